"""The states of one conformer with their excited-state gradients, and the choice of the states that need one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.states import MAY_EMIT
from ...data.units import HARTREE_EV
from ...flags import Flag
from ...jobs.vibrations import Vibrations
from ...photophysics.calibration import vertical_energy
from ...photophysics.first_band import BRIGHT, likely_absorbers
from ...records import State
from ...results import Result
from ...settings import Settings
from ...storage.steps import Document
from ..conformers.conformer_search import Relaxation, Start

SETTLED = 0.03 / HARTREE_EV
"""If the ground state has less energy to gain, its remaining step is taken to first order. After one step, dyes have a
tenth."""
_LOW_STATES = 3
"""The most states that get a gradient because they may emit."""
_DOMINANT = 10.0
"""A higher state that is so many times as strong as all low ones is what a plot shows, and gets its own gradient."""


class StateGradient(NamedTuple):
    """The gradient of one excitation energy, and what is known of the state with it."""

    gradient: np.ndarray
    relaxation: Relaxation
    solvent: str
    """The solvent that it was computed in."""
    fingerprint: np.ndarray
    """The orbitals by which the state is recognised: see `surfaces/following.py`."""
    borrowed: str | None = None
    """If it is that of another conformer, the hash of the state's fingerprint there."""
    susceptibility: float | None = 0.0
    """χ of `photophysics/self_polarisation.py`: 0 where it cannot matter, and None if it is unknown."""

    @classmethod
    def from_step(cls, stored: Document) -> StateGradient:
        relaxation = Relaxation(np.array(stored["relaxed"]), stored["gain"])
        gradient, pairs = np.array(stored["gradient"]), np.array(stored["pairs"])
        return cls(gradient, relaxation, stored["solvent"], pairs, stored["borrowed"])

    def to_step(self) -> Document:
        """What is stored. The susceptibility is a step of its own."""
        relaxed, gain = self.relaxation
        return {
            "gradient": self.gradient,
            "relaxed": relaxed,
            "gain": gain,
            "solvent": self.solvent,
            "pairs": self.fingerprint,
            "borrowed": self.borrowed,
        }


@dataclass(frozen=True, eq=False)
class ConformerStates:
    """One conformer in one solvent, near the minimum of our ground state. All is in atomic units."""

    start: Start
    vibrations: Vibrations
    positions: np.ndarray
    result: Result
    ground_relaxation: Relaxation
    """The short step that is left to that minimum."""
    gradients: dict[str, StateGradient]
    pictures: dict[str, list[str]]
    """The hole and the electron. Both are by the labels of the result."""
    shares: np.ndarray
    """Each atom's share of the first bright state's hole and electron."""
    flags: tuple[Flag, ...]
    """The flags of the calculation, beside the flags of its states."""
    origin: str
    """A hash of the geometry and of all that went into it but the solvent's constants, for the keys of later steps.
    Solvents of like polarity share it."""

    @property
    def singlets(self) -> list[State]:
        """The singlets in the order in which they absorb."""
        return by_vertical_energy(self.result.singlets, self.result.settings)


def by_vertical_energy(states: Sequence[State], settings: Settings) -> list[State]:
    return sorted(states, key=lambda state: vertical_energy(state, settings.medium))


def first_bright(states: Sequence[State]) -> State:
    """The first bright one of states in order of energy, or if all are dark the strongest."""
    least = min(BRIGHT, max(state.oscillator_strength for state in states))
    return next(state for state in states if state.oscillator_strength >= least)


def needing_gradients(states: Sequence[State], settings: Settings) -> list[State]:
    """The singlets that may emit or make the first band, with the first bright one first, and any that dwarfs them."""
    bright = first_bright(by_vertical_energy(states, settings))
    near = [state for state in states if state is not bright and state.energy < bright.energy + MAY_EMIT]
    low = [bright, *near[: _LOW_STATES - 1]]
    energies = [vertical_energy(state, settings.medium) for state in states]
    absorbers = likely_absorbers(energies, [state.oscillator_strength for state in states])
    low += [states[n] for n in absorbers if states[n] not in low]
    strongest = max(states, key=lambda state: state.oscillator_strength)
    return low + [strongest] * (strongest.oscillator_strength > _DOMINANT * max(s.oscillator_strength for s in low))
