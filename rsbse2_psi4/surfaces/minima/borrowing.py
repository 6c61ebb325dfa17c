"""A step or a gradient of one conformer, as another conformer has it. All is in atomic units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .relaxation import Primitives

_FLAT = 2e-3
"""A torsion with a smaller sin 2φ is in the plane or perpendicular, as far as a minimum is converged."""


class Borrowing:
    """Carries changes from the geometry `source` to `target`, which has the same bonds.

    Each bond and each angle takes the same change. Conjugation is even in a torsion φ and has the period π, so the
    torsion's change is multiplied by sin 2φ'/sin 2φ, within ±1. It reverses with the twist, and vanishes in the plane.
    """

    def __init__(self, symbols: Sequence[str], source: np.ndarray, target: np.ndarray) -> None:
        self._primitives = primitives = Primitives(symbols, source, with_contacts=False)
        self._source, self._target, self._start = primitives(source)[0], primitives(target)[0], target
        before, after = np.sin(2 * self._source), np.sin(2 * self._target)
        turned = np.clip((after * before + _FLAT**2) / (before**2 + _FLAT**2), -1, 1)
        self._factors = np.where(primitives.is_torsion, turned, 1.0) * ~primitives.is_straight

    def moved(self, positions: np.ndarray) -> np.ndarray:
        """The target, after the step that leads from the source to these positions."""
        step = self._primitives.difference(self._primitives(positions)[0], self._source)
        return self._primitives.nearest(self._target + self._factors * step, self._start)

    def gradient(self, gradient: np.ndarray, near_source: np.ndarray, near_target: np.ndarray) -> np.ndarray:
        """A gradient at a geometry near the source, as it is at one near the target."""
        forces = self._primitives.internal_gradient(self._primitives(near_source)[1], gradient.ravel())
        return np.reshape(self._factors * forces @ self._primitives(near_target)[1], (-1, 3))
