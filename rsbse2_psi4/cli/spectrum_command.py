"""`rsbse2 spectrum`, for one dye or for a file of many."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from itertools import product
from pathlib import Path

from ..analysis.state_flags import hydrogen_bonds
from ..dyes.conditions import LEVELS, SETTINGS, Conditions
from ..dyes.dye_list import DyeList
from ..dyes.pipeline import run_spectrum
from ..dyes.report.measured.measured_curves import how_taken
from ..dyes.spectrum_job import SpectrumJob, conditions_of
from ..dyes.structure.dye import FileOptions, file_of, from_smiles, listed_in, read_dye
from ..dyes.structure.smiles_files import Columns, Listed, read_smiles_file
from ..errors import InputError
from ..host.log import LOGGER
from ..jobs.batch.cluster import Cluster
from ..jobs.batch.outcomes import Compute, in_this_process
from ..jobs.emission_bands import ROOM_TEMPERATURE
from ..jobs.job import take_over_psi4
from ..runtime.processes import cores, usable_memory
from ..structures.text import shown
from .argument_parser import check_files, check_set
from .progress import BatchProgress, end_of_batch
from .table_flags import list_columns

_FOR_ONE = ("measured", "plot", "diagram", "output", "name", *FileOptions._fields)


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        print(f"rsbse2: warning: {text}", file=sys.stderr, flush=True)


def _conditions(arguments: argparse.Namespace, solvents: Sequence[str | None] | None) -> list[Conditions]:
    """One for each solvent, level and temperature."""
    given = {name: getattr(arguments, name) for name in SETTINGS}
    if arguments.diagram:
        given["spin_orbit"] = True
    choices = product(solvents or [None], arguments.level or LEVELS[:1], arguments.temperature or [ROOM_TEMPERATURE])
    basis, conformers, keep_chains = arguments.basis, arguments.conformers, arguments.keep_chains
    every = (
        Conditions.parse(level, temperature, basis, conformers, {**given, "solvent": solvent}, keep_chains)
        for solvent, level, temperature in choices
    )
    return list(dict.fromkeys(every))


def spectrum_command(arguments: argparse.Namespace) -> int:
    check_set(arguments)
    conditions, listed = _conditions(arguments, arguments.solvent), _listed(arguments)
    _check_solvents(arguments, listed)
    LOGGER.setLevel(logging.WARNING)  # One line for each step.

    def of_line(entry: Listed) -> list[Conditions]:
        return _conditions(arguments, [entry.solvent]) if entry.solvent else conditions

    if len(listed) > 1:
        return _many(arguments, of_line, listed)
    return _one(arguments, of_line(listed[0]) if listed else conditions, listed)


def _listed(arguments: argparse.Namespace) -> list[Listed]:
    """Nothing, unless the molecule is a list of dyes."""
    path, columns = file_of(arguments.molecule), list_columns(arguments)
    if columns == Columns():
        listed = listed_in(arguments.molecule)
    elif path is None:
        raise InputError("--smiles-column, --name-column, --solvent-column and --sheet are for a file of dyes.")
    else:
        listed = read_smiles_file(path, columns)
    if unused := dict.fromkeys(heading for entry in listed for heading in entry.unused):
        print(f"rsbse2: note: These columns are not used: {', '.join(map(shown, unused))}.", file=sys.stderr)
    return listed


def _check_solvents(arguments: argparse.Namespace, listed: Sequence[Listed]) -> None:
    """A list's column of solvents holds for the lines that fill it, and the flags for the others."""
    named = [entry for entry in listed if entry.solvent]
    if (arguments.epsilon or arguments.epsilon_optical) and (named or len(arguments.solvent or ()) > 1):
        raise InputError("--epsilon and --epsilon-optical describe one solvent, and several are named.")
    if named and len(named) == len(listed):
        if arguments.solvent:
            raise InputError(
                f"{arguments.molecule} names a solvent on every line. Leave out --solvent to take those, or add "
                "--solvent-column none to take yours."
            )
    elif not (arguments.solvent or arguments.epsilon):
        which = "the lines that name none are in" if named else "this is"
        print(f"rsbse2: note: No --solvent is given, so {which} the gas phase.", file=sys.stderr)


def _one(arguments: argparse.Namespace, every: Sequence[Conditions], listed: Sequence[Listed]) -> int:
    """One dye. All of its spectra are checked before the first is computed."""
    options = FileOptions(*(getattr(arguments, name) for name in FileOptions._fields))
    if listed:
        dye = from_smiles(listed[0].smiles, listed[0].name or Path(arguments.molecule).stem, options.charge)
    else:
        dye = read_dye(arguments.molecule, options)
    dye = dye.named(arguments.name)
    psi4 = dict(arguments.set), arguments.memory or usable_memory(), arguments.threads or cores()
    take_over_psi4(*psi4)
    names = [conditions_of(dye, conditions).name if len(every) > 1 else "" for conditions in every]
    pictures = [(_named(arguments.plot, name), _named(arguments.diagram, name)) for name in names]
    for source in (file_of(arguments.molecule), *map(Path, arguments.measured or ())):
        check_files(source, (arguments.output,), [path for pair in pictures for path in pair])
    take_over_psi4(*psi4, arguments.output)
    jobs = [SpectrumJob(dye, conditions, arguments.results, arguments.measured) for conditions in every]
    _warn(list(dict.fromkeys(flag.text for job in jobs for flag in job.input_flags)))
    for job, name, (plot, diagram) in zip(jobs, names, pictures):
        spectrum = run_spectrum(job)
        report = f"The report is {Path(spectrum.folder or '', name, 'report.html')}."
        print(spectrum, "", *how_taken(job.curves, spectrum), report, sep="\n", flush=True)
        if plot:
            spectrum.plot(plot, measured=arguments.measured)
        if diagram:
            spectrum.plot_levels(diagram)
    return 0


def _named(picture: Path | None, name: str) -> Path | None:
    """Each of several spectra gets a picture of its own."""
    return picture.with_name(f"{picture.stem}_{name}{picture.suffix}") if picture and name else picture


def _many(
    arguments: argparse.Namespace, conditions: Callable[[Listed], list[Conditions]], listed: Sequence[Listed]
) -> int:
    if flags := [name for name in _FOR_ONE if getattr(arguments, name) not in (None, False)]:
        raise InputError(
            f"--{flags[0].replace('_', '-')} is for one dye, and {arguments.molecule} lists {len(listed)}."
        )
    threads = arguments.threads or max(cores() // (arguments.workers or 1), 1)
    workers = arguments.workers or max(cores() // threads, 1)
    psi4 = dict(arguments.set), arguments.memory or usable_memory() // workers, threads
    take_over_psi4(*psi4)  # A bad option is then refused once, not for every dye.
    compute: Compute = in_this_process
    if arguments.workers or arguments.scheduler or find_spec("psutil"):
        compute = Cluster(arguments.scheduler, workers, arguments.wait).compute
    path = Path(arguments.molecule)
    dyes, folder = DyeList(path, listed, conditions, psi4), arguments.results or Path(f"{path.stem}_spectra")
    _warn(
        list(
            dict.fromkeys(
                flag.text for task in dyes.tasks.values() for flag in hydrogen_bonds(task.conditions.settings)
            )
        )
    )
    outcomes = dyes.run(folder, not arguments.scheduler, compute, BatchProgress(len(dyes)))
    return end_of_batch(outcomes, dyes.table(outcomes), folder)
