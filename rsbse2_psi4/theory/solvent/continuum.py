"""How a conductor-like continuum responds to a density, which is known by its charges c in a Coulomb factor.

With v the density's potential on the cavity, the surface takes the charges −f S⁻¹ v, where f = (ε − 1)/ε. So two
densities meet through (a|R|b) = −f v_a S⁻¹ v_b.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...runtime.resources import Resources
from ...settings import Medium
from ..tensors.contractions import expanded, projected
from .cavity import Cavity


class Continuum:
    """The surface charges that a density induces on a cavity. Electrons count as positive here."""

    def __init__(
        self, cavity: Cavity, potentials: Sequence[np.ndarray], nuclear: np.ndarray, resources: Resources
    ) -> None:
        self.cavity, self.nuclear, self.resources = cavity, nuclear, resources
        self.potentials = potentials
        """The potential of each function Q on the cavity, as [point, Q] for each irrep."""
        self._factor = resources.few(
            lambda matrix: linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False), [cavity.matrix(resources)]
        )[0]

    def induced(self, charges: np.ndarray, irrep: int = 0, nuclei: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The potential v on the cavity and S⁻¹ v, for charges [..., Q] together with this share of the nuclei."""
        potential = charges @ self.potentials[irrep].T - nuclei * self.nuclear
        return potential, linalg.cho_solve(self._factor, potential.T, check_finite=False).T

    def reaction_potential(self, charges: np.ndarray, irrep: int = 0) -> np.ndarray:
        """The reaction potential R c of the charges c, for f = 1."""
        return -self.induced(charges, irrep)[1] @ self.potentials[irrep]


@dataclass(frozen=True, eq=False)
class Reaction:
    """The solvent's part in an excitation."""

    continuum: Continuum
    medium: Medium
    pairs: Sequence[np.ndarray]
    """The charges [ia, Q] of each irrep."""
    holes: np.ndarray
    """The active occupied orbitals, over all functions."""
    particles: np.ndarray
    charges: Callable[[np.ndarray, int], np.ndarray]
    """The function that gives the charges of a stack of densities of one irrep, over all functions."""

    def product(self, irrep: int, vectors: np.ndarray, f: float) -> np.ndarray:
        """2 (ia|R|jb) X, the linear term of singlets."""
        potential = 2 * f * self.continuum.reaction_potential(self.seen(vectors, irrep), irrep)
        return expanded(potential, self.pairs[irrep], self.continuum.resources)

    def seen(self, vectors: np.ndarray, irrep: int) -> np.ndarray:
        """The charges of Σ X[i,a] φ_i φ_a, as the solvent sees them."""
        return projected(vectors, self.pairs[irrep], self.continuum.resources)

    def block(self, irrep: int, chosen: np.ndarray) -> np.ndarray:
        potential, induced = self.continuum.induced(self.pairs[irrep][chosen], irrep)
        return -2 * self.medium.linear * potential @ induced.T

    def difference(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The density ρ_nk between two states, from their amplitudes [X or Y, i, a], each taken at X² − Y² = 1.

        For one state given twice, it is Δρ, the unrelaxed change of the density.
        """

        def orbitals(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            parts = parts / np.sqrt(np.sum(parts[0] ** 2) - np.sum(parts[1:] ** 2))
            return np.hstack([self.particles @ x.T for x in parts]), np.hstack([self.holes @ x for x in parts])

        particles, holes = orbitals(first)
        other_particles, other_holes = (particles, holes) if second is first else orbitals(second)
        matrix = particles @ other_particles.T - holes @ other_holes.T
        return (matrix + matrix.T) / 2
