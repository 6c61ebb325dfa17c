"""A two-electron interaction over atomic orbitals in factorised form, and what the later steps make of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...runtime.resources import Resources
from ...theory.factor import Blocks


def pair_index(functions: int) -> np.ndarray:
    """The position of (m, n) in the packed lower triangle."""
    m = np.arange(functions)
    high = np.maximum.outer(m, m)
    return high * (high + 1) // 2 + np.minimum.outer(m, m)


@dataclass(frozen=True, eq=False)
class PairFactor:
    """For orbital pairs of irrep g, L[pair, Q] = Σ_P rows[pair, P] fits[g][P, Q] and (pq|rs) = Σ_Q L[pq,Q] L[rs,Q].

    `rows` runs over the packed lower triangle. It need not be symmetric: only its part of irrep g is ever used.
    Without `fits`, `rows` is L itself for every irrep.
    """

    rows: np.ndarray
    fits: Sequence[np.ndarray] | None
    resources: Resources

    def rank(self, irrep: int) -> int:
        return int(self.rows.shape[1] if self.fits is None else self.fits[irrep].shape[1])

    def _fit(self, matrix: np.ndarray, irrep: int) -> np.ndarray:
        return matrix if self.fits is None else matrix @ self.fits[irrep]

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        """A matrix whose totally symmetric part is J, for a totally symmetric density."""
        packed = (2 * density - np.diag(np.diag(density)))[np.tril_indices(len(density))]
        pieces = self.resources.batches(len(packed), self.rows[0].nbytes)
        charges = self._fit(np.sum(self.resources.map(lambda p: packed[p] @ self.rows[p], pieces), axis=0), 0)
        if self.fits is not None:
            charges = self.fits[0] @ charges
        return np.concatenate(self.resources.map(lambda p: self.rows[p] @ charges, pieces))[pair_index(len(density))]

    def symmetry_blocks(self, adapted: Sequence[np.ndarray]) -> Blocks:
        """L[p,q,Q] over the symmetry-adapted functions."""
        irreps = range(len(adapted))
        sizes = [u.shape[1] for u in adapted]
        result = {(h, k): self.resources.zeros((sizes[h], sizes[k], self.rank(h ^ k))) for h in irreps for k in irreps}
        combinations = [sparse.csr_matrix(u.T) for u in adapted]
        index = pair_index(len(adapted[0])).ravel()

        def fill(task: tuple[int, int, slice]) -> None:
            h, k, p = task
            pairs = sparse.kron(combinations[h][p], combinations[k], format="csr")
            packed = sparse.csr_matrix(
                (pairs.data, index[pairs.indices], pairs.indptr), (pairs.shape[0], len(self.rows))
            )
            part = self._fit(packed @ self.rows, h ^ k).reshape(result[h, k][p].shape)
            result[h, k][p] = part
            if h != k:
                result[k, h][:, p] = part.swapaxes(0, 1)

        row_bytes = 4 * self.rows[0].nbytes
        tasks = [
            (h, k, p)
            for (h, k), block in result.items()
            if h >= k and block.size
            for p in self.resources.batches(sizes[h], sizes[k] * row_bytes)
        ]
        self.resources.map(fill, tasks)
        return result

    def excitation_factor(self, occupied: Sequence[np.ndarray], virtual: Sequence[np.ndarray]) -> list[np.ndarray]:
        """L[ia, Q] for each irrep, from orbital coefficients [function, orbital] for each irrep."""
        irreps = range(len(occupied))
        holes = np.hstack(list(occupied)).T
        index = pair_index(holes.shape[1])
        half = self.resources.zeros((*holes.shape, self.rows.shape[1]))

        def transform_first(m: int) -> None:
            half[:, m] = holes @ self.rows[index[m]]

        self.resources.map(transform_first, range(len(index)))
        hole_irreps = np.repeat(irreps, [c.shape[1] for c in occupied])
        starts = [np.cumsum([0, *(virtual[h ^ g].shape[1] for h in hole_irreps)]) for g in irreps]
        result = [self.resources.zeros((int(starts[g][-1]), self.rank(g))) for g in irreps]

        def transform_second(i: int) -> None:
            for g in irreps:
                result[g][starts[g][i] : starts[g][i + 1]] = self._fit(virtual[hole_irreps[i] ^ g].T @ half[i], g)

        self.resources.map(transform_second, range(len(holes)))
        return result
