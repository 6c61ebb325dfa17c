"""The natural auxiliary functions of a large job change with the orbitals and the geometry.

The dropped functions d have no part in L_ov, but a large one in L_vv, so this is no small term. The kept functions k
are eigenvectors of Π = Lᵀ L/(ε_a − ε_i), and take in d by dΠ[d,k]/λ_k. To first order in what was dropped, that adds

    Γ[ia,d] = Σ_k L[ia,k] / ((ε_a − ε_i) λ_k) Σ_pq Γ[pq,k] L[pq,d]
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..tensors.contractions import flat
from ..tensors.factor import Factor
from ..tensors.irrep_blocks import joined, spans
from ..tensors.space import Space
from .lagrangian import Columns, Derivatives, Tensor

ForColumns = Callable[[Callable[[int, slice, np.ndarray], None]], None]
"""Calls a function with an irrep, some of its Q, and L[m,n,Q] over basis functions, until all Q are done."""


def natural_response(space: Space, factor: Factor, derivatives: Derivatives, for_columns: ForColumns) -> Tensor:
    assert factor.functions is not None and factor.importance is not None
    closed, own = [np.zeros_like(u) for u in factor.functions], spans(map(factor.rank, space.irreps))

    def add(irrep: int, some: slice, values: np.ndarray) -> None:
        columns = Columns(values)
        for left, right, tensor, _ in derivatives.tensors:
            closed[irrep][some] += (
                flat(columns.between(left, right).swapaxes(0, 1), 2).T @ flat(tensor, 2)[:, own[irrep]]
            )

    for_columns(add)
    functions = [(a - u @ (u.T @ a)) / values for a, u, values in zip(closed, factor.functions, factor.importance)]
    weighted = factor.resources.copy(joined(factor, factor.ov), factor.dtype)
    weighted /= (np.concatenate(space.virtual) - np.concatenate(space.occupied)[:, None])[:, :, None]
    return Tensor(derivatives.holes, derivatives.particles, weighted, functions)
