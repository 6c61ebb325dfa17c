"""When a band should not be trusted, and otherwise how far off it is likely to be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...analysis.calibration import beyond_the_fit
from ...analysis.flags import hydrogen_bonds
from ...data.units import BOHR_ANGSTROM, EV_NM, HARTREE_EV
from ...host.basis import dye_svp
from ...output.band_curves import Share, absorption_band, emission_band
from ...structures.bonds import changed_bonds, largest_twist, tightest_hydrogen_bond
from ...theory.solvent_response.self_polarisation import MOST_GROWTH, growth
from ...theory.vibronic.first_band import BRIGHT
from ...theory.vibronic.large_amplitudes import twisting
from ...theory.vibronic.soft_modes import soft_reorganisation
from ..emission_bands import both_geometries
from ..emission_result import Emission
from .conditions import Conditions
from .conformer_bands import ConformerBands, Level
from .dye import Dye
from .vertical_gradients import SETTLED

EXPECTED_ERRORS = {"absorption": 0.08, "emission": 0.08}
"""eV: the mean absolute errors of the level quick, from docs/spectra.md. Dyes in no fit set that of the absorption."""
BOTH, EMISSION, NEITHER = tuple(EXPECTED_ERRORS), ("emission",), ()
_ORGANIC = {"H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl"}
"""The elements that bond covalently, up to the period of sulfur, which is the heaviest in the measured dyes."""
_MEASURED_NM = {"absorption": (303, 655), "emission": (332, 672)}
"""The ranges of the measured dyes' maxima."""
_WORST_ERROR = 0.22
"""eV, of a maximum of a measured dye. So far outside their range, a computed maximum may still be a real one inside."""
_TEMPERATURES = 273.0, 323.0
"""Kelvin. The dyes were measured at room temperature, and the solvent keeps the constants that it has there."""
_WEAK = 0.015
"""An oscillator strength. Vibrations lend a band some thousandths, which is a large part of one below this. The
weakest measured band, with ε = 1800 L/(mol cm), has about twice as much."""
_TWIST, _SOFT, _STEEP = 20.0, 0.15 / HARTREE_EV, 0.7 / HARTREE_EV
"""Degrees, and the reorganisation energies of the soft modes and of all. Beyond any, a parabola is a poor guide."""
_PERPENDICULAR = 1.15
"""Radians (66°). There the state is mostly a transfer of charge, which the solvent lowers more than a scan knows."""
_PROTON = 0.1
"""Ångström, by which a hydrogen bond shortens."""
_NEAR_DARK = 0.1 / HARTREE_EV
_LEFT_OUT = 0.2
_DISTRUST = "Do not trust the emission here."
_FULL = "The level full finds the minimum from which it emits."
"""Advice only where the state leaves its parabola. Elsewhere that level has the same bands."""


class Doubt(NamedTuple):
    text: str
    bands: tuple[str, ...]
    """Those whose error is no longer that of the measured dyes."""


def of_input(dye: Dye, conditions: Conditions) -> Iterator[Doubt]:
    """They are known before any work."""
    yield from (Doubt(text, NEITHER) for text in dye.warnings)
    yield from (Doubt(text, BOTH) for text in hydrogen_bonds(conditions.settings))
    if conditions.basis != dye_svp.NAME:
        yield Doubt(
            f"The bands were compared with measurements in {dye_svp.NAME}, and not in {conditions.basis}.", BOTH
        )
    if others := sorted(set(dye.symbols) - _ORGANIC):
        yield Doubt(f"No measured dye has {', '.join(others)}, and spin-orbit coupling is left out.", BOTH)
    if dye.charge < 0:
        yield Doubt("No measured dye is an anion, and the basis has no diffuse functions. Bands may be too blue.", BOTH)
    if dye.charge > 1:
        yield Doubt("No measured dye has more than one charge, and counter-ions are left out.", BOTH)
    if not _TEMPERATURES[0] <= conditions.temperature <= _TEMPERATURES[1]:
        yield Doubt(
            f"The bands were compared with measurements at room temperature, and not at {conditions.temperature:g} K.",
            BOTH,
        )


def of_conformers(left_out: float) -> Iterator[Doubt]:
    if left_out > _LEFT_OUT:
        yield Doubt(f"Conformers with {left_out:.0%} of the population are left out. Raise `conformers`.", NEITHER)


def of_bands(bands: ConformerBands, absorber: Level) -> Iterator[Doubt]:
    """`absorber` is this conformer's strongest state at the absorption's maximum."""
    emitter, sample = bands.emitter, bands.sample
    yield from (Doubt(text, NEITHER) for text in sample.warnings)
    for level in (own for own in bands.levels if own.has_slope):
        affected = BOTH if level.label == absorber.label else EMISSION if level.label == emitter.label else NEITHER
        yield from (Doubt(f"{level.label}: {text}", affected) for text in level.state.warnings)
    yield from _unlike_the_measured(absorber, emitter)
    if sample.rest.gain > SETTLED:
        yield Doubt(
            "The ground state is far from a minimum of GFN2-xTB, and has not settled. Take the level full.", BOTH
        )
    if absorber.state.oscillator_strength < _WEAK:
        yield Doubt(
            f"The first band is weak (f = {absorber.state.oscillator_strength:.4f}). What vibrations lend it is left "
            "out, so the real one may be stronger, and peak further from its 0-0 line.",
            BOTH,
        )
    if names := ", ".join(own.rotor.name for own in bands.rotors.scanned):
        text = f"The first bright band is averaged over the twisting of {names}, on which it depends strongly."
        yield Doubt(f"{text} Such a band is 0.1 eV off on average, and can be 0.5.", BOTH)
    if names := ", ".join(bands.rotors.left_out):
        yield Doubt(
            f"The twisting of {names} is not scanned, so the Stokes shift and the widths may be too small.", BOTH
        )
    yield from _of_the_emitter(bands, absorber)
    yield from _of_minima(bands.minima, emitter.label) if bands.minima else _of_a_slope(bands)


def stays_on_its_parabola(bands: ConformerBands, minima: Emission) -> bool:
    """Whether neither the emitter's gradient nor its true minima show anything that displaced oscillators miss.

    The bands of the gradient are then the better ones: the calibration is made for them, and their errors are known.
    """
    ends = both_geometries(minima)
    degrees, bond = largest_twist(*ends)
    twists = degrees > _TWIST and bond not in {scan.rotor.name for scan in bands.rotors.scanned}
    reacts = changed_bonds(*ends) or tightest_hydrogen_bond(*ends)[0] > _PROTON
    doubts = [*_of_a_slope(bands), *_of_minima(minima, bands.emitter.label)]
    return not (twists or reacts or doubts or bands.sample.rest.gain > SETTLED)


def _beyond_the_measured(name: str, maximum_ev: float) -> str:
    """In words, if the maximum of the absorption or the emission is far from those of the measured dyes."""
    shortest, longest = _MEASURED_NM[name]
    if EV_NM / longest - _WORST_ERROR <= maximum_ev <= EV_NM / shortest + _WORST_ERROR:
        return ""
    return f"its {name} peaks at {EV_NM / maximum_ev:.0f} nm, and theirs from {shortest} to {longest} nm"


def _unlike_the_measured(absorber: Level, emitter: Level) -> Iterator[Doubt]:
    """An emission is no more certain than the absorption of the same dye, so one doubt is enough."""
    sides = ("absorption", absorber, absorption_band, BOTH), ("emission", emitter, emission_band, EMISSION)
    for name, level, band_of, affected in sides:
        maximum = band_of([Share(1.0, level.label, level.transition)]).maximum_ev
        if way := _beyond_the_measured(name, maximum) or beyond_the_fit(level.state):
            text = f"{level.label} is unlike the states of the measured dyes: {way}. Its error may be larger."
            yield Doubt(text, affected)
            return


def _of_the_emitter(bands: ConformerBands, absorber: Level) -> Iterator[Doubt]:
    emitter, transition = bands.emitter, bands.emitter.transition
    strength = 2 / 3 * max(transition.zero_zero - transition.reorganisation, 0.0) * transition.dipole_square
    if emitter.state.oscillator_strength < BRIGHT or (bands.minima and strength < BRIGHT):
        yield Doubt(
            f"The state that emits, {emitter.label}, is dark (f = {strength:.4f}). Expect slow fluorescence or none. "
            "What vibrations lend it is left out, so the lifetime is an upper limit.",
            EMISSION,
        )
    elif dark := [own for own in bands.levels if own.has_slope and own.state.oscillator_strength < BRIGHT]:
        lowest = min(dark, key=lambda own: own.transition.zero_zero)
        if (gap := lowest.transition.zero_zero - transition.zero_zero) < _NEAR_DARK:
            place = f"{abs(gap) * HARTREE_EV:.2f} eV {'below' if gap < 0 else 'above'} {emitter.label}"
            text = f"The dark state {lowest.label} relaxes to {place}, whose emission is shown. It may quench that."
            yield Doubt(text, EMISSION if gap < 0 else NEITHER)
    chi, medium = bands.sample.slopes[emitter.state.label].susceptibility, bands.sample.result.settings.medium
    if chi is None:
        yield Doubt(
            f"How the solvent polarises {emitter.label} is not known. It may emit further to the red.", EMISSION
        )
    elif medium and growth(chi, medium.static) >= MOST_GROWTH:
        yield Doubt(
            f"In the solvent that it has oriented, {emitter.label} does not settle. It may transfer a whole charge, "
            "and emit much further to the red or not at all.",
            EMISSION,
        )
    if emitter.label != absorber.label:
        yield Doubt(f"The state that emits, {emitter.label}, is not the one that absorbs, {absorber.label}.", NEITHER)


def _of_a_slope(bands: ConformerBands) -> Iterator[Doubt]:
    label, sample = bands.emitter.label, bands.sample
    relaxed, modes = sample.slopes[bands.emitter.state.label].relaxation, bands.emitter.transition.oscillators
    ends = (
        [atom.symbol for atom in sample.result.atoms],
        BOHR_ANGSTROM * sample.positions,
        BOHR_ANGSTROM * relaxed.positions,
    )
    (degrees, bond), (shortening, bridge) = largest_twist(*ends), tightest_hydrogen_bond(*ends)
    turning = (own for own in bands.rotors.scanned if own.label == bands.emitter.state.label)
    angles = {own.rotor.name: twisting(own.profile, 0.0, bands.emitter.transition.kt).excited_angle for own in turning}
    if name := next((name for name, angle in angles.items() if angle > _PERPENDICULAR), None):
        # The level full would end at the twisted minimum, which is dark, while the light comes before the turn.
        text = f"As {label} relaxes, the bond {name} turns nearly perpendicular, which may quench it. {_DISTRUST}"
        yield Doubt(text, EMISSION)
        return
    soft = soft_reorganisation(modes)
    causes = {
        changed_bonds(*ends): True,
        f"the hydrogen bond from {bridge} tightens, and the proton may move": shortening > _PROTON,
        f"the bond {bond} turns by {degrees:.0f} degrees": degrees > _TWIST and bond not in angles,
        f"torsions and inversions release {soft * HARTREE_EV:.2f} eV": soft > _SOFT,
        f"it falls by {relaxed.gain * HARTREE_EV:.2f} eV": relaxed.gain > _STEEP,
    }
    if cause := next((cause for cause, holds in causes.items() if cause and holds), None):
        # No minimum makes a band of a dark state, whose light is what vibrations lend it.
        advice = f"{_DISTRUST} {_FULL}" if bands.emitter.state.oscillator_strength >= BRIGHT else _DISTRUST
        yield Doubt(f"As {label} relaxes, {cause}. {advice}", EMISSION)


def _of_minima(found: Emission, label: str) -> Iterator[Doubt]:
    yield from (Doubt(text, EMISSION) for text in found.warnings)
    yield from (Doubt(f"{label}, at its minimum: {text}", EMISSION) for text in found.emitting_state.warnings)
    if found.emitting_state.number > 1:
        yield Doubt(
            f"At its minimum, {label} is {found.emitting_state.label}. It may decay into a lower one.", EMISSION
        )
    degrees, bond = largest_twist(*both_geometries(found))
    if degrees > 2 * _TWIST:
        yield Doubt(
            f"As {label} relaxes, the bond {bond} turns by {degrees:.0f} degrees. The widths are rough.", NEITHER
        )
