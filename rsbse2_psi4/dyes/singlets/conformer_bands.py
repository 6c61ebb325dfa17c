"""The transitions of one conformer: one for each singlet that absorbs, and the one that emits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...data.units import HARTREE_EV
from ...host.basis import dye_svp
from ...jobs.emission_bands import both_geometries, transitions_between
from ...jobs.emission_result import Emission
from ...photophysics.calibration import Calibration, vertical_energy
from ...photophysics.curves import Transition
from ...photophysics.first_band import BRIGHT
from ...photophysics.large_amplitudes import Motion, inversion_motion, rotor_motion
from ...photophysics.line_shape import Oscillators
from ...photophysics.self_polarisation import reorganisation_factors
from ...photophysics.soft_modes import scaled, with_reorganisation
from ...records import State, positions_of
from ...results import Result
from ...settings import Medium
from ...structures.bonds import changed_bonds
from ...structures.pyramids import pyramids
from ..spectrum_job import is_dye_sized
from .conformer_states import ConformerStates, first_bright
from .rotor_scans import Rotors

LOWEST_ORIGIN = 0.4 / HARTREE_EV
"""One determinant does not describe a molecule with a lower state."""
_ORIGIN_ERROR = 0.12 / HARTREE_EV
"""The error of a 0-0 energy. Further above a dark state, a bright one has under 1% of the population, and gives less
light than vibrations lend the dark one, as in pyrene."""
_USUAL_RELAXATION = 0.23 / HARTREE_EV
"""The median reorganisation energy from the gradients of 26 higher states of dyes. It misses them by 0.05 eV on
average, and that of their first bright state by twice as much."""


class Displacement(NamedTuple):
    """How one state moves the nuclei, from its gradient and before any calibration."""

    state: State
    vertical: float
    """The excitation energy at the ground state's minimum."""
    modes: Oscillators
    motions: list[Motion]
    susceptibility: float
    kt: float
    directions: np.ndarray
    """The sign of the gradient along each mode."""


class Level(NamedTuple):
    label: str
    """This label counts the states by their vertical energies. The state's own label is that with the solvent in
    equilibrium."""
    state: State
    transition: Transition
    has_gradient: bool


@dataclass(frozen=True, eq=False)
class ConformerBands:
    states: ConformerStates
    rotors: Rotors
    displacements: list[Displacement]
    levels: list[Level]
    emitter: Level
    """The state that emits, with the transition of its emission."""
    minima: Emission | None = None
    """The two minima of the level full, if the emitter's bands are from them."""
    confirming_minima: Emission | None = None
    """The same, if they have only shown that its gradient gives the bands."""

    @property
    def energy(self) -> float:
        """The total energy at the ground state's minimum."""
        return self.states.result.ground_state_energy - self.states.ground_relaxation.gain

    @property
    def emitters_displacement(self) -> Displacement:
        return next(
            displacement for displacement in self.displacements if displacement.state.label == self.emitter.state.label
        )


def lowest(levels: list[Level]) -> Level:
    return min((level for level in levels if level.has_gradient), key=lambda level: level.transition.zero_zero)


def shift_of(state: State, result: Result, calibration: Calibration) -> float:
    """The calibration's shift of a state, at the level at which a spectrum has computed this result."""
    return calibration.shift(state, result.basis == dye_svp.NAME, is_dye_sized(atom.symbol for atom in result.atoms))


def _calibrated(
    transition: Transition, state: State, vertical: float, result: Result, calibration: Calibration
) -> Transition:
    """Apply the fitted scale and shift. The band's mean stays at the vertical energy, and its 0-0 line follows."""
    transition = transition._replace(oscillators=scaled(transition.oscillators, calibration.scale(state)))
    return transition._replace(zero_zero=vertical + shift_of(state, result, calibration) - transition.reorganisation)


def displacement_of(
    states: ConformerStates, rotors: Rotors, state: State, kt: float, inversions: bool = True
) -> Displacement:
    """Split a state's gradient into oscillators, inversions and rotors.

    A state without a gradient takes that of the first bright one, with its oscillators scaled to the usual size.
    Without `inversions`, those are oscillators too.
    """
    vibrations, positions = states.vibrations, states.positions
    excited = states.gradients.get(state.label) or states.gradients[first_bright(states.singlets).label]
    scans = [scan for scan in rotors.scanned if scan.label == state.label]
    amines = pyramids([atom.symbol for atom in states.result.atoms], positions) if inversions else []
    coordinates = [*(amine.gradient for amine in amines), *(scan.rotor.gradient(positions) for scan in scans)]
    derivatives, stiffnesses, gradient = vibrations.along(positions, excited.gradient, coordinates)
    motions = [inversion_motion(amine.angle, derivatives[n], stiffnesses[n], kt) for n, amine in enumerate(amines)]
    motions += [rotor_motion(scan.profile, scan.rotor.angle(positions), kt) for scan in scans]
    modes = vibrations.oscillators_from(positions, gradient)
    modes = with_reorganisation(modes, min(modes.reorganisation, excited.relaxation.gain))
    if state.label not in states.gradients and modes.reorganisation:
        modes = scaled(modes, *[_USUAL_RELAXATION / modes.reorganisation] * 2)
    vertical = vertical_energy(state, states.result.settings.medium)
    vertical += vibrations.change(positions, gradient, states.ground_relaxation.positions)
    return Displacement(
        state,
        vertical,
        modes,
        motions,
        _susceptibility(states, state),
        kt,
        np.sign(vibrations.mode_gradients(positions, gradient)),
    )


def _susceptibility(states: ConformerStates, state: State) -> float:
    return (states.gradients[state.label].susceptibility or 0.0) if state.label in states.gradients else 0.0


def _polarised(
    up: Transition, down: Transition, state: State, susceptibility: float, medium: Medium | None
) -> list[Transition]:
    """Add the polarisation of the state by the solvent that it orients.

    That lowers the 0-0 energy and the emission, and leaves the absorption.
    """
    if medium is None:
        return [up, down]
    slow = medium.fast_and_slow(state.solvent_shift)[1]
    excited, ground = (slow * (f - 1) for f in reorganisation_factors(susceptibility, medium.static, medium.optical))
    return [
        transition._replace(zero_zero=transition.zero_zero - excited, classical=transition.classical + more)
        for transition, more in ((up, excited), (down, ground))
    ]


def up_and_down(displacement: Displacement, result: Result, calibration: Calibration) -> list[Transition]:
    """The calibrated transitions of a state's absorption and of its emission."""
    state, vertical, modes, motions, susceptibility, kt, _ = displacement
    square = float(np.sum(np.square(state.transition_dipole)))
    both = Transition(0.0, modes, *calibration.broadening(state, result.settings.medium), square, kt)
    both = _calibrated(both, state, vertical, result, calibration)
    up, down = (
        both._replace(
            zero_zero=both.zero_zero + sum(motion.origin for motion in motions),
            dipole_square=square * math.prod(motion.strengths[side] for motion in motions),
            motions=tuple(motion.spreads[side] for motion in motions),
        )
        for side in (0, 1)
    )
    return _polarised(up, down, state, susceptibility, result.settings.medium)


def _quick(
    states: ConformerStates, rotors: Rotors, displacements: list[Displacement], calibration: Calibration
) -> ConformerBands:
    """The state that emits is the lowest once relaxed, or a bright one that may be the lowest within its error."""
    levels, emissions = [], {}
    for number, displacement in enumerate(displacements, 1):
        state = displacement.state
        up, emissions[state.label] = up_and_down(displacement, states.result, calibration)
        levels.append(Level(f"S{number}", state, up, state.label in states.gradients))
    limit = lowest(levels).transition.zero_zero + _ORIGIN_ERROR
    bright = [level for level in levels if level.has_gradient and level.state.oscillator_strength >= BRIGHT]
    emitter = lowest([level for level in bright if level.transition.zero_zero < limit] or levels)
    emitter = emitter._replace(transition=emissions[emitter.state.label])
    return ConformerBands(states, rotors, displacements, levels, emitter)


def bands_from_gradients(
    states: ConformerStates, rotors: Rotors, kt: float, calibration: Calibration
) -> ConformerBands:
    """The level `quick`: each band comes from its state's gradient at the ground state's minimum."""
    return _quick(
        states, rotors, [displacement_of(states, rotors, state, kt) for state in states.singlets], calibration
    )


def _absorption_at_the_minimum(bands: ConformerBands, minima: Emission, calibration: Calibration) -> Transition:
    """The band that the emitter's gradient gives, centred on its gap at the ground state's true minimum."""
    label, positions = bands.emitter.state.label, positions_of(minima.ground_minimum)
    displacement, scans = bands.emitters_displacement, [scan for scan in bands.rotors.scanned if scan.label == label]
    twists = [rotor_motion(scan.profile, scan.rotor.angle(positions), displacement.kt) for scan in scans]
    inversions = displacement.motions[: len(displacement.motions) - len(twists)]
    displacement = displacement._replace(
        state=minima.absorbing_state, vertical=minima.absorption_energy, motions=inversions + twists, susceptibility=0.0
    )
    return up_and_down(displacement, minima.ground_minimum, calibration)[0]


def _emission_at_the_minimum(bands: ConformerBands, minima: Emission, calibration: Calibration) -> Transition:
    """The band around the calibrated gap at the excited minimum.

    That gap has the shift of the state there, and the 0-0 line has the mean of the shifts at both minima.
    The scale of S corrects how far the minimum lies along the stiff modes. As at the level quick, each surface then
    releases (scale − 1) times what the gradient gives those modes. If bonds are made or broken on the way, no
    displacement of the modes leads there, and the scale is left out.
    """
    displacement, result = bands.emitters_displacement, bands.states.result
    reacts = changed_bonds(*both_geometries(minima))
    scale = 1.0 if reacts else calibration.scale(minima.absorbing_state)
    before, after = (shift_of(state, result, calibration) for state in (minima.absorbing_state, minima.emitting_state))
    added = scaled(displacement.modes, scale).reorganisation - displacement.modes.reorganisation - (after - before) / 2
    up, down = transitions_between(minima, bands.states.vibrations, displacement.kt, calibration)
    released = down.oscillators.reorganisation + down.distant
    factor = max(1 + added / released, 0.0) if released > 0 else 1.0
    return down._replace(
        zero_zero=minima.absorption_energy + before - (up.reorganisation + added),
        oscillators=with_reorganisation(scaled(down.oscillators, scale), factor * down.oscillators.reorganisation),
        distant=factor * down.distant,
    )


def with_minima(bands: ConformerBands, minima: Emission, calibration: Calibration) -> ConformerBands:
    """The level `full`: each band of the state that emits is centred on the gap at its own minimum.

    They share their 0-0 line. On two parabolas with one Hessian, they are the bands of the level quick.
    """
    old = bands.emitter
    up = _absorption_at_the_minimum(bands, minima, calibration)
    down = _emission_at_the_minimum(bands, minima, calibration)
    up = up.releasing(up.zero_zero + up.reorganisation - down.zero_zero)._replace(zero_zero=down.zero_zero)
    susceptibility = _susceptibility(bands.states, old.state)
    up, down = _polarised(up, down, minima.emitting_state, susceptibility, minima.excited_minimum.settings.medium)
    levels = [level._replace(transition=up) if level.label == old.label else level for level in bands.levels]
    return replace(bands, levels=levels, emitter=old._replace(transition=down), minima=minima)


def recalibrated(bands: ConformerBands, calibration: Calibration) -> ConformerBands:
    """The same bands with other fitted constants, as the fit needs them."""
    quick = _quick(bands.states, bands.rotors, bands.displacements, calibration)
    return with_minima(quick, bands.minima, calibration) if bands.minima else quick
