"""The bonds about which a chromophore can twist, and how much each is likely to matter to a state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

from ...data.units import BOHR_ANGSTROM, HARTREE_EV
from ...jobs.vibrations import Vibrations
from ...structures.bonds import BONDED, distances_of, torsions_about
from ..structure.chromophore import classes_of_geometry

_STRAIGHT = np.cos(np.radians(165))
_TWISTED = np.radians(15)
SAME_TWIST = np.radians(15)
"""A rotor whose angle differs by more in another conformer has something in its way there."""
_MOVES_THE_BAND = 0.15 / HARTREE_EV
"""A slope ∂ω/∂θ, per radian. It steepens towards the perpendicular, so this much may be 0.1 eV over the
thermal range."""
_DECAY = 0.55 / BOHR_ANGSTROM
"""The length over which the overlap of two 2p orbitals across a bond falls by the factor e."""
_OVERRATED, _LOOSE = 0.4 / HARTREE_EV, 0.1 / HARTREE_EV
"""Two stiffnesses, per rad². xTB may make a flat rotor too stiff by the first, as in bithiophene. The second allows
30° at 298 K."""
_RATIO = 6.0
"""Thermal twisting moves a band by ½ kT times ω's curvature over that of the initial state: here, by 0.08 eV."""


class Rotor:
    """A bond about which the chromophore twists. Its angle is the mean twist from planarity, positive at the start."""

    def __init__(
        self, name: str, kind: frozenset[int], chains: Sequence[Sequence[int]], moving: np.ndarray, start: np.ndarray
    ) -> None:
        """`moving` marks the atoms on the side of each chain's end. Rotors of one `kind` are alike by the graph."""
        from geometric.internal import Dihedral

        self.name, self.kind, self.chains, self.moving = name, kind, chains, moving
        self._torsions, self._axis = [Dihedral(*chain) for chain in chains], list(chains[0][1:3])
        self._first = np.array([torsion.value(start) for torsion in self._torsions])
        self._twist = float(np.angle(np.exp(2j * self._first).sum())) / 2
        self._sign = np.copysign(1.0, self._twist)

    def angle(self, positions: np.ndarray) -> float:
        turns = np.angle(
            np.exp(1j * (np.array([torsion.value(positions) for torsion in self._torsions]) - self._first))
        )
        return float(self._sign * (self._twist + turns.mean()))

    def gradient(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(self._sign * np.mean([torsion.derivative(positions) for torsion in self._torsions], axis=0))

    def turned(self, positions: np.ndarray, angle: float) -> np.ndarray:
        """The positions with both sides turned rigidly, by half each, until the rotor has this angle."""
        origin, end = positions[self._axis]
        half = self._sign * (angle - self.angle(positions)) / 2 * (end - origin) / np.linalg.norm(end - origin)
        turns = Rotation.from_rotvec(np.where(self.moving[:, None], half, -half))
        return np.asarray(origin + turns.apply(positions - origin))

    def curvature(self, positions: np.ndarray, gradient: np.ndarray) -> float:
        """∂²ω/∂θ² of a flat rotor, from ∂ω/∂x. Its resonance integral is β ∝ exp(−r/L) cos θ, so this is L ∂ω/∂r."""
        axis = np.diff(positions[self._axis], axis=0)[0]
        return _DECAY * float(gradient[self.moving].sum(axis=0) @ axis / np.linalg.norm(axis))


class Coupling(NamedTuple):
    """The coupling of a rotor to one state, in atomic units and radians."""

    rotor: Rotor
    angle: float
    """The rotor's angle at xTB's minimum."""
    slope: float
    """∂ω/∂θ, as the rest of the molecule follows."""
    curvature: float
    stiffness: float
    """∂²E₀/∂θ² of the ground state, in xTB."""

    @property
    def is_twisted(self) -> bool:
        return bool(self.angle > _TWISTED)

    @property
    def importance(self) -> float:
        """How much the rotor matters. Above 1, its thermal motion moves a band."""
        if self.is_twisted:
            return abs(self.slope) / _MOVES_THE_BAND
        looser = self.stiffness + min(self.curvature, 0.0)
        return abs(self.curvature) / max(looser - _OVERRATED, _LOOSE) / _RATIO


def _beyond_triple_bonds(b: int, c: int, bonded: np.ndarray, positions: np.ndarray) -> int:
    """The atom at which the straight line from b through c ends."""
    while len(others := [n for n in np.flatnonzero(bonded[c]).tolist() if n != b]) == 1:
        first, second = (step / np.linalg.norm(step) for step in positions[[b, others[0]]] - positions[c])
        if first @ second > _STRAIGHT:
            break
        b, c = c, others[0]
    return c


def rotors_of(symbols: Sequence[str], positions: np.ndarray) -> Iterator[Rotor]:
    """Axes outside of rings, between atoms that have no more than three neighbours and a heavy one beyond."""
    bonded = distances_of(symbols, BOHR_ANGSTROM * positions)[1] < BONDED
    heavy = (bonded & (np.array(symbols) != "H")).sum(axis=1)
    conjugated, classes = (bonded.sum(axis=1) <= 3) & (heavy > 1), classes_of_geometry(symbols, positions)
    for b, near in np.argwhere(bonded & conjugated & conjugated[:, None]).tolist():
        cut = bonded.copy()
        cut[[b, near], [near, b]] = False
        parts = connected_components(cut, directed=False)[1]
        if parts[b] != parts[near] and b < (c := _beyond_triple_bonds(b, near, bonded, positions)) and conjugated[c]:
            if chains := torsions_about(b, c, [np.flatnonzero(row).tolist() for row in bonded], positions):
                name, kind = f"{symbols[b]}{b + 1}-{symbols[c]}{c + 1}", frozenset(classes[[b, c]].tolist())
                yield Rotor(name, kind, chains, parts == parts[c], positions)


def couplings(
    symbols: Sequence[str], start: np.ndarray, vibrations: Vibrations, positions: np.ndarray, gradient: np.ndarray
) -> list[Coupling]:
    """The coupling of each rotor to a state with this excitation gradient at `positions`, the most important first.

    `start` is xTB's minimum.
    """
    every = []
    for rotor in rotors_of(symbols, start):
        (slope,), (stiffness,), _ = vibrations.along(positions, gradient, [rotor.gradient(positions)])
        every.append(Coupling(rotor, rotor.angle(start), slope, rotor.curvature(positions, gradient), stiffness))
    return sorted(every, key=lambda coupling: -coupling.importance)
