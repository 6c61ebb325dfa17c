"""The scan of our two surfaces along the rotors that move the first band.

GFN2-xTB only relaxes the other coordinates. It overrates conjugation, so its own profile would be far too steep.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...data.units import HARTREE_EV
from ...errors import CalculationError
from ...host.request import Need
from ...jobs.vibrations import Vibrations
from ...photophysics.calibration import vertical_energy
from ...photophysics.large_amplitudes import Profile, folded
from ...records import State
from ...results import Result
from ...storage.steps import Document
from ...surfaces.following import AFTER_A_JUMP, fingerprint, recognise
from ...surfaces.minima.borrowing import Borrowing
from ...surfaces.surface import Surface
from ..conformers.conformer_search import Start
from ..conformers.rotors import SAME_TWIST, Coupling, Rotor, couplings
from ..job_progress import Work
from ..spectrum_job import SpectrumJob, say
from .conformer_states import ConformerStates, first_bright

_MOST_SCANS = 3
"""The most scans for one conformer."""
_STEP, _SAME_POINT = np.radians(35), np.radians(5)
"""The step between two points, and the distance below which a point would only bend the spline by its noise."""
_ENDS = {0.0: np.radians(25), np.pi / 2: np.radians(15)}
"""The plane and the perpendicular, each with the distance from which on it needs a point. In sin²θ, that is 18% and 7%
of the whole way."""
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


def _couplings(states: ConformerStates) -> list[Coupling]:
    """The coupling of each rotor to the first bright state, with the most important first."""
    start, gradient = states.start, states.gradients[first_bright(states.singlets).label].gradient
    return couplings(start.dye.symbols, start.positions, states.vibrations, states.positions, gradient)


def _usual_points(by_importance: Iterable[Coupling]) -> list[tuple[Coupling, int]]:
    """The rotors that would be scanned first, one of each kind. A flat one usually takes a point, a twisted one two."""
    kinds: dict[frozenset[int], Coupling] = {}
    for coupling in by_importance:
        kinds.setdefault(coupling.rotor.kind, coupling)
    return [(coupling, 1 + coupling.is_twisted) for coupling in list(kinds.values())[:_MOST_SCANS]]


def points_left(job: SpectrumJob, states: ConformerStates) -> int:
    """The points of this conformer's scans that are not in the folder, for the forecast."""
    scans = _usual_points(coupling for coupling in _couplings(states) if coupling.importance >= 1)
    return sum(points for coupling, points in scans if not _Scan(job, states, coupling).is_begun)


def likely_points(start: Start, vibrations: Vibrations, gradient: np.ndarray) -> float:
    """The mean number of points in a conformer's scans, from xTB's guess of the excitation's gradient.

    The chance of a scan is taken as the square of the guessed importance. In 14 dyes with 10 scans, it adds up to 9.
    """
    scans = _usual_points(couplings(start.dye.symbols, start.positions, vibrations, start.positions, gradient))
    return sum(points * min(coupling.importance, 1.0) ** 2 for coupling, points in scans)


def scan_rotors(job: SpectrumJob, states: ConformerStates, surface: Surface, earlier: Sequence[Rotors]) -> Rotors:
    """Scan the rotors that move the first bright band, unless the `earlier` scans of other conformers will do.

    A conformer that has borrowed that state's gradient from the first one takes its rotors too, and makes no scan.
    `surface` is the conformer's, for the guesses. A scan serves all solvents that share the geometry.
    """
    state, scanned, left_out = first_bright(states.singlets), list[Scanned](), []
    if states.gradients[state.label].borrowed:
        names, scans = {*(scan.rotor.name for scan in earlier[0].scanned), *earlier[0].left_out}, 0
        moving = [coupling for coupling in _couplings(states) if coupling.rotor.name in names]
    else:
        moving, scans = [coupling for coupling in _couplings(states) if coupling.importance >= 1], _MOST_SCANS
    for coupling in moving:
        rotor, known = coupling.rotor, [*scanned, *(scan for rotors in earlier for scan in rotors.scanned)]
        alike = (other.profile for other in known if _alike(other.coupling, coupling))
        angle = folded(rotor.angle(states.positions))
        profile = next((profile for profile in alike if _passes_through(profile, angle, state, states)), None)
        if profile is None and (scans := scans - 1) >= 0:
            try:
                profile = _Scan(job, states, coupling).profile(surface)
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

    def __init__(self, job: SpectrumJob, states: ConformerStates, coupling: Coupling) -> None:
        self._job, self._states, self._start, self._slope = job, states, states.start, coupling.slope
        self._rotor = rotor = coupling.rotor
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
        for end, near in _ENDS.items():
            side = surface.branch(self._job.conditions.settings)
            side.scf = replace(side.scf, unrelaxed=True)
            last: Document = {"positions": self._start.positions, "angle": self._angle}
            last.update(pairs=self._fingerprint, root=self._state.number)
            for angle in self._angles_towards(end):
                if abs(end - last["angle"]) < near:
                    break
                last = self._job.work.get_or_compute(self._key(angle), partial(self._point, side, last, angle))
                if min(abs(last["angle"] - point[0]) for point in points) > _SAME_POINT:
                    points.append((last["angle"], *(self._values + last["changes"])))
                surfaces = np.cumsum(np.array(points)[:, 1:3], axis=1)
                if np.all(surfaces[-1] - surfaces.min(axis=0) > _RISEN * self._job.conditions.kt):
                    break
        if (rows := np.array(sorted(points)))[0, 0] == self._angle and _SAME_POINT < self._angle < _ENDS[0.0]:
            rows = np.vstack([self._in_the_plane(*rows[:2]), rows])
        return Profile(*rows.T)

    def _in_the_plane(self, own: np.ndarray, twisted: np.ndarray) -> np.ndarray:
        """The row of θ, E₀, ω and d² at θ = 0, for a conformer that is nearly flat.

        It lies on the parabolas in u = sin²θ through these two rows. At the first, E₀ is level and ω has the slope of
        its gradient. d² is taken to be linear.
        """
        back, on = -(np.sin(own[0]) ** 2), np.sin(twisted[0]) ** 2 - np.sin(own[0]) ** 2
        changes = (twisted - own)[1:]
        slopes = np.array([0.0, self._slope / np.sin(2 * self._rotor.angle(self._states.positions)), changes[2] / on])
        return np.r_[0.0, own[1:] + slopes * back + (changes - slopes * on) * (back / on) ** 2]

    def _point(self, surface: Surface, last: Document, angle: float) -> Document:
        """The changes of E₀, ω and d² from the conformer's geometry, which another solvent adds to its own values."""
        text = f"the bond {self._rotor.name} at {np.degrees(angle):.0f} degrees"
        self._job.announce(self._start, Work.SCAN_POINT, text)
        in_xtb = self._turned(np.array(last["positions"]), angle)
        positions = Borrowing(self._job.dye.symbols, self._start.positions, in_xtb).moved(self._states.positions)
        point, pairs = surface.ground_state_at(positions, Need.ENERGY), np.array(last["pairs"])
        # Twisting changes a state gradually but far, so in the end the most similar one is taken.
        for spare, least in ((0, AFTER_A_JUMP), (_SPARE_ROOTS, -1.0)):
            point.find_singlets(min(last["root"] + spare, point.excitations), following=not spare)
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
