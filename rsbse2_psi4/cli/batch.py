"""Many xyz files on Dask's distributed scheduler."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..errors import InputError, describe
from ..output import store
from ..output.files import write_csv
from ..output.table import aligned, warning_lines
from ..results import Result, load
from ..runtime.extras import require
from .job import Job
from .worker import run_isolated

_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Outcome:
    source: Path
    result: Result | None = None
    reused: bool = False
    error: str = ""
    status: int = 0
    """The exit status that this molecule alone would give."""

    @property
    def word(self) -> str:
        return "failed" if self.error else "kept" if self.reused else "computed"


def find_sources(paths: Sequence[Path]) -> list[Path]:
    """The files given, and the xyz files in the folders given."""
    sources: dict[str, Path] = {}
    for path in paths:
        inside = [p for p in sorted(path.iterdir()) if p.suffix.lower() == ".xyz"] if path.is_dir() else [path]
        for source in inside:
            other = sources.setdefault(source.stem.casefold(), source)
            if other.resolve() != source.resolve():
                raise InputError(f"{other} and {source} would write the same result file. Rename one of them.")
    if not sources:
        raise InputError(f"There is no xyz file in {', '.join(map(str, paths))}.")
    return list(sources.values())


def save_result(path: Path, result: Result, job: Job) -> None:
    store.write_document(path, {**store.to_document(result), "input_digest": job.digest})


def earlier_result(path: Path, job: Job) -> Result | None:
    with suppress(InputError):
        if store.read_document(path).get("input_digest") == job.digest:
            result = load(path)
            if result.title != job.structure.title:
                result = replace(result, title=job.structure.title)
                save_result(path, result, job)
            return result
    return None


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    distributed = require("distributed")
    with ExitStack() as stack:
        if scheduler is None:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(TemporaryDirectory()),
            )
            scheduler = stack.enter_context(cluster)
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach the Dask scheduler at {scheduler}: {error}") from None
        yield stack.enter_context(client)


def _compute(jobs: Mapping[Path, Job], scheduler: str | None, workers: int) -> Iterator[tuple[Path, dict[str, Any]]]:
    with _client(scheduler, min(workers, len(jobs))) as client:
        largest_first = sorted(jobs, key=lambda source: -jobs[source].structure.protons)
        futures = {client.submit(run_isolated, jobs[s], os.getcwd(), pure=False): s for s in largest_first}
        for future in require("distributed").as_completed(futures):
            try:
                answer = future.result()
            except Exception as error:  # Dask reruns the job of a killed worker, and gives up after a few deaths.
                answer = {"error": describe(error), "status": 1}
            yield futures[future], answer


def run_batch(
    sources: Sequence[Path],
    make_job: Callable[[Path], Job],
    folder: Path,
    *,
    scheduler: str | None,
    workers: int,
    report: Callable[[Outcome], None],
) -> list[Outcome]:
    """Write NAME.json for each source as soon as it is done, and summary.csv at the end, even if interrupted."""
    outcomes: dict[Path, Outcome] = {}
    jobs = {}

    def record(outcome: Outcome) -> None:
        outcomes[outcome.source] = outcome
        report(outcome)

    for source in sources:
        try:
            job = make_job(source)
        except InputError as error:
            record(Outcome(source, error=str(error), status=2))
            continue
        if result := earlier_result(folder / f"{source.stem}.json", job):
            record(Outcome(source, result, reused=True))
        else:
            jobs[source] = job
    try:
        for source, answer in _compute(jobs, scheduler, workers) if jobs else ():
            if "error" in answer:
                record(Outcome(source, error=answer["error"], status=answer["status"]))
            else:
                result = Result(**store.from_document(answer))
                save_result(folder / f"{source.stem}.json", result, jobs[source])
                record(Outcome(source, result))
    finally:
        ordered = [outcomes.get(source) or Outcome(source, error="Not finished.", status=1) for source in sources]
        write_csv(folder / "summary.csv", map(_summary_row, ordered))
    return ordered


def _summary_row(outcome: Outcome) -> dict[str, Any]:
    result = outcome.result
    singlet, triplet = (
        states[0] if states else None for states in ((result.singlets, result.triplets) if result else ((), ()))
    )
    return {
        "file": outcome.source.name,
        "title": result.title if result else None,
        "status": outcome.word,
        "s1_ev": singlet.energy_ev if singlet else None,
        "s1_oscillator_strength": singlet.oscillator_strength if singlet else None,
        "t1_ev": triplet.energy_ev if triplet else None,
        "warnings": " ".join(warning_lines(result)) if result else None,
        "error": outcome.error,
    }


def summary_table(outcomes: Sequence[Outcome]) -> str:
    rows = [("File", "Status", "S1/eV", "f", "T1/eV", "")]
    for row in map(_summary_row, outcomes):
        s1, f, t1 = ("-" if row[k] is None else f"{row[k]:.4f}" for k in ("s1_ev", "s1_oscillator_strength", "t1_ev"))
        rows.append((row["file"], row["status"], s1, f, t1, "has warnings" if row["warnings"] else ""))
    return aligned(rows, left=(0, 1, 5))
