"""A cheap estimate of each root's correction, which decides the roots that are worth correcting in full."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..solvers.shifts import Shift
from .factor import Blocks, Factor
from .laplace import Laplace
from .natural import compressed
from .second_order import Root, SecondOrder, Terms
from .space import Space

_THRESHOLD = 1e-2
"""Keeps about four natural auxiliary functions for each occupied orbital, a seventh of a fitting basis."""
_ROUGH_THRESHOLD = 5e-2
"""For the many guess vectors of a large job, which are rough themselves."""
_ROUGH_DOUBT = 3.0
"""The doubt is then this many times larger."""
_QUADRATURE = 3e-2
"""Three Laplace points. Their error is below that of the functions left out."""
_DOUBT = 0.0015
"""Hartree for each unit of weight. At weight 2 it is 0.08 eV, twice the largest error on ten of QUEST's molecules."""
_SAME_SPIN_DOUBT = 0.3
"""The same-spin terms are only guessed from the opposite-spin ones, to within this share."""
_B_BLOCK = 0.02
"""Hartree. 2 X f_B Y is left out, and is below this times the norm of Y."""
_FALL = 0.055
"""Hartree (1.5 eV). The self-energy lets an excitation from a lone pair fall this far, whatever other roots do."""
_BESIDE_A_POLE = 0.3
"""A larger slope comes from a nearby pole."""
_SMALL = 1e8
"""Below this many multiply-adds for X L_vv, blocks of symmetry cost more in Python than they save."""


def is_typical(terms: Terms, weights: np.ndarray) -> bool:
    return bool(abs(np.sum(weights * terms.slopes)) < _BESIDE_A_POLE)


class Estimator:
    """The second-order terms in N⁴, with few auxiliary functions and few points."""

    def __init__(self, space: Space, factor: Factor, weights: np.ndarray, with_z: bool, rough: bool = False) -> None:
        self._doubt = _DOUBT * (_ROUGH_DOUBT if rough else 1)
        self._space, self._weights, self._with_z = space, weights, with_z
        self.fall = _FALL if weights[1:3].any() else 0.0
        """How far a root may fall, before any has been seen to. The kernel alone raises roots."""
        self.highest = Laplace.highest_frequency(space)
        self._merged = False
        if self.highest > 0:
            factor = compressed(space, factor, _ROUGH_THRESHOLD if rough else _THRESHOLD)
            occupied, virtual = np.concatenate(space.occupied), np.concatenate(space.virtual)
            if len(occupied) * len(virtual) ** 2 * sum(map(factor.rank, space.irreps)) < _SMALL:
                self._merged, factor, space = True, _merged(space, factor), Space((occupied,), (virtual,))
            laplace = Laplace(space, factor, _QUADRATURE)
            self._operator = SecondOrder(space, factor, weights, single=True, log=lambda _: None, laplace=laplace)

        is_large = self.highest > 0 and not rough and not self._merged
        self.rough = Estimator(space, factor, weights, with_z, rough=True) if is_large else self

    def __call__(self, roots: Sequence[Root]) -> list[Shift]:
        shifts = [Shift(0.0, _FALL, typical=False)] * len(roots)  # Among the poles, nothing can be foreseen.
        inside = [n for n, root in enumerate(roots) if abs(root.energy) < self.highest]
        for n, terms in zip(inside, self._operator.terms([self._forward(roots[n]) for n in inside]) if inside else ()):
            weights = self._weights
            same_spin = np.sum(weights[:, 1] * terms.values[:, 1], where=weights[:, 1] != 0)
            doubt = self._doubt * np.abs(weights).max(axis=0).sum() + _SAME_SPIN_DOUBT * abs(same_spin)
            doubt += _B_BLOCK * np.linalg.norm(roots[n].vectors[1:])
            typical = is_typical(terms, weights)
            value = terms.total(weights) * (terms.z(weights) if self._with_z and typical else 1)
            shifts[n] = Shift(value, doubt, True) if typical else Shift(0.0, _FALL + abs(value), False)
        return shifts

    def _forward(self, root: Root) -> Root:
        """X alone, in the estimator's own space."""
        if self._merged:
            return Root(
                root.multiplicity, 0, root.energy, self._space.matrix(root.irrep, root.vectors[0]).reshape(1, -1)
            )
        return Root(root.multiplicity, root.irrep, root.energy, root.vectors[:1])


def _merged(space: Space, factor: Factor) -> Factor:
    """The same factor without symmetry."""
    holes, particles, ranks = (
        np.cumsum([0, *counts])
        for counts in (map(len, space.occupied), map(len, space.virtual), map(factor.rank, space.irreps))
    )

    def whole(blocks: Blocks, rows: np.ndarray, columns: np.ndarray) -> Blocks:
        result: np.ndarray = np.zeros((rows[-1], columns[-1], ranks[-1]), factor.dtype)
        for (h, k), block in blocks.items():
            result[rows[h] : rows[h + 1], columns[k] : columns[k + 1], ranks[h ^ k] : ranks[(h ^ k) + 1]] = block
        return {(0, 0): result}

    parts = whole(factor.oo, holes, holes), whole(factor.ov, holes, particles), whole(factor.vv, particles, particles)
    return Factor(*parts, factor.resources)
