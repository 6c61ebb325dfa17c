"""The geometry of one conformer: a step from xTB's minimum to ours, which ends before any singlet is solved for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...data.units import BOHR_ANGSTROM, HARTREE_EV
from ...host.request import Need
from ...labels import GROUND
from ...storage.revisions import revision_of
from ...storage.steps import Document, step_key
from ...structures.bonds import largest_twist
from ...surfaces.minima.borrowing import Borrowing
from ...surfaces.minima.descent import settle
from ...surfaces.minima.saved_steps import Step
from ...surfaces.point import Point
from ...surfaces.surface import DECIMALS, Surface
from ..conformers.conformer_search import Relaxation, Start
from ..dye_steps import calculation_inputs
from ..job_progress import Plan, Work
from ..spectrum_job import SpectrumJob
from .conformer_states import SETTLED, ConformerStates
from .other_solvents import nearest_geometry, polarity_of

_MOST_STEPS = 8
"""Further gradients of the ground state. A zwitterion with a chain takes up to half as many."""
_AS_PREDICTED, _USUAL_GAIN = 0.25, 0.008 / HARTREE_EV
"""A step needs no second gradient if it gains what xTB's surface predicts within this share, and no more than this much
for each atom. Dyes gain half of that, and the step that is then left would move their bands by 0.01 eV."""
_SHORT_TWIST = 25.0
"""Degrees. A step that turns a bond further has followed the contacts of its own conformer."""


def _has_a_short_step(states: ConformerStates) -> bool:
    """Whether the step from xTB's minimum to ours may be lent. A longer one would raise the borrower's energy."""
    start, model = states.start, states.start.model(states.start.positions, states.result.settings.epsilon)
    twist = largest_twist(start.dye.symbols, BOHR_ANGSTROM * start.positions, BOHR_ANGSTROM * states.positions)[0]
    climb = model(states.positions)[0] - model(start.positions)[0]
    return twist < _SHORT_TWIST and climb < _USUAL_GAIN * len(start.positions)


class GroundGeometry:
    """One conformer's ground state. If the `lowest` conformer has a short step, it takes that and needs no gradient."""

    def __init__(self, job: SpectrumJob, start: Start, lowest: ConformerStates | None) -> None:
        lowest = lowest if lowest and _has_a_short_step(lowest) else None
        self._job, self._start, self._lowest, conditions = job, start, lowest, job.conditions
        self._settings = settings = conditions.settings
        self._level = start.positions, conditions.basis, conditions.psi4_options, settings.solvent_radii
        self.family = job.work.key("geometry", *self._level, lowest and lowest.origin, revision_of(settings))
        """The kind of the steps that differ from this one only in the solvent's constants."""
        self._inputs = calculation_inputs(settings.with_counts({}))
        self._key = step_key(self.family, self._inputs)
        self._point: Point | None = None

    @cached_property
    def surface(self) -> Surface:
        """The surface, whose last point is at this geometry if any was computed."""
        return self._job.surface(self._start.positions, self._settings)

    @cached_property
    def stored(self) -> Document:
        return self._job.work.get_or_compute(self._key, self._geometry)

    @property
    def positions(self) -> np.ndarray:
        return np.array(self.stored["positions"])

    @property
    def relaxation(self) -> Relaxation:
        """The short step that is left to the minimum."""
        return Relaxation(np.array(self.stored["relaxed"]), self.stored["gain"])

    @property
    def energy(self) -> float:
        """The total energy at the minimum."""
        return float(self.stored["energy"] - self.stored["gain"])

    def point(self) -> Point:
        """The calculation at this geometry, with its integrals. It is repeated if its step came from the folder."""
        return self._point_at(self.positions)

    @property
    def is_stored(self) -> bool:
        return self._job.work.has(self._key)

    @property
    def is_from_a_like_solvent(self) -> bool:
        """Whether the geometry is still to be computed, and will start from that of a solvent of like polarity."""
        return not self.is_stored and self._of_a_like_solvent is not None

    def release(self) -> None:
        """Free the integrals."""
        if self._point:
            self._point.release()

    def work_left(self) -> Plan:
        """The steps up to an SCF at this geometry, for the forecast."""
        if self.is_stored or self._lowest:
            return [(Work.GROUND_STATE, 1)]
        if self.is_from_a_like_solvent:
            return [(Work.GROUND_STATE, 1), (Work.GROUND_GRADIENT, 1)]
        return [(Work.FIRST_STEP, not self._job.work.has(self._key_of_first_step)), (Work.GROUND_STATE, 1)]

    @cached_property
    def _of_a_like_solvent(self) -> Document | None:
        return nearest_geometry(self._job.work.steps_of_kind(self.family), self._job.conditions)

    @property
    def _key_of_first_step(self) -> str:
        return self._job.work.key("step", *self._level, self._inputs)

    def _point_at(self, positions: np.ndarray) -> Point:
        point = self._point
        if point is None or np.abs(point.positions - positions).max() > 10**-DECIMALS:
            self._job.announce(self._start, Work.GROUND_STATE, f"the ground state in {self._job.conditions.solvent}")
            self.surface.settings = self._settings
            point = self._point = self.surface.ground_state_at(positions, Need.GRADIENT)
        return point

    def _step_at(self, positions: np.ndarray) -> Step:
        point = self._point_at(positions)
        self._job.announce(self._start, Work.GROUND_GRADIENT, "the ground state's gradient")
        return Step(point.positions, point.energy(GROUND), point.gradient(GROUND), None, rough=True)

    def _first_step(self) -> Document:
        self._job.announce(self._start, Work.FIRST_STEP, "the ground state's gradient, and a step to its minimum")
        self.surface.settings = self._settings.with_counts({})
        point = self.surface.at(self._start.positions)
        gradient = point.gradient(GROUND)
        point.release()
        positions, gain = self._start.relaxed_along(point.positions, gradient, self._settings.epsilon)
        return {"positions": positions, "gain": gain, "energy": point.energy(GROUND), "gradient": gradient}

    def _geometry(self) -> Document:
        """The step that is stored. Its polarity is the f of the solvent in which the geometry was found."""
        polarity = polarity_of(self._settings)
        if lowest := self._lowest:
            borrowing = Borrowing(self._job.dye.symbols, lowest.start.positions, self._start.positions)
            point, left = self._point_at(borrowing.moved(lowest.positions)), lowest.ground_relaxation
            relaxation = Relaxation(borrowing.moved(left.positions), left.gain)
        elif like := self._of_a_like_solvent:
            point, relaxation = self._settled([first := self._step_at(np.array(like["positions"]))])
            polarity = like["polarity"] if np.array_equal(point.positions, first.positions) else polarity
        else:
            point, relaxation = self._after_the_first_step()
        return {
            "polarity": polarity,
            "positions": point.positions,
            "energy": point.energy(GROUND),
            "relaxed": relaxation.positions,
            "gain": relaxation.gain,
        }

    def _after_the_first_step(self) -> tuple[Point, Relaxation]:
        first = self._job.work.get_or_compute(self._key_of_first_step, self._first_step)
        point, predicted = self._point_at(np.array(first["positions"])), first["gain"]
        miss = abs(first["energy"] - point.energy(GROUND) - predicted)
        if miss < _AS_PREDICTED * predicted and predicted < _USUAL_GAIN * len(point.positions):
            return point, Relaxation(point.positions, 0.0)
        at_xtb = Step(self._start.positions, first["energy"], np.array(first["gradient"]), None, rough=True)
        return self._settled([at_xtb, self._step_at(point.positions)])

    def _settled(self, known: list[Step]) -> tuple[Point, Relaxation]:
        """Search on until little is left to gain. It returns the lowest point, and the step that is left.

        Between charged groups xTB's surface is concave, so that steps which learn nothing from each other swing those
        groups to and fro by 1 Å.
        """
        guide = self._start.guide(self._start.positions, self._settings.epsilon)
        end, gain = settle(known, self._step_at, guide, SETTLED, _MOST_STEPS)
        return self._point_at(end.last.positions), Relaxation(end.positions, gain)
