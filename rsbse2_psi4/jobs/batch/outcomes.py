"""Many geometry files: which to compute, which to keep, and their summary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...analysis.states import level_of
from ...errors import InputError
from ...output import store
from ...output.files import write_csv
from ...output.table import aligned, warning_lines
from ...results import Result
from ...structures.reading import is_geometry
from ..job import Job
from .worker import Answer, Task, answer_of

_NOT_FINISHED = "Not finished."

Compute = Callable[[Mapping[Path, Task]], Iterator[tuple[Path, Answer]]]
"""Gives the answer of each job as soon as it is there: `Cluster.compute`, or `in_this_process`."""


@dataclass(frozen=True)
class Outcome:
    source: Path
    result: Any = None
    """A `Result`, or what else the ledger keeps."""
    reused: bool = False
    error: str = ""
    status: int = 0
    """The exit status that this molecule alone would give."""
    warnings: tuple[str, ...] = ()
    """About the input."""

    @property
    def word(self) -> str:
        if self.error == _NOT_FINISHED:
            return "not finished"
        return "failed" if self.error else "kept" if self.reused else "computed"


def worst_status(outcomes: Sequence[Outcome]) -> int:
    """A failed calculation comes before bad input."""
    return min((outcome.status for outcome in outcomes if outcome.status), default=0)


def in_this_process(jobs: Mapping[Path, Task]) -> Iterator[tuple[Path, Answer]]:
    return ((source, answer_of(job.compute)) for source, job in jobs.items())


def _rank(path: Path) -> int:
    """Of files of one name in a folder, the xyz file is taken to be the one made from the others; then MOL or SDF."""
    return {".xyz": 0, ".extxyz": 1, ".mol": 1, ".sdf": 1}.get(path.suffix.lower(), 2)


def find_sources(paths: Sequence[Path]) -> list[Path]:
    """The files given, and the geometry files in the folders given."""
    sources: dict[str, Path] = {}
    for path in paths:
        inside = list(filter(is_geometry, sorted(path.iterdir()))) if path.is_dir() else [path]
        best = {source.stem: _rank(source) for source in sorted(inside, key=_rank, reverse=True)}
        for source in (source for source in inside if _rank(source) == best[source.stem]):
            other = sources.setdefault(source.stem.casefold(), source)
            if other.resolve() != source.resolve():
                raise InputError(f"{other} and {source} would write the same result file. Rename one of them.")
    if not sources:
        raise InputError(f"There is no geometry file in {', '.join(map(str, paths))}.")
    return list(sources.values())


def save_result(path: Path, result: Result, job: Job) -> None:
    store.write_document(path, {**store.to_document(result), "input_digest": job.digest})


def _has_solvated_level(result: Result) -> bool:
    """Before format 4, the state-specific term of such a level depended on how its members happened to be mixed."""
    bare = [replace(state, energy=state.energy - state.solvent_shift) for state in result.states]
    return result.settings.has_state_specific_term and any(len(level_of(state, bare)) > 1 for state in bare)


def earlier_result(path: Path, job: Job) -> Result | None:
    with suppress(InputError):
        document = store.read_document(path)
        if job.has_digest(document.get("input_digest")):
            result = Result(**store.checked_fields(document, path))
            if document["format_version"] < 4 and _has_solvated_level(result):
                return None
            if result.title != job.structure.title:
                result = replace(result, title=job.structure.title)
                save_result(path, result, job)
            return result
    return None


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
        "warnings": " ".join([*outcome.warnings, *warning_lines(result)]) if result else None,
        "error": outcome.error,
        "charge": result.charge if result else None,
    }


class Ledger(NamedTuple):
    """How one kind of job keeps its results. Each has a path in the batch's folder, without a suffix."""

    earlier: Callable[[Path, Any], Any]
    """The result of this very job, if there is one."""
    keep: Callable[[Path, Answer, Any], Any]
    row: Callable[[Outcome], dict[str, Any]]


def _keep(stem: Path, answer: Answer, job: Job) -> Result:
    save_result(Path(f"{stem}.json"), result := Result(**store.from_document(answer)), job)
    return result


STATES = Ledger(lambda stem, job: earlier_result(Path(f"{stem}.json"), job), _keep, _summary_row)


def run_batch(
    sources: Sequence[Path],
    make_job: Callable[[Path], Any],
    folder: Path,
    compute: Compute,
    report: Callable[[Outcome], None],
    ledger: Ledger = STATES,
) -> list[Outcome]:
    """Keep each result as soon as it is done, and write summary.csv at the end, even if interrupted."""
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
        if result := ledger.earlier(folder / source.stem, job):
            record(Outcome(source, result, reused=True, warnings=job.warnings))
        else:
            jobs[source] = job
    try:
        for source, answer in compute(jobs) if jobs else ():
            if "error" in answer:
                record(Outcome(source, error=answer["error"], status=answer["status"]))
            else:
                result = ledger.keep(folder / source.stem, answer, jobs[source])
                record(Outcome(source, result, warnings=jobs[source].warnings))
    finally:
        ordered = [outcomes.get(source) or Outcome(source, error=_NOT_FINISHED, status=1) for source in sources]
        write_csv(folder / "summary.csv", map(ledger.row, ordered))
    return ordered


def summary_table(outcomes: Sequence[Outcome]) -> str:
    rows = [("File", "Status", "Charge", "S1/eV", "f", "T1/eV", "")]
    for row in map(_summary_row, outcomes):
        s1, f, t1 = ("-" if row[k] is None else f"{row[k]:.4f}" for k in ("s1_ev", "s1_oscillator_strength", "t1_ev"))
        charge = "-" if row["charge"] is None else str(row["charge"])
        rows.append((row["file"], row["status"], charge, s1, f, t1, "has warnings" if row["warnings"] else ""))
    return aligned(rows, left=(0, 1, 6))
