"""The scan of our two surfaces along the rotors that move the first band.

GFN2-xTB only relaxes the other coordinates. It overrates conjugation, so its own profile would be far too steep.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...analysis.calibration import vertical_energy
from ...data.units import HARTREE_EV
from ...errors import CalculationError
from ...host.doubts import Doubts
from ...host.molecule import bare_molecule
from ...host.request import Need, Planned
from ...records import State
from ...theory.vibronic.large_amplitudes import Profile
from ...workflow import Request, calculate
from .kept_work import KeptWork
from .other_solvents import fingerprint, overlap
from .rotors import Coupling, Rotor, couplings
from .vertical_gradients import ROUGH_SCF, Sample, first_bright

_SCANS = 2
"""For one conformer. Each takes about half as long as all else."""
_ANGLES = np.radians([0, 25, 47, 68, 90])
_ALIKE = np.radians(3), 0.15, 0.05 / HARTREE_EV
"""Rotors between the same elements share a scan if their angles, and their couplings as a share or as an energy,
differ by less."""
_SAME_ROTOR = np.radians(15)
"""In another conformer. With a larger change of its angle, something else is in its way."""
_SAME_STATE = 0.6 / HARTREE_EV, 2.5
"""How far the energy, and by what factor d², may differ at xTB's geometry and in another solvent."""
_SPRING, _LARGEST_FORCE = 0.5, 2e-4
"""Eh/rad², which holds the angle within a degree, and Eh/bohr."""


class Scanned(NamedTuple):
    coupling: Coupling
    label: str
    profile: Profile

    @property
    def rotor(self) -> Rotor:
        return self.coupling.rotor


class Rotors(NamedTuple):
    scanned: Sequence[Scanned] = ()
    left_out: Sequence[str] = ()
    """The names of further ones that move the band."""


def couplings_of(sample: Sample, state: State) -> Iterator[Coupling]:
    symbols, slope = [atom.symbol for atom in sample.result.atoms], sample.slopes[state.label].gradient
    return couplings(symbols, sample.start.positions, sample.vibrations, sample.positions, slope)


def scanned(
    sample: Sample,
    earlier: Sequence[Scanned],
    work: KeptWork,
    doubts: Doubts,
    say: Callable[[str], None],
) -> Rotors:
    """A scan serves all solvents that share the geometry. `earlier` are those of other conformers."""
    found: list[Scanned] = []
    state, left, scans = first_bright(sample.singlets), [], 0
    for own in sorted(couplings_of(sample, state), key=lambda own: -own.importance):
        if own.importance < 1:
            break
        rotor = own.rotor
        profile = next((other.profile for other in (*found, *earlier) if _alike(other.coupling, own)), None)
        if profile is None and (scans := scans + 1) <= _SCANS:
            scan = _Scan(sample, rotor, sample.singlets.index(state) + 1, doubts, say)
            try:
                profile = scan.profile(work, sample.slopes[state.label].pairs)
            except CalculationError as error:  # A half-double bond may break the method. The result gets a flag.
                say(f"The scan of {rotor.name} is given up. {error}")
        if profile and _has_the_state(profile, abs(rotor.angle(sample.positions)), state, sample):
            found.append(Scanned(own, state.label, profile))
        else:
            left.append(rotor.name)
    return Rotors(found, left)


def _has_the_state(profile: Profile, angle: float, state: State, sample: Sample) -> bool:
    """A scan that was made in another solvent, or has lost its way, may be of another one."""
    energy, square = (np.interp(angle, profile.angles, own) for own in (profile.excitations, profile.dipole_squares))
    ratio = square / (np.sum(np.square(state.transition_dipole)) + 1e-12)
    near = abs(energy - vertical_energy(state, sample.result.settings.medium)) < _SAME_STATE[0]
    return bool(near and 1 / _SAME_STATE[1] < ratio < _SAME_STATE[1])


def _alike(first: Coupling, second: Coupling) -> bool:
    """The same rotor in another conformer, or a like one in the same."""
    apart = abs(first.angle - second.angle)
    if first.rotor.name == second.rotor.name:
        return bool(apart < _SAME_ROTOR)
    elements = [sorted(filter(str.isalpha, own.rotor.name)) for own in (first, second)]
    near = np.allclose([first.slope, first.curvature], [second.slope, second.curvature], *_ALIKE[1:])
    return bool(elements[0] == elements[1] and apart < _ALIKE[0] and near)


class _Scan:
    """Of the singlet that has this number at the start. It is known by its orbitals, since dark states cross it."""

    def __init__(self, sample: Sample, rotor: Rotor, number: int, doubts: Doubts, say: Callable[[str], None]) -> None:
        self._sample, self._rotor, self._doubts, self._say = sample, rotor, doubts, say
        self._settings = replace(sample.result.settings.with_counts({1: number + 1}), solvent_equilibrium=False)
        self._request = Request(lambda *_: None, Need.ENERGY, ROUGH_SCF)

    def profile(self, work: KeptWork, pairs: np.ndarray) -> Profile:
        """`pairs` is the state's fingerprint. A solvent that has taken over its gradient has the same one."""
        start, points = self._sample.start.positions, {}
        first = self._rotor.angle(start)
        scan = self._sample.origin, pairs, self._rotor.name
        keys = {angle: work.key("rotor", *scan, round(np.degrees(angle))) for angle in _ANGLES.tolist()}
        plan = [Planned(self._settings, Need.ENERGY, sum(not work.has(key) for key in keys.values()))]
        self._request = replace(self._request, scf=replace(ROUGH_SCF, plan=plan))
        for side in (_ANGLES[_ANGLES >= first], _ANGLES[_ANGLES < first][::-1]):
            last: dict[str, Any] = {"positions": start, "pairs": pairs}
            for angle in side.tolist():
                points[angle] = last = work.kept(keys[angle], partial(self._point, last, angle))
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
            model = self._sample.start.model(start, self._settings.epsilon)
            positions = model.restrained(start, _LARGEST_FORCE, held)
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
