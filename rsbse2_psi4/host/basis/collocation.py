"""The values of basis functions at points in space."""

from __future__ import annotations

import threading

import numpy as np

from ..compat import core

BLOCK_POINTS = 1024
"""Enough points for a fast matrix product, and few enough that distant functions drop out of a block."""


class Collocation:
    """The values of a basis at one block of points. Threads may share it."""

    def __init__(self, basis: core.BasisSet, negligible: float = 0.0, slopes: bool = False) -> None:
        self._names = ["PHI_X", "PHI_Y", "PHI_Z", "PHI"] if slopes else ["PHI"]
        self._extents = core.BasisExtents(basis, max(negligible, core.get_option("SCF", "DFT_BASIS_TOLERANCE")))
        self._functions = core.BasisFunctions(basis, BLOCK_POINTS, basis.nbf())
        self._functions.set_deriv(int(slopes))  # Even 0 is needed: 1.3.2 has no buffer for Cartesian functions before.
        self._lock = threading.Lock()

    def __call__(self, points: np.ndarray, dtype: type = np.float64) -> tuple[np.ndarray, np.ndarray]:
        """The functions that matter at these points, and their values [point, function].

        With `slopes`, the values are [∂x, ∂y, ∂z or value, point, function].
        """
        with self._lock:  # Psi4 reuses one buffer.
            columns = [core.Vector(len(points)) for _ in range(4)]
            for column, values in zip(columns, points.T):
                column.np[:] = values
            block = core.BlockOPoints(*columns, self._extents)
            self._functions.compute_functions(block)
            local = np.array(block.functions_local_to_global(), dtype=int)
            found = self._functions.basis_values()
            values = np.array([found[name].np[: len(points), : len(local)] for name in self._names], dtype)
            return local, values if len(values) > 1 else values[0]
