"""The transitions of one conformer: one for each singlet that absorbs, and the one that emits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.calibration import Calibration, vertical_energy
from ...data.units import HARTREE_EV
from ...host.basis import dye_svp
from ...records import State, positions_of
from ...theory.vibronic.curves import Transition
from ...theory.vibronic.first_band import BRIGHT
from ...theory.vibronic.line_shape import Spread
from ...theory.vibronic.soft_modes import scaled, with_reorganisation
from ...theory.vibronic.torsions import twisting
from ..emission_bands import transitions_between
from ..emission_result import Emission
from .rotors import Rotors
from .vertical_gradients import Sample, first_bright

_ORDER_IN_DOUBT = 0.25 / HARTREE_EV
"""Two errors of a 0-0 energy. Within this above a dark state, a bright one also gives most of what light there is."""


class Level(NamedTuple):
    label: str
    """By its vertical energy. The state's own label is that with the solvent in equilibrium."""
    state: State
    transition: Transition
    has_slope: bool


@dataclass(frozen=True, eq=False)
class ConformerBands:
    sample: Sample
    rotors: Rotors
    levels: list[Level]
    emitter: Level
    """With the transition of its emission."""
    minima: Emission | None = None

    @property
    def energy(self) -> float:
        """Of the ground state's minimum."""
        return self.sample.result.ground_state_energy - self.sample.rest.gain


def _lowest(levels: list[Level]) -> Level:
    return min((level for level in levels if level.has_slope), key=lambda level: level.transition.zero_zero)


def _calibrated(own: Transition, state: State, vertical: float, basis: str, calibration: Calibration) -> Transition:
    """The band's mean stays at the vertical energy, and its 0-0 line follows."""
    own = own._replace(oscillators=scaled(own.oscillators, calibration.scale(state)))
    return own._replace(zero_zero=vertical + calibration.shift(state, basis == dye_svp.NAME) - own.reorganisation)


def _from_slope(sample: Sample, rotors: Rotors, state: State, kt: float, calibration: Calibration) -> list[Transition]:
    """Up and down. A state without a slope borrows that of the first bright one."""
    medium, vibrations, positions = sample.result.settings.medium, sample.vibrations, sample.positions
    slope = sample.slopes.get(state.label) or sample.slopes[first_bright(sample.singlets).label]
    turning = [own for own in rotors.scanned if own.label == state.label]
    gradient = slope.gradient - sum(own.slope * own.rotor.gradient(positions) for own in turning)
    modes = vibrations.of_slope(positions, gradient)
    modes = with_reorganisation(modes, min(modes.reorganisation, slope.relaxation.gain))
    vertical = vertical_energy(state, medium) + vibrations.change(positions, gradient, sample.rest.positions)
    square = float(np.sum(np.square(state.transition_dipole)))
    both = Transition(0.0, modes, *calibration.broadening(state, medium), square, kt)
    both = _calibrated(both, state, vertical, sample.result.basis, calibration)
    twists = [twisting(own.profile, own.rotor.angle(positions), kt) for own in turning]
    return [
        both._replace(
            zero_zero=both.zero_zero + sum(own.origin for own in twists),
            dipole_square=square * math.prod(own.strengths[side] for own in twists),
            rotors=tuple(own.spreads[side] for own in twists),
        )
        for side in (0, 1)
    ]


def from_slopes(sample: Sample, rotors: Rotors, kt: float, calibration: Calibration) -> ConformerBands:
    """The level `quick`."""
    levels, emissions = [], {}
    for number, state in enumerate(sample.singlets, 1):
        up, emissions[state.label] = _from_slope(sample, rotors, state, kt, calibration)
        levels.append(Level(f"S{number}", state, up, state.label in sample.slopes))
    limit = _lowest(levels).transition.zero_zero + _ORDER_IN_DOUBT
    bright = [own for own in levels if own.has_slope and own.state.oscillator_strength >= BRIGHT]
    emitter = _lowest([own for own in bright if own.transition.zero_zero < limit] or levels)
    return ConformerBands(sample, rotors, levels, emitter._replace(transition=emissions[emitter.state.label]))


def with_minima(bands: ConformerBands, minima: Emission, calibration: Calibration) -> ConformerBands:
    """The level `full`: both bands of the state that emits come from its two minima.

    Those have a rotor's relaxation already. Its scan adds only the thermal twisting about the ground state's minimum.
    """
    old, state = bands.emitter, minima.absorbing_state
    up, down = transitions_between(minima, bands.sample.vibrations, old.transition.kt, calibration)
    up = _calibrated(up, state, state.energy, bands.sample.result.basis, calibration)
    down = down._replace(zero_zero=up.zero_zero, oscillators=scaled(down.oscillators, calibration.scale(state)))
    for own in (own for own in bands.rotors.scanned if own.label == old.state.label):
        twist = twisting(own.profile, own.rotor.angle(positions_of(minima.ground_minimum)), up.kt)
        spread = Spread(twist.spreads[0].energies + twist.origin, twist.spreads[0].weights)
        up = up._replace(rotors=(*up.rotors, spread), dipole_square=up.dipole_square * twist.strengths[0])
    levels = [own._replace(transition=up) if own.label == old.label else own for own in bands.levels]
    return replace(bands, levels=levels, emitter=old._replace(transition=down), minima=minima)
