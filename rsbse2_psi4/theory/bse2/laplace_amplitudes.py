"""The frequency-independent terms of `amplitudes.py` in N⁴, by the quadrature of `laplace.py`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..tensors.contractions import flat
from .amplitudes import Amplitudes, SpinCombination
from .laplace import SAME_SPIN_SHARE, Laplace


@dataclass(frozen=True, eq=False)
class LaplaceAmplitudes(Amplitudes):
    """The amplitudes as τ = Σ_t w_t e L Lᵀ e. The same-spin part is a guess: τˣ has no such form."""

    laplace: Laplace

    def contract(self, jobs: Sequence[tuple[int, SpinCombination, np.ndarray]]) -> list[np.ndarray]:
        laplace, dtype = self.laplace, self.factor.dtype
        results = []
        for g, combination, matrix in jobs:
            scale = combination.direct + (1 - SAME_SPIN_SHARE) * combination.exchange
            pairs = laplace.pairs[g]
            result: np.ndarray = np.zeros(matrix.shape, dtype)
            if matrix is pairs:
                points = laplace.rule(0.0)
                c = np.array([[-scale * point.coefficient(0.0)] for point in points])
                laplace.add_screened(points, c, g, g, pairs, result[None])
            elif matrix.size:
                result += self._times(g, -scale, np.ascontiguousarray(matrix, dtype))
            results.append(result)
        return results

    def _times(self, irrep: int, scale: float, columns: np.ndarray) -> np.ndarray:
        """scale Σ_t −w e L Lᵀ e columns. All points go through L together, so that it is read only twice."""
        points, pairs = self.laplace.rule(0.0), self.laplace.pairs[irrep]
        damping = self.laplace.damping(points, irrep).T[:, :, None]
        c = np.array([scale * point.coefficient(0.0) for point in points], pairs.dtype)[:, None]

        def some(m: slice) -> np.ndarray:
            damped = damping * columns[:, None, m]
            return ((pairs @ (pairs.T @ flat(damped))).reshape(damped.shape) * damping * c).sum(1)

        resources = self.factor.resources
        return np.hstack(resources.map(some, resources.batches(columns.shape[1], 4 * damping.nbytes)))

    def _pairs(self, irrep: int) -> np.ndarray:
        return self.laplace.pairs[irrep]
