"""The relaxed density of a state, from the derivatives of its energy.

Matrices are over all symmetry-adapted functions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from ...runtime.resources import Resources
from ...settings import Settings
from ...theory.double_hybrid.derivatives import HybridDerivatives, with_even_attraction
from ...theory.double_hybrid.eigenproblem import SecondOrderMatrices
from ...theory.gradient import z_vector
from ...theory.gradient.auxiliary_response import natural_response
from ...theory.gradient.lagrangian import Derivatives, Exchange, Excitation, Tensor, by_factor
from ...theory.tdrsh.response_matrix import Hamiltonian
from ...theory.tensors.contractions import flat, transform
from ...theory.tensors.irrep_blocks import spans
from ..compat import blocks, core
from ..grid.basis_values import BasisOnGrid
from ..integrals.fitting_gradient import FittedDensity
from ..integrals.pair_factor import PairFactor
from ..scf.fock import FockBuilder
from ..scf.orbitals import Orbitals
from ..solvent.solvent_forces import linear_term
from ..transitions import overlap_root
from .factor_columns import Columns, FactorColumns


@dataclass(frozen=True, eq=False)
class Objective:
    """A sum of terms to be differentiated. Without any, it is the ground state's energy."""

    states: Sequence[Excitation] = ()
    fitted: Sequence[FittedDensity] = ()
    first_order: Sequence[tuple[Excitation, Excitation]] = ()
    """Elements of A and B, without the second-order terms."""
    ground: float = 1.0
    """The weight of the ground state's energy."""
    frozen_solvent: bool = False
    """Whether the solvent stays as it is while the orbitals relax. That is for densities alone."""
    guess: np.ndarray | None = None
    """The guess of the Z-vector: `Relaxation.rotations` of a nearby geometry."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """All that the gradient of a state needs, beside the ground state of the SCF."""

    density: np.ndarray
    """The relaxed density P over the orbitals, without the SCF's density."""
    explicit: np.ndarray
    """The part of G that does not go through the Fock matrix."""
    response: np.ndarray
    """response[P] without the functional's part."""
    exchange: PairFactor | None
    far: PairFactor | None
    """The derivatives Γ = ∂E/∂L by the factors of exchange and of the far attraction."""
    fitted: list[FittedDensity]
    transitions: list[tuple[Excitation, np.ndarray]]
    ground: float


class Relaxation:
    """The integrals and orbitals of one ground state, with which any `Objective` gets its relaxed density."""

    def __init__(
        self,
        wfn: core.Wavefunction,
        builder: FockBuilder,
        hamiltonian: Hamiltonian,
        shared: SecondOrderMatrices | None,
        settings: Settings,
        resources: Resources,
    ) -> None:
        assert builder.factors
        self.builder, self.resources, (self.coulomb, self.exchange) = builder, resources, builder.factors
        self.hamiltonian, self.shared, self.settings = hamiltonian, shared, settings
        orbitals = Orbitals.from_wavefunction(wfn)
        self.orbitals, self.spaces = block_diag(*orbitals.adapted), orbitals.spaces
        self.filled = self.orbitals[:, self.spaces.filled]
        self._holes = self.filled[:, : len(self.spaces.holes)]
        self.exchange_columns = FactorColumns(self.exchange, self.filled, self._holes)
        self.scf_density = 2 * self.filled @ self.filled.T
        self._overlaps = blocks(wfn.S())
        self.adapted, self._duals = np.hstack(builder.adapted), block_diag(*self._overlaps) @ self.orbitals

    def atomic(self, matrix: np.ndarray) -> np.ndarray:
        """A density over symmetry-adapted functions, transformed to atomic orbitals."""
        return self.adapted @ matrix @ self.adapted.T

    def _potential(self, basis: BasisOnGrid, function: np.ndarray, irrep: int = 0) -> np.ndarray:
        matrix = self.adapted.T @ basis.potential(function, len(self.adapted)) @ self.adapted
        return self.exchange.pairs.part(irrep, matrix)

    def totally_symmetric(self, columns: np.ndarray) -> np.ndarray:
        """The totally symmetric part of a matrix times the filled orbitals, as [any orbital, filled orbital]."""
        square = self.exchange.pairs.part(0, columns @ self.filled.T)
        return self.orbitals.T @ square @ self._duals[:, self.spaces.filled]

    @cached_property
    def kernel_grid(self) -> tuple[BasisOnGrid, np.ndarray]:
        basis = self.builder.on(self.builder.grids.response)
        return basis, basis.density(self.atomic(self.scf_density))

    @cached_property
    def _response_grid(self) -> tuple[BasisOnGrid, np.ndarray]:
        """The grid for response[P], and the kernel on it. It is the ground state's grid, except in a large job."""
        assert self.builder.functional
        if self.builder.approximations.large_job:
            basis, rho = self.kernel_grid
        else:
            rho = (basis := self.builder.on(self.builder.grids.fine)).density(self.atomic(self.scf_density))
        return basis, self.builder.functional.kernel(rho, 1) / 2

    def _response(self, density: np.ndarray, frozen_solvent: bool) -> np.ndarray:
        """The response[P] of `z_vector.py`, in two parts: that of the integrals and that of the functional."""
        matrix, exchange = self.orbitals @ density @ self.orbitals.T, np.zeros_like(self.filled)

        def add(columns: Columns) -> None:
            half = columns.half(self.filled)
            part = columns.back([transform(matrix.astype(half.dtype), half)])
            with self.resources.lock:
                np.add(exchange, part, out=exchange)

        self.exchange_columns(add)
        potential = (
            self.coulomb.potential(self.coulomb.charges(matrix)) if frozen_solvent else self.builder.hartree(matrix)[0]
        )
        local = np.zeros_like(exchange)
        if self.builder.functional:
            basis, kernel = self._response_grid
            local = self._potential(basis, kernel * basis.density(self.atomic(matrix))) @ self.filled
        return self.orbitals.T @ np.array([potential @ self.filled - exchange / 2, local])

    def _derivatives(self, objective: Objective) -> Derivatives:
        derivatives = Derivatives(self._holes, self.orbitals[:, self.spaces.particles])
        for pair in (*zip(objective.states, objective.states), *objective.first_order):
            derivatives.add_tdrsh(*pair)
        if self.shared:
            space, factor = self.hamiltonian.space, self.hamiltonian.factor
            weights = self.shared.weights._replace(ground_state=objective.ground * self.shared.weights.ground_state)
            states, far = objective.states, self.hamiltonian.far
            if far and self.builder.approximations.for_bands:
                states, far = [with_even_attraction(state, space, far) for state in states], None
            HybridDerivatives(self.shared.full, weights, far, derivatives).add(states)
            if factor.functions is not None:
                derivatives.tensors.append(natural_response(space, factor, derivatives, self.exchange_columns))
        return derivatives

    def blank(self, factor: PairFactor) -> PairFactor:
        tables = [self.resources.zeros(table.shape, table.dtype) for table in factor.tables]
        return PairFactor(factor.pairs, tables, self.resources)

    def add_weights(
        self,
        for_columns: FactorColumns,
        exchange: Sequence[Exchange],
        tensors: Sequence[Tensor],
        weights: PairFactor | None,
        generalised_fock: np.ndarray | None = None,
    ) -> None:
        """Add Γ to the weights, and Σ_Q L Γ to the generalised Fock matrix, where Γ is symmetrised."""
        irrep_spans = spans(map(self.hamiltonian.factor.rank, self.hamiltonian.space.irreps))

        def add(columns: Columns) -> None:
            sets, halves = zip(*by_factor(columns, exchange, tensors, irrep_spans[columns.irrep]))
            if weights:
                columns.add_weights(np.hstack(sets), halves, weights)
            if generalised_fock is not None:
                part = columns.back(halves) @ np.hstack(sets).T
                for orbitals, half in zip(sets, halves):
                    part += flat(columns.half(orbitals)) @ flat(half).T
                with self.resources.lock:
                    np.add(generalised_fock, part / 2, out=generalised_fock)

        if exchange or tensors:
            for_columns(add)

    def _transition_terms(self, derivatives: Derivatives, generalised_fock: np.ndarray) -> list[FittedDensity]:
        """The Hartree term, the solvent's linear term and the local kernel."""
        fitted, solvent = [], self.builder.solvent
        for excitation, matrix in derivatives.transitions:
            irrep, weight, spin = excitation.irrep, excitation.weight, excitation.multiplicity
            if spin == 1:
                charges = self.coulomb.charges(matrix, irrep)
                fitted.append(FittedDensity(irrep, matrix, charges, 4 * weight * charges))
                if solvent:
                    fitted += linear_term(solvent, weight * solvent.medium.linear, irrep, matrix)
            if functional := self.builder.functional:
                basis, rho = self.kernel_grid
                transition_density = basis.density(self.atomic(matrix))
                generalised_fock += (
                    self._potential(basis, 2 * weight * functional.kernel(rho, spin) * transition_density, irrep)
                    @ matrix
                )
                third = weight * functional.kernel_derivative(rho, spin) * transition_density**2
                generalised_fock += self._potential(basis, third) @ self.scf_density
        return fitted

    def _matrix(self, density: FittedDensity) -> np.ndarray:
        """The derivative of the energy by this density's matrix."""
        factor = self.builder.solvent.probe if density.surface and self.builder.solvent else self.coulomb
        return factor.potential(density.potential, density.irrep)

    def relax(self, objective: Objective, for_gradient: bool) -> Relaxed:
        generalised_fock, derivatives = np.zeros_like(self.scf_density), self._derivatives(objective)
        far = self.builder.far if derivatives.far else None
        by_exchange, by_far = (self.blank(f) if f and for_gradient else None for f in (self.exchange, far))
        self.add_weights(
            self.exchange_columns, derivatives.exchange, derivatives.tensors, by_exchange, generalised_fock
        )
        if far:
            self.add_weights(
                FactorColumns(far, self.filled, self._holes), derivatives.far, (), by_far, generalised_fock
            )
        fitted = [*objective.fitted, *self._transition_terms(derivatives, generalised_fock)]
        for density in fitted:
            generalised_fock += self._matrix(density) @ density.matrix
        explicit = 2 * self.orbitals.T @ generalised_fock @ self._duals
        unrelaxed = z_vector.unrelaxed_density(self.spaces, derivatives.fock, explicit)
        if objective.guess is not None and objective.guess.shape == self.scf_density.shape:
            unrelaxed += self._mixing(self._lowdin.T @ objective.guess @ self._lowdin)
        limits = self.settings.r_convergence, self.settings.maxiter
        response = partial(self._response, frozen_solvent=objective.frozen_solvent)
        whole, parts = z_vector.relaxed(self.spaces, explicit, unrelaxed, response, self.hamiltonian, *limits)
        transitions = derivatives.transitions
        return Relaxed(whole, explicit, parts[0], by_exchange, by_far, fitted, transitions, objective.ground)

    @cached_property
    def _lowdin(self) -> np.ndarray:
        return block_diag(*map(overlap_root, self._overlaps)) @ self.orbitals

    def _mixing(self, density: np.ndarray) -> np.ndarray:
        """The density with only its elements between filled and empty orbitals."""
        is_filled = np.isin(np.arange(len(density)), self.spaces.filled)
        return density * (is_filled[:, None] != is_filled)

    def rotations(self, relaxed: Relaxed) -> np.ndarray:
        """The Z-vector, over Löwdin's orbitals."""
        return self._lowdin @ self._mixing(relaxed.density) @ self._lowdin.T

    def whole_density(self, relaxed: Relaxed) -> np.ndarray:
        """The total relaxed density of both spins, over atomic orbitals."""
        return self.atomic(relaxed.ground * self.scf_density + self.orbitals @ relaxed.density @ self.orbitals.T)
