"""Which conformers have one spectrum, since they differ only outside the chromophore or in the sense of a twist."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.units import BOHR_ANGSTROM
from ...structures.bonds import dihedral_angles, neighbours, torsions_about
from ..structure.chromophore import alike_within, classes_of_geometry
from .rotors import Rotor, rotors_of

_OUTSIDE = 0.1
"""A group with a smaller share of the hole and the electron is outside the chromophore. The state hardly reaches
it, and so hardly feels it turn."""
_SAME_ANGLE = 15.0
"""Degrees. The search is rough, and leaves two copies of one minimum apart in their soft torsions."""


def even_shares(symbols: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """A guess of each atom's share of the excitation, before any is computed: the same for all unsaturated atoms."""
    counts = np.array([len(others) for others in neighbours(symbols, BOHR_ANGSTROM * positions)])
    unsaturated = (counts < 4) & (np.array(symbols) != "H")
    return np.asarray(unsaturated / max(unsaturated.sum(), 1))


def rotors_inside(symbols: Sequence[str], positions: np.ndarray, shares: np.ndarray) -> list[Rotor]:
    """The rotors that have a part of the excitation on either side. `shares` has each atom's part."""
    classes = classes_of_geometry(symbols, positions)
    shares = (np.bincount(classes, shares) / np.maximum(np.bincount(classes), 1))[classes]  # As symmetric as the dye.
    return [rotor for rotor in rotors_of(symbols, positions) if _OUTSIDE < shares[rotor.moving].sum() < 1 - _OUTSIDE]


def _chains(symbols: Sequence[str], positions: np.ndarray, shares: np.ndarray) -> Iterator[Sequence[int]]:
    """The torsions of the chromophore: those of its rotors, and those within its rings."""
    bonded = [others.tolist() for others in neighbours(symbols, BOHR_ANGSTROM * positions)]
    axes = {tuple(chain[1:3]) for rotor in rotors_of(symbols, positions) for chain in rotor.chains}
    heavy = [[n for n in others if symbols[n] != "H"] for others in bonded]
    for b, c in ((b, c) for b, others in enumerate(heavy) for c in others if b < c and (b, c) not in axes):
        if max(len(bonded[b]), len(bonded[c])) < 4:
            yield from torsions_about(b, c, heavy, positions)
    for rotor in rotors_inside(symbols, positions, shares):
        yield from rotor.chains


def grouped(symbols: Sequence[str], conformers: Sequence[np.ndarray], shares: np.ndarray) -> list[list[int]]:
    """The numbers of the conformers in each group, in their order. Positions are in bohr.

    The members of a group have the same torsions within the chromophore, but for their signs, and but for the exchange
    of torsions that are alike by the molecule's graph.
    """
    chains = np.array(list(_chains(symbols, conformers[0], shares)), int).reshape(-1, 4)
    kinds = np.array([min(row, row[::-1]) for row in classes_of_geometry(symbols, conformers[0])[chains].tolist()])

    def torsions(number: int) -> np.ndarray:
        angles = np.abs(dihedral_angles(conformers[number], chains))
        return np.asarray(angles[np.lexsort((angles, *kinds.T))])

    return alike_within(range(len(conformers)), torsions, _SAME_ANGLE)
