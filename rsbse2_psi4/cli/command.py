"""The `rsbse2` command."""

from __future__ import annotations

import argparse
import io
import logging
import os
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..api import scan
from ..errors import DoubtfulResultWarning, InputError, describe
from ..fluorescence.run import emission
from ..host.compat import core
from ..host.log import LOGGER
from ..output.files import check_writable, make_folder
from ..output.plots import check_picture, plot_spectrum
from ..output.spectra import check_shape
from ..output.table import solvent_table
from ..runtime.extras import MissingExtra
from ..settings import FIELDS, Settings
from .arguments import cores, make_parser
from .batch import Outcome, find_sources, run_batch, summary_table
from .charges import choose_charge, read_charges
from .cluster import Cluster
from .ensemble import Ensemble, choose
from .geometry import read_conformers, read_structure
from .geometry.snapping import snap
from .geometry.structure import Structure
from .job import Job, set_psi4_options

_BAR_WIDTH = 30


def _settings(arguments: argparse.Namespace) -> Settings:
    return Settings.parse(arguments.method, {name: getattr(arguments, name, None) for name in FIELDS})


def _psi4_options(arguments: argparse.Namespace) -> dict[str, object]:
    for name, _ in arguments.set:
        if name == "basis" or name.startswith("rsbse2_"):
            raise InputError(f"Give {name} as --{name.removeprefix('rsbse2_').replace('_', '-')}, not with --set.")
    return {**({"freeze_core": "true"} if arguments.freeze_core else {}), **dict(arguments.set)}


def _job(arguments: argparse.Namespace, source: Path, own_charge: int | None = None) -> Job:
    return _job_of(
        arguments, read_structure(source, arguments.units, trusted=arguments.trust_geometry), source, own_charge
    )


def _job_of(arguments: argparse.Namespace, structure: Structure, source: Path, own_charge: int | None = None) -> Job:
    charge, doubts = choose_charge(structure, arguments.charge if own_charge is None else own_charge)
    snapped = structure if arguments.no_snap else snap(structure)
    settings, options = _settings(arguments), _psi4_options(arguments)
    job = Job(snapped, charge, arguments.basis, settings, options, arguments.memory, arguments.threads, tuple(doubts))
    if snapped is not structure:
        moved = np.linalg.norm(snapped.positions - structure.positions, axis=1).max()
        text = f"It is symmetric to its printed digits, so it was snapped to that symmetry, by at most {moved:.0e} Å."
        print(f"rsbse2: note: {source}: {text} --no-snap keeps it as it is.", file=sys.stderr)
    for text in doubts:
        print(f"rsbse2: warning: {source}: {text}", file=sys.stderr)
    return job


def _check_files(source: Path, tables: Sequence[Path | None], pictures: Sequence[Path | None]) -> None:
    taken = {source.resolve()}
    for path in filter(None, (*tables, *pictures)):
        (check_picture if path in pictures else check_writable)(path)
        if path.resolve() in taken:
            raise InputError(f"{path} is given twice, so one file would overwrite the other.")
        taken.add(path.resolve())


def _spectra(arguments: argparse.Namespace, tables: Sequence[Path | None], always: bool = False) -> dict[str, Path]:
    """The pictures that were asked for, by kind, once all files are checked."""
    pictures = {kind: path for kind, path in (("uv", arguments.plot), ("ecd", arguments.ecd)) if path}
    _check_files(arguments.molecule, tables, list(pictures.values()))
    check_shape("uv", arguments.axis, arguments.width)
    if (pictures or always) and 1 not in _settings(arguments).counts:
        raise InputError("A spectrum needs singlet states, and none were asked for.")
    return pictures


def _run(arguments: argparse.Namespace) -> int:
    job = _job(arguments, arguments.molecule)
    pictures = _spectra(arguments, (arguments.output, arguments.json, arguments.csv))
    if arguments.cube and not arguments.orbitals:
        raise InputError("--cube needs --orbitals FOLDER.")
    if arguments.orbitals:
        make_folder(arguments.orbitals)

    result = job.run(arguments.output and str(arguments.output))
    if arguments.json:
        result.save(arguments.json)
    if arguments.csv:
        result.to_csv(arguments.csv)
    print(result, flush=True)
    for kind, path in pictures.items():
        result.plot(path, kind=kind, unit=arguments.axis, width=arguments.width)
    if arguments.orbitals:
        LOGGER.info("Orbital files")
        result.write_orbitals(arguments.orbitals, cube=arguments.cube)
    return 0


def _scan(arguments: argparse.Namespace) -> int:
    job = _job(arguments, arguments.molecule)
    _check_files(arguments.molecule, (arguments.output, arguments.csv), (arguments.plot,))
    molecule = job.prepare(arguments.output and str(arguments.output))
    result = scan(molecule, **{**job.keywords, "mu": [value for values in arguments.mus for value in values]})
    if arguments.csv:
        result.to_csv(arguments.csv)
    print(result, flush=True)
    if arguments.plot:
        result.plot(arguments.plot)
    return 1 if result.failures else 0


def _emission(arguments: argparse.Namespace) -> int:
    job = _job(arguments, arguments.molecule)
    _check_files(arguments.molecule, (arguments.output,), (arguments.plot,))
    check_shape("uv", arguments.axis, arguments.width)
    LOGGER.setLevel(logging.WARNING)  # One line for each step.
    with redirect_stdout(io.StringIO()):  # Psi4's exceptions print themselves.
        result = emission(
            job.prepare(arguments.output and str(arguments.output)),
            arguments.state,
            folder=arguments.results or f"{arguments.molecule.stem}_emission",
            max_steps=arguments.max_steps,
            **{name: value for name, value in job.keywords.items() if name != "follow"},
        )
    result = replace(result, ground_minimum=replace(result.ground_minimum, title=job.structure.title))
    print(result, flush=True)
    try:
        picture = arguments.plot or result.folder / f"{result.absorbing_state.label}.png"
        result.plot(picture, unit=arguments.axis, width=arguments.width)
    except MissingExtra as error:
        print(f"rsbse2: note: There is no plot. {error}", file=sys.stderr)
    return 0


def _solvents(arguments: argparse.Namespace) -> int:
    print(solvent_table())
    return 0


def _outcomes(
    arguments: argparse.Namespace, sources: Sequence[Path], make_job: Callable[[Path], Job], folder: Path
) -> list[Outcome]:
    done = 0

    def report(outcome: Outcome | None) -> None:
        nonlocal done
        done += outcome is not None
        if sys.stderr.isatty():
            bar = "#" * (_BAR_WIDTH * done // len(sources))
            ending = "\n" if done == len(sources) else ""
            print(f"\r[{bar:.<{_BAR_WIDTH}}] {done}/{len(sources)}", end=ending, file=sys.stderr, flush=True)
        elif outcome:
            print(f"[{done}/{len(sources)}] {outcome.source.name}: {outcome.word}", file=sys.stderr, flush=True)

    set_psi4_options(_psi4_options(arguments))
    report(None)
    cluster = Cluster(arguments.scheduler, arguments.workers or max(cores() // arguments.threads, 1), arguments.wait)
    return run_batch(sources, make_job, make_folder(folder), cluster, report)


def _status(outcomes: Sequence[Outcome]) -> int:
    """It prints their errors."""
    for outcome in outcomes:
        if outcome.error:
            named = outcome.error if str(outcome.source) in outcome.error else f"{outcome.source}: {outcome.error}"
            print(f"rsbse2: error: {named}", file=sys.stderr)
    return min((outcome.status for outcome in outcomes if outcome.status), default=0)


def _batch(arguments: argparse.Namespace) -> int:
    _settings(arguments)
    sources = find_sources(arguments.molecules)
    charges = read_charges(arguments.charges, sources) if arguments.charges else {}
    outcomes = _outcomes(arguments, sources, lambda s: _job(arguments, s, charges.get(s)), arguments.results)
    counts = Counter(outcome.word for outcome in outcomes)
    print(summary_table(outcomes))
    print(
        f"\n{counts['computed']} computed, {counts['kept']} kept, {counts['failed']} failed. See {arguments.results}."
    )
    return _status(outcomes)


def _ensemble(arguments: argparse.Namespace) -> int:
    path, from_file = arguments.molecule, arguments.energies == "file"
    pictures = _spectra(arguments, (), always=True)
    frames = read_conformers(path, arguments.units, trusted=arguments.trust_geometry)
    conformers = choose(path, frames, arguments.window, from_file)
    jobs = {name: _job_of(arguments, conformer.structure, name) for name, conformer in conformers.items()}
    if len({job.charge for job in jobs.values()}) > 1:
        raise InputError(f"The frames of {path} have different charges, so their energies cannot be compared.")
    folder = arguments.results or Path(f"{path.stem}_ensemble")
    outcomes = _outcomes(arguments, list(jobs), jobs.__getitem__, folder)
    if status := _status(outcomes):
        print(f"rsbse2: error: An average needs every conformer. The finished ones are in {folder}.", file=sys.stderr)
        return status
    results = {conformers[outcome.source]: outcome.result for outcome in outcomes if outcome.result}
    ensemble = Ensemble(results, path.stem, arguments.temperature, from_file)
    ensemble.save(folder, arguments.width)
    print(f"{ensemble}\n\n{len(results)} of {len(frames)} conformers are in the spectrum. See {folder}.", flush=True)
    for kind, picture in pictures.items():
        plot_spectrum(ensemble.weighted, picture, kind, arguments.axis, arguments.width)
    return 0


class _TerminalProgress(logging.Handler):
    """Each step on a line of its own, with its latest detail after it."""

    def __init__(self) -> None:
        super().__init__()
        self._start = time.perf_counter()

    def emit(self, record: logging.LogRecord) -> None:
        text = " ".join(record.getMessage().split())
        if record.levelno >= logging.INFO:
            sys.stderr.write(f"\r\x1b[K{time.perf_counter() - self._start:7.1f} s  {text}\n")
        elif "\n" not in record.getMessage():
            sys.stderr.write(f"\r\x1b[K           {text[:65]}\r")
        sys.stderr.flush()


_COMMANDS = {
    "run": _run,
    "scan": _scan,
    "emission": _emission,
    "batch": _batch,
    "ensemble": _ensemble,
    "solvents": _solvents,
}


def execute(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    arguments = make_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DoubtfulResultWarning)  # The tables show them.
            return _COMMANDS[arguments.command](arguments)
    except KeyboardInterrupt:
        print("\nrsbse2: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"rsbse2: error: {describe(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def main() -> int:
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    LOGGER.propagate = False
    if sys.stderr.isatty():
        LOGGER.setLevel(logging.DEBUG)
        LOGGER.addHandler(_TerminalProgress())
    try:
        return execute()
    finally:
        core.clean()
        os.chdir(tempfile.gettempdir())  # On leaving, Psi4 drops timer.dat wherever it is.
