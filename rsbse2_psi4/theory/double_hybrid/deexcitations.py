"""X and Y for the transition moments of a state that was found without de-excitations."""

from __future__ import annotations

import numpy as np

from ...settings import Settings
from ...solvers.linear import conjugate_gradients
from ...solvers.subspace import Model
from ..tdrsh.response_matrix import ResponseMatrix
from ..tdrsh.roots import Root

_LOWEST_FREQUENCY = 0.01
"""Hartree. Y diverges for a root at zero, which is flagged anyway."""
_SLACK = 10.0
"""These equations only correct the moments, so their residuals may be this many times that of X."""
_LOOSEST = 1e-3
"""Y is small itself, so at a residual of 0.02 the strengths would be several percent off."""


def with_deexcitations(
    tdrsh: ResponseMatrix, model: Model, x: np.ndarray, omega: np.ndarray, settings: Settings
) -> list[Root]:
    """Each root has X + Y and X − Y from the two equations below, and the ω̄ that makes their product 1.

    (A + Δ + ω) Y = −B X,  Δ = ω − X A X        the second row of Eq. (40), to first order in B
    (A − B) (X − Y) = ω̄ (X + Y)                 holds in full response, and is why its gauges agree
    """
    (ax, bx), limits = tdrsh.products(x), (min(_SLACK * settings.r_convergence, _LOOSEST), settings.maxiter)
    omega = np.maximum(omega, _LOWEST_FREQUENCY)
    shift = 2 * omega - np.sum(x * ax, axis=1)
    even = x + conjugate_gradients(
        lambda y, n: tdrsh.product(y) + shift[n, None] * y,
        lambda r, n: model.corrections(r[:, None], -omega[n])[:, 0],
        -bx,
        *limits,
    )
    odd = 2 * x - even
    odd += conjugate_gradients(
        lambda y, n: tdrsh.difference_product(y),
        lambda r, n: model.corrections(r[:, None], np.zeros(len(n)))[:, 0],
        omega[:, None] * even - tdrsh.difference_product(odd),
        *limits,
    )
    scale = 1 / np.sum(even * odd, axis=1)
    return [
        Root(tdrsh.multiplicity, tdrsh.irrep, float(c * w), np.array([e + c * o, e - c * o]) / 2)
        for c, w, e, o in zip(scale, omega, even, odd)
    ]
