"""Linear equations with positive definite matrices, several at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import CalculationError

Operator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes some row vectors, and the numbers of the equations that they belong to."""


def conjugate_gradients(
    product: Operator, precondition: Operator, right: np.ndarray, tolerance: float, max_iterations: int
) -> np.ndarray:
    """Each row of `right` has its own matrix. SciPy's solver cannot share one product between the rows."""
    solution, direction, residual = np.zeros_like(right), np.zeros_like(right), right.copy()
    last = np.ones(len(right))
    for _ in range(max_iterations):
        if not len(n := np.flatnonzero(np.linalg.norm(residual, axis=1) > tolerance)):
            return solution
        step = precondition(residual[n], n)
        size = np.sum(step * residual[n], axis=1)
        direction[n], last[n] = step + (size / last[n])[:, None] * direction[n], size
        image = product(direction[n], n)
        length = (size / np.sum(direction[n] * image, axis=1))[:, None]
        solution[n] += length * direction[n]
        residual[n] -= length * image
    raise CalculationError(f"A response equation did not converge in {max_iterations} iterations. Raise maxiter.")
