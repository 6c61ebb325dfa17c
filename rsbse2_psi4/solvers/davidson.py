"""The lowest roots of a block-diagonal matrix, over all of its blocks, ranked by their values plus their shifts.

Roots go missing when the guess lacks them or when the solver stops before they have come down. So every model vector
within a margin of the last wanted root enters the subspace, the margin follows how far the model is seen to be off, and
a Ritz pair above the cut is refined until its residual is too small to carry it below.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import CalculationError
from ..runtime.resources import Resources
from .shifts import RitzPair, Shifts
from .subspace import Subspace

DEGENERACY = 5e-5
"""Roots closer than this are one level. It exceeds the splitting that a quadrature grid causes."""
_MARGIN = 0.04
"""Hartree (1.1 eV). A valence root can lie this far below its model value before any root has shown it."""
_MARGIN_PER_DROP = 1.5
"""An unseen root may fall half as far again as the furthest fall seen."""
_RESIDUAL_REACH = 2.0
"""An eigenvalue lies within one residual norm of a Ritz value. Two allow for a Ritz vector that mixes several."""
_BEYOND_SECOND_ORDER = 3.0
"""What lies outside the subspace lowers and couples Ritz pairs by r K r' in second order, where K is the
preconditioner. The factor allows for higher orders, and for the error of K."""
_ROUNDS = ((0.015, 0.05, True), (0.002, 0.01, False))
"""A rough and then a careful round of estimates. Each has the least error bound, in hartree, that it can lessen, and
the residual above which a Ritz vector still changes too much for its estimate to last."""
_VECTORS_PER_ROOT, _SPARE_VECTORS = 6, 60
"""The size of the largest subspace. Most searches end before they reach it, so they never lose vectors to a restart."""

Partners = Callable[[Sequence[RitzPair], np.ndarray], Iterable[int]]
"""A function that picks the Ritz pairs which are needed though they lie above the cut. It gets all pairs, and how far
each is above the cut."""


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


def cuts(values: Sequence[np.ndarray], count: int | Sequence[int]) -> list[float]:
    """The cut of each block, for a count over all blocks or one for each."""
    if isinstance(count, int):
        return [_cut(np.concatenate(list(values)), count)] * len(values)
    return [_cut(block_values, n) for block_values, n in zip(values, count)]


class _Block:
    """The state of the search in one block."""

    def __init__(self, number: int, subspace: Subspace, shifts: Shifts) -> None:
        self.number, self.subspace, self._shifts = number, subspace, shifts
        self.seeded = 0
        self._next_seeded = 0
        self.model_shifts: list[float] = []
        self.wanted = np.zeros(0, int)
        self.needed: list[int] = []
        """The roots that are wanted wherever they lie."""
        self.pending = np.zeros((0, subspace.basis.shape[1]))
        self._vectors = self._residuals = np.zeros((0, 1, subspace.basis.shape[1]))
        self.norms, self._known = np.zeros(0), np.zeros((3, 0))

    @property
    def values(self) -> np.ndarray:
        return self.subspace.values[: len(self.norms)]

    @property
    def _model_ranks(self) -> np.ndarray:
        values = self.subspace.model.values
        return values + np.pad(self.model_shifts, (0, len(values) - len(self.model_shifts)))

    @property
    def ranks(self) -> np.ndarray:
        """The best guess of each root's shifted value."""
        return self.values + self._known[0] if self.seeded else self._model_ranks

    @property
    def drop(self) -> float:
        """How far below the model the roots have come."""
        count = min(self.seeded, self.wanted.max(initial=-1) + 2, len(self.values))
        return float(np.max(self.subspace.model.values[:count] - self.values[:count], initial=0.0))

    def look_up(self) -> None:
        self._known = self._shifts.look_up(self.number, self._vectors)

    def pair(self, n: int) -> RitzPair:
        return self.number, self.values[n], self._vectors[n]

    def unknown_models(self, top: float) -> list[RitzPair]:
        """The model vectors below `top` that have no estimate yet."""
        model, start = self.subspace.model, len(self.model_shifts)
        vectors = model.vectors(start, max(int(np.sum(model.values < top)), start))
        return [(self.number, value, vector[None]) for value, vector in zip(model.values[start:], vectors)]

    def outdated(self, cut: float, least: float, largest_residual: float) -> list[RitzPair]:
        """The Ritz pairs that a new estimate could move across the cut."""
        shifts, error_bounds, stale = self._known
        chosen = (np.abs(self.values + shifts - cut) < error_bounds) & (stale > least) & (self.norms < largest_residual)
        return [self.pair(n) for n in np.flatnonzero(chosen).tolist()]

    def plan(self, cut: float, margin: float, tolerance: float, top: float) -> None:
        """Choose the vectors that are still needed to settle every root that may end below the cut.

        Those whose unshifted values are near `top` or below it become Ritz pairs too, whatever their shifts.
        """
        model, values, norms = self.subspace.model, self.values, self.norms
        least = np.where(np.isin(range(len(values)), self.needed), -np.inf, values + self._known[0] - self._known[1])
        self.wanted = np.flatnonzero(least < cut if self.seeded else self.ranks < cut)
        near = np.flatnonzero((self._model_ranks < cut + margin) | (model.values < top + margin))
        seeds = min(max(int(near.max(initial=-1)) + 1, int(self.wanted.max(initial=-1)) + 2), len(model.values))
        self._next_seeded = max(seeds, self.seeded)
        corrections = model.corrections(self._residuals, values)
        outer = _BEYOND_SECOND_ORDER * np.abs(np.tensordot(self._residuals, corrections, ((1, 2), (1, 2))))
        # Until two close roots have parted, either may turn out to have the other's shift.
        apart = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf)) + 1e-12
        mixing = np.minimum(outer / apart, 1.0).max(axis=1, initial=0.0)
        reach = np.minimum(_RESIDUAL_REACH * norms, np.diag(outer)) + self._shifts.spread * mixing
        unsettled = (norms > tolerance) & (least - reach < cut + DEGENERACY)
        self.pending = np.vstack([model.vectors(self.seeded, self._next_seeded), *corrections[unsettled]])

    def step(self) -> None:
        subspace = self.subspace
        if len(subspace.basis) > _VECTORS_PER_ROOT * self.seeded + _SPARE_VECTORS:
            subspace.shrink(2 * self.seeded + 4)
        subspace.extend(self.pending)
        self.seeded = self._next_seeded
        self.read_pairs()

    def read_pairs(self) -> None:
        subspace = self.subspace
        count = max(self.seeded, int(np.sum(subspace.values < subspace.model.values[self.seeded - 1])))
        self._vectors, self._residuals = subspace.vectors(count), subspace.residuals(count)
        self.norms = np.linalg.norm(self._residuals, axis=(1, 2))


class Davidson:
    """Converges the lowest `count` roots over all blocks, or so many in each, and all that may prove to be lower.

    With `following`, the subspaces hold guesses of the roots that matter, and no margin is kept for unseen ones.
    """

    def __init__(
        self,
        subspaces: Sequence[Subspace],
        count: int | Sequence[int],
        shifts: Shifts,
        *,
        tolerance: float,
        max_iterations: int,
        resources: Resources,
        report: Callable[[Progress], None],
        partners: Partners | None = None,
        following: bool = False,
    ) -> None:
        self._blocks = [_Block(n, subspace, shifts) for n, subspace in enumerate(subspaces)]
        self._count, self._shifts, self._tolerance, self._max_iterations = count, shifts, tolerance, max_iterations
        self._resources, self._report = resources, report
        self._partners, self._following = partners, following
        self._examined: set[tuple[int, int]] = set()
        """The block and number of each root that was wanted when partners were last sought."""

    def _cuts(self) -> list[float]:
        return cuts([block.ranks for block in self._blocks], self._count)

    def _top(self) -> float:
        """The highest unshifted value below the cut, if partners are to be sought. Their own shifts may be far less."""
        seeded = [(block, cut) for block, cut in zip(self._blocks, self._cuts()) if block.seeded and self._partners]
        return max((block.values[block.ranks < cut].max(initial=-np.inf) for block, cut in seeded), default=-np.inf)

    def _forecast(self, margin: float) -> None:
        """Bring the shifts up to date, as far as the choice of roots depends on them."""
        blocks, shifts = self._blocks, self._shifts
        for *limits, rough in _ROUNDS:
            for block in blocks:
                block.look_up()
            shifts.learn([new for b, cut in zip(blocks, self._cuts()) for new in b.outdated(cut, *limits)], rough)
        while True:
            for block in blocks:
                block.look_up()
            tops = [cut + margin + (0.0 if self._following else shifts.fall) for cut in self._cuts()]
            if not blocks[0].model_shifts:  # The cut will fall, so start with the roots that set it.
                tops = [max(cut + margin, b.subspace.model.values[0] + 1e-9) for b, cut in zip(blocks, self._cuts())]
            unknown = [request for block, top in zip(blocks, tops) for request in block.unknown_models(top)]
            if not unknown:
                return
            for (number, _, _), shift in zip(unknown, shifts.learn(unknown, guesses=True)):
                blocks[number].model_shifts.append(shift.value)

    def _add_partners(self) -> bool:
        """Add the partners of the wanted roots, and return whether more roots are wanted than before."""
        wanted = {(block.number, n) for block in self._blocks for n in block.wanted.tolist()}
        if self._partners is None or wanted == self._examined:
            return False
        places = [(block, n) for block in self._blocks for n in range(len(block.values))]
        excess = np.concatenate([b.ranks - cut for b, cut in zip(self._blocks, self._cuts()) if b.seeded])
        chosen = [places[k] for k in self._partners([block.pair(n) for block, n in places], excess)]
        for block, n in chosen:
            block.needed.append(n)
        self._examined = wanted | {(block.number, n) for block, n in chosen}
        return self._examined != wanted

    def amend(self, number: int, change: Callable[[np.ndarray], Sequence[np.ndarray]]) -> None:
        """Update a block whose matrix has changed: see `Subspace.amend`."""
        self._blocks[number].subspace.amend(change)
        self._blocks[number].read_pairs()

    def converge(self, at_best: float = 0.0) -> list[np.ndarray]:
        """Converge the wanted roots, and return their numbers in each block.

        Call it again when more is known of the shifts or the matrix.

        A residual of `at_best` will do, even if it is above the tolerance.
        """
        blocks, tolerance = self._blocks, max(self._tolerance, at_best)
        for iteration in range(self._max_iterations + 1):
            margin = 0.0 if self._following else max(_MARGIN, _MARGIN_PER_DROP * max(block.drop for block in blocks))
            self._forecast(margin)
            plans = [partial(b.plan, cut, margin, tolerance, self._top()) for b, cut in zip(blocks, self._cuts())]
            self._resources.map(lambda plan: plan(), plans)
            if iteration:
                norms = np.concatenate([block.norms[block.wanted] for block in blocks])
                products = sum(block.subspace.product_count for block in blocks)
                converged = int(np.sum(norms <= tolerance))
                self._report(Progress(iteration, converged, len(norms), float(norms.max()), products))
            busy = sorted((block for block in blocks if len(block.pending)), key=lambda block: -block.pending.size)
            if not (busy or self._add_partners()):
                return [block.wanted for block in blocks]
            if iteration < self._max_iterations:
                self._resources.spread(_Block.step, busy)
        raise CalculationError(
            f"The excited states did not converge in {self._max_iterations} iterations: the largest residual is "
            f"{norms.max():.1e} against r_convergence = {self._tolerance:g}. Raise maxiter."
        )
