"""The conformers that matter, as minima of GFN2-xTB with their Hessians. Lengths are in bohr."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...data.units import BOHR_ANGSTROM, HARTREE_KCAL
from ...errors import CalculationError
from ...structures.bonds import changed_bonds
from ...structures.graphs.embedding import Conformers
from ..optimisation.xtb import Xtb
from .dye import Dye
from .kept_work import KeptWork
from .rotors import rotors_of

_RELAXED = 12
"""Of the force field's conformers, by xTB."""
_ROUGHLY, _TIGHTLY = 3e-4, 3e-5
"""Eh/bohr. The first ranks conformers. An amino group's pyramid needs the second, and moves a band."""
_NUDGE = 0.05
"""A force field's flat amino group is a saddle of xTB, which forces alone would not leave."""
_WINDOW = 2.5
"""In kT. A conformer beyond it has less than 8% of the lowest one's weight."""
_FLOOR = 1 / HARTREE_KCAL
"""The window is never narrower, since xTB may rank conformers wrongly by this much."""


class Start(NamedTuple):
    number: int
    positions: np.ndarray
    hessian: np.ndarray


def _flat_if_lower(dye: Dye, model: Xtb, positions: np.ndarray) -> np.ndarray:
    """A force field leaves the two ends of a triple bond at any angle, and their torque is too weak to turn them."""
    for rotor in rotors_of(dye.symbols, positions):
        positions = min(positions, rotor.flattened(positions), key=lambda own: model(own)[0])
    return positions


def _lowest_of_each_chromophore(dye: Dye, epsilon: float | None, say: Callable[[str], None]) -> dict[str, Any]:
    if dye.smiles is None:
        return {"positions": [dye.positions]}
    say("Searching for conformers")
    conformers, random, found, change = Conformers(dye.smiles), np.random.default_rng(0), [], ""
    for drawn in conformers.starts(_RELAXED):
        start = drawn / BOHR_ANGSTROM + random.normal(0, _NUDGE, drawn.shape)
        with suppress(RuntimeError):
            model = Xtb(dye.symbols, start, dye.charge, epsilon)
            positions = _flat_if_lower(dye, model, model.relaxed(start, _ROUGHLY, 0.0))
            if not (change := changed_bonds(dye.symbols, drawn, BOHR_ANGSTROM * positions)):
                found.append((model(positions)[0], positions))
    if not found:
        cause = f"{change}, so the SMILES is no stable form here" if change else "it does not converge"
        raise CalculationError(f"GFN2-xTB finds no conformer: {cause}.")
    groups = conformers.grouped(sorted(found, key=lambda pair: pair[0]), lambda pair: BOHR_ANGSTROM * pair[1])
    return {"positions": [group[0][1] for group in groups]}


def _minimum(dye: Dye, epsilon: float | None, start: np.ndarray) -> dict[str, Any]:
    """A geometry of the user's stays in its conformer."""
    model = Xtb(dye.symbols, start, dye.charge, epsilon)
    positions, hessian = model.minimum(model.relaxed(start, _TIGHTLY, 0.0) if dye.smiles else start)
    if change := changed_bonds(dye.symbols, BOHR_ANGSTROM * start, BOHR_ANGSTROM * positions):
        raise CalculationError(f"As GFN2-xTB relaxes the geometry, {change}. Check the geometry and its charge.")
    return {"positions": positions, "hessian": hessian}


def starts(
    dye: Dye, epsilon: float | None, kt: float, most: int, work: KeptWork, say: Callable[[str], None]
) -> tuple[list[Start], float]:
    """The lowest first, with the share of xTB's population that is left out. They are found in the first solvent."""
    found = np.array(work.kept("conformers", lambda: _lowest_of_each_chromophore(dye, epsilon, say))["positions"])
    try:
        energies = np.array([Xtb(dye.symbols, own, dye.charge, epsilon)(own)[0] for own in found])
        energies -= energies.min()
        chosen, result = [int(n) for n in np.argsort(energies) if energies[n] < max(_WINDOW * kt, _FLOOR)][:most], []
        for n in chosen:
            if not work.has(name := f"conformer{n + 1}_hessian"):
                say(f"Conformer {n + 1}: the minimum and the Hessian of GFN2-xTB")
            kept = work.kept(name, lambda n=n: _minimum(dye, epsilon, found[n]))  # type: ignore[misc]
            result.append(Start(n + 1, np.array(kept["positions"]), np.array(kept["hessian"])))
    except CalculationError:
        raise
    except RuntimeError as error:
        raise CalculationError(f"GFN2-xTB fails for this molecule, so it has no vibrations. {error}") from None
    weights = np.exp(-energies / kt)
    return result, float(1 - weights[chosen].sum() / weights.sum())
