"""Becke's fuzzy cells, J. Chem. Phys. 88, 2547 (1988), with the atomic sizes of Treutler and Ahlrichs."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

_NEGLIGIBLE_CELL = 1e-8
_ATOMS_AT_ONCE = 4


def _from_the_edge(mu: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """y = 1 − ν. Each of Becke's three steps turns it into y² (3 − y) / 2, and then s = y/2.

    In this form a tiny s keeps its relative precision, which its derivative needs. At the floor, s is below 1e-15.
    """
    return np.maximum(1 - mu - shifts * (1 - mu * mu), 0.01)


class Cells:
    """The share of atom A in a point is P_A / Σ_B P_B, where P_A = Π_B s(ν_AB) falls from 1 at A to 0 at any B."""

    def __init__(self, positions: np.ndarray, radii: np.ndarray) -> None:
        self.positions = positions
        self._inverse = (1 / (cdist(positions, positions) + np.eye(len(positions)))).astype(np.float32)
        ratio = np.sqrt(radii[:, None] / radii)
        self._shifts = np.clip((1 - ratio**2) / (4 * ratio), -0.5, 0.5).astype(np.float32)

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distances [atom, point], the atoms whose P matters in a compact block of points, and those P.

        The nearest atoms go first, since they wipe out the cells of all others.
        """
        distances = cdist(self.positions, points).astype(np.float32)
        alive, cells = np.arange(len(distances)), np.ones_like(distances)
        order = np.argsort(distances.mean(axis=1))
        for start in range(0, len(order), _ATOMS_AT_ONCE):
            others = order[start : start + _ATOMS_AT_ONCE]
            pairs = (alive[:, None], others, None)
            y = _from_the_edge((distances[alive, None] - distances[others]) * self._inverse[pairs], self._shifts[pairs])
            for _ in range(3):
                y *= y * (1.5 - 0.5 * y)
            cells *= np.prod(0.5 * y, axis=1)
            cells[np.isin(alive, others)] *= 2  # An atom's step against itself is ½.
            kept = cells.max(axis=1) > _NEGLIGIBLE_CELL * cells.max(axis=0).min()
            alive, cells = alive[kept], cells[kept]
        return distances, alive, cells

    def shares(self, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
        _, alive, cells = self._cells(points)
        return np.sum(cells, axis=0, where=alive[:, None] == owners, dtype=float) / cells.sum(axis=0, dtype=float)

    def derivatives(
        self, points: np.ndarray, owners: np.ndarray, energies: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of a sum of energies that are in proportion to the shares: by each atom's position, and by each point's."""
        distances, alive, cells = self._cells(points)
        by_cell = ((alive[:, None] == owners) - cells / cells.sum(axis=0)) * energies.astype(np.float32)  # By ln P.
        by_distance, by_bond = np.zeros_like(distances), np.zeros(self._inverse.shape)
        for atom, weights in zip(alive, by_cell):
            inverse, shifts = self._inverse[atom, :, None], self._shifts[atom, :, None]
            mu = (distances[atom] - distances) * inverse
            y = _from_the_edge(mu, shifts)
            slope = (2 * shifts * mu - 1) * inverse * weights / y
            for _ in range(3):
                slope *= 3 - 3 / (3 - y)
                y *= y * (1.5 - 0.5 * y)
            slope[atom] = 0
            by_distance -= slope
            by_distance[atom] += slope.sum(axis=0)
            by_bond[atom] = -np.einsum("bp,bp->b", slope, mu) * inverse[:, 0]
        pulls = (by_distance / distances)[:, :, None] * (points - self.positions[:, None])
        bonds = np.einsum("ab,abx->ax", by_bond + by_bond.T, self.positions[:, None] - self.positions)
        return bonds - pulls.sum(axis=1), pulls.sum(axis=0)
