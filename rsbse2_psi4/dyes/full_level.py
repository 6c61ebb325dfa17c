"""The level `full`: the true minima of the ground state and of the state that emits, and the bands between them."""

from __future__ import annotations

from dataclasses import replace

from ..errors import CalculationError
from ..jobs.emission import EmissionJob
from ..jobs.emission_result import Emission
from ..labels import StateLabel
from ..photophysics.calibration import Calibration
from .band_flags import stays_on_its_parabola
from .dye_steps import calculation_inputs
from .job_progress import Work
from .singlets.conformer_bands import ConformerBands, with_minima
from .spectrum_job import SpectrumJob

_MOST_STEPS = 150
"""The most gradients for one minimum, in one run."""


def bands_from_minima(job: SpectrumJob, bands: ConformerBands) -> ConformerBands:
    return at_the_level_full(bands, _minima(job, bands), Calibration())


def at_the_level_full(bands: ConformerBands, minima: Emission, calibration: Calibration) -> ConformerBands:
    """The minima take over from the gradient wherever they show more than it can."""
    if stays_on_its_parabola(bands, minima):
        return replace(bands, confirming_minima=minima)
    return with_minima(bands, minima, calibration)


def _minima(job: SpectrumJob, bands: ConformerBands) -> Emission:
    start, state = bands.states.start, StateLabel.parse(bands.emitter.label)
    positions, settings = (
        bands.states.ground_relaxation.positions,
        job.conditions.settings.with_counts({1: state.number}),
    )
    key = job.work.key("minima", bands.states.origin, positions, calculation_inputs(settings))
    if not (job.work.path / key).exists():  # A search that has begun says for itself what is left of it.
        job.announce(start, Work.MINIMA, f"the minima of S0 and {state}")
    search = EmissionJob(job.molecule_at(positions), state, settings, job.work.path / key, job.flags_of_steps)
    search.start_here(start.positions, start.hessian)
    try:
        return search.run(_MOST_STEPS)
    except CalculationError as error:
        raise CalculationError(f"{error} The level quick still gives the absorption, at once.") from None
