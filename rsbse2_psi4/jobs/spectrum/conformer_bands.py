"""The transitions of one conformer: one for each singlet that absorbs, and the one that emits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...analysis.calibration import Calibration, vertical_energy
from ...data.units import HARTREE_EV
from ...host.basis import dye_svp
from ...records import State
from ...theory.vibronic.curves import Transition
from ...theory.vibronic.first_band import BRIGHT
from ...theory.vibronic.soft_modes import scaled, with_reorganisation
from ..emission_bands import transitions_between
from ..emission_result import Emission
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
    levels: list[Level]
    emitter: Level
    """With the transition of its emission."""
    minima: Emission | None = None

    @property
    def energy(self) -> float:
        """Of the ground state's minimum."""
        return self.sample.result.ground_state_energy - self.sample.rest.gain

    @property
    def lowest(self) -> Level:
        """Once each has relaxed."""
        return _lowest(self.levels)


def _lowest(levels: list[Level]) -> Level:
    return min((level for level in levels if level.has_slope), key=lambda level: level.transition.zero_zero)


def _calibrated(own: Transition, state: State, vertical: float, basis: str, calibration: Calibration) -> Transition:
    """The band's mean stays at the vertical energy, and its 0-0 line follows."""
    own = own._replace(oscillators=scaled(own.oscillators, calibration.scale(state)))
    return own._replace(zero_zero=vertical + calibration.shift(state, basis == dye_svp.NAME) - own.reorganisation)


def from_slopes(sample: Sample, kt: float, calibration: Calibration) -> ConformerBands:
    """The level `quick`. A state without a slope borrows that of the first bright one."""
    medium, vibrations, levels = sample.result.settings.medium, sample.vibrations, []
    states = sorted(sample.result.singlets, key=lambda state: vertical_energy(state, medium))
    for number, state in enumerate(states, 1):
        slope = sample.slopes.get(state.label) or sample.slopes[first_bright(states).label]
        modes = vibrations.of_slope(sample.positions, slope.gradient)
        modes = with_reorganisation(modes, min(modes.reorganisation, slope.relaxation.gain))
        vertical = vertical_energy(state, medium) + vibrations.change(
            sample.positions, slope.gradient, sample.rest.positions
        )
        square = float(np.sum(np.square(state.transition_dipole)))
        own = Transition(0.0, modes, *calibration.broadening(state, medium), square, kt)
        own = _calibrated(own, state, vertical, sample.result.basis, calibration)
        levels.append(Level(f"S{number}", state, own, state.label in sample.slopes))
    limit = _lowest(levels).transition.zero_zero + _ORDER_IN_DOUBT
    bright = [own for own in levels if own.has_slope and own.state.oscillator_strength >= BRIGHT]
    return ConformerBands(
        sample, levels, _lowest([own for own in bright if own.transition.zero_zero < limit] or levels)
    )


def with_minima(bands: ConformerBands, minima: Emission, calibration: Calibration) -> ConformerBands:
    """The level `full`: both bands of the state that emits come from its two minima."""
    old, state = bands.emitter, minima.absorbing_state
    up, down = transitions_between(minima, bands.sample.vibrations, old.transition.kt, calibration)
    up = _calibrated(up, state, state.energy, bands.sample.result.basis, calibration)
    down = down._replace(zero_zero=up.zero_zero, oscillators=scaled(down.oscillators, calibration.scale(state)))
    levels = [own._replace(transition=up) if own.label == old.label else own for own in bands.levels]
    return replace(bands, levels=levels, emitter=old._replace(transition=down), minima=minima)
