"""Spin-orbit couplings, rates and strengths between excited states, as cells of tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from ..data.units import EV_NM
from ..labels import GROUND
from ..records import Record, State
from .spectra import LEAST_GAP
from .triplet_record import Crossing, Kinetics

_NEVER = 1e-3
"""1/s. No triplet lives long enough for a slower process."""
_FASTEST = 1e13
"""1/s. No crossing is faster than a vibration."""
UNKNOWN = "unknown"
_UNITS = (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9), ("ps", 1e-12))


def duration(rate: float | None, digits: int = 3) -> str:
    """The lifetime of a rate in 1/s, which is None if it is not known."""
    if rate is None:
        return UNKNOWN
    if rate <= 0:
        return "infinite"
    seconds = float(f"{1 / rate:.{digits}g}")
    name, size = next((unit for unit in _UNITS if seconds >= unit[1]), _UNITS[-1])
    return f"{seconds / size:g} {name}"


def power_of_ten(rate: float, digits: int = 1) -> str:
    """As 3×10⁷. An estimate has one digit."""
    if rate < _NEVER:
        return f"< {_NEVER:g}"
    mantissa, exponent = f"{rate:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 3:
        return f"{float(mantissa) * 10 ** int(exponent):g}"
    return f"{mantissa}×10{str(int(exponent)).translate(str.maketrans('0123456789', '⁰¹²³⁴⁵⁶⁷⁸⁹'))}"


def estimate(rate: float, kinetics: Kinetics, unit: str = "") -> str:
    """The whole rate of the crossing or of its reverse, with the sign that says how it is meant.

    A lower limit of next to nothing says nothing, unless even the fastest crossing would leave the reverse that slow.
    """
    if rate >= _NEVER:
        return f"{'>' if kinetics.lower_limits else '~'} {power_of_ten(rate)}{unit}"
    if kinetics.lower_limits and rate * _FASTEST >= _NEVER * kinetics.isc_rate:
        return UNKNOWN
    return power_of_ten(rate) + unit


def crossing_rate(rate: float, crossing: Crossing, unit: str = "") -> str:
    """A rate of one crossing, which is a lower limit if the vibrations' share is not known."""
    if crossing.vibronic_coupling_cm is not None:
        return power_of_ten(rate) + unit
    return f"> {power_of_ten(rate)}{unit}" if rate >= _NEVER else UNKNOWN


def triplet_numbers(kinetics: Kinetics) -> list[tuple[str, str]]:
    """The gap and the rates of a dye's triplets, each after its name."""

    def with_range(rate: float, ends: tuple[float, float]) -> str:
        text, (least, most) = estimate(rate, kinetics, " /s"), map(power_of_ten, ends)
        return text + f"; a gap 0.1 eV off gives {least} to {most}" * (least != most and text != UNKNOWN)

    each = ", ".join(duration(rate, 2) for rate in kinetics.sublevel_rates)
    lowest = kinetics.crossings[0].triplet
    return [
        (f"Gap from {kinetics.singlet} to {lowest}", f"{kinetics.singlet_triplet_gap_ev:.2f} eV"),
        ("Intersystem crossing", with_range(kinetics.isc_rate, kinetics.isc_range)),
        ("Its reverse", with_range(kinetics.risc_rate, kinetics.risc_range)),
        (
            "Radiative lifetime of the triplet",
            duration(kinetics.phosphorescence_rate, 2) + f"; of {lowest}'s sublevels {each}" * bool(each),
        ),
    ]


def crossing_cells(kinetics: Kinetics) -> list[tuple[str, ...]]:
    """A heading, and a row for each triplet."""
    rows = [
        (
            crossing.triplet,
            *(f"{x:.2f}" for x in (crossing.zero_zero_ev, crossing.reorganisation_ev, crossing.coupling_cm)),
            UNKNOWN if crossing.vibronic_coupling_cm is None else f"{crossing.vibronic_coupling_cm:.2f}",
            *(crossing_rate(rate, crossing) for rate in (crossing.rate, crossing.reverse_rate)),
        )
        for crossing in kinetics.crossings
    ]
    heading = "0-0/eV", "Reorganisation/eV", "Coupling/(1/cm)", "With vibrations", "ISC/(1/s)", "RISC/(1/s)"
    return [(f"From {kinetics.singlet} to", *heading), *rows]


def rate_columns(kinetics: Kinetics) -> dict[str, float | None]:
    """The rates to two digits, for a table of many dyes. One that is not known is None, and so an empty cell."""
    crossings = {"isc_rate": kinetics.isc_rate, "risc_rate": kinetics.risc_rate}
    rates = {name: None if estimate(rate, kinetics) == UNKNOWN else rate for name, rate in crossings.items()}
    rates["phosphorescence_rate"] = kinetics.phosphorescence_rate
    return {name: None if rate is None else float(f"{rate:.2g}") for name, rate in rates.items()}


def _couplings(result: Record) -> list[Sequence[str]]:
    triplets = [state.label for state in result.triplets]
    rows = [
        (first, *(f"{result.spin_orbit_coupling(first, second):.2f}" for second in triplets))
        for first in (GROUND, *(state.label for state in result.singlets))
    ]
    return [("Spin-orbit coupling / (1/cm)", *triplets), *rows]


def _sublevels(state: State, in_solvent: bool) -> list[Sequence[str]]:
    rates = [(" ".join(f"{round(x, 2) + 0.0:5.2f}" for x in own.axis), own.rate) for own in state.sublevels]
    mean = sum(rate for _, rate in rates) / len(rates)
    rows = [(name, f"{rate:.3g}", duration(rate)) for name, rate in (*rates, ("Mean", mean))]
    return [(f"Sublevel of {state.label}", "Radiative rate / (1/s)" + ", before n^2" * in_solvent, "Lifetime"), *rows]


def _strengths(result: Record) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = [("Excited absorption", "eV", "nm", "Dipole/au", "f")]
    for low, high in (pair for spin in (result.singlets, result.triplets) for pair in combinations(spin, 2)):
        gap, labels = high.energy_ev - low.energy_ev, (low.label, high.label)
        nm, dipole = f"{EV_NM / gap:.0f}" if gap > LEAST_GAP else "-", math.hypot(*result.transition_dipole(*labels))
        rows.append(
            (" -> ".join(labels), f"{gap:.4f}", nm, f"{dipole:.4f}", f"{result.oscillator_strength(*labels):.4f}")
        )
    return rows


def pair_tables(result: Record) -> Iterator[list[Sequence[str]]]:
    """Each with its heading."""
    if result.spin_orbit_elements:
        yield _couplings(result)
    yield from (_sublevels(state, bool(result.settings.medium)) for state in result.triplets if state.sublevels)
    if result.dipole_elements:
        yield _strengths(result)
