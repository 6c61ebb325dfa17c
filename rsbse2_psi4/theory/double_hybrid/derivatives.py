"""The derivatives of the second-order terms of rsbse2-dh by the factor L and the Fock matrix, at a fixed X.

With M = Lᵀ e L, and c and u the coefficients of −1/D and 1/D² at a point, the terms of X (H − ω S) X and of E_0 are

    dynamic     ⟨Vᵀ e U, M⟩             U = [c_direct c − c_norm (offset + ω) u] V − c_norm u V_J
    static      −c ⟨Lᵀ e L̃, M⟩          L̃ = c_static (X Xᵀ L + L Xᵀ X) − c_ground L
    exchange    c_exchange s c tr N N    N = Vᵀ e L
    coupling    c_static s c (Lᵀ e X) · (Lᵀ e v X)

V is X L_vv − L_oo X, and V_J the same for J X. Unlike the energy, these take M and N in full: what the energy leaves
out of them is small, but its derivative is not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.methods import HybridWeights
from ..bse2.laplace import CROSS_SLACK
from ..gradient.lagrangian import Derivatives, Exchange, Excitation, Tensor
from ..tensors.contractions import flat, transform
from ..tensors.factor import Factor
from ..tensors.irrep_blocks import joined, split_by_irrep
from ..tensors.low_rank import THRESHOLD
from ..tensors.space import Space
from .fock_derivative import CLOSE, FockDerivative
from .gap_sums import Closed, GapSums, Target
from .parts import Parts

_UNEVEN_ORBITALS = 8
"""J X is nearly a multiple of X. Of the rest, a large job keeps this many natural orbitals, in few functions."""


def _attraction(far: Factor, space: Space, excitation: Excitation) -> tuple[float, np.ndarray]:
    """j and δ of J X = j X + δ, where δ is orthogonal to X."""
    vector = excitation.x[space.pairs(excitation.irrep)]
    attracted = far.exchange(space, excitation.irrep, vector[None])[0]
    mean = float(attracted @ vector / (vector @ vector))
    return mean, attracted - mean * vector


def with_even_attraction(excitation: Excitation, space: Space, far: Factor) -> Excitation:
    """The excitation with X J X in its frequency, for derivatives that take J as this number."""
    mean, _ = _attraction(far, space, excitation)
    return replace(excitation, frequency=excitation.frequency + mean)


class HybridDerivatives:
    """Adds the derivatives of the second-order terms to a `Derivatives`.

    Without the factor `far` of J, the frequency must include X J X. Tensors [i,a,Q] have no symmetry here. The
    derivative by one comes together with its own derivative by the gap, which `FockDerivative` needs.
    """

    def __init__(self, parts: Parts, weights: HybridWeights, far: Factor | None, derivatives: Derivatives) -> None:
        self._parts, self._weights, self._far, self._derivatives = parts, weights, far, derivatives
        laplace = parts.laplace
        self._space, self._factor = space, factor = laplace.space, laplace.factor
        self._resources = factor.resources
        self._dtype: np.dtype = np.dtype(factor.dtype)
        self._l = joined(factor, factor.ov)
        gaps = (np.concatenate(space.virtual) - np.concatenate(space.occupied)[:, None]).ravel()
        self._sums, (self._c, self._u) = parts.sums_over(gaps), parts.coefficients()
        self._cross_sums, self._cross_c = self._sums, self._c
        if not parts.binned:  # In bins, fewer points would cost no less.
            self._cross_sums, self._cross_c = parts.sums_over(gaps, CROSS_SLACK), parts.coefficients(CROSS_SLACK)[0]
        self._leading = self._factor.leading(THRESHOLD)[0] if parts.binned and len(space.irreps) == 1 else None
        self._gap_derivative_size = laplace.leading[0] if self._leading is not None else None
        self._m = blocks, diagonal, _ = self._sums.close(flat(self._l, 2))
        self._by_m = Closed(np.zeros_like(blocks), None if diagonal is None else np.zeros_like(diagonal))
        self._by_l = self._zeros()
        self._through_bare: list[tuple[np.ndarray, np.ndarray, int]] = []
        """The two vectors on either side of v, and s."""
        self._fock = FockDerivative(space, CLOSE["binned" if parts.binned else self._dtype.name], self._resources)

    def _zeros(self) -> np.ndarray:
        return self._resources.zeros((2, *self._l.shape), self._dtype)

    def _targets(self, c: np.ndarray, by_tensor: np.ndarray, sums: GapSums | None = None) -> list[Target]:
        exponents = (sums or self._sums).exponents
        return [
            Target(c, flat(by_tensor[0], 2)),
            Target(-exponents * c, flat(by_tensor[1], 2), 2, self._gap_derivative_size),
        ]

    def _add_to_m(self, c: np.ndarray, closed: Closed) -> None:
        size = closed.blocks.shape[1]
        self._by_m.blocks[:, :size, :size] += c.astype(self._dtype)[:, None, None] * closed.blocks
        if self._by_m.diagonal is not None:
            self._by_m.diagonal[:, :size] += c[:, None] * closed.diagonal

    def add(self, excitations: Sequence[Excitation]) -> None:
        for excitation in excitations:
            self._dynamic(excitation)
            self._coupling(excitation)
        self._static(excitations)
        self._fock.add_to(self._derivatives.fock)

    def _static(self, excitations: Sequence[Excitation]) -> None:
        """Add the static term, and the ground state's correlation energy.

        It comes last, and takes the derivative of M along.
        """
        d, pairs = self._derivatives, flat(self._l, 2)
        holes, particles = (np.zeros_like(fock, self._dtype) for fock in d.fock)
        holes -= self._weights.ground_state * np.eye(len(holes))
        for excitation in excitations:
            x, scale = excitation.x, excitation.weight * self._weights.static
            holes += scale * x @ x.T
            particles += scale * x.T @ x

        def add_dressed(tensor: np.ndarray, out: np.ndarray) -> None:
            def add(i: slice) -> None:
                out[i] += transform(holes[i], tensor)
                if excitations:
                    out[i] += particles @ tensor[i]

            self._resources.map(add, self._resources.batches(len(tensor), 3 * tensor[0].nbytes))

        dressed, by_dressed = self._resources.zeros(self._l.shape, self._dtype), self._zeros()
        add_dressed(self._l, dressed)
        self._sums.open(flat(dressed, 2), self._m, self._targets(-self._c, self._by_l))
        self._sums.open(pairs, self._m, self._targets(-self._c, by_dressed))
        self._fock.add(dressed, by_dressed)
        self._add_to_m(-self._c, self._sums.close(pairs, flat(dressed, 2)))
        blocks, diagonal, _ = self._by_m
        by_m = Closed(blocks + blocks.swapaxes(1, 2), None if diagonal is None else 2 * diagonal)
        self._sums.open(pairs, by_m, self._targets(np.ones_like(self._c), self._by_l))
        self._fock.add(self._l, self._by_l)
        by_l = self._resources.copy(self._by_l[0], self._dtype)
        add_dressed(by_dressed[0], by_l)
        for first, second, spin in self._through_bare:
            self._add_bare(first, second, spin, by_l)
        d.tensors.append(Tensor(d.holes, d.particles, by_l, self._factor.functions))

    def _v(self, irrep: int, vector: np.ndarray) -> np.ndarray:
        blocks = self._factor.response_factor(self._space, irrep, vector[None])
        return joined(self._factor, {key: block[0] for key, block in blocks.items()}, irrep)

    def _dynamic(self, excitation: Excitation) -> None:
        """Add the dynamic and exchange terms. J X = j X + δ, of which the first part only shifts the frequency."""
        space, irrep, w, d = self._space, excitation.irrep, self._weights, self._derivatives
        vector, functions = excitation.x[space.pairs(irrep)], self._factor.functions
        tensor, by_v = self._v(irrep, vector), self._zeros()
        v, b = flat(tensor, 2), -excitation.weight * w.norm * self._u
        a = excitation.weight * w.direct * self._c + b * (w.offset + excitation.frequency)
        if self._far and vector.any():
            mean, uneven = _attraction(self._far, space, excitation)
            a += mean * b
            self._uneven(excitation, space.matrix(irrep, uneven), b, tensor, by_v)
        self._add_to_m(a, self._sums.close(v))
        self._sums.open(v, self._m, self._targets(2 * a, by_v))
        sums, pairs = self._cross_sums, flat(self._l, 2)
        n = sums.close(v, pairs, like=False).blocks
        c = 2 * excitation.weight * excitation.spin * w.exchange * self._cross_c
        sums.open(pairs, Closed(n), self._targets(c, by_v, sums))
        sums.open(v, Closed(n.swapaxes(1, 2).copy()), self._targets(c, self._by_l, sums))
        self._fock.add(tensor, by_v)
        by_tensor = self._resources.copy(by_v[0], self._dtype)
        d.tensors.append(Tensor(d.excited(excitation.x), d.particles, by_tensor, functions))
        d.tensors.append(Tensor(d.holes, d.holes, -excitation.x.astype(self._dtype) @ by_tensor, functions))

    def _uneven(self, excitation: Excitation, rest: np.ndarray, b: np.ndarray, v: np.ndarray, by_v: np.ndarray) -> None:
        """Add b ⟨Vᵀ e V_δ, M⟩, where δ is the part `rest` of J X, and the derivative through J."""
        space, irrep, d, size = self._space, excitation.irrep, self._derivatives, self._leading
        by_rest = self._zeros()
        self._sums.open(flat(v, 2), self._m.leading(size), self._targets(b, by_rest))
        blocks = {key: block[None] for key, block in split_by_irrep(self._factor, by_rest[0], irrep).items()}
        by_attracted = space.matrix(irrep, self._factor.response_transpose(space, irrep, blocks)[0])
        d.far.append(Exchange(1.0, d.holes, d.holes, d.excited(excitation.x), d.excited(by_attracted)))
        holes, values, particles = np.linalg.svd(rest, full_matrices=False)
        largest = slice(_UNEVEN_ORBITALS if size else None)
        holes, particles = (holes * values)[:, largest], particles[largest]
        rest, by_rest = holes @ particles, np.ascontiguousarray(by_rest[..., :size])
        tensor = np.ascontiguousarray(self._v(irrep, rest[space.pairs(irrep)])[..., :size])
        self._add_to_m(b, self._sums.close(flat(v, 2)[:, :size], flat(tensor, 2)))
        self._sums.open(flat(tensor, 2), self._m.leading(size), self._targets(b, by_v))
        self._fock.add(tensor, by_rest)
        functions, dtype = self._factor.functions, self._dtype
        by_particles = transform(holes.T.astype(dtype), by_rest[0])
        d.tensors.append(Tensor(d.particles @ particles.T, d.particles, by_particles, functions))
        d.tensors.append(Tensor(d.holes, d.holes, -rest.astype(dtype) @ by_rest[0], functions))

    def _coupling(self, excitation: Excitation) -> None:
        """Add the coupling term. Its two columns are so few that all points go through L together."""
        space, irrep, x = self._space, excitation.irrep, excitation.x.astype(self._dtype)
        bare = self._parts.amplitudes.bare_coupling(
            excitation.multiplicity, irrep, excitation.x[space.pairs(irrep)][None]
        )
        both = np.stack([x, space.matrix(irrep, bare[0])], axis=2).astype(self._dtype)
        pairs, damping = flat(self._l, 2), self._sums.damping[:, :, None]
        damped = damping * flat(both, 2)[:, None]
        closed = (flat(damped).T @ pairs).reshape(-1, 2, pairs.shape[1])[:, ::-1]
        opened = (pairs @ flat(closed, 2).T).reshape(damped.shape) * damping
        c = excitation.weight * excitation.spin * self._weights.static * self._c
        by_both = np.empty((2, *both.shape), self._dtype)
        for (coefficients, by_l, *_), by_columns in zip(self._targets(c, self._by_l), by_both):
            scales = coefficients.astype(self._dtype)[:, None]
            for rows in self._resources.batches(len(pairs), 8 * pairs[0].nbytes):
                by_l[rows] += flat(damped[rows] * scales) @ flat(closed, 2)
            by_columns[...] = np.sum(opened * scales, axis=1).reshape(both.shape)
        self._fock.add(both, by_both)
        self._through_bare += [(x, by_both[0, :, :, 1], excitation.spin), (by_both[0, :, :, 1], x, excitation.spin)]

    def _add_bare(self, first: np.ndarray, second: np.ndarray, spin: int, by_l: np.ndarray) -> None:
        """Add the derivative of first · v second by one of its two L, with v = (1 + s) (ia|kc) − (ic|ka)."""
        direct, crossed = (1 + spin) * first.ravel() @ flat(self._l, 2), first @ self._l

        def add(k: int) -> None:
            by_l[k] += np.c_[second[k], -second.T] @ np.vstack([direct, crossed[:, k]])

        self._resources.map(add, range(len(first)))
