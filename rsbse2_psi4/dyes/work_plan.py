"""One forecast for a whole spectrum: the steps that are left, and the time that each kind takes on this machine."""

from __future__ import annotations

from collections.abc import Iterator

from ..host.budget.forecast import LONG_JOB, duration, room_for
from ..host.budget.sizes import Sizes
from ..host.budget.time_estimate import operations, operations_per_second
from ..host.request import Need
from ..workflow.early_check import check_calculations
from ..workflow.solving import resources_of_psi4
from .conditions import Conditions
from .conformers.conformer_search import Candidates
from .job_progress import Work
from .singlets.conformer_states import ConformerStates
from .singlets.guessed_state import guessed_state
from .singlets.rotor_scans import likely_points, points_left
from .singlets.vertical_gradients import ConformerSteps
from .spectrum_job import SpectrumJob, say
from .triplets.triplet_steps import PLAN_OF_TRIPLETS

_HESSIAN = 6e6
"""The operations of xTB's minimum and Hessian, over the cube of the number of atoms."""
_GROUND, _SINGLETS, _GRADIENT, _SINGLE_POINT = 1.1, 1.6, 1.2, 1.35
"""How much longer these steps take in dyes of 30 to 47 atoms than their operations say. The singlets have close states
and their solvent's terms, and the others xTB's relaxations."""
_CROWDED = 60
"""Beyond so many atoms, the search for the singlets must look at more states, about in proportion."""
_MINIMA = 25
"""A guess for the level full: about 11 gradients, each of which approximates less and may cost twice as much."""
_PARALLEL = 0.72
"""The share of the work that threads divide."""


def _operations(sizes: Sizes, conditions: Conditions) -> dict[Work, float]:
    settings = conditions.settings
    ground, one = settings.with_counts({}), settings.with_counts({1: 1})
    scf, single_point = (operations(sizes, kind, Need.ENERGY) for kind in (ground, one))
    scf_gradient, excited_gradient = (operations(sizes, kind, Need.GRADIENT) for kind in (ground, one))
    return {
        Work.HESSIAN: _HESSIAN * sizes.atoms**3,
        Work.FIRST_STEP: scf_gradient,
        Work.GROUND_STATE: _GROUND * scf,
        Work.GROUND_GRADIENT: scf_gradient - scf,
        Work.SINGLETS: _SINGLETS * max(sizes.atoms / _CROWDED, 1) * (operations(sizes, settings, Need.ENERGY) - scf),
        Work.EXCITED_GRADIENT: _GRADIENT * (excited_gradient - single_point),
        Work.POLARISATION: _SINGLE_POINT * single_point,
        Work.SCAN_POINT: _SINGLE_POINT * single_point,
        Work.MINIMA: _MINIMA * excited_gradient,
        Work.TRIPLETS: operations(sizes, conditions.with_triplets(), Need.ENERGY),
    }


def _plan(
    job: SpectrumJob, candidates: Candidates, lowest: ConformerSteps, states: ConformerStates | None
) -> Iterator[tuple[Work, float]]:
    """The steps that are left. Until the lowest conformer has its `states`, xTB's guess must tell."""
    conditions = job.conditions
    yield from (own := lowest.work_left())
    if states:
        shares = states.shares
        yield Work.SCAN_POINT, points_left(job, states)
    else:
        shares, gradient = guessed_state(lowest.start, conditions.settings.epsilon)
        if Work.EXCITED_GRADIENT in dict(own):
            yield Work.SCAN_POINT, likely_points(lowest.start, lowest.vibrations, gradient)
    groups = candidates.groups(conditions.conformers, shares)
    for group in groups[1:]:
        if states and candidates.has_start(group):
            yield from ConformerSteps(job, candidates.start(group), states).work_left()
        else:
            yield from [(Work.HESSIAN, not candidates.has_start(group)), (Work.GROUND_STATE, 1), (Work.SINGLETS, 1)]
    yield Work.MINIMA, len(groups) * (conditions.level == "full")
    yield from PLAN_OF_TRIPLETS * conditions.spin_orbit


def forecast_spectrum(job: SpectrumJob, candidates: Candidates, lowest: ConformerSteps) -> None:
    """Tell the memory and the time of the whole job, once there is a calculation to be made."""

    def forecast() -> None:
        plan = list(_plan(job, candidates, lowest, lowest.states if lowest.has_states else None))
        molecule, resources = job.molecule_at(lowest.start.positions), resources_of_psi4()
        sizes = check_calculations(molecule, job.largest_calculations, job.scf)
        rate = operations_per_second() / (1 - _PARALLEL + _PARALLEL / resources.threads)
        job.progress.expect(plan, {work: count / rate for work, count in _operations(sizes, job.conditions).items()})
        if (seconds := job.progress.elapsed + job.progress.remaining) > LONG_JOB:
            room = room_for(sizes, job.largest_calculations, resources)
            say(f"Expect {room}, and roughly {duration(seconds)} for the whole job.")

    job.progress.before_the_first_step(forecast)


def revise_forecast(job: SpectrumJob, candidates: Candidates, lowest: ConformerSteps) -> None:
    """Correct the bar, now that the lowest conformer shows which rotors and which other conformers matter."""
    if job.progress.has_forecast:
        job.progress.expect(list(_plan(job, candidates, lowest, lowest.states)))
