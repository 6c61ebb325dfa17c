"""The short-range exchange-correlation energy and potential of the ground state."""

from __future__ import annotations

import numpy as np

from ..runtime.resources import Resources
from ..theory.quadrature import weighted_square
from ..theory.srlda import ShortRangeLDA
from .compat import core
from .grid import Collocation, molecular_grid


class LocalPotential:
    """The short-range LDA on the ground-state grid. Basis values are kept as far as memory allows."""

    def __init__(self, basis: core.BasisSet, functional: ShortRangeLDA, resources: Resources) -> None:
        self._functional = functional
        self._grid = molecular_grid(basis)
        self._collocation = Collocation(basis)
        self._resources = resources
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._kept_bytes = 0

    def _values(self, block: slice) -> tuple[np.ndarray, np.ndarray]:
        found = self._kept.get(block.start)
        if found is None:
            found = self._collocation(self._grid.points[block])
            with self._resources.lock:
                if self._kept_bytes + found[1].nbytes < self._resources.free_bytes:
                    self._kept[block.start] = found
                    self._kept_bytes += found[1].nbytes
        return found

    def __call__(self, orbitals: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy of doubly occupied orbitals, and a matrix whose totally symmetric part is their potential."""
        matrix = np.zeros((len(orbitals), len(orbitals)))

        def add(group: slice) -> float:
            members = self._grid.blocks[group]
            values = [self._values(block) for block in members]
            amplitudes = np.vstack([phi @ orbitals[local] for local, phi in values])
            weights = self._grid.weights[members[0].start : members[-1].stop]
            energy, potential = self._functional.energy_and_potential(2 * np.einsum("pi,pi->p", amplitudes, amplitudes))
            pieces = np.split(potential * weights, [block.stop - members[0].start for block in members[:-1]])
            for (local, phi), piece in zip(values, pieces):
                part = weighted_square(phi.T, piece)
                with self._resources.lock:
                    matrix[... if len(local) == len(matrix) else np.ix_(local, local)] += part
            return float(energy @ weights)

        block_bytes = 8 * len(orbitals) * self._grid.blocks[0].stop
        groups = self._resources.batches(len(self._grid.blocks), max(2 * block_bytes, self._resources.batch_bytes / 8))
        return sum(self._resources.map(add, groups)), matrix
