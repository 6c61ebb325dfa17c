"""The surface of a conductor-like continuum: the switching Gaussian charges of Lange and Herbert.

J. Chem. Phys. 133, 244111 (2010). Each atom has a sphere of clouds exp(−ζ² r²). One that enters another sphere is
switched off smoothly, by the factor F, as its self-repulsion rises:

    S[s,t] = erf(ζ_st r)/r        ζ_st = ζ_s ζ_t / √(ζ_s² + ζ_t²)        S[s,s] = √(2/π) ζ_s / F_s
"""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ...runtime.resources import Resources

SPHERE_POINTS, COARSE_SPHERE = 302, 110
_ZETAS = {SPHERE_POINTS: 4.90498088169, COARSE_SPHERE: 4.90101060987}
"""The scale of the exponents ζ that gives a single sphere of so many points its exact Born energy."""
_SWITCHED_OFF = 1e-8
"""A cloud with a smaller F carries no charge to speak of."""
_SAME_POINT = 1e-5
"""The distance in bohr below which two points count as one."""


def smeared(zeta: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The potential of a Gaussian charge, erf(ζr)/r."""
    distances = np.maximum(distances, _SAME_POINT)
    return np.asarray(special.erf(zeta * distances) / distances)


def smeared_derivative(zeta: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The derivative of erf(ζr)/r by r, divided by r."""
    derivative = 2 / np.sqrt(np.pi) * zeta * np.exp(-np.minimum((zeta * distances) ** 2, 100.0)) - smeared(
        zeta, distances
    )
    return np.divide(derivative, distances**2, np.zeros_like(derivative), where=distances > _SAME_POINT)


class Cavity:
    """The points on the solute's surface, and their interaction.

    Lengths are in bohr. An atom of radius 0 has no sphere.
    """

    def __init__(self, positions: np.ndarray, radii: np.ndarray, directions: np.ndarray, shares: np.ndarray) -> None:
        self.positions, self._atoms = positions, np.flatnonzero(radii)
        self._centres, self._radii = positions[self._atoms], radii[self._atoms]
        self._widths = self._radii * np.sqrt(14 / len(directions))
        ratios = self._radii / self._widths
        self._inner = self._radii - self._widths * (0.5 + ratios - np.sqrt(ratios**2 - 1 / 28))
        owners = np.repeat(self._atoms, len(directions))
        points = (self._centres[:, None] + self._radii[:, None, None] * directions).reshape(-1, 3)
        x = self._depths(points, owners)[1]
        switches = np.prod(x**3 * (10 - 15 * x + 6 * x**2), axis=1)
        exposed = switches > _SWITCHED_OFF
        self.points, self.owners = points[exposed], owners[exposed]
        self.zetas = (_ZETAS[len(directions)] / np.outer(self._radii, np.sqrt(4 * np.pi * shares))).ravel()[exposed]
        self._diagonal = np.sqrt(2 / np.pi) * self.zetas / switches[exposed]

    def _depths(self, points: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances [point, sphere], and how far through each sphere's skin the point lies, from 0 to 1."""
        distances = cdist(points, self._centres)
        depths = np.clip((distances - self._inner) / self._widths, 0, 1)
        return distances, np.where(owners[:, None] == self._atoms, 1.0, depths)

    def is_outside(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((cdist(points, self._centres, "sqeuclidean") > self._radii**2).all(axis=1))

    def _pairs(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        return (self.zetas[rows, None] ** -2 + self.zetas**-2) ** -0.5, cdist(self.points[rows], self.points)

    def _batches(self, resources: Resources) -> list[slice]:
        return resources.batches(len(self.points), 16 * self.zetas.nbytes)

    def matrix(self, resources: Resources) -> np.ndarray:
        """The Coulomb matrix S among the surface charges."""
        matrix = resources.zeros((len(self.points),) * 2)

        def fill(rows: slice) -> None:
            matrix[rows] = smeared(*self._pairs(rows))

        resources.map(fill, self._batches(resources))
        np.fill_diagonal(matrix, self._diagonal)
        return matrix

    def derivatives(self, left: np.ndarray, right: np.ndarray, resources: Resources) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of Σ_k left[k] S right[k] by each atom's position, and by each point's."""

        def pulls(rows: slice) -> np.ndarray:
            weights = (left[:, rows].T @ right + right[:, rows].T @ left) * smeared_derivative(*self._pairs(rows))
            return weights.sum(axis=1)[:, None] * self.points[rows] - weights @ self.points

        on_points = np.vstack(resources.map(pulls, self._batches(resources)))
        distances, x = self._depths(self.points, self.owners)
        by_depth = 30 * (1 - x) ** 2 / (x * (10 - 15 * x + 6 * x**2))  # The derivative of ln F.
        weights = -(np.sum(left * right, axis=0) * self._diagonal)[:, None] * by_depth / (self._widths * distances)
        switching = weights[:, :, None] * (self.points[:, None] - self._centres)
        on_atoms = np.zeros_like(self.positions)
        on_atoms[self._atoms] = -switching.sum(axis=0)
        return on_atoms, on_points + switching.sum(axis=1)
