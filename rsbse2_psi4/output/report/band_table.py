"""The short table of a spectrum, as cells and as text."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from ...data.units import EV_NM, EV_WAVENUMBERS
from ..band_record import Band, SpectrumRecord
from ..table import aligned


def conditions(record: SpectrumRecord) -> str:
    count = len(record.conformers)
    return (
        f"In {record.solvent} at {record.temperature:.0f} K, charge {record.charge}; {record.method}/{record.basis}, "
        f"level {record.level}, {count} conformer{'s' * (count > 1)}"
    )


def _error(band: Band) -> str:
    if (error := band.expected_error_ev) is None:
        return "unknown"
    return f"{error:.2f} eV, {band.maximum_nm * error / band.maximum_ev:.0f} nm"


def cells(record: SpectrumRecord) -> list[tuple[str, ...]]:
    """With the heading. The digits are those that the errors leave any meaning."""

    def energy(ev: float, as_light: bool = False) -> tuple[str, str, str]:
        return f"{EV_NM / ev:.0f}" if as_light else "", f"{ev:.2f}", f"{round(ev * EV_WAVENUMBERS, -1):.0f}"

    absorption, emission = record.absorption, record.emission
    return [
        ("", "nm", "eV", "1/cm", "Expected error"),
        (f"Absorption maximum ({absorption.state})", *energy(absorption.maximum_ev, True), _error(absorption)),
        (f"Emission maximum ({emission.state})", *energy(emission.maximum_ev, True), _error(emission)),
        ("0-0 energy", *energy(record.zero_zero_ev, True), ""),
        ("Stokes shift", *energy(record.stokes_shift_ev), ""),
        ("Absorption width (FWHM)", *energy(absorption.fwhm_ev), ""),
        ("Emission width (FWHM)", *energy(emission.fwhm_ev), ""),
    ]


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}" if 1e-3 <= value < 1e6 else f"{value:.1e}"


def intensities(record: SpectrumRecord) -> list[tuple[str, str]]:
    epsilon, lifetime = record.molar_absorptivity, record.radiative_lifetime_ns
    absorbs = f"{_two_digits(epsilon)} L/(mol cm), log = {math.log10(epsilon):.2f}" if epsilon >= 0.1 else "none"
    lives = "infinite: the band is forbidden" if math.isinf(lifetime) else f"{_two_digits(lifetime)} ns"
    return [("Molar absorptivity", absorbs), ("Radiative lifetime", lives)]


def text(record: SpectrumRecord) -> str:
    def indented(lines: Sequence[str]) -> str:
        return "\n".join(f"    {line}" for line in lines)

    remarks = [*(f"WARNING: {line}" for line in record.warnings), *(f"Note: {line}" for line in record.notes)]
    wrapped = [line for remark in remarks for line in textwrap.wrap(remark, 110, subsequent_indent="  ", **_WHOLE)]
    parts = [indented([record.name, conditions(record)]), aligned(cells(record), left=(0, 4))]
    parts += [indented([f"{name}: {value}" for name, value in intensities(record)]), indented(wrapped)]
    return "\n\n".join(filter(None, parts))


_WHOLE: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
"""A SMILES is never cut."""


def summary_row(record: SpectrumRecord) -> dict[str, Any]:
    """For the table of many dyes."""
    row: dict[str, Any] = {"smiles": record.smiles, "charge": record.charge, "solvent": record.solvent}
    for name, band in (("absorption", record.absorption), ("emission", record.emission)):
        row[f"{name}_nm"], row[f"{name}_ev"] = round(band.maximum_nm, 1), round(band.maximum_ev, 3)
        row[f"{name}_fwhm_ev"], row[f"{name}_expected_error_ev"] = round(band.fwhm_ev, 3), band.expected_error_ev
    row.update(zero_zero_ev=round(record.zero_zero_ev, 3), stokes_shift_ev=round(record.stokes_shift_ev, 3))
    row.update(
        {name: float(f"{getattr(record, name):.3g}") for name in ("molar_absorptivity", "radiative_lifetime_ns")}
    )
    return {**row, "warnings": " ".join(record.warnings)}
