"""The short-range exchange-correlation energy and potential of the ground state."""

from __future__ import annotations

import numpy as np

from ...theory.dft.srlda import ShortRangeLDA
from ..grid.basis_values import BasisOnGrid

_SETTLED = 1.5e-3
"""Hartree. Once no element of the potential moves by more, the difference between two grids hardly changes any more.
The density matrix would be no measure: in a diffuse basis its elements swing while the density stands still."""


class LocalPotential:
    """The short-range LDA on one grid."""

    def __init__(self, basis: BasisOnGrid, functional: ShortRangeLDA) -> None:
        self._basis, self._functional = basis, functional
        self._grid, self._resources, self._dtype = basis.grid, basis.resources, basis.dtype

    def __call__(self, orbitals: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy of doubly occupied orbitals, and a matrix whose totally symmetric part is their potential."""
        matrix, orbitals = np.zeros((len(orbitals), len(orbitals))), orbitals.astype(self._dtype)

        def add(group: slice) -> float:
            members = self._grid.blocks[group]
            values = [self._basis.values(block) for block in members]
            amplitudes = np.vstack([phi @ orbitals[local] for local, phi in values])
            weights = self._grid.weights[members[0].start : members[-1].stop]
            density = 2 * np.einsum("pi,pi->p", amplitudes, amplitudes).astype(float)
            energy, potential = self._functional.energy_and_potential(density)
            pieces = np.split(potential * weights, [block.stop - members[0].start for block in members[:-1]])
            for (local, phi), piece in zip(values, pieces):
                self._basis.add_potential(matrix, local, phi, piece)
            return float(energy @ weights)

        block_bytes = 8 * len(orbitals) * self._grid.blocks[0].stop
        groups = self._resources.batches(len(self._grid.blocks), max(2 * block_bytes, self._resources.batch_bytes / 8))
        return sum(self._resources.map(add, groups)), matrix


class TwoGridPotential:
    """The potential on a coarse grid, plus its difference from that on the fine grid at a nearly converged density.

    The energy takes that difference to first order in the density, so its error is of second order in what is left.
    """

    def __init__(self, coarse: LocalPotential, fine: LocalPotential) -> None:
        self._coarse, self._fine = coarse, fine
        self._last: np.ndarray | None = None
        self._anchor: np.ndarray | None = None
        """The coarse potential where the difference was taken."""
        self._constant, self._difference = 0.0, np.zeros(())

    def __call__(self, orbitals: np.ndarray) -> tuple[float, np.ndarray]:
        density = 2 * orbitals @ orbitals.T
        energy, matrix = self._coarse(orbitals)

        def near(other: np.ndarray | None, distance: float) -> bool:
            return other is not None and bool(np.abs(matrix - other).max() < distance)

        if near(self._last, _SETTLED) and not near(self._anchor, 3 * _SETTLED):
            fine_energy, fine_matrix = self._fine(orbitals)
            self._anchor, self._difference = matrix, fine_matrix - matrix
            self._constant = fine_energy - energy - float(np.sum(density * self._difference))
        self._last = matrix
        return energy + self._constant + float(np.sum(density * self._difference)), matrix + self._difference
