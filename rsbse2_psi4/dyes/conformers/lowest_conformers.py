"""The search for the lowest isomer of a SMILES and its conformers, on the surface of GFN2-xTB.

It starts from the all-trans form, the force field's best and the all-cis helix. Then it turns one bond at a time in the
lowest conformers so far, and relaxes what that gives. Energies are in hartree, and positions in ångström.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...data.units import BOHR_ANGSTROM, HARTREE_KCAL
from ...errors import CalculationError
from ...runtime.resources import Resources, slices
from ...structures.bonds import bonds_unlike
from ...surfaces.minima.xtb import rough_minimum
from .embedding import Conformers
from .torsions import Kind, Turn

_STARTS, _TURNS = 10, 50
"""The most relaxations, from the force field's conformers and after turns."""
_AT_ONCE = 4
"""So many are shared among the threads, before the search learns from them. Its way does not depend on their number."""
_NUDGE = 0.025
"""Ångström. A force field's flat amino group is a saddle of xTB, which forces alone would not leave."""
_HIGHEST = 4 / HARTREE_KCAL
"""Conformers up to this far above the lowest are kept. No solvent or heat is likely to give a higher one any weight."""
_TURNED = 2.5 / HARTREE_KCAL
"""A conformer up to this far above the lowest is turned further, since two turns may gain what each alone loses."""
_TIED = 0.03 / HARTREE_KCAL
"""Two relaxations to one minimum end within this."""
_LATER = {Kind.FLIP: 0.0, Kind.TWIST: 0.3 / HARTREE_KCAL, Kind.SIDE_CHAIN: 0.6 / HARTREE_KCAL}
"""Turns are tried in the order of their conformers' energies, with this added."""


class Minimum(NamedTuple):
    energy: float
    positions: np.ndarray
    isomer: str
    """The SMILES of its isomer."""


class Shape(NamedTuple):
    """The conformers that have one chromophore, and so one spectrum."""

    positions: np.ndarray
    """The positions of the lowest member."""
    members: list[tuple[float, float]]
    """The energy of each member above the lowest, and its degeneracy."""


class Lowest(NamedTuple):
    isomer: str
    shapes: list[Shape]
    """The shapes of that isomer's chromophore, with the lowest first."""
    next_isomer: tuple[str, float] | None
    """The lowest isomer that would have another spectrum, with its energy above the first, if within `_HIGHEST`."""


def unstable(change: str, advice: str = "So the SMILES is no stable form here.") -> CalculationError:
    """The error for a molecule of which xTB makes another."""
    return CalculationError(f"As GFN2-xTB relaxes the molecule, {change}. {advice}")


def departure(conformers: Conformers, positions: np.ndarray) -> str:
    """A phrase that says how a geometry is not the molecule of the SMILES. It is empty if it is that molecule."""
    if change := bonds_unlike(conformers.symbols, conformers.bonded, positions):
        return change
    return "" if conformers.isomers.allows(positions) else "a double bond or stereocentre that is given inverts"


class _Search:
    def __init__(self, smiles: str, charge: int, epsilon: float | None, threads: int) -> None:
        self.conformers, self._charge, self._epsilon = Conformers(smiles, threads), charge, epsilon
        self._threads = threads
        self.minima: list[Minimum] = []
        """The minima so far, with the lowest first."""
        self.change = ""
        """Why the last minimum that was another molecule was dropped."""
        self._tried: dict[str, list[np.ndarray]] = defaultdict(list)
        """The torsions of every start and every minimum, by isomer."""
        self._waiting: list[tuple[Minimum, Turn]] = []

    def _remember(self, positions: np.ndarray) -> None:
        self._tried[self.conformers.isomers.named(positions)[0]].append(self.conformers.torsions.angles(positions))

    def _is_new(self, positions: np.ndarray) -> bool:
        return not self.conformers.torsions.is_among(
            positions, self._tried[self.conformers.isomers.named(positions)[0]]
        )

    def relax(self, starts: Sequence[tuple[np.ndarray, float]]) -> None:
        """Keep the minimum below each start, unless it lies above that start's ceiling or far above the lowest."""
        highest = self.minima[0].energy + _HIGHEST if self.minima else np.inf

        def relaxed(task: tuple[np.ndarray, float]) -> tuple[float, np.ndarray] | None:
            start, ceiling = task[0] / BOHR_ANGSTROM, min(task[1], highest)
            try:
                return rough_minimum(self.conformers.symbols, start, self._charge, self._epsilon, ceiling)
            except RuntimeError:
                return None

        with Resources(threads=self._threads) as resources:
            ends = resources.map(relaxed, starts)
        for (start, ceiling), end in zip(starts, ends):
            self._remember(start)
            if end:
                self._keep(*end, min(ceiling, highest))

    def _keep(self, energy: float, end: np.ndarray, ceiling: float) -> None:
        if change := departure(self.conformers, end := BOHR_ANGSTROM * end):
            self.change = change
        elif energy < ceiling:
            isomer, positions = self.conformers.isomers.named(end)
            self._remember(positions)
            minimum = Minimum(energy, positions, isomer)
            self.minima = sorted([*self.minima, minimum], key=lambda one: one.energy)
            self._waiting += [(minimum, turn) for turn in self.conformers.torsions.turns(positions)]

    def shapes(self, isomer: str) -> list[list[Minimum]]:
        near = [one for one in self.minima if one.isomer == isomer and one.energy < self.minima[0].energy + _HIGHEST]
        return self.conformers.chromophore.grouped(near, lambda one: one.positions)

    def lowest_isomer(self) -> str:
        """The SMILES of the lowest isomer. Of two that tie, it is the one whose next conformer is lower.

        A symmetric cyanine with one cis bond has two SMILES, since that bond is double in one resonance form and
        single in the other. Only the second has the all-trans form among its conformers.
        """
        tied = dict.fromkeys(one.isomer for one in self.minima if one.energy < self.minima[0].energy + _TIED)
        return min(tied, key=lambda isomer: min((shape[0].energy for shape in self.shapes(isomer)[1:]), default=np.inf))

    def next_isomer(self, isomer: str) -> tuple[str, float] | None:
        """The lowest minimum with a chromophore that this isomer lacks, and its energy above the lowest of all."""
        for shape in self.conformers.chromophore.grouped(self.minima, lambda one: one.positions):
            if (above := shape[0].energy - self.minima[0].energy) < _HIGHEST and all(
                one.isomer != isomer for one in shape
            ):
                return shape[0].isomer, above
        return None

    def next_turns(self) -> Iterator[tuple[np.ndarray, float]]:
        """The starts of the most promising turns that lead somewhere new, each with its ceiling."""
        self._waiting.sort(key=lambda pair: pair[0].energy + _LATER[pair[1].kind])
        leaders = {id(shape[0]) for isomer in {one.isomer for one in self.minima} for shape in self.shapes(isomer)}
        while self._waiting and self._waiting[0][0].energy < self.minima[0].energy + _TURNED:
            minimum, turn = self._waiting.pop(0)
            turned = self.conformers.torsions.turned(minimum.positions, turn.axis, turn.angle)
            if id(minimum) in leaders and self._is_new(turned):
                self._remember(turned)
                ceiling = minimum.energy if turn.kind == Kind.SIDE_CHAIN else np.inf  # A higher rotamer adds no shape.
                yield self.conformers.after(minimum.positions, turn), ceiling


def _shape(conformers: Conformers, members: list[Minimum]) -> Shape:
    """The shape of these minima, with the degeneracy of each.

    A stereocentre out on a side chain hardly tells the chromophore from its mirror image.
    """
    lowest, isomers = members[0], conformers.isomers
    is_handed = isomers.centres.intersection(conformers.chromophore.atoms) and isomers.is_chiral(lowest.positions)
    counts = conformers.chromophore.degeneracies([one.positions for one in members], not is_handed)
    return Shape(lowest.positions, [(one.energy - lowest.energy, g) for one, g in zip(members, counts) if g])


def lowest_conformers(smiles: str, charge: int, epsilon: float | None, threads: int = 1) -> Lowest:
    """The lowest isomer and its conformers in a continuum of this ε. The search is the same in every run."""
    search, random = _Search(smiles, charge, epsilon, threads), np.random.default_rng(0)
    starts = search.conformers.starts(_STARTS)
    if (stretched := search.conformers.stretched(starts[0])) is not starts[0]:
        starts.insert(0, stretched)
    nudged = [start + random.normal(0, _NUDGE, start.shape) for start in starts + search.conformers.curled(starts[0])]
    for some in slices(len(nudged), _AT_ONCE):
        search.relax([(start, np.inf) for start in nudged[some]])
    if not search.minima:
        raise unstable(search.change) if search.change else CalculationError("GFN2-xTB converges for no conformer.")
    left = _TURNS
    while turns := list(islice(search.next_turns(), min(_AT_ONCE, left))):
        search.relax(turns)
        left -= len(turns)
    isomer = search.lowest_isomer()
    shapes = [_shape(search.conformers, members) for members in search.shapes(isomer)]
    return Lowest(isomer, shapes, search.next_isomer(isomer))
