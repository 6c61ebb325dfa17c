"""A model of the second-order terms of rsbse2-dh, for the solver's guess and preconditioner."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from ...methods import FAR_RANGE, HybridWeights
from ..bse2.laplace import Laplace
from ..bse2.laplace_amplitudes import LaplaceAmplitudes
from ..tensors.factor import Factor
from ..tensors.low_rank import QUADRATURE
from ..tensors.space import Space

_ROOT_PER_GAP = 0.5
"""A low root lies at about this share of the orbital gap."""


class QuasiparticleModel:
    """The self-energies of the hole and the particle, and the screening of their attraction.

    Natural auxiliary functions nearly decouple, so Σ_kc L[kc,Q] L[kc,Q'] / D is g_Q(ε_a − ε_i) δ. In P * P the hole is
    taken to be the HOMO, in H * H the particle to be the LUMO, and in P * H both.
    """

    def __init__(self, space: Space, factor: Factor, weights: HybridWeights) -> None:
        self._space, irreps = space, space.irreps
        laplace = Laplace(space, factor, QUADRATURE, at_zero=True)
        static = LaplaceAmplitudes(space, factor, laplace).opposite_spin_self_energy()
        frequency = _ROOT_PER_GAP * (space.lumo - space.homo) + weights.offset + 2 * FAR_RANGE / np.sqrt(np.pi)

        def g(irrep: int, gaps: np.ndarray) -> np.ndarray:
            """As [gap, Q]."""
            inverse = (1 / (gaps[:, None] + space.gaps(irrep))).astype(factor.dtype)
            return inverse * (weights.direct + weights.norm * frequency * inverse) @ squares[irrep]

        def dynamic(block: np.ndarray, screening: np.ndarray) -> np.ndarray:
            return -np.tensordot(block * screening.astype(block.dtype), block, ((1, 2), (1, 2)))

        squares = [pairs**2 for pairs in laplace.pairs]
        sides = (
            (static.occupied, factor.oo, [space.lumo - e for e in space.occupied]),
            (static.virtual, factor.vv, [e - space.homo for e in space.virtual]),
        )
        self._holes, self._particles = (
            block_diag(
                *(
                    weights.static * (own[h] + own[h].T) / 2
                    + sum(dynamic(blocks[h, k], g(h ^ k, gaps[k])) for k in irreps)
                    for h in irreps
                )
            )
            for own, blocks, gaps in sides
        )
        frontier: list[np.ndarray] = [
            2 * g(h, np.array([space.lumo - space.homo])).astype(factor.dtype) for h in irreps
        ]
        screened = {(h, k): block * frontier[h ^ k] for (h, k), block in factor.oo.items()}
        self._attraction = Factor(screened, {}, factor.vv, factor.resources)

    def diagonal(self, irrep: int) -> np.ndarray:
        i, a = self._space.pairs(irrep)
        return self._holes[i, i] + self._particles[a, a] + self._attraction.exchange_diagonal(self._space, irrep)

    def block(self, irrep: int, chosen: np.ndarray) -> np.ndarray:
        i, a = (index[chosen, None] for index in self._space.pairs(irrep))
        result = self._holes[i, i.T] * (a == a.T) + self._particles[a, a.T] * (i == i.T)
        return result + self._attraction.exchange_block(self._space, irrep, chosen)
