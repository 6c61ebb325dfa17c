"""The conformers of one molecule: a file of frames → a batch of jobs → one averaged spectrum."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..api import settings_without_follow, with_basis
from ..data.units import HARTREE_KCAL
from ..errors import CalculationError, DoubtfulResultWarning, InputError
from ..host import options
from ..host.compat import core
from ..host.environment import has_other_potential
from ..host.hidden_inputs import other_options
from ..host.log import LOGGER
from ..host.provenance import RECORDED_OPTIONS, recorded_options
from ..output.files import PathLike, make_folder
from ..parsing import parse_choice, parse_limit, parse_positive
from ..structures.structure import Structure
from .batch.cluster import Cluster
from .batch.outcomes import Compute, Outcome, in_this_process, run_batch, worst_status
from .ensemble_result import Ensemble, write_tables
from .job import JobTemplate

ENERGIES = ("computed", "file", "equal")
"""Where the weights may come from."""


def ensemble(
    path: PathLike,
    energies: str = "computed",
    temperature: float = 298.15,
    *,
    basis: str | None = None,
    method: str = "rsbse2-dh",
    folder: PathLike | None = None,
    window: float | None = None,
    charge: int | str | None = None,
    units: str | None = None,
    snap: bool = True,
    trust_geometry: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Ensemble:
    """Average over the frames of an xyz file. Each result is kept in the folder, and a rerun computes only the rest.

    The frames run one after another in this process, unless `workers` or `scheduler` asks for a Dask cluster.
    """
    if "follow" in settings:
        raise InputError("follow cannot be used in an ensemble, whose weights are those of the ground state.")
    chosen = settings_without_follow(str(method).lower(), settings)
    if has_other_potential({}):
        raise InputError("An ensemble cannot be put among charges or in a field: its conformers share no frame.")
    with with_basis(basis):
        level = core.get_global_option("BASIS"), chosen, _psi4s_options(), core.get_memory(), core.get_num_threads()
    job = EnsembleJob(
        Path(path), JobTemplate(*level, charge, units, snap, trust_geometry), energies, temperature, window
    )
    compute: Compute = in_this_process
    if workers is not None or scheduler is not None:
        compute = Cluster(scheduler, 1 if workers is None else parse_limit("workers", workers)).compute
    for name, own in job.jobs.items():
        for text in own.notes:
            LOGGER.warning(f"{name}: {text}")  # A script's terminal shows this level too.
        for text in own.warnings:
            warnings.warn(f"{name}: {text}", DoubtfulResultWarning, stacklevel=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtfulResultWarning)  # They follow, for kept results too.
        found = job.run(folder, compute, lambda outcome: LOGGER.warning(f"{outcome.source}: {outcome.word}"))
    for number, result in zip(found.conformers, found.results):
        for state in result.states:
            for text in state.warnings:
                warnings.warn(f"Conformer {number}, {state.label}: {text}", DoubtfulResultWarning, stacklevel=2)
    return found


def _psi4s_options() -> dict[str, Any]:
    """Those that the user has set, as flags would spell them. A job holds its basis and settings apart."""
    chosen = {**options.all_changed(), **dict(recorded_options()), **other_options()}
    if chosen.get("freeze_core") == "1":  # How Psi4 keeps True.
        chosen["freeze_core"] = "true"
    return {
        name: value.lower() if isinstance(value, str) and name.upper() in RECORDED_OPTIONS else value
        for name, value in chosen.items()
        if name != "basis" and not name.startswith("rsbse2_")
    }


class EnsembleJob:
    """Making one reads and checks all of its input."""

    def __init__(
        self, path: Path, template: JobTemplate, energies: str, temperature: float, window: float | None
    ) -> None:
        self._path, self._energies = path, parse_choice("energies", energies, ENERGIES)
        self._temperature = parse_positive("temperature", temperature)
        window = None if window is None else parse_positive("window", window)
        if 1 not in template.settings.counts:
            raise InputError("A spectrum needs singlet states, and none were asked for.")
        frames = template.frames(path)
        self.frame_count = len(frames)
        in_file = _file_energies(path, frames, needed=self._energies == "file" or window is not None)
        kept = [n for n in range(len(frames)) if window is None or in_file[n] <= window]
        self._numbers = tuple(n + 1 for n in kept)
        self._file_energies = tuple(in_file[n] for n in kept) if in_file else None
        self.jobs = {Path(f"conformer_{n + 1:03d}"): template.job(frames[n]) for n in kept}
        """Those within the window, by the name of their result."""
        if len({job.charge for job in self.jobs.values()}) > 1:
            raise InputError(f"The frames of {path} have different charges, so their energies cannot be compared.")

    def run(
        self, folder: PathLike | None, compute: Compute, report: Callable[[Outcome], None], width: float = 0.4
    ) -> Ensemble:
        """`width` is that of the lines in spectrum.csv, in eV."""
        target = make_folder(folder or f"{self._path.stem}_ensemble")
        outcomes = run_batch(list(self.jobs), self.jobs.__getitem__, target, compute, report)
        _check_finished(outcomes, target)
        results = tuple(outcome.result for outcome in outcomes if outcome.result)
        found = Ensemble(
            results, self._numbers, self._path.stem, self._temperature, target, self._energies, self._file_energies
        )
        write_tables(found, width)
        return found


def _file_energies(path: Path, frames: Sequence[Structure], needed: bool) -> list[float]:
    """In kcal/mol above the lowest, or none unless every frame has one. CREST's comment is the total in hartree."""
    found = [re.search(r"(?<![\w.])-[0-9]+\.[0-9]+(?![\w.])", frame.title.replace("\u2212", "-")) for frame in frames]
    if all(found):
        totals = np.array([float(match[0]) for match in found if match])
        return list((HARTREE_KCAL * (totals - totals.min())).tolist())
    if needed:
        raise InputError(
            f"{path}: the comment of conformer {found.index(None) + 1} has no total energy in hartree, which --window "
            "and --energies file need."
        )
    return []


def _check_finished(outcomes: Sequence[Outcome], folder: Path) -> None:
    failed: dict[str, list[str]] = {}
    for outcome in outcomes:
        if outcome.error:
            failed.setdefault(outcome.error, []).append(str(outcome.source))
    if failed:
        causes = " ".join(f"{', '.join(names)}: {error}" for error, names in failed.items())
        kind = InputError if worst_status(outcomes) == 2 else CalculationError
        raise kind(f"{causes} An average needs every conformer. The finished ones are in {folder}.")
