"""The conformers of one molecule: which to compute, their Boltzmann weights, and their one spectrum."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..output.files import write_csv
from ..output.spectra import spectrum
from ..output.table import aligned, method_line, warning_lines
from ..records import EV_NM
from ..results import Result
from .geometry.structure import Structure

_HARTREE_KCAL = 627.509474
_GAS_CONSTANT = 1.98720426e-3
"""kcal/(mol K)."""


@dataclass(frozen=True)
class Conformer:
    number: int
    structure: Structure
    energy: float | None
    """From its comment line, in kcal/mol above the file's lowest."""


def choose(
    path: Path, frames: Sequence[Structure], window: float | None, needs_energies: bool
) -> dict[Path, Conformer]:
    """Those within the window, by the name of their result. CREST's comment is the total energy in hartree."""
    found = [re.search(r"(?<![\w.])-[0-9]+\.[0-9]+(?![\w.])", frame.title.replace("\u2212", "-")) for frame in frames]
    energies: Sequence[float | None] = [None] * len(frames)
    if all(found):
        totals = np.array([float(match[0]) for match in found if match])
        energies = (_HARTREE_KCAL * (totals - totals.min())).tolist()
    elif needs_energies or window is not None:
        raise InputError(
            f"{path}: the comment of conformer {found.index(None) + 1} has no total energy in hartree, which --window "
            "and --energies file need."
        )
    return {
        Path(f"conformer_{number:03d}"): Conformer(number, frame, energy)
        for number, (frame, energy) in enumerate(zip(frames, energies), 1)
        if window is None or (energy or 0.0) <= window
    }


class Ensemble:
    def __init__(
        self, results: Mapping[Conformer, Result], title: str, temperature: float, files_energies: bool
    ) -> None:
        self._conformers, self._temperature, self._from_file = list(results), temperature, files_energies
        self._computed = _HARTREE_KCAL * np.array([result.ground_state_energy for result in results.values()])
        self._computed -= self._computed.min()
        energies = np.array([conformer.energy for conformer in results]) if files_energies else self._computed
        factors = np.exp(-energies / (_GAS_CONSTANT * temperature))
        self.weighted = [(float(f / factors.sum()), replace(r, title=title)) for f, r in zip(factors, results.values())]

    def _rows(self) -> list[dict[str, float | None]]:
        return [
            {
                "conformer": conformer.number,
                "computed_kcal_mol": float(computed),
                "file_kcal_mol": conformer.energy,
                "weight": weight,
                "s1_ev": result.singlets[0].energy_ev,
                "s1_oscillator_strength": result.singlets[0].oscillator_strength,
                "s1_rotatory_strength": result.singlets[0].rotatory_strength_velocity,
            }
            for conformer, computed, (weight, result) in zip(self._conformers, self._computed, self.weighted)
        ]

    def save(self, folder: Path, width: float) -> None:
        write_csv(folder / "weights.csv", self._rows())
        uv, ecd = (spectrum(self.weighted, kind, "eV", width) for kind in ("uv", "ecd"))
        names = ("energy_ev", "wavelength_nm", "epsilon", "delta_epsilon")
        write_csv(
            folder / "spectrum.csv", (dict(zip(names, row)) for row in np.c_[uv.x, EV_NM / uv.x, uv.y, ecd.y].tolist())
        )

    def __str__(self) -> str:
        formats = ("d", ".2f", ".2f", ".1%", ".4f", ".4f", ".4f")
        rows = [["-" if v is None else format(v, f) for v, f in zip(row.values(), formats)] for row in self._rows()]
        table = aligned([("Conformer", "Computed", "In the file", "Weight", "S1/eV", "f", "R/au"), *rows])
        notes = [
            f"Energies are in kcal/mol. The weights are Boltzmann's at {self._temperature:g} K, from "
            f"{'those in the file' if self._from_file else 'the computed ones'}.",
            *(
                f"Conformer {conformer.number}: {line}"
                for conformer, (_, result) in zip(self._conformers, self.weighted)
                for line in warning_lines(result)
            ),
        ]
        return "\n\n".join(
            [f"    {method_line(self.weighted[0][1])}", table, "\n".join(f"    {note}" for note in notes)]
        )
