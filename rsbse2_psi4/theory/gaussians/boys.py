"""Boys's function F_n(T) = ∫₀¹ t²ⁿ exp(−T t²) dt, scaled so that it neither overflows nor underflows:

G_n = F_n(T) / y^(n + ½)          y = 1/(1 + T)
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import gamma, gammainc

_INTERVALS = 2048
_TERMS = {"float32": 3, "float64": 6}
"""Polynomials of so many terms, on so many intervals of y, reach the round-off."""
_FAR = 80.0
"""Beyond this T, exp(−T) adds nothing, and would be subnormal in single precision."""


@cache
def _polynomials(order: int, dtype: np.dtype) -> np.ndarray:
    """[power, interval], through Chebyshev's nodes. y = 1 gets an interval of its own."""
    terms = _TERMS[dtype.name]
    nodes = (1 - np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    y = (np.arange(_INTERVALS) + nodes[:, None]) / _INTERVALS
    values = gamma(order + 0.5) / 2 * gammainc(order + 0.5, (1 - y) / y) / (1 - y) ** (order + 0.5)
    table = np.linalg.solve(np.vander(nodes, increasing=True), values)
    return np.c_[table, np.eye(terms, 1) / (2 * order + 1)].astype(dtype)


def scaled_boys(y: np.ndarray, lowest: int, highest: int) -> dict[int, np.ndarray]:
    """G_n for these orders. The highest is interpolated, and (2n − 1) F_(n−1) = 2T F_n + exp(−T) gives the others."""
    table, place = _polynomials(highest, y.dtype), y * _INTERVALS
    interval = place.astype(np.int32)
    place -= interval.astype(y.dtype)
    interval = interval.astype(np.intp)
    values = {highest: table[-1].take(interval, mode="clip")}
    for row in table[-2::-1]:
        values[highest] *= place
        values[highest] += row.take(interval, mode="clip")
    if highest > lowest:
        near, rest = np.maximum(y, 1 / (1 + _FAR)), 2 - 2 * y
        inverse = 1 / near
        term = np.exp(1 - inverse) * np.sqrt(inverse)
        for _ in range(highest - 1):
            term *= inverse
        for n in range(highest, lowest, -1):
            values[n - 1] = lower = rest * values[n]
            lower += term
            lower *= 1 / (2 * n - 1)
            term *= near
    return values
