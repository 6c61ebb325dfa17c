"""The scan of our two surfaces along the rotors that move the first band.

GFN2-xTB only relaxes the other coordinates. It overrates conjugation, so its own profile would be far too steep.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.units import HARTREE_EV
from ...errors import CalculationError
from ...host.request import Need
from ...photophysics.calibration import vertical_energy
from ...photophysics.large_amplitudes import Profile, folded
from ...records import State
from ...results import Result
from ...storage.steps import Document
from ...surfaces.following import AFTER_A_JUMP, fingerprint, recognise
from ...surfaces.minima.borrowing import Borrowing
from ...surfaces.surface import Surface
from ..conformers.rotors import SAME_TWIST, Coupling, Rotor, couplings
from ..job_progress import Work
from ..spectrum_job import SpectrumJob, say
from .conformer_states import ConformerStates, first_bright

MOST_SCANS = 2
"""The most scans for one conformer."""
_STEP, _NEAR_AN_END = np.radians(35), np.radians(15)
"""From point to point. A rotor that near to the plane or the perpendicular has 93% of the way behind it, in sin²θ."""
_ENDS, _SAME_POINT = (0.0, np.pi / 2), np.radians(5)
"""A point that near to another would only bend the spline by its noise."""
_RISEN = 1.2
"""In kT. Once both surfaces lie that far above their lowest points, their tangents do for the rest."""
_SPARE_ROOTS = 2
"""The further roots of a point at which the state is not among as many as before."""
_PLAUSIBLE = 0.6 / HARTREE_EV, 2.5
"""How far the energy, and by what factor d², may differ in another conformer."""
_SPRING = 0.5
"""Eh/rad², which holds the angle within a degree."""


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


def _moving_the_band(states: ConformerStates) -> list[Coupling]:
    """The couplings of the rotors that move the first bright band, with the most important first."""
    start, gradient = states.start, states.gradients[first_bright(states.singlets).label].gradient
    every = couplings(start.dye.symbols, start.positions, states.vibrations, states.positions, gradient)
    return sorted((coupling for coupling in every if coupling.importance >= 1), key=lambda one: -one.importance)


def scans_left(job: SpectrumJob, states: ConformerStates) -> int:
    """How many scans of this conformer are not in the folder, for the forecast."""
    kinds = {coupling.rotor.kind: coupling.rotor for coupling in reversed(_moving_the_band(states))}
    return sum(not _Scan(job, states, rotor).is_begun for rotor in list(kinds.values())[-MOST_SCANS:])


def scan_rotors(job: SpectrumJob, states: ConformerStates, surface: Surface, earlier: Sequence[Scanned]) -> Rotors:
    """Scan the rotors that move the first bright band, unless the `earlier` scans of other conformers will do.

    `surface` is the conformer's, for the guesses. A scan serves all solvents that share the geometry.
    """
    scanned: list[Scanned] = []
    state, left_out, scans = first_bright(states.singlets), [], 0
    for coupling in _moving_the_band(states):
        rotor, angle = coupling.rotor, folded(coupling.rotor.angle(states.positions))
        alike = (other.profile for other in (*scanned, *earlier) if _alike(other.coupling, coupling))
        profile = next((profile for profile in alike if _passes_through(profile, angle, state, states)), None)
        if profile is None and (scans := scans + 1) <= MOST_SCANS:
            try:
                profile = _Scan(job, states, rotor).profile(surface)
            except CalculationError as error:  # A half-double bond may break the method. The result gets a flag.
                say(f"The scan of {rotor.name} is given up. {error}")
        if profile:
            scanned.append(Scanned(coupling, state.label, profile))
        else:
            left_out.append(rotor.name)
    return Rotors(scanned, left_out)


def _passes_through(profile: Profile, angle: float, state: State, states: ConformerStates) -> bool:
    """Whether a scan has about this state's energy and strength at its angle. One from another conformer may not."""
    energy, square = (np.interp(angle, profile.angles, y) for y in (profile.excitations, profile.dipole_squares))
    ratio = square / (np.sum(np.square(state.transition_dipole)) + 1e-12)
    near = abs(energy - vertical_energy(state, states.result.settings.medium)) < _PLAUSIBLE[0]
    return bool(near and 1 / _PLAUSIBLE[1] < ratio < _PLAUSIBLE[1])


def _alike(first: Coupling, second: Coupling) -> bool:
    """Whether these rotors are alike by the molecule's graph and equally twisted, in one conformer or in two."""
    return bool(first.rotor.kind == second.rotor.kind and abs(first.angle - second.angle) < SAME_TWIST)


def _values(state: State, result: Result) -> np.ndarray:
    """E₀, ω and d²."""
    square = np.sum(np.square(state.transition_dipole))
    return np.array([result.ground_state_energy, vertical_energy(state, result.settings.medium), square])


class _Scan:
    """The first bright singlet along one rotor. The conformer's own geometry is one of the points.

    The state is known by its orbitals, since dark states cross it. Each point borrows the step to our minimum.
    """

    def __init__(self, job: SpectrumJob, states: ConformerStates, rotor: Rotor) -> None:
        self._job, self._states, self._start, self._rotor = job, states, states.start, rotor
        self._state = state = first_bright(states.singlets)
        self._angle, self._values = folded(rotor.angle(states.positions)), _values(state, states.result)
        # A solvent that has taken over the state's gradient has the same fingerprint, and so the same keys.
        self._fingerprint = states.gradients[state.label].fingerprint

    def _key(self, angle: float) -> str:
        scan = self._states.origin, self._fingerprint, self._rotor.name
        return self._job.work.key("rotor", *scan, round(np.degrees(angle)))

    def _angles_towards(self, end: float) -> Iterator[float]:
        """The angles at which xTB's rotor is held, from its minimum on."""
        angle = self._rotor.angle(self._start.positions)
        while angle != end:
            yield (angle := min(angle + _STEP, end) if end else max(angle - _STEP, end))

    @property
    def is_begun(self) -> bool:
        return any(self._job.work.has(self._key(angle)) for end in _ENDS for angle in self._angles_towards(end))

    def profile(self, surface: Surface) -> Profile:
        """Scan towards the plane and then towards the perpendicular, each as far as either state is likely to turn."""
        points = [(self._angle, *self._values)]
        for end in _ENDS:
            side = surface.branch(self._job.conditions.settings)
            last: Document = {"positions": self._start.positions, "angle": self._angle}
            last.update(pairs=self._fingerprint, root=self._state.number)
            for angle in self._angles_towards(end):
                if abs(end - last["angle"]) < _NEAR_AN_END:
                    break
                last = self._job.work.get_or_compute(self._key(angle), partial(self._point, side, last, angle))
                if min(abs(last["angle"] - point[0]) for point in points) > _SAME_POINT:
                    points.append((last["angle"], *(self._values + last["changes"])))
                surfaces = np.cumsum(np.array(points)[:, 1:3], axis=1)
                if np.all(surfaces[-1] - surfaces.min(axis=0) > _RISEN * self._job.conditions.kt):
                    break
        return Profile(*np.array(sorted(points)).T)

    def _point(self, surface: Surface, last: Document, angle: float) -> Document:
        """The changes of E₀, ω and d² from the conformer's geometry, which another solvent adds to its own values."""
        text = f"the bond {self._rotor.name} at {np.degrees(angle):.0f} degrees"
        self._job.announce(self._start, Work.SCAN_POINT, text)
        in_xtb = self._turned(np.array(last["positions"]), angle)
        positions = Borrowing(self._job.dye.symbols, self._start.positions, in_xtb).moved(self._states.positions)
        point, pairs = surface.ground_state_at(positions, Need.ENERGY), np.array(last["pairs"])
        # Twisting changes a state gradually but far, so in the end the most similar one is taken.
        for spare, least in ((0, AFTER_A_JUMP), (_SPARE_ROOTS, -1.0)):
            point.find_singlets(min(last["root"] + spare, point.excitations))
            if state := recognise(pairs, point.result, 1, least):
                break
        assert state
        point.release()
        return {
            "positions": in_xtb,
            "pairs": fingerprint(point.result, state.label),
            "root": state.number,
            "angle": folded(self._rotor.angle(positions)),
            "changes": _values(state, point.result) - self._values,
        }

    def _turned(self, start: np.ndarray, angle: float) -> np.ndarray:
        """xTB's minimum with the rotor held at this angle."""

        def spring(positions: np.ndarray) -> tuple[float, np.ndarray]:
            miss = self._rotor.angle(positions) - angle
            return _SPRING * miss**2 / 2, _SPRING * miss * self._rotor.gradient(positions).ravel()

        try:
            start = self._rotor.turned(start, angle)
            return self._start.model(start, self._job.conditions.settings.epsilon).held(start, spring)
        except RuntimeError as error:
            raise CalculationError(f"GFN2-xTB fails as the bond {self._rotor.name} is turned. {error}") from None
