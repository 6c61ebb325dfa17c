"""g[i,a] = ∂E/∂U[i,a] of the terms in the factor L, where U turns φ_i towards φ_a and φ_a away from φ_i.

`gradient/lagrangian.py` does this over basis functions, for any orbitals. Here each set of orbitals is a mixture of
holes alone or of particles alone, so that only blocks of L are needed, at a quarter of the cost.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..gradient.lagrangian import Exchange, Tensor
from ..tensors.contractions import flat, transform
from ..tensors.factor import Factor

_HOLES, _PARTICLES = 0, 1


class Rotations:
    """The forces g from a factor without symmetry. Orbitals are given over the active ones, with the holes first."""

    def __init__(self, factor: Factor, holes: np.ndarray, particles: np.ndarray) -> None:
        oo, ov, vv = (blocks[0, 0] for blocks in (factor.oo, factor.ov, factor.vv))
        self._l = [[oo, ov], [factor.resources.copy(ov.swapaxes(0, 1), ov.dtype), vv]]
        self.holes, self.particles, self._resources = holes, particles, factor.resources

    def _side(self, orbitals: np.ndarray) -> tuple[int, np.ndarray | None]:
        """Whether these are holes or particles, and their coefficients, or None for the canonical ones themselves."""
        if orbitals is self.holes or orbitals is self.particles:
            return _HOLES if orbitals is self.holes else _PARTICLES, None
        parts = np.vsplit(orbitals.astype(self._l[0][0].dtype), [self.holes.shape[1]])
        side = _HOLES if parts[_HOLES].any() else _PARTICLES
        return side, parts[side]

    def _between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        (s, a), (t, b) = self._side(left), self._side(right)
        half = self._l[s][t] if a is None else transform(a.T, self._l[s][t])
        return half if b is None else b.T @ half

    def through_fock(self, density: Sequence[np.ndarray]) -> np.ndarray:
        """The force through the exchange in the Fock matrix, −2 Σ P[p,q] (pi|qa), for P_oo and P_vv."""
        (oo, ov), (_, vv) = self._l
        p_oo, p_vv = (block.astype(ov.dtype) for block in density)

        def rows(i: slice) -> np.ndarray:
            return _over_first(transform(p_oo, oo[:, i]), ov) + flat(p_vv @ ov[i]) @ flat(vv).T

        return -2.0 * np.vstack(self._resources.map(rows, self._resources.batches(len(ov), 0)))

    def _force(self, left: np.ndarray, right: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The force of one tensor ∂E/∂L."""
        (s, a), (t, b), values = self._side(left), self._side(right), values.astype(self._l[0][0].dtype, copy=False)
        half = values if b is None else b @ values
        first, other = flat(half) @ flat(self._l[1 - s][t]).T, self._l[s][1 - t]
        second = _over_first(half, other if a is None else transform(a.T, other))
        sides = (s, first if a is None else a @ first), (t, second)
        return np.add(*(turned if side == _HOLES else -turned.T for side, turned in sides))

    def force(self, exchange: Sequence[Exchange], tensors: Sequence[Tensor] = ()) -> np.ndarray:
        def of_a_term(term: Exchange | Tensor) -> np.ndarray:
            if isinstance(term, Tensor):
                return self._force(term.left, term.right, term.values)
            weight, a, b, c, d = term
            assert b is not None
            return float(weight) * (self._force(a, b, self._between(c, d)) + self._force(c, d, self._between(a, b)))

        zero = np.zeros(self._l[_HOLES][_PARTICLES].shape[:2])
        terms: list[Exchange | Tensor] = [*tensors, *exchange]
        return sum(self._resources.map(of_a_term, terms), zero)


def _over_first(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Σ_kQ left[k,m,Q] right[k,n,Q]."""
    return np.tensordot(left, right, ((0, 2), (0, 2)))
