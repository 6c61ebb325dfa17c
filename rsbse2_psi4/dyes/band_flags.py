"""When a band should not be trusted, and otherwise how far off it is likely to be."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..data.units import BOHR_ANGSTROM, EV_NM, HARTREE_EV
from ..flags import BOTH_BANDS, EMISSION, Flag
from ..jobs.emission_bands import both_geometries
from ..jobs.emission_result import Emission
from ..photophysics.band_curves import Share, absorption_band, emission_band
from ..photophysics.calibration import beyond_the_fit
from ..photophysics.first_band import BRIGHT
from ..photophysics.large_amplitudes import rotor_motion
from ..photophysics.self_polarisation import MOST_GROWTH, growth
from ..photophysics.soft_modes import soft_reorganisation
from ..structures.bonds import changed_bonds, largest_bend, largest_twist, tightest_hydrogen_bond
from ..structures.pyramids import largest_pyramidalisation
from .singlets.conformer_bands import ConformerBands, Level
from .singlets.conformer_states import SETTLED

EXPECTED_ERRORS = {"absorption": 0.08, "emission": 0.08}
"""The mean absolute errors of the level quick in eV, from docs/spectra.md, rounded up."""
_MEASURED_NM = {"absorption": (303, 655), "emission": (332, 672)}
"""The ranges of the measured dyes' maxima."""
_WORST_ERROR = 0.22
"""The largest error of a measured dye's maximum, in eV. So far outside their range, a computed maximum may still be a
real one inside."""
_WEAK = 0.015
"""An oscillator strength. Vibrations lend a band some thousandths, which is a large part of one below this. The
weakest measured band, with ε = 1800 L/(mol cm), has about twice as much."""
_TWIST, _SOFT, _STEEP = 20.0, 0.15 / HARTREE_EV, 0.7 / HARTREE_EV
"""Degrees, and the reorganisation energies of the soft modes and of all. Beyond any, a parabola is a poor guide."""
_PYRAMID, _BEND = 6.0, 15.0
"""The degrees by which a flat atom may turn pyramidal, of 19.5 for sp³, and a bond angle may change. A gradient at a
flat or straight atom vanishes along those motions, so it cannot predict them."""
_PERPENDICULAR = 1.15
"""Radians (66°). There the state is mostly a transfer of charge, which the solvent lowers more than a scan knows."""
_PROTON = 0.1
"""If a hydrogen bond shortens by more ångströms than this, its proton may move."""
_NEAR_DARK = 0.1 / HARTREE_EV
_LEFT_OUT = 0.2
_DISTRUST = "Do not trust the emission here."
_FULL = "The level full finds the minimum from which it emits."
"""Advice only where the state leaves its parabola. Elsewhere that level has the same bands."""


def flags_of_conformers(left_out: float) -> Iterator[Flag]:
    if left_out > _LEFT_OUT:
        text = f"Conformers with {left_out:.0%} of the population are left out. Raise `conformers`."
        yield Flag("conformers_left_out", text)


def flags_of_bands(bands: ConformerBands, absorber: Level) -> Iterator[Flag]:
    """The flags of one conformer. `absorber` is its strongest state at the absorption's maximum."""
    emitter, states = bands.emitter, bands.states
    yield from states.flags
    for level in (level for level in bands.levels if level.has_gradient):
        affected = BOTH_BANDS if level.label == absorber.label else EMISSION if level.label == emitter.label else ()
        yield from (flag.labelled(level.label, affected) for flag in level.state.flags)
    yield from _unlike_the_measured(absorber, emitter)
    if states.ground_relaxation.gain > SETTLED:
        text = "The ground state is far from a minimum of GFN2-xTB, and has not settled. Take the level full."
        yield Flag("unsettled_geometry", text, bands=BOTH_BANDS)
    if absorber.state.oscillator_strength < _WEAK:
        text = (
            f"The first band is weak (f = {absorber.state.oscillator_strength:.4f}). What vibrations lend it is left "
            "out, so the real one may be stronger, and peak further from its 0-0 line."
        )
        yield Flag("weak_band", text, bands=BOTH_BANDS)
    if names := ", ".join(scan.rotor.name for scan in bands.rotors.scanned):
        text = (
            f"The first bright band is averaged over the twisting of {names}, on which it depends strongly. Such a "
            "band is 0.1 eV off on average, and can be 0.5."
        )
        yield Flag("rotor", text, bands=BOTH_BANDS, subject=names)
    if names := ", ".join(bands.rotors.left_out):
        text = f"The twisting of {names} is not scanned, so the Stokes shift and the widths may be too small."
        yield Flag("unscanned_rotor", text, bands=BOTH_BANDS, subject=names)
    yield from _flags_of_the_emitter(bands, absorber)
    yield from _flags_of_minima(bands.minima, emitter.label) if bands.minima else _flags_of_the_gradient(bands)


def stays_on_its_parabola(bands: ConformerBands, minima: Emission) -> bool:
    """Whether neither the emitter's gradient nor its true minima show anything that displaced oscillators miss.

    The bands of the gradient are then the better ones: the calibration is made for them, and their errors are known.
    """
    ends = both_geometries(minima)
    degrees, bond = largest_twist(*ends)
    twists = degrees > _TWIST and bond not in {scan.rotor.name for scan in bands.rotors.scanned}
    reacts = changed_bonds(*ends) or tightest_hydrogen_bond(*ends)[0] > _PROTON
    bends = largest_pyramidalisation(*ends) > _PYRAMID or largest_bend(*ends) > _BEND
    flags = [*_flags_of_the_gradient(bands), *_flags_of_minima(minima, bands.emitter.label)]
    return not (twists or bends or reacts or flags or bands.states.ground_relaxation.gain > SETTLED)


def _beyond_the_measured(name: str, maximum_ev: float) -> str:
    """Say so if the maximum of the absorption or the emission is far from those of the measured dyes."""
    shortest, longest = _MEASURED_NM[name]
    if EV_NM / longest - _WORST_ERROR <= maximum_ev <= EV_NM / shortest + _WORST_ERROR:
        return ""
    return f"its {name} peaks at {EV_NM / maximum_ev:.0f} nm, and theirs from {shortest} to {longest} nm"


def _unlike_the_measured(absorber: Level, emitter: Level) -> Iterator[Flag]:
    """Flag a band outside of the measured range. One flag on the absorption does for the emission too."""
    sides = ("absorption", absorber, absorption_band, BOTH_BANDS), ("emission", emitter, emission_band, EMISSION)
    for name, level, band_of, affected in sides:
        maximum = band_of([Share(1.0, level.label, level.transition)]).maximum_ev
        if way := _beyond_the_measured(name, maximum) or beyond_the_fit(level.state):
            text = f"{level.label} is unlike the states of the measured dyes: {way}. Its error may be larger."
            yield Flag("unlike_measured_dyes", text, level.label, affected)
            return


def _flags_of_the_emitter(bands: ConformerBands, absorber: Level) -> Iterator[Flag]:
    emitter, transition = bands.emitter, bands.emitter.transition
    strength = 2 / 3 * max(transition.zero_zero - transition.reorganisation, 0.0) * transition.dipole_square
    if emitter.state.oscillator_strength < BRIGHT or (bands.minima and strength < BRIGHT):
        yield Flag(
            "dark_emitter",
            f"The state that emits, {emitter.label}, is dark (f = {strength:.4f}). Expect slow fluorescence or none. "
            "What vibrations lend it is left out, so the lifetime is an upper limit.",
            emitter.label,
            EMISSION,
        )
    elif dark := [level for level in bands.levels if level.has_gradient and level.state.oscillator_strength < BRIGHT]:
        lowest = min(dark, key=lambda level: level.transition.zero_zero)
        if (gap := lowest.transition.zero_zero - transition.zero_zero) < _NEAR_DARK:
            place = f"{abs(gap) * HARTREE_EV:.2f} eV {'below' if gap < 0 else 'above'} {emitter.label}"
            text = f"The dark state {lowest.label} relaxes to {place}, whose emission is shown. It may quench that."
            code, affected = ("dark_state_below", EMISSION) if gap < 0 else ("dark_state_above", ())
            yield Flag(code, text, emitter.label, affected, lowest.label)
    chi, medium = bands.states.gradients[emitter.state.label].susceptibility, bands.states.result.settings.medium
    if chi is None:
        text = f"How the solvent polarises {emitter.label} is not known. It may emit further to the red."
        yield Flag("polarisation_unknown", text, emitter.label, EMISSION)
    elif medium and growth(chi, medium.static) >= MOST_GROWTH:
        yield Flag(
            "runaway_polarisation",
            f"In the solvent that it has oriented, {emitter.label} does not settle. It may transfer a whole charge, "
            "and emit much further to the red or not at all.",
            emitter.label,
            EMISSION,
        )
    if emitter.label != absorber.label:
        text = f"The state that emits, {emitter.label}, is not the one that absorbs, {absorber.label}."
        yield Flag("emitter_is_not_absorber", text, emitter.label, subject=absorber.label)


def _flags_of_the_gradient(bands: ConformerBands) -> Iterator[Flag]:
    label, states = bands.emitter.label, bands.states
    relaxed, modes = states.gradients[bands.emitter.state.label].relaxation, bands.emitter.transition.oscillators
    ends = (
        [atom.symbol for atom in states.result.atoms],
        BOHR_ANGSTROM * states.positions,
        BOHR_ANGSTROM * relaxed.positions,
    )
    (degrees, bond), (shortening, bridge) = largest_twist(*ends), tightest_hydrogen_bond(*ends)
    scans = (scan for scan in bands.rotors.scanned if scan.label == bands.emitter.state.label)
    angles = {
        scan.rotor.name: rotor_motion(scan.profile, 0.0, bands.emitter.transition.kt).excited_angle for scan in scans
    }
    if name := next((name for name, angle in angles.items() if angle > _PERPENDICULAR), None):
        # The level full would end at the twisted minimum, which is dark, while the light comes before the turn.
        text = f"As {label} relaxes, the bond {name} turns nearly perpendicular, which may quench it. {_DISTRUST}"
        yield Flag("perpendicular_twist", text, label, EMISSION, name)
        return
    soft = soft_reorganisation(modes)
    changed = changed_bonds(*ends)
    causes = (
        (bool(changed), "bonds_changed", changed),
        (shortening > _PROTON, "proton_transfer", f"the hydrogen bond from {bridge} tightens, and the proton may move"),
        (degrees > _TWIST and bond not in angles, "twist", f"the bond {bond} turns by {degrees:.0f} degrees"),
        (soft > _SOFT, "soft_modes", f"torsions and inversions release {soft * HARTREE_EV:.2f} eV"),
        (relaxed.gain > _STEEP, "large_relaxation", f"it falls by {relaxed.gain * HARTREE_EV:.2f} eV"),
    )
    for _, code, cause in [cause for cause in causes if cause[0]][:1]:
        # No minimum makes a band of a dark state, whose light is what vibrations lend it.
        advice = f"{_DISTRUST} {_FULL}" if bands.emitter.state.oscillator_strength >= BRIGHT else _DISTRUST
        yield Flag(code, f"As {label} relaxes, {cause}. {advice}", label, EMISSION)


def _flags_of_minima(minima: Emission, label: str) -> Iterator[Flag]:
    yield from (replace(flag, bands=EMISSION) for flag in minima.flags)
    for flag in minima.emitting_state.flags:
        yield Flag(flag.code, f"{label}, at its minimum: {flag.text}", label, EMISSION, "its minimum")
    if minima.emitting_state.number > 1:
        text = f"At its minimum, {label} is {minima.emitting_state.label}. It may decay into a lower one."
        yield Flag("not_lowest_at_minimum", text, label, EMISSION)
    degrees, bond = largest_twist(*both_geometries(minima))
    if degrees > 2 * _TWIST:
        text = f"As {label} relaxes, the bond {bond} turns by {degrees:.0f} degrees. The widths are rough."
        yield Flag("rough_widths", text, label, subject=bond)
