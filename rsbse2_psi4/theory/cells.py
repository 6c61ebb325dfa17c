"""Becke's fuzzy cells, J. Chem. Phys. 88, 2547 (1988), with the atomic sizes of Treutler and Ahlrichs."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

_NEGLIGIBLE_CELL = 1e-8
_ATOMS_AT_ONCE = 4


class Cells:
    """The share of atom A in a point is P_A / Σ_B P_B, where P_A = Π_B s(ν_AB) falls from 1 at A to 0 at any B."""

    def __init__(self, positions: np.ndarray, radii: np.ndarray) -> None:
        self._positions = positions
        self._inverse = (1 / (cdist(positions, positions) + np.eye(len(positions)))).astype(np.float32)
        ratio = np.sqrt(radii[:, None] / radii)
        self._shifts = np.clip((1 - ratio**2) / (4 * ratio), -0.5, 0.5).astype(np.float32)

    def shares(self, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """For a compact block of points. The nearest atoms go first, since they wipe out the cells of all others."""
        distances = cdist(self._positions, points).astype(np.float32)
        alive, cells = np.arange(len(distances)), np.ones_like(distances)
        order = np.argsort(distances.mean(axis=1))
        for start in range(0, len(order), _ATOMS_AT_ONCE):
            others = order[start : start + _ATOMS_AT_ONCE]
            pairs = (alive[:, None], others, None)
            nu = (distances[alive, None] - distances[others]) * self._inverse[pairs]
            nu += self._shifts[pairs] * (1 - nu * nu)
            for _ in range(3):
                nu *= 1.5 - 0.5 * nu * nu
            cells *= np.prod(0.5 - 0.5 * nu, axis=1)
            cells[np.isin(alive, others)] *= 2  # An atom's step against itself is ½.
            kept = cells.max(axis=1) > _NEGLIGIBLE_CELL * cells.max(axis=0).min()
            alive, cells = alive[kept], cells[kept]
        return np.sum(cells, axis=0, where=alive[:, None] == owners, dtype=float) / cells.sum(axis=0, dtype=float)
