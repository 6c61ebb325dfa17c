"""A spectrum: conformers → their singlets and slopes → at the level full, both minima → bands → the report."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ...analysis.calibration import Calibration
from ...errors import CalculationError, InputError
from ...host import options
from ...host.checks import check_all_electrons, check_options
from ...host.compat import core
from ...host.doubts import Doubts
from ...host.environment import has_other_potential
from ...host.log import LOGGER, without_printed_errors
from ...host.molecule import bare_molecule, in_a_row
from ...host.request import Need, Planned
from ...host.scf.ground_state import checked_basis
from ...labels import StateLabel
from ...output.files import PathLike
from ...output.report.measured_curves import how_taken
from ...runtime.extras import require
from ...runtime.processes import usable_memory
from ...workflow.early_check import check_calculations
from ..emission import EmissionJob
from ..emission_bands import ROOM_TEMPERATURE
from ..emission_result import Emission
from . import trust
from .assembly import assembled, free_energy, with_triplets
from .conditions import LEVELS, MOST_CONFORMERS, Conditions
from .conformer_bands import ConformerBands, from_slopes, lowest, with_minima
from .conformer_search import starts
from .dye import Dye, FileOptions, listed_in, read_dye
from .kept_work import KeptWork, of_calculation
from .measured.measured_files import Measured, read_measured
from .rotor_scans import scanned
from .spectrum_result import DyeSpectrum, check_report, paths_of, write_report
from .triplets import triplet_steps
from .triplets.triplet_rates import triplet_results
from .vertical_gradients import ROUGH_SCF, ConformerJob

_PSI4S_MEMORY = 524_288_000
"""Its default, which is too little for a dye."""
_MOST_STEPS = 150
"""For one minimum, in one run."""
_ALL_ELECTRONS = "Up to xenon, the basis dzvp has all electrons, and needs no relativistic setting."
_say = LOGGER.warning
"""A script's terminal shows this level too."""


def spectrum(
    molecule: core.Molecule | PathLike | None = None,
    solvent: str | None = None,
    level: str = LEVELS[0],
    temperature: float = ROOM_TEMPERATURE,
    folder: PathLike | None = None,
    *,
    measured: Measured = None,
    name: str | None = None,
    conformers: int = MOST_CONFORMERS,
    basis: str | None = None,
    charge: int | str | None = None,
    multiplicity: int | None = None,
    units: str | None = None,
    trust_geometry: bool = False,
    **settings: Any,
) -> DyeSpectrum:
    """The absorption and fluorescence of a SMILES, a geometry file, or whatever `excitations` takes.

    The folder gets the report and every step. A rerun goes on from there, and so does another solvent.
    """
    if solvent is None and len(listed := listed_in(molecule)) == 1:
        solvent = listed[0].solvent or None
    conditions = Conditions.parse(level, temperature, basis, conformers, {**settings, "solvent": solvent})
    dye = read_dye(molecule, FileOptions(charge, units, multiplicity, trust_geometry))
    job = SpectrumJob(dye.named(name), conditions, folder, measured)
    result = job.run()
    for line in how_taken(job.curves, result):
        _say(line)
    return result


def conditions_of(dye: Dye, conditions: Conditions) -> Conditions:
    """Complete the conditions with Psi4's options as they are now."""
    return conditions.with_psi4s_options(lambda: in_a_row(dye.symbols, dye.charge))


def report_folders(folder: Path, conditions: Conditions) -> tuple[Path, Path]:
    """One that another solvent leaves alone, and one for the latest report."""
    return folder / conditions.name, folder


def at_the_level_full(bands: ConformerBands, minima: Emission, calibration: Calibration) -> ConformerBands:
    """The minima take over from the gradient wherever they show more than it can."""
    if trust.stays_on_its_parabola(bands, minima):
        return replace(bands, confirming_minima=minima)
    return with_minima(bands, minima, calibration)


def check_extras() -> None:
    for module in ("rdkit", "tblite", "matplotlib"):
        require(module, "spectrum")


class SpectrumJob:
    """Making one checks all of its input."""

    def __init__(self, dye: Dye, conditions: Conditions, folder: PathLike | None, measured: Measured = None) -> None:
        check_extras()
        if has_other_potential({}):
            raise InputError(
                "A spectrum cannot be computed among charges or in a field, since the molecule is relaxed."
            )
        self._dye, self.curves = dye, read_measured(measured)
        self._conditions = conditions = conditions_of(dye, conditions)
        self._folder = Path(folder or f"spectrum_{dye.formula}_{dye.digest[:8]}")
        self.warnings = [doubt.text for doubt in trust.of_input(dye, conditions)]
        """About the input."""
        self._doubts, self._steps = Doubts(), Doubts(quiet=True)
        """What the steps warn of reaches the user through the result."""
        with self._psi4_set_up():
            self._check_level()
        check_report(report_folders(self._folder, conditions), conditions.spin_orbit, paths_of(measured))
        self._work = KeptWork(self._folder / "work", dye)

    def _check_level(self) -> None:
        dye = self._dye
        check_options(in_a_row(dye.symbols, dye.charge))
        built = checked_basis(in_a_row(sorted(set(dye.symbols))))
        if options.is_relativistic():
            raise InputError(f"A spectrum needs gradients, which the relativistic Hamiltonian lacks. {_ALL_ELECTRONS}")
        if self._conditions.spin_orbit:
            check_all_electrons(built, f"{_ALL_ELECTRONS} For one geometry, `rsbse2 run` takes X2C too.")
        settings = self._conditions.settings
        plan = [Planned(settings, Need.GRADIENT), *triplet_steps.planned(settings) * self._conditions.spin_orbit]
        check_calculations(in_a_row(dye.symbols, dye.charge), plan, ROUGH_SCF)

    @contextmanager
    def _psi4_set_up(self) -> Iterator[None]:
        memory = core.get_memory()
        with options.changed({"BASIS": self._conditions.basis, "FREEZE_CORE": "TRUE"}), without_printed_errors():
            try:
                core.set_memory_bytes(max(usable_memory(), memory) if memory == _PSI4S_MEMORY else memory, True)
                yield
            finally:
                core.set_memory_bytes(memory, True)

    def run(self) -> DyeSpectrum:
        for text in self.warnings:
            self._doubts.tell(text)
        found = self.compute()
        write_report(found, report_folders(self._folder, self._conditions), self.curves)
        for text in found.warnings:
            self._doubts.tell(text)
        return replace(found, folder=self._folder)

    def compute(self) -> DyeSpectrum:
        conformers, left_out = self.conformers()
        found = assembled(self._conditions, conformers, left_out)
        if not self._conditions.spin_orbit:
            return found
        kt = self._conditions.kt
        main = min(conformers, key=lambda conformer: free_energy(conformer, kt))
        with self._psi4_set_up():
            job = triplet_steps.TripletJob(main.sample, lowest(main.levels).state, self._work, self._steps, _say)
            return with_triplets(found, triplet_results(main, job.run(kt), kt))

    def conformers(self) -> tuple[list[ConformerBands], float]:
        """With the share of the population that is left out."""
        dye, conditions, settings = self._dye, self._conditions, self._conditions.settings
        calibration = Calibration()
        found: list[ConformerBands] = []
        with self._psi4_set_up():
            chosen, left_out = starts(dye, settings.epsilon, conditions.kt, conditions.conformers, self._work, _say)
            jobs = [ConformerJob(start, conditions, self._work, self._steps) for start in chosen]
            plans = [job.planned() for job in jobs]
            first = next((job for job, plan in zip(jobs, plans) if plan), None)
            plans += [triplet_steps.planned(settings)] * conditions.spin_orbit
            for job in jobs:
                sample = job.run(_say, list(chain(*plans)) if job is first else [])
                earlier = [own for bands in found for own in bands.rotors.scanned]
                rotors = scanned(sample, earlier, self._work, self._steps, _say)
                found.append(from_slopes(sample, rotors, conditions.kt, calibration))
            if conditions.level == "full":
                found = [at_the_level_full(bands, self._minima(bands), calibration) for bands in found]
        return found, left_out

    def _minima(self, bands: ConformerBands) -> Emission:
        start, state = bands.sample.start, StateLabel.parse(bands.emitter.label)
        _say(f"Conformer {start.number}: the minima of S0 and {state}")
        molecule = bare_molecule(self._dye.symbols, bands.sample.rest.positions.round(6), self._dye.charge)
        settings = self._conditions.settings.with_counts({1: state.number})
        key = self._work.key("minima", bands.sample.origin, bands.sample.rest.positions, of_calculation(settings))
        job = EmissionJob(molecule, state, settings, self._work.path / key, self._steps)
        job.start_here(start.positions, start.hessian)
        try:
            return job.run(_MOST_STEPS)
        except CalculationError as error:
            raise CalculationError(f"{error} The level quick still gives the absorption, at once.") from None
