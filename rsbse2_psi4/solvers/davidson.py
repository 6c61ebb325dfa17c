"""The lowest roots of a block-diagonal matrix, over all of its blocks.

Roots go missing when the guess lacks them or when the solver stops before they have come down. So every model vector
within a margin of the last wanted root enters the subspace, the margin follows how far the model is seen to be off, and
a Ritz pair above the cut is refined until its residual is too small to carry it below.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import CalculationError
from ..runtime.resources import Resources
from .subspace import Subspace

DEGENERACY = 5e-5
"""Roots closer than this are one level. It exceeds the splitting that a quadrature grid causes."""
_MARGIN = 0.04
"""Hartree (1.1 eV). A valence root can lie this far below its model value before any root has shown it."""
_MARGIN_PER_DROP = 1.5
"""An unseen root may fall half as far again as the furthest fall seen."""
_RESIDUAL_REACH = 2.0
"""An eigenvalue lies within one residual norm of a Ritz value. Two allow for a Ritz vector that mixes several."""
_VECTORS_PER_ROOT, _SPARE_VECTORS = 6, 60
"""The largest subspace. Most searches end before they reach it, so they never lose vectors to a restart."""


@dataclass(frozen=True)
class Progress:
    iteration: int
    converged: int
    wanted: int
    residual: float
    products: int


def _cut(values: np.ndarray, count: int) -> float:
    """A value just above the lowest `count` values and the rest of the last one's level."""
    values = np.sort(values)
    count = min(count, len(values))
    while count < len(values) and values[count] - values[count - 1] < DEGENERACY:
        count += 1
    return float(values[count - 1]) + DEGENERACY / 2


class _Search:
    """The state of the search in one block."""

    def __init__(self, subspace: Subspace) -> None:
        self.subspace = subspace
        self.seeded = 0
        self._next_seeded = 0
        self.wanted = 0
        self.norms = np.zeros(0)
        self.pending = np.zeros((0, subspace.basis.shape[1]))

    @property
    def values(self) -> np.ndarray:
        return self.subspace.values if self.seeded else self.subspace.model.values

    @property
    def drop(self) -> float:
        """How far below the model the roots have come."""
        count = min(self.seeded, self.wanted + 1, len(self.values))
        return float(np.max(self.subspace.model.values[:count] - self.values[:count], initial=0.0))

    def plan(self, cut: float, margin: float, tolerance: float) -> None:
        """Choose the vectors that are still needed to settle every root below the cut."""
        subspace, model = self.subspace, self.subspace.model
        self.wanted = int(np.sum(self.values < cut))
        seeds = min(max(int(np.sum(model.values < cut + margin)), self.wanted + 1), len(model.values))
        self.pending = model.vectors(self.seeded, max(seeds, self.seeded))
        if self.seeded:
            residuals = subspace.residuals(max(self.seeded, self.wanted))
            values = subspace.values[: len(residuals)]
            self.norms = np.linalg.norm(residuals, axis=(1, 2))
            unsettled = (self.norms > tolerance) & (values - _RESIDUAL_REACH * self.norms < cut + DEGENERACY)
            corrections = model.corrections(residuals[unsettled], values[unsettled])
            self.pending = np.vstack([self.pending, *corrections])
        self._next_seeded = max(seeds, self.seeded)

    def step(self) -> None:
        if len(self.subspace.basis) > _VECTORS_PER_ROOT * self.seeded + _SPARE_VECTORS:
            self.subspace.shrink(2 * self.seeded + 4)
        self.subspace.extend(self.pending)
        self.seeded = self._next_seeded


def find_lowest(
    subspaces: Sequence[Subspace],
    count: int | Sequence[int],
    *,
    tolerance: float,
    max_iterations: int,
    resources: Resources,
    report: Callable[[Progress], None],
) -> list[int]:
    """Converge the lowest `count` roots over all blocks, or so many in each. Returns how many each block holds."""
    searches = [_Search(subspace) for subspace in subspaces]
    for iteration in range(max_iterations + 1):
        if isinstance(count, int):
            cuts = [_cut(np.concatenate([search.values for search in searches]), count)] * len(searches)
        else:
            cuts = [_cut(search.values, n) for search, n in zip(searches, count)]
        margin = max(_MARGIN, _MARGIN_PER_DROP * max(search.drop for search in searches))
        resources.map(lambda job: job[0].plan(*job[1:]), [(s, c, margin, tolerance) for s, c in zip(searches, cuts)])
        norms = np.concatenate([search.norms[: search.wanted] for search in searches])
        if iteration:
            products = sum(subspace.product_count for subspace in subspaces)
            report(Progress(iteration, int(np.sum(norms <= tolerance)), len(norms), float(norms.max()), products))
        busy = sorted((search for search in searches if len(search.pending)), key=lambda s: -s.pending.size)
        if not busy:
            return [search.wanted for search in searches]
        if iteration < max_iterations:
            resources.spread(_Search.step, busy)
    raise CalculationError(
        f"The excited states did not converge in {max_iterations} iterations: the largest residual is "
        f"{norms.max():.1e} against r_convergence = {tolerance:g}. Raise maxiter."
    )
