"""How the ground state's active orbitals respond to a force, in a frozen solvent: (A + B) z = −g for many g at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy import linalg

from ...solvers.linear import conjugate_gradients
from ..tdrsh.response_matrix import Hamiltonian, ResponseMatrix
from ..tensors.contractions import expanded, projected

_GAP_SHARE = 0.8
"""Exchange lowers A + B by about the rest of each gap."""


class Hartree(Protocol):
    """The Coulomb factor over all functions, for stacks of densities or charges of one irrep."""

    def charges(self, density: np.ndarray, irrep: int = 0) -> np.ndarray: ...

    def potential(self, charges: np.ndarray, irrep: int = 0) -> np.ndarray: ...


class OrbitalResponse:
    """The solver of the Z-vector equation. The change of the density is Σ z[i,a] φ_i φ_a."""

    def __init__(
        self, hamiltonian: Hamiltonian, kernel_derivatives: Mapping[int, np.ndarray], hartree: Hartree
    ) -> None:
        assert hamiltonian.reaction
        self.hamiltonian, self.reaction, self.hartree = hamiltonian, hamiltonian.reaction, hartree
        """The Hamiltonian has the ground state's orbital energies and kernel, whatever the states take."""
        self.kernel_derivatives = kernel_derivatives
        """The derivatives of its kernels by the density."""
        self._dielectric: dict[int, tuple[np.ndarray, bool]] = {}

    def charges(self, densities: np.ndarray, irrep: int) -> tuple[np.ndarray, np.ndarray]:
        """The charges of the densities: as the solvent sees them, and in the Coulomb factor.

        In a large job these are the same.
        """
        seen = self.reaction.charges(densities, irrep)
        return seen, seen if self.reaction.charges == self.hartree.charges else self.hartree.charges(densities, irrep)

    def hartree_force(self, charges: np.ndarray, irrep: int) -> np.ndarray:
        """The Hartree term of g, 4 (ρ|ia), for a density with these charges."""
        return expanded(4 * charges, self.hamiltonian.coulomb[irrep], self.hamiltonian.factor.resources)

    def _gaps(self, irrep: int) -> np.ndarray:
        return _GAP_SHARE * self.hamiltonian.space.gaps(irrep)

    def _in_dielectric(self, charges: np.ndarray, irrep: int) -> np.ndarray:
        """The charges, divided by the molecule's dielectric matrix in the RPA: 1 + 4 Cᵀ D⁻¹ C, with the gaps D."""
        pairs, resources, gaps = self.hamiltonian.coulomb[irrep], self.hamiltonian.factor.resources, self._gaps(irrep)
        if irrep not in self._dielectric:
            matrix = np.eye(pairs.shape[1])

            def add(rows: slice) -> None:
                weighted = pairs[rows] * (2 / np.sqrt(gaps[rows, None])).astype(pairs.dtype)
                square = weighted.T @ weighted
                with resources.lock:
                    np.add(matrix, square, out=matrix)

            resources.map(add, resources.batches(len(pairs), 2 * pairs[:1].nbytes))
            self._dielectric[irrep] = linalg.cho_factor(matrix, overwrite_a=True, check_finite=False)
        return linalg.cho_solve(self._dielectric[irrep], charges.T, check_finite=False).T

    def _precondition(self, forces: np.ndarray, irrep: int) -> np.ndarray:
        """The solution in the RPA, (D + 4 C Cᵀ)⁻¹ g."""
        pairs, gaps = self.hamiltonian.coulomb[irrep], self._gaps(irrep)
        screened = self._in_dielectric(projected(forces / gaps, pairs, self.hamiltonian.factor.resources), irrep)
        return (forces - self.hartree_force(screened, irrep)) / gaps

    def screened(self, densities: np.ndarray, irrep: int) -> np.ndarray:
        """The charges of unrelaxed densities, with the Hartree part of their relaxation. That is most of it."""
        seen, charges = self.charges(densities, irrep)
        if not self.hamiltonian.coulomb[irrep].size:
            return seen
        screened = self._in_dielectric(charges, irrep)
        if seen is charges:
            return screened
        return seen - self.reaction.seen(self.hartree_force(screened, irrep) / self._gaps(irrep), irrep)

    def solve(self, forces: np.ndarray, irrep: int, tolerance: float, max_iterations: int) -> np.ndarray:
        """The solutions z of (A + B) z = −g, with one row for each force g."""
        matrix = ResponseMatrix(self.hamiltonian, 1, irrep).rough
        return conjugate_gradients(
            lambda z, _: np.add(*matrix.products(z)),
            lambda residuals, _: self._precondition(residuals, irrep),
            -forces,
            tolerance,
            max_iterations,
        )
