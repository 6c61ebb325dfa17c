"""What `ensemble` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data.units import EV_NM, GAS_CONSTANT, HARTREE_KCAL
from ..output.files import PathLike, write_csv
from ..output.plots import plot_spectrum
from ..output.spectra import Spectrum, spectrum
from ..output.table import aligned, method_line, warning_lines
from ..results import Result


@dataclass(frozen=True, repr=False)
class Ensemble:
    """The conformers that were computed, in the file's order."""

    results: tuple[Result, ...]
    conformers: tuple[int, ...]
    """The number of each in the file, from 1."""
    title: str
    temperature: float
    folder: Path
    _energies: str
    """Those that give the weights: "computed", "file" or "equal"."""
    _file_energies: tuple[float, ...] | None
    """In kcal/mol above the file's lowest, if it gives them."""

    @property
    def _computed_energies(self) -> np.ndarray:
        """In kcal/mol above the lowest."""
        totals = HARTREE_KCAL * np.array([result.ground_state_energy for result in self.results])
        return totals - totals.min()

    @property
    def weights(self) -> tuple[float, ...]:
        """exp(−E/RT), with a sum of 1."""
        choices = {"computed": self._computed_energies, "file": self._file_energies, "equal": [0] * len(self.results)}
        factors = np.exp(-np.array(choices[self._energies]) / (GAS_CONSTANT * self.temperature))
        return tuple((factors / factors.sum()).tolist())

    @property
    def _weighted(self) -> list[tuple[float, Result]]:
        return [(weight, replace(result, title=self.title)) for weight, result in zip(self.weights, self.results)]

    def spectrum(self, *, kind: str = "uv", unit: str = "eV", width: float = 0.4) -> Spectrum:
        """The weighted sum of the conformers' spectra. The arguments are those of `Result.spectrum`."""
        return spectrum(self._weighted, kind, unit, width)

    def plot(self, path: PathLike | None = None, *, kind: str = "uv", unit: str = "eV", width: float = 0.4) -> Any:
        """That spectrum as a Matplotlib figure, which is saved if a path is given."""
        return plot_spectrum(self._weighted, path, kind, unit, width)

    def __repr__(self) -> str:
        formats = ("d", ".2f", ".2f", ".1%", ".4f", ".4f", ".4f")
        rows = [["-" if v is None else format(v, f) for v, f in zip(row.values(), formats)] for row in _rows(self)]
        table = aligned([("Conformer", "Computed", "In the file", "Weight", "S1/eV", "f", "R/au"), *rows])
        source = "those in the file" if self._energies == "file" else "the computed ones"
        kind = "equal" if self._energies == "equal" else f"Boltzmann's at {self.temperature:g} K, from {source}"
        notes = [f"Energies are in kcal/mol. The weights are {kind}."]
        notes += [f"Conformer {n}: {line}" for n, r in zip(self.conformers, self.results) for line in warning_lines(r)]
        return "\n\n".join([f"    {method_line(self.results[0])}", table, "\n".join(f"    {note}" for note in notes)])


def _rows(ensemble: Ensemble) -> list[dict[str, float | None]]:
    computed, in_file, weights = ensemble._computed_energies.tolist(), ensemble._file_energies, ensemble.weights
    return [
        {
            "conformer": ensemble.conformers[n],
            "computed_kcal_mol": computed[n],
            "file_kcal_mol": in_file[n] if in_file else None,
            "weight": weights[n],
            "s1_ev": result.singlets[0].energy_ev,
            "s1_oscillator_strength": result.singlets[0].oscillator_strength,
            "s1_rotatory_strength": result.singlets[0].rotatory_strength_velocity,
        }
        for n, result in enumerate(ensemble.results)
    ]


def write_tables(ensemble: Ensemble, width: float) -> None:
    """weights.csv and spectrum.csv, into its folder."""
    write_csv(ensemble.folder / "weights.csv", _rows(ensemble))
    uv, ecd = (ensemble.spectrum(kind=kind, width=width) for kind in ("uv", "ecd"))
    names, rows = ("energy_ev", "wavelength_nm", "epsilon", "delta_epsilon"), np.c_[uv.x, EV_NM / uv.x, uv.y, ecd.y]
    write_csv(ensemble.folder / "spectrum.csv", (dict(zip(names, row)) for row in rows.tolist()))
