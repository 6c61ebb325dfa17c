"""The gradient of an integral over the grid, whose points move and turn with the atoms and change their weights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...runtime.resources import Resources
from ...theory.dft.principal_axes import carried, turning
from ..basis.collocation import Collocation
from ..budget.approximations import Approximations
from ..compat import core
from ..grid.points import Grid


def grid_gradient(
    basis: core.BasisSet,
    grid: Grid,
    energy: np.ndarray,
    densities: Sequence[tuple[np.ndarray, np.ndarray]],
    approximations: Approximations,
    resources: Resources,
) -> np.ndarray:
    """Of ∫ energy, given each density's matrix over atomic orbitals, and ∂energy/∂density at every point."""
    cells, owners, molecule, dtype = grid.cells, grid.owners, basis.molecule(), approximations.dtype
    assert cells and owners is not None
    collocation = Collocation(basis, approximations.negligible_value, slopes=True)
    centres = np.array([basis.function_to_center(n) for n in range(basis.nbf())])
    turns = turning(cells.positions, np.array([molecule.true_atomic_number(n) for n in range(molecule.natom())], float))

    def one(block: slice) -> np.ndarray:
        points, weights = grid.points[block], grid.weights[block]
        local, values = collocation(points, dtype)
        by_value = sum(
            (2 * weights * slope[block]).astype(dtype)[:, None]
            * (values[3] @ matrix[np.ix_(local, local)].astype(dtype))
            for matrix, slope in densities
        )
        products = values[:3] * by_value
        on_atoms, on_points = cells.derivatives(points, owners[block], weights * energy[block])
        on_points += products.sum(axis=2, dtype=float).T
        np.subtract.at(on_atoms, centres[local], products.sum(axis=1, dtype=float).T)
        return on_atoms + carried(on_points, points, owners[block], cells.positions, turns)

    return np.sum(resources.map(one, grid.blocks), axis=0)
