"""The whole way from a SMILES to a report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..host.compat import core
from ..jobs.emission_bands import ROOM_TEMPERATURE
from ..output.files import PathLike
from ..photophysics.calibration import Calibration
from .assembly import assemble, first_estimate, free_energy, is_negligible, with_triplets
from .conditions import LEVELS, MOST_CONFORMERS, Conditions
from .conformers.conformer_search import Candidates
from .full_level import bands_from_minima
from .report.measured.measured_curves import how_taken
from .report.measured.measured_files import Measured
from .singlets.conformer_bands import ConformerBands, bands_from_gradients, lowest
from .singlets.rotor_scans import Rotors, scan_rotors
from .singlets.vertical_gradients import ConformerSteps
from .spectrum_job import SpectrumJob, report_folders, say
from .spectrum_result import DyeSpectrum, write_report
from .structure.dye import FileOptions, listed_in, read_dye
from .triplets.triplet_rates import triplet_results
from .triplets.triplet_steps import compute_triplets
from .work_plan import forecast_spectrum, revise_forecast


def bands_of_conformers(job: SpectrumJob) -> tuple[list[ConformerBands], float]:
    """Steps 1 to 5: the bands of each conformer that matters, and the share of the population that is left out."""
    conditions, kt, conformers = job.conditions, job.conditions.kt, list[ConformerBands]()
    with job.psi4_set_up():
        # 1. The lowest isomer and its conformers, with their normal modes, all from GFN2-xTB.
        candidates = Candidates(job.dye, conditions.settings.epsilon, kt, job.work, say)
        steps = ConformerSteps(job, candidates.lowest())
        forecast_spectrum(job, candidates, steps)
        # 2. A step to our own minimum, and there the singlets with the gradients of their excitation energies.
        is_new, states = not steps.has_states, steps.states
        if is_new:
            say(first_estimate(bands_from_gradients(states, Rotors(), kt, Calibration())))
            revise_forecast(job, candidates, steps)
        groups = candidates.groups(conditions.conformers, states.shares)
        for start in map(candidates.start, groups):
            if conformers:  # The others borrow that step and those gradients from the lowest.
                steps = ConformerSteps(job, start, conformers[0].states)
                if is_negligible(steps.ground.energy, start.degeneracy, conformers, kt):
                    steps.ground.release()
                    continue
            states = replace(steps.polarised(), start=start)
            steps.ground.release()
            # 3. A scan of each rotor whose twisting moves the first band.
            rotors = scan_rotors(job, states, steps.ground.surface, [bands.rotors for bands in conformers])
            # 4. A calibrated vibronic transition for each singlet, and the choice of the one that emits.
            conformers.append(bands_from_gradients(states, rotors, kt, Calibration()))
        # 5. At the level full, the true minima of the ground state and of the state that emits.
        if conditions.level == "full":
            conformers = [bands_from_minima(job, bands) for bands in conformers]
    return conformers, 1 - sum(group.population for group in groups)


def compute_spectrum(job: SpectrumJob) -> DyeSpectrum:
    conformers, left_out = bands_of_conformers(job)
    # 6. The Boltzmann average over the conformers, its maxima and widths, and the flags.
    result = assemble(job.conditions, conformers, left_out)
    # 7. With spin_orbit, the triplets of the lowest conformer, their band and the rates of crossing.
    if job.conditions.spin_orbit:
        main = min(conformers, key=lambda bands: free_energy(bands, job.conditions.kt))
        with job.psi4_set_up():
            triplets = compute_triplets(job, main.states, lowest(main.levels).state)
        result = with_triplets(result, triplet_results(main, triplets, job.conditions.kt))
    return result


def run_spectrum(job: SpectrumJob) -> DyeSpectrum:
    job.flags.warn(job.input_flags)
    with job.progress.shown():
        result = compute_spectrum(job)
    # 8. The page, spectrum.json and the curves.
    write_report(result, report_folders(job.folder, job.conditions), job.curves)
    job.flags.warn(result.flags)
    return replace(result, folder=job.folder)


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
    keep_chains: bool = False,
    basis: str | None = None,
    charge: int | str | None = None,
    multiplicity: int | None = None,
    units: str | None = None,
    trust_geometry: bool = False,
    **settings: Any,
) -> DyeSpectrum:
    """Compute the absorption and the fluorescence of a dye, and write its report.

    Args:
        molecule: A SMILES, an InChI, the path of a geometry file, or whatever `excitations` takes.
        solvent: The name of a solvent. The default is the gas phase.
        level: "quick" takes each band from the excited-state gradient at the ground state's minimum. "full" also finds
            the minimum of the state that emits.
        temperature: In kelvin, for the bands and the weights of the conformers.
        folder: It gets the report and every finished step. A rerun goes on from there, and so does another solvent.
            The default is named for the molecule.
        measured: One or more files of your own curves, or `MeasuredFile`s, which the report lays over ours.
        name: The dye's name, for the report.
        conformers: The most conformers that are computed.
        keep_chains: Compute the side chains of a SMILES whole. Otherwise they are cut back to their first carbons.
        basis: The name of a basis set. The errors are known only for the default, dyesvp.
        charge: That of a geometry file that states none.
        multiplicity: 1 overrides a geometry file that states an open shell.
        units: "angstrom" or "bohr", for a geometry file that states none.
        trust_geometry: Take a geometry file as it is, even if it looks like a mistake.
        **settings: `singlets`, `epsilon`, `epsilon_optical`, `solvent_radii`, and `spin_orbit` for the triplets.

    Returns:
        The `DyeSpectrum`.

    Raises:
        InputError: Before any work, if the molecule, a setting or the folder cannot be used.
        CalculationError: If the molecule is not stable, or one determinant does not describe it.

    Example:
        >>> dye = rsbse2_psi4.spectrum("O=C1NC(=O)c2cc(N)ccc12", "acetonitrile", folder="aminophthalimide")
        >>> 340 < dye.absorption.maximum_nm < 375 and 435 < dye.emission.maximum_nm < 485  # Measured: 357 and 458
        True
    """
    if solvent is None and len(listed := listed_in(molecule)) == 1:
        solvent = listed[0].solvent or None
    conditions = Conditions.parse(level, temperature, basis, conformers, {**settings, "solvent": solvent}, keep_chains)
    dye = read_dye(molecule, FileOptions(charge, units, multiplicity, trust_geometry))
    job = SpectrumJob(dye.named(name), conditions, folder, measured)
    result = run_spectrum(job)
    for line in how_taken(job.curves, result):
        say(line)
    return result
