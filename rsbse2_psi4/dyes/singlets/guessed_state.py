"""xTB's HOMO → LUMO, from which the forecast guesses where the first bright state lies and what moves it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..conformers.conformer_search import Start
from ..conformers.like_conformers import even_shares


class GuessedState(NamedTuple):
    shares: np.ndarray
    """Each atom's share of the hole and the electron."""
    gradient: np.ndarray
    """∂ω/∂x at xTB's minimum."""


def guessed_state(start: Start, epsilon: float | None) -> GuessedState:
    """It enters no result, so a job goes on where xTB's excited state does not converge."""
    positions = start.positions
    ground, excited = (start.model(positions, epsilon, lifted) for lifted in (False, True))
    try:
        gradient = excited(positions)[1] - ground(positions)[1]
    except RuntimeError:
        return GuessedState(even_shares(start.dye.symbols, positions), np.zeros_like(positions))
    return GuessedState(ground.frontier_shares(), gradient.reshape(-1, 3))
