"""How a conductor-like continuum answers a density, which is known by its charges c in a Coulomb factor.

With v the density's potential on the cavity, the surface takes the charges −f S⁻¹ v, where f = (ε − 1)/ε. So two
densities meet through (a|R|b) = −f v_a S⁻¹ v_b.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...runtime.resources import Resources, slices
from ...settings import Medium
from ..tensors.space import Space
from .cavity import Cavity

_FALL = 0.12
"""Hartree for f = 1. A full charge transfer between two small, distant groups falls this far."""
_AT_ONCE = 16
"""Difference densities in one pass over the Coulomb factor."""


class Continuum:
    """Electrons count as positive here."""

    def __init__(
        self, cavity: Cavity, potentials: Sequence[np.ndarray], nuclear: np.ndarray, resources: Resources
    ) -> None:
        self.cavity, self.nuclear = cavity, nuclear
        self.potentials = potentials
        """[point, Q] for each irrep."""
        self._factor = resources.few(
            lambda matrix: linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False), [cavity.matrix(resources)]
        )[0]

    def induced(self, charges: np.ndarray, irrep: int = 0, nuclei: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """v and S⁻¹ v, for charges [..., Q] together with this share of the nuclei."""
        potential = charges @ self.potentials[irrep].T - nuclei * self.nuclear
        return potential, linalg.cho_solve(self._factor, potential.T, check_finite=False).T

    def answer(self, charges: np.ndarray, irrep: int = 0) -> np.ndarray:
        """R c, for f = 1."""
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
    charges: Callable[[np.ndarray], np.ndarray]
    """Of a stack of totally symmetric densities over all functions."""

    def product(self, irrep: int, vectors: np.ndarray) -> np.ndarray:
        """2 (ia|R|jb) X, the linear term of singlets."""
        pairs = self.pairs[irrep]
        answer = 2 * self.medium.linear * self.continuum.answer(vectors.astype(pairs.dtype) @ pairs, irrep)
        return answer.astype(pairs.dtype) @ pairs.T

    def block(self, irrep: int, chosen: np.ndarray) -> np.ndarray:
        potential, induced = self.continuum.induced(self.pairs[irrep][chosen], irrep)
        return -2 * self.medium.linear * potential @ induced.T

    @property
    def fall(self) -> float:
        return _FALL * self.medium.state_specific

    def difference(self, parts: np.ndarray) -> np.ndarray:
        """Δρ, the unrelaxed difference density of amplitudes [X or Y, i, a], at X² − Y² = 1."""
        particles, holes = (
            np.hstack([c @ x for x in own]) for c, own in ((self.particles, parts.swapaxes(1, 2)), (self.holes, parts))
        )
        return (particles @ particles.T - holes @ holes.T) / (np.sum(parts[0] ** 2) - np.sum(parts[1:] ** 2))

    def shifts(self, space: Space, roots: Sequence[tuple[int, np.ndarray]]) -> list[float]:
        """½ (Δρ|R|Δρ), the state-specific term, for pairs of an irrep and vectors [X or Y, ia]."""
        shifts: list[float] = []
        for some in slices(len(roots), _AT_ONCE):
            densities = [self.difference(np.array([space.matrix(h, v) for v in vectors])) for h, vectors in roots[some]]
            potential, induced = self.continuum.induced(self.charges(np.array(densities)))
            shifts += (-self.medium.state_specific / 2 * np.sum(potential * induced, axis=1)).tolist()
        return shifts
