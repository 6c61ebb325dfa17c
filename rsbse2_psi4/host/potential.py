"""The short-range exchange-correlation energy and potential of the ground state."""

from __future__ import annotations

import numpy as np

from ..runtime.resources import Resources
from ..theory.quadrature import weighted_square
from ..theory.srlda import ShortRangeLDA
from .grid import Collocation, Grid

_SETTLED = 1.5e-3
"""Hartree. Once no element of the potential moves by more, the difference between two grids hardly changes any more.
The density matrix would be no measure: in a diffuse basis its elements swing while the density stands still."""


class BasisOnGrid:
    """With `keep`, the values are kept as far as memory allows."""

    def __init__(
        self, collocation: Collocation, grid: Grid, resources: Resources, dtype: type = np.float64, keep: bool = True
    ) -> None:
        self.grid, self.resources, self.dtype = grid, resources, dtype
        self._collocation, self._keep = collocation, keep
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._kept_bytes = 0

    def values(self, block: slice) -> tuple[np.ndarray, np.ndarray]:
        found = self._kept.get(block.start)
        if found is None:
            found = self._collocation(self.grid.points[block], self.dtype)
            with self.resources.lock:
                if self._keep and self._kept_bytes + found[1].nbytes < self.resources.free_bytes:
                    self._kept[block.start] = found
                    self._kept_bytes += found[1].nbytes
        return found

    def add_potential(self, matrix: np.ndarray, local: np.ndarray, phi: np.ndarray, weighted: np.ndarray) -> None:
        part = weighted_square(phi.T, weighted)
        with self.resources.lock:
            matrix[... if len(local) == len(matrix) else np.ix_(local, local)] += part

    def density(self, matrix: np.ndarray) -> np.ndarray:
        """At every point."""

        def evaluate(block: slice) -> np.ndarray:
            local, phi = self.values(block)
            return np.einsum("pm,pm->p", phi @ matrix[np.ix_(local, local)].astype(self.dtype), phi)

        return np.concatenate(self.resources.map(evaluate, self.grid.blocks)).astype(float)

    def potential(self, function: np.ndarray, size: int) -> np.ndarray:
        """A matrix whose part of the function's own irrep is ⟨m|function|n⟩."""
        matrix, weighted = np.zeros((size, size)), function * self.grid.weights
        self.resources.map(lambda b: self.add_potential(matrix, *self.values(b), weighted[b]), self.grid.blocks)
        return matrix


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
