"""Where the singlet and the triplets of one conformer lie once they have relaxed, and how the triplets are filled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...photophysics.calibration import Calibration
from ...photophysics.curves import Transition
from ...photophysics.populations import boltzmann_weights
from ...records import State, spontaneous_rate
from ..singlets.conformer_bands import displacement_of, shift_of, up_and_down
from ..singlets.conformer_states import ConformerStates
from ..singlets.rotor_scans import Rotors

FILLED = 0.01
"""The light of a triplet with a smaller population is left out. The error of its gap changes that fifty times."""


class Relaxed(NamedTuple):
    label: str
    state: State
    emission: Transition
    """The transition to S0. Its `dipole_square`, and so its radiative rate, is NaN for a triplet whose rate is not
    known."""
    level: float
    """The 0-0 energy without the calibration's shift, which was made for bright singlets and would spoil a gap."""
    displacements: np.ndarray
    """±√S along each mode, for the Huang-Rhys factors S."""
    solvent: float
    """The solvent's reorganisation energy."""


def relaxed_state(states: ConformerStates, state: State, kt: float) -> Relaxed:
    """Relax a singlet or a triplet along its gradient.

    Every state goes without the scans of rotors and the solvent's polarisation, which no triplet has.

    Nor are inversions set apart. A state that deepens a shallow pyramid would gain a whole gap from its gradient.
    """
    result, calibration = states.result, Calibration()
    relaxing = displacement_of(states, Rotors(), state, kt, inversions=False)._replace(susceptibility=0.0)
    down, medium = up_and_down(relaxing, result, calibration)[1], result.settings.medium
    if state.multiplicity == 3:
        rate = math.nan if state.radiative_rate is None else state.radiative_rate
        down = down._replace(dipole_square=rate / spontaneous_rate(state.energy, 1.0))
    level = down.zero_zero - shift_of(state, result, calibration)
    slow = medium.fast_and_slow(state.solvent_shift)[1] if medium else 0.0
    displacements = relaxing.directions * np.sqrt(down.oscillators.huang_rhys)
    return Relaxed(state.label, state, down, level, displacements, max(slow, 0.0))


def relaxed_triplets(states: ConformerStates, kt: float) -> list[Relaxed]:
    """The triplets that have gradients, lowest first."""
    triplets = (relaxed_state(states, state, kt) for state in states.result.triplets if state.label in states.gradients)
    return sorted(triplets, key=lambda triplet: triplet.level)


def populations_of(triplets: Sequence[Relaxed], kt: float) -> np.ndarray:
    """Boltzmann's weights, which sum to 1."""
    return boltzmann_weights([triplet.level for triplet in triplets], kt)
