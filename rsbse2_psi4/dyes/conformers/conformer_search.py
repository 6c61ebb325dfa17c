"""The conformers that matter, as minima of GFN2-xTB with their Hessians. Lengths are in bohr."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Optional

import numpy as np

from ...data.solvents import SOLVENTS
from ...data.units import BOHR_ANGSTROM, HARTREE_KCAL
from ...errors import CalculationError
from ...host.compat import core
from ...photophysics.populations import boltzmann_weights, partition_function
from ...structures.bonds import changed_bonds
from ...surfaces.minima.descent import Guide, predicted_minimum
from ...surfaces.minima.saved_steps import Step
from ...surfaces.minima.xtb import Xtb, rough_minimum
from ..dye_steps import DyeSteps
from ..structure.dye import Dye
from .embedding import Conformers
from .like_conformers import even_shares, grouped
from .lowest_conformers import departure, lowest_conformers, unstable

_WINDOW = 2.5
"""The energy window for conformers, in kT. One beyond it has less than 8% of the lowest one's weight."""
_FLOOR = 1 / HARTREE_KCAL
"""The window is never narrower, since xTB may rank conformers wrongly by this much."""
_ALKANE, _POLAR = SOLVENTS["cyclohexane"].epsilon, SOLVENTS["acetonitrile"].epsilon
Media = Sequence[Optional[float]]
"""The dielectric constants in which xTB relaxes a molecule. Each is tried only if the one before it has failed."""


class Relaxation(NamedTuple):
    """Where a gradient leads on xTB's anharmonic surface, and the energy in hartree that is gained on the way."""

    positions: np.ndarray
    gain: float


class Start(NamedTuple):
    """One conformer at its minimum of GFN2-xTB, from which our calculations start."""

    dye: Dye
    number: int
    positions: np.ndarray
    hessian: np.ndarray
    degeneracy: float = 1.0
    """The factor on its Boltzmann weight: it stands for its mirror image, and for conformers with its chromophore."""
    isomer: str | None = None
    """The SMILES of the conformer's isomer, which states all stereochemistry that the input left open."""
    next_isomer: tuple[str, float] | None = None
    """The second lowest isomer that the input allows, with its energy above the first, if it is near."""

    def model(self, positions: np.ndarray, epsilon: float | None, excited: bool = False) -> Xtb:
        """xTB's surface: in ALPB for an ion, and else in the plain continuum, as `_minimum` explains."""
        return Xtb(self.dye.symbols, positions, self.dye.charge, epsilon, excited, fitted=self.dye.is_ionic)

    def guide(self, positions: np.ndarray, epsilon: float | None) -> Guide:
        """xTB's Hessian and surface, which guide a search for one of our minima that begins at these positions."""
        return Guide(self.dye.symbols, (self.positions, self.hessian), lambda first: self.model(positions, epsilon))

    def relaxed_along(self, positions: np.ndarray, gradient: np.ndarray, epsilon: float | None) -> Relaxation:
        """The minimum of xTB's surface, once that is tilted to have this gradient at these positions."""
        return Relaxation(*predicted_minimum(Step(positions, 0.0, gradient, None), self.guide(positions, epsilon)))


def as_computed(start: Start) -> Dye:
    """The dye that is computed. If its SMILES left the isomer open, it gets the start's, with a warning."""
    dye = start.dye
    if start.isomer in (None, dye.smiles):
        return dye
    warning = f"The isomer that is computed is {start.isomer}"
    if start.next_isomer:
        smiles, energy = start.next_isomer
        warning += f", and xTB has {smiles} {energy * HARTREE_KCAL:.1f} kcal/mol above it"
    return replace(
        dye, smiles=start.isomer, warnings=(*dye.warnings, f"{warning}. If yours is another, give its SMILES.")
    )


def _search_conformers(dye: Dye, epsilon: float | None) -> dict[str, Any]:
    """The lowest conformer of each shape of the chromophore, with the energies and degeneracies of its members."""
    if dye.smiles is None:
        return {"positions": [dye.positions], "members": [[(0.0, 1.0)]], "isomer": None, "next_isomer": None}
    isomer, shapes, next_isomer = lowest_conformers(dye.smiles, dye.charge, epsilon, core.get_num_threads())
    positions, members = [shape.positions / BOHR_ANGSTROM for shape in shapes], [shape.members for shape in shapes]
    return {"positions": positions, "members": members, "isomer": isomer, "next_isomer": next_isomer}


def _change(dye: Dye, start: np.ndarray, end: np.ndarray) -> str:
    """A phrase that says how a relaxation has made another molecule of the dye. It is empty if it has not."""
    if dye.smiles:
        return departure(Conformers(dye.smiles), BOHR_ANGSTROM * end)
    return changed_bonds(dye.symbols, BOHR_ANGSTROM * start, BOHR_ANGSTROM * end)


def _unstable(dye: Dye, change: str) -> CalculationError:
    return unstable(change) if dye.smiles else unstable(change, "Check the geometry and its charge.")


def _minimum(dye: Dye, start: np.ndarray, epsilon: float | None) -> dict[str, Any]:
    """The positions and the Hessian of xTB's minimum, in the solvent model that suits the dye.

    An ion stays in ALPB, since the plain continuum would curl it. A neutral dye takes the plain one unless that
    moves a proton, since ALPB flattens amino groups even in an alkane.
    """
    if epsilon and not dye.is_ionic:
        with suppress(RuntimeError):
            return _minimum_of(Xtb(dye.symbols, start, dye.charge, epsilon), dye, start)
    return _minimum_of(Xtb(dye.symbols, start, dye.charge, epsilon, fitted=True), dye, start)


def _minimum_of(model: Xtb, dye: Dye, start: np.ndarray) -> dict[str, Any]:
    """The positions and the Hessian of this model's minimum. A geometry of the user's stays in its conformer."""
    positions, hessian = model.minimum(model.tight_minimum(start) if dye.smiles else start)
    if change := _change(dye, start, positions):
        raise _unstable(dye, change)
    return {"positions": positions, "hessian": hessian}


def _media(dye: Dye) -> Media:
    """The media in which xTB relaxes this dye.

    They follow from the molecule alone, so a start does not depend on the solvents that its folder has seen.

    In a polar one, xTB flattens the amino group of 4-aminophthalimide, whose bonds leave the plane by about 5° at
    our minimum in acetonitrile. A flat group has no force out of its plane, so no step of ours would bend it again.
    Ions take the polar one, since in an alkane their charged groups may fold onto the chromophore.
    """
    return [_POLAR] if dye.is_ionic else [_ALKANE, _POLAR]


def _in_first_working_medium(media: Media, compute: Callable[[float | None], dict[str, Any]]) -> dict[str, Any]:
    """The result of `compute` in the first medium in which it succeeds.

    A zwitterion that is given as a geometry may pass its proton back in an alkane.
    """
    for epsilon in media[:-1]:
        with suppress(RuntimeError):
            return compute(epsilon)
    return compute(media[-1])


class Group(NamedTuple):
    """Conformers that have one spectrum. The lowest of them is computed."""

    number: int
    degeneracy: float
    """The partition function of all, counted from the lowest."""
    population: float
    """Their share of xTB's population."""


class Candidates:
    """The conformers that the search has found, ranked in one solvent. Their geometries are minima in `media`."""

    def __init__(
        self, dye: Dye, epsilon: float | None, kt: float, work: DyeSteps, say: Callable[[str], None], media: Media = ()
    ) -> None:
        self._dye, self._epsilon, self._kt, self._work, self._say = dye, epsilon, kt, work, say
        self._media = media or _media(dye)
        if dye.smiles and not work.has(work.key("conformers", self._media)):
            say("Searching for conformers")
        with _naming_xtb():
            self._searched = self._stored(work.key("conformers", self._media), partial(_search_conformers, dye))
            self._geometries = geometries = np.array(self._searched["positions"])
            energies = np.array([Xtb(dye.symbols, one, dye.charge, epsilon, fitted=True)(one)[0] for one in geometries])
        self._energies, members = energies - energies.min(), map(np.transpose, self._searched["members"])
        self._degeneracies = np.array([partition_function(e, kt, g) for e, g in members])
        ranked = np.argsort(energies).tolist()
        first = next((n for n in filter(self._is_near, ranked) if not self._bond_change(n)), None)
        if first is None:
            raise _unstable(dye, self._bond_change(ranked[0]))
        self._ranked = ranked[ranked.index(first) :]

    def _stored(self, key: str, compute: Callable[[float | None], dict[str, Any]]) -> dict[str, Any]:
        return self._work.get_or_compute(key, partial(_in_first_working_medium, self._media, compute))

    def _is_near(self, n: int) -> bool:
        return bool(self._energies[n] < max(_WINDOW * self._kt, _FLOOR))

    def _bond_change(self, n: int) -> str:
        """How the solvent itself makes another molecule of this conformer. It is empty if it does not."""
        dye, epsilon, start = self._dye, self._epsilon, self._geometries[n]

        def relaxed() -> np.ndarray:
            if dye.smiles:
                return rough_minimum(dye.symbols, start, dye.charge, epsilon)[1]
            return Xtb(dye.symbols, start, dye.charge, epsilon, fitted=True).relaxed(start)

        with _naming_xtb():
            key = self._work.key("bonds", start, epsilon)
            return str(self._work.get_or_compute(key, lambda: {"change": _change(dye, start, relaxed())})["change"])

    def groups(self, most: int, shares: np.ndarray | None = None) -> list[Group]:
        """The groups that matter, lowest first. `shares` has each atom's part in the excitation, once that is known."""
        symbols, geometries = self._dye.symbols, self._geometries[self._ranked]
        shares = even_shares(symbols, geometries[0]) if shares is None else shares
        populations = boltzmann_weights(self._energies, self._kt, self._degeneracies)

        def group(members: list[int]) -> Group:
            above = self._energies[members] - self._energies[members[0]]
            degeneracy = partition_function(above, self._kt, self._degeneracies[members])
            return Group(members[0] + 1, degeneracy, float(populations[members].sum()))

        every = ([self._ranked[n] for n in places] for places in grouped(symbols, list(geometries), shares))
        stable = (members for members in every if self._is_near(members[0]) and not self._bond_change(members[0]))
        return list(map(group, islice(stable, most)))

    def _key_of_minimum(self, group: Group) -> str:
        return self._work.key("hessian", self._geometries[group.number - 1], self._media)

    def has_start(self, group: Group) -> bool:
        return self._work.has(self._key_of_minimum(group))

    def start(self, group: Group) -> Start:
        """The group's lowest conformer at its minimum, with its Hessian."""
        if not self.has_start(group):
            self._say(f"Conformer {group.number}: the minimum and the Hessian of GFN2-xTB")
        with _naming_xtb():
            rough = self._geometries[group.number - 1]
            minimum = self._stored(self._key_of_minimum(group), partial(_minimum, self._dye, rough))
        positions, hessian = np.array(minimum["positions"]), np.array(minimum["hessian"])
        isomer, next_isomer = self._searched["isomer"], self._searched["next_isomer"]
        next_isomer = next_isomer and tuple(next_isomer)
        return Start(self._dye, group.number, positions, hessian, group.degeneracy, isomer, next_isomer)

    def lowest(self) -> Start:
        return self.start(self.groups(1)[0])


@contextmanager
def _naming_xtb() -> Iterator[None]:
    try:
        yield
    except CalculationError:
        raise
    except RuntimeError as error:
        raise CalculationError(f"GFN2-xTB fails for this molecule, so it has no vibrations. {error}") from None
