"""Twisted bonds within the chromophore, and the scan of our two surfaces along those that move the first band.

GFN2-xTB only relaxes the other coordinates. It overrates conjugation, so its own profile would be far too steep.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...analysis.calibration import vertical_energy
from ...data.units import BOHR_ANGSTROM, HARTREE_EV
from ...errors import CalculationError
from ...host.doubts import Doubts
from ...host.molecule import bare_molecule
from ...host.request import Need
from ...records import State
from ...structures.bonds import BONDED, distances_of, torsions_about
from ...theory.vibronic.large_amplitudes import Profile
from ...workflow import Request, calculate
from ..optimisation.xtb import Xtb
from .kept_work import KeptWork
from .vertical_gradients import ROUGH_SCF, Sample, fingerprint, first_bright, overlap

_TWISTED = np.radians(15)
_MOVES_THE_BAND = 0.15 / HARTREE_EV
"""Per radian. The slope steepens towards the perpendicular, so this much may be 0.1 eV over the thermal range."""
_SCANS = 2
_ANGLES = np.radians([0, 25, 47, 68, 90])
_ALIKE = np.radians(3), 0.15
"""Rotors between the same elements share a scan if their angles, and relatively their slopes, differ by less."""
_SAME_STATE = 0.6 / HARTREE_EV, 2.5
"""How far the energy, and by what factor d², may differ at xTB's geometry and in another solvent."""
_SPRING, _LARGEST_FORCE = 0.5, 2e-4
"""Eh/rad², which holds the angle within a degree, and Eh/bohr."""


class Rotor:
    """Its angle is the mean twist from planarity. The sign is chosen so that it is positive at the start."""

    def __init__(self, name: str, chains: Sequence[Sequence[int]], start: np.ndarray) -> None:
        from geometric.internal import Dihedral

        self.name, self._torsions = name, [Dihedral(*chain) for chain in chains]
        self._first = np.array([own.value(start) for own in self._torsions])
        self._twist = float(np.angle(np.exp(2j * self._first).sum())) / 2

    def angle(self, positions: np.ndarray) -> float:
        turns = np.angle(np.exp(1j * (np.array([own.value(positions) for own in self._torsions]) - self._first)))
        return float(np.sign(self._twist) * (self._twist + turns.mean()))

    def gradient(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(np.sign(self._twist) * np.mean([own.derivative(positions) for own in self._torsions], axis=0))


class Scanned(NamedTuple):
    rotor: Rotor
    slope: float
    """Of the excitation energy by the angle, as the rest of the molecule follows."""
    label: str
    profile: Profile


class Rotors(NamedTuple):
    scanned: Sequence[Scanned] = ()
    left_out: Sequence[str] = ()
    """The names of further ones that move the band."""


def twisted_rotors(symbols: Sequence[str], positions: np.ndarray) -> Iterator[Rotor]:
    """Bonds outside of rings, between atoms that have no more than three neighbours and a heavy one beyond."""
    bonded = distances_of(symbols, BOHR_ANGSTROM * positions)[1] < BONDED
    heavy = (bonded & (np.array(symbols) != "H")).sum(axis=1)
    conjugated = (bonded.sum(axis=1) <= 3) & (heavy > 1)
    for b, c in np.argwhere(np.triu(bonded & conjugated & conjugated[:, None])).tolist():
        cut = bonded.copy()
        cut[[b, c], [c, b]] = False
        parts = connected_components(cut, directed=False)[1]
        chains = torsions_about(b, c, [np.flatnonzero(row).tolist() for row in bonded], positions)
        if chains and parts[b] != parts[c]:
            if (rotor := Rotor(f"{symbols[b]}{b + 1}-{symbols[c]}{c + 1}", chains, positions)).angle(
                positions
            ) > _TWISTED:
                yield rotor


def scanned(sample: Sample, prefix: str, work: KeptWork, doubts: Doubts, say: Callable[[str], None]) -> Rotors:
    """A scan is made in the first solvent, and serves all."""
    result, start, there = sample.result, sample.start.positions, sample.positions
    states = sample.singlets
    state, symbols = first_bright(states), [atom.symbol for atom in result.atoms]
    slope, rotors = sample.slopes[state.label].gradient, list(twisted_rotors(symbols, start))
    slopes = [sample.vibrations.along(there, slope, [rotor.gradient(there)]).slopes[0] for rotor in rotors]
    found: list[Scanned] = []
    left, scans = [], 0
    for own, rotor in sorted(zip(slopes, rotors), key=lambda pair: -abs(pair[0])):
        if abs(own) < _MOVES_THE_BAND:
            break
        if twin := next((other for other in found if _alike(other, rotor, own, start)), None):
            found.append(twin._replace(rotor=rotor, slope=own))
        elif (scans := scans + 1) > _SCANS:
            left.append(rotor.name)
        else:
            scan = _Scan(sample, rotor, states.index(state) + 1, doubts, say)
            profile = scan.profile(f"{prefix}_rotor_{rotor.name}", work, sample.slopes[state.label].pairs)
            if _has_the_state(profile, rotor.angle(there), state, sample):
                found.append(Scanned(rotor, own, state.label, profile))
            else:
                left.append(rotor.name)
    return Rotors(found, left)


def _has_the_state(profile: Profile, angle: float, state: State, sample: Sample) -> bool:
    """A scan that was made in another solvent, or has lost its way, may be of another one."""
    energy, square = (np.interp(angle, profile.angles, own) for own in (profile.excitations, profile.dipole_squares))
    ratio = square / (np.sum(np.square(state.transition_dipole)) + 1e-12)
    near = abs(energy - vertical_energy(state, sample.result.settings.medium)) < _SAME_STATE[0]
    return bool(near and 1 / _SAME_STATE[1] < ratio < _SAME_STATE[1])


def _alike(other: Scanned, rotor: Rotor, slope: float, start: np.ndarray) -> bool:
    elements = [sorted(filter(str.isalpha, own.name)) for own in (other.rotor, rotor)]
    near = abs(other.rotor.angle(start) - rotor.angle(start)) < _ALIKE[0] and abs(slope / other.slope - 1) < _ALIKE[1]
    return elements[0] == elements[1] and near


class _Scan:
    """Of the singlet that has this number at the start. It is known by its orbitals, since dark states cross it."""

    def __init__(self, sample: Sample, rotor: Rotor, number: int, doubts: Doubts, say: Callable[[str], None]) -> None:
        self._sample, self._rotor, self._doubts, self._say = sample, rotor, doubts, say
        self._settings = replace(sample.result.settings.with_counts({1: number + 1}), solvent_equilibrium=False)
        self._request = Request(lambda *_: None, Need.ENERGY, ROUGH_SCF)

    def profile(self, name: str, work: KeptWork, pairs: np.ndarray) -> Profile:
        start, points = self._sample.start.positions, {}
        first = self._rotor.angle(start)
        for side in (_ANGLES[_ANGLES >= first], _ANGLES[_ANGLES < first][::-1]):
            last: dict[str, Any] = {"positions": start, "pairs": pairs}
            for angle in side.tolist():
                key = f"{name}_{np.degrees(angle):.0f}"
                points[angle] = last = work.kept(key, partial(self._point, last, angle))
        columns = ("angle", "ground", "excitation", "dipole_square")
        return Profile(*np.array([[points[angle][key] for key in columns] for angle in sorted(points)]).T)

    def _point(self, last: dict[str, Any], angle: float) -> dict[str, Any]:
        self._say(
            f"Conformer {self._sample.start.number}: the bond {self._rotor.name} at {np.degrees(angle):.0f} degrees"
        )
        result, start = self._sample.result, np.array(last["positions"])
        symbols = [atom.symbol for atom in result.atoms]

        def held(positions: np.ndarray) -> tuple[float, np.ndarray]:
            miss = self._rotor.angle(positions) - angle
            return _SPRING * miss**2 / 2, _SPRING * miss * self._rotor.gradient(positions).ravel()

        try:
            positions = Xtb(symbols, start, result.charge, self._settings.epsilon).restrained(
                start, _LARGEST_FORCE, held
            )
        except RuntimeError as error:
            raise CalculationError(f"GFN2-xTB fails as the bond {self._rotor.name} is turned. {error}") from None
        with self._doubts.step():
            found = calculate(bare_molecule(symbols, positions.round(6), result.charge), self._settings, self._request)
        self._request = replace(self._request, scf=found.again, earlier=found.result._transitions)
        assert found.result._transitions
        known = {state: fingerprint(found.result._transitions, state) for state in found.result.singlets}
        state = max(known, key=lambda state: overlap(known[state], np.array(last["pairs"])))
        return {
            "positions": positions,
            "pairs": known[state],
            "angle": self._rotor.angle(positions),
            "ground": found.result.ground_state_energy,
            "excitation": state.energy,
            "dipole_square": float(np.sum(np.square(state.transition_dipole))),
        }
