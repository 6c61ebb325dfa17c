"""Integrals without a fitting basis: a pivoted Cholesky decomposition of the exact ones, a batch at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...runtime.forking import SharedJobs
from ...runtime.resources import Resources
from ..bases import Shell
from ..compat import core
from .pair_factor import PairFactor, pair_index
from .source import Group, IntegralSource

EXACT = 1e-10
"""The largest error in any integral with the exact values of scf_type."""
_PIVOT_RANGE = 1e-5
"""Pivots much smaller than one that waits in another batch would amplify round-off."""


class _Block:
    """The pairs of functions between two groups of shells."""

    def __init__(self, first: Group, second: Group, index: np.ndarray) -> None:
        self.bases = (first.basis, second.basis)
        self.pairs, self.places = np.unique(index[first.span, second.span], return_index=True)


def decompose(
    source: IntegralSource,
    orbital: Sequence[Shell],
    mu: float,
    share: float,
    tolerance: float,
    resources: Resources,
    log: Callable[[str], None],
) -> PairFactor:
    """The factor of the long range plus a share of the short one."""
    whole = source.basis(orbital)
    functions = whole.nbf()
    index, (m, n) = pair_index(functions), np.tril_indices(functions)
    groups = source.groups(orbital, min(int((resources.batch_bytes / 16) ** 0.5 / functions), 10))
    blocks = [_Block(first, second, index) for k, first in enumerate(groups) for second in groups[: k + 1]]
    residual = resources.zeros((len(m),), shared=True)

    def interaction(*bases: core.BasisSet) -> np.ndarray:
        integrals = source.integrals(mu, *bases)
        return (1 - share) * integrals + share * source.integrals(inf, *bases) if share else integrals

    def fill_diagonal(block: _Block) -> None:
        integrals = interaction(*block.bases, *block.bases)
        residual[block.pairs] = np.einsum("mnmn->mn", integrals).ravel()[block.places]

    def fill_columns(block: _Block, places: np.ndarray, out: np.ndarray) -> None:
        integrals = interaction(*block.bases, whole, whole).reshape(-1, functions, functions)
        out[...] = integrals[places[:, None], m, n]

    SharedJobs([partial(fill_diagonal, block) for block in blocks], resources).finish()
    found: list[np.ndarray] = []
    while residual.max() > tolerance:
        batch, pairs = _next_batch(blocks, residual, tolerance, int(resources.held_bytes / residual.nbytes))
        columns = resources.zeros((len(pairs), len(residual)), shared=True)
        outputs = np.split(columns, np.cumsum([len(places) for _, places in batch])[:-1])
        SharedJobs([partial(fill_columns, *item, out) for item, out in zip(batch, outputs)], resources).finish()
        waiting = np.delete(residual, pairs).max(initial=0.0)
        found.append(_eliminate(columns, pairs, found, max(tolerance, _PIVOT_RANGE * waiting), resources))
        residual -= np.einsum("Qp,Qp->p", found[-1], found[-1])
        residual[pairs] = np.minimum(residual[pairs], max(tolerance, _PIVOT_RANGE * waiting))
        log(f"    Cholesky decomposition: {sum(map(len, found))} vectors, largest error {residual.max():.1e}")
    rows = resources.zeros((len(residual), sum(map(len, found))))
    for part, out in zip(found, np.split(rows, np.cumsum([len(part) for part in found])[:-1], axis=1)):
        out[...] = part.T
    return PairFactor(rows, None, resources)


def _next_batch(
    blocks: Sequence[_Block], residual: np.ndarray, tolerance: float, room: int
) -> tuple[list[tuple[_Block, np.ndarray]], np.ndarray]:
    """The blocks with the largest errors, as far as their unconverged pairs fit in `room` columns."""
    batch: list[tuple[_Block, np.ndarray]] = []
    pairs = []
    for block in sorted(blocks, key=lambda block: -residual[block.pairs].max()):
        needed = residual[block.pairs] > tolerance
        room -= int(needed.sum())
        if not needed.any() or (batch and room < 0):
            break
        batch.append((block, block.places[needed]))
        pairs.append(block.pairs[needed])
    return batch, np.concatenate(pairs)


def _eliminate(
    columns: np.ndarray, pairs: np.ndarray, found: Sequence[np.ndarray], tolerance: float, resources: Resources
) -> np.ndarray:
    """The new vectors [Q, pair] that the columns of these pairs give."""
    known = [part[:, pairs] for part in found]
    square = columns[:, pairs]
    for part in known:
        square -= part.T @ part
    triangle, pivots, rank, _ = lapack.dpstrf(square.T, tol=tolerance, overwrite_a=True)
    pivots, triangle = pivots[:rank] - 1, np.asfortranarray(triangle[:rank, :rank])
    known = [part[:, pivots].T for part in known]
    new = resources.zeros((rank, columns.shape[1]))

    def fill(piece: slice) -> None:
        rest = columns[pivots, piece] - sum(left @ part[:, piece] for left, part in zip(known, found))
        new[:, piece] = solve_triangular(triangle, rest, trans="T", check_finite=False)

    resources.map(fill, resources.batches(columns.shape[1], 32 * rank))
    return new
