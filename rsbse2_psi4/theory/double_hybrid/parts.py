"""The products of the second-order terms of rsbse2-dh with vectors, in N⁴: direct, exchange, coupling and N."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..bse2.amplitudes import StaticSelfEnergy, spin_combination
from ..bse2.laplace import Laplace
from ..bse2.laplace_amplitudes import LaplaceAmplitudes
from ..tensors.factor import Factor, by_excitation
from ..tensors.space import Space
from .gap_sums import BinnedSums, Closed, Target


class Parts:
    """`tolerance` and `tail` are those of `Laplace`. With `binned`, the sums are those of `BinnedSums`."""

    def __init__(self, space: Space, factor: Factor, tolerance: float, tail: float = 0.0, binned: bool = False) -> None:
        self.laplace, self.binned = Laplace(space, factor, tolerance, at_zero=True, tail=tail), binned
        self.amplitudes = LaplaceAmplitudes(space, factor, self.laplace)

    def __call__(self, multiplicity: int, irrep: int, vectors: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """[k, vector, ia]: the products with the matrices mix[k] · parts."""
        result = np.zeros((len(mix), *vectors.shape))
        dynamic = mix[:, [0, 1, 3]] * [1, 2 - multiplicity, 1]
        some = dynamic.any(axis=1)
        if self.binned:
            for n in self.laplace.factor.vector_batches(len(vectors), copies=2 * (1 + some.sum())):
                result[some, n] = self._dynamic(irrep, vectors[n], dynamic[some])
        else:
            result[some] = self.laplace.products(irrep, vectors, np.zeros(len(vectors)), dynamic[some])
        if mix[:, 2].any():
            coupling = self.amplitudes.coupling(multiplicity, irrep, vectors, spin_combination(multiplicity, 1.0, 0.0))
            result += mix[:, 2, None, None] * coupling
        return result

    @cached_property
    def _sums(self) -> list[BinnedSums]:
        space, factor = self.laplace.space, self.laplace.factor
        exponents = np.array([point.exponent for point in self.laplace.rule(0.0)])
        lowest = space.lowest_double / 2
        return [BinnedSums(space.gaps(g), lowest, exponents, factor.dtype, factor.resources) for g in space.irreps]

    @cached_property
    def _m(self) -> list[Closed]:
        """M for each irrep."""
        return [
            Closed(sums.close(pairs[:, :leading], like=False).blocks, sums.damping.T @ pairs**2)
            for sums, pairs, leading in zip(self._sums, self.laplace.pairs, self.laplace.leading)
        ]

    @cached_property
    def _coefficients(self) -> np.ndarray:
        """[t, 3]: of −1/D in the direct and exchange terms, and of 1/D²."""
        return np.array([[p.coefficient(0.0)] * 2 + [p.square_coefficient(0.0)] for p in self.laplace.rule(0.0)])

    def static_self_energy(self) -> StaticSelfEnergy:
        if not self.binned:
            return self.amplitudes.opposite_spin_self_energy()
        laplace, factor = self.laplace, self.laplace.factor
        dressed = [factor.resources.zeros(pairs.shape, pairs.dtype) for pairs in laplace.pairs]
        for sums, pairs, m, out in zip(self._sums, laplace.pairs, self._m, dressed):
            sums.open(pairs, m, [Target(-self._coefficients[:, 0], out)])
        return self.amplitudes.static_self_energy(factor.as_blocks(laplace.space, dressed))

    def _dynamic(self, irrep: int, vectors: np.ndarray, mix: np.ndarray) -> np.ndarray:
        """As `Laplace.products` at ω = 0."""
        laplace, sums, c = self.laplace, self._sums, self._coefficients
        space, factor, crossing = laplace.space, laplace.factor, laplace.crossing
        blocks = factor.response_factor(space, irrep, vectors)
        shapes = [(len(mix), len(vectors), space.size(g), factor.rank(g ^ irrep)) for g in space.irreps]
        response: list[np.ndarray] = [np.zeros(shape, factor.dtype) for shape in shapes]
        for n in range(len(vectors)):
            v = [by_excitation({key: b[n] for key, b in blocks.items()}, space, g) for g in space.irreps]
            for g, outs in enumerate(part[:, n] for part in response):
                h = g ^ irrep
                screened = [
                    Target(c @ [direct, 0, norm], out, 1 if direct else 2)
                    for (direct, _, norm), out in zip(mix, outs)
                    if direct or norm
                ]
                sums[g].open(v[g], self._m[h], screened)
                if crossed := [Target(scale * c[:, 1], out) for scale, out in zip(mix[:, 1], outs) if scale]:
                    closed = sums[h].close(v[h][:, : crossing[g]], laplace.pairs[h][:, : crossing[h]], like=False)
                    sums[g].open(laplace.pairs[g][:, : crossing[g]], closed, crossed)
        stacks = [part.reshape(len(mix) * len(vectors), *part.shape[2:]) for part in response]
        found = factor.response_transpose(space, irrep, factor.as_blocks(space, stacks))
        return found.reshape(len(mix), *vectors.shape)
