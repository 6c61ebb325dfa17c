"""The spectra of many SMILES, as a batch. Each dye has a folder of its own, and all end in one table."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...analysis.calibration import Calibration
from ...errors import InputError
from ...output import band_record, store
from ...output.files import make_folder, write_csv
from ...output.report.band_table import summary_row
from ...output.table import aligned
from ...structures.graphs.smiles_files import Listed
from ...structures.text import as_title
from ...version import __version__
from ..batch.outcomes import Compute, Ledger, Outcome, run_batch
from ..batch.worker import Answer
from ..job import take_over_psi4
from .conditions import Conditions, short_digest
from .dye import Dye, from_smiles
from .spectrum_job import SpectrumJob, check_extras, report_folders
from .spectrum_result import DyeSpectrum, spectrum_of, write_report


@dataclass(frozen=True)
class DyeTask:
    dye: Dye
    conditions: Conditions
    psi4: tuple[Mapping[str, Any], int, int]
    """Its options, memory and threads."""
    folder: Path | None
    """For the steps. A worker on another machine has none."""

    @property
    def protons(self) -> int:
        return self.dye.protons

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.dye.warnings

    @property
    def digest(self) -> str:
        """If it has changed, the report is made anew from those steps that still hold."""
        own = self.dye.digest, self.dye.title, self.dye.warnings, sorted(self.psi4[0].items())
        return short_digest(*own, self.conditions, Calibration(), __version__)

    def compute(self) -> DyeSpectrum:
        with TemporaryDirectory() as scratch:
            return SpectrumJob(self.dye, self.conditions, self.folder or scratch).compute()

    def run(self) -> DyeSpectrum:
        take_over_psi4(*self.psi4)
        return self.compute()


def _keep(folder: Path, answer: Answer, task: DyeTask) -> DyeSpectrum:
    found = spectrum_of(answer, folder)
    write_report(found, report_folders(folder, task.conditions)[::-1], (), task.digest)
    return found


def _earlier(folder: Path, task: DyeTask) -> DyeSpectrum | None:
    with suppress(InputError):
        path = report_folders(folder, task.conditions)[0] / "spectrum.json"
        document = store.read_document(path, band_record.FORMAT, band_record.VERSION)
        if document.get("input_digest") == task.digest:
            return _keep(folder, document, task)
    return None


class DyeList:
    def __init__(self, listed: Sequence[Listed]) -> None:
        """A dye is named for its name and its molecule, so lines can be added or sorted. A repeated one counts once."""
        check_extras()
        self._entries: dict[Path, tuple[Listed, Dye | InputError]] = {}
        for entry in listed:
            try:
                dye = from_smiles(entry.smiles, entry.name)
            except InputError as error:
                self._entries[Path(f"line {entry.line}")] = entry, error
            else:
                word = re.sub(r"[^a-z0-9]+", "_", dye.title.lower()).strip("_")[:40] or dye.formula
                self._entries.setdefault(Path(f"{word}_{short_digest(dye.digest, dye.title)}"), (entry, dye))

    def __len__(self) -> int:
        return len(self._entries)

    def run(
        self,
        folder: Path,
        task: Callable[[Dye], DyeTask],
        local: bool,
        compute: Compute,
        report: Callable[[Outcome], None],
    ) -> list[Outcome]:
        """`local` says whether the workers see the folder."""

        def made(source: Path) -> DyeTask:
            if isinstance(dye := self._entries[source][1], InputError):
                raise dye
            return replace(task(dye), folder=(folder / source).resolve() if local else None)

        return run_batch(
            list(self._entries), made, make_folder(folder), compute, report, Ledger(_earlier, _keep, self._row)
        )

    def _row(self, outcome: Outcome) -> dict[str, Any]:
        entry = self._entries[outcome.source][0]
        row = {"line": entry.line, "name": as_title(entry.name), "status": outcome.word, "smiles": entry.smiles}
        if outcome.result:
            row.update(summary_row(outcome.result), folder=str(outcome.source))
        return {**row, "error": outcome.error}

    def write_summary(self, path: Path, outcomes: Sequence[Outcome]) -> None:
        write_csv(path, map(self._row, outcomes))

    def table(self, outcomes: Sequence[Outcome]) -> str:
        columns = {"absorption_nm": ".0f", "emission_nm": ".0f", "stokes_shift_ev": ".2f", "molar_absorptivity": ".0f"}
        rows: list[Sequence[str]] = [("Dye", "Status", "Absorption/nm", "Emission/nm", "Stokes/eV", "Absorptivity", "")]
        for row in map(self._row, outcomes):
            numbers = (format(row[name], digits) if name in row else "-" for name, digits in columns.items())
            name = as_title(row["name"] or row["smiles"])[:40]
            rows.append((name, row["status"], *numbers, "has warnings" if row.get("warnings") else ""))
        return aligned(rows, left=(0, 1, 6))
