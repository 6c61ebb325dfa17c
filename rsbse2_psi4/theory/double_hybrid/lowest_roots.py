"""The states of rsbse2-dh: the lowest eigenvectors of its matrix, with their de-excitations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, compress, zip_longest

import numpy as np

from ...errors import CalculationError
from ...runtime.resources import Log
from ...settings import Settings
from ...solvers import two_level
from ...solvers.davidson import Davidson, cuts
from ...solvers.shifts import RitzPair, Shift, Shifts
from ...solvers.subspace import MetricSubspace, Subspace
from ..bse2.laplace import TOLERANCE, Laplace
from ..solution import Solution, SolventTerms
from ..tdrsh.davidson_setup import irreps_and_counts, model_size, reporter, seed
from ..tdrsh.response_matrix import Hamiltonian, ResponseMatrix
from ..tdrsh.roots import Root
from ..tensors.irrep_blocks import spans
from .deexcitations import with_deexcitations
from .eigenproblem import HybridMatrix, SecondOrderMatrices

_LOW_RANK_ERROR = 0.003
"""Hartree (0.08 eV). A root this far above the last wanted one may pass it, once the full terms are known."""
_QUADRATURE, _FINEST_QUADRATURE = 1e-5, 1e-7
"""The range within which the relative error of a small job's denominators follows r_convergence."""


class DoubleHybrid:
    """The solver of rsbse2-dh, which also gives the ground state's correlation energy."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        settings: Settings,
        log: Log,
        solvent: SolventTerms | None = None,
        shared: SecondOrderMatrices | None = None,
    ) -> None:
        """`shared` is that of an earlier solver for this Hamiltonian."""
        space, factor, weights = hamiltonian.space, hamiltonian.factor, settings.hybrid
        assert weights
        if not Laplace.highest_frequency(space):
            raise CalculationError(
                f"The orbital gap is only {space.lumo - space.homo:.4f} hartree, so second-order terms diverge."
            )
        self._hamiltonian, self._settings, self._log = hamiltonian, settings, log
        self._solvent = solvent or SolventTerms()
        exact = factor.importance is None
        tolerance = float(np.clip(settings.r_convergence, _FINEST_QUADRATURE, _QUADRATURE)) if exact else TOLERANCE
        self.shared = shared or SecondOrderMatrices(space, factor, weights, tolerance, settings.single_precision)
        self.correlation_energy = weights.ground_state * self.shared.static.correlation_energy
        self.subspaces: dict[tuple[int, int], Subspace] = {}
        """The eigensolver's subspaces, by multiplicity and irrep, if response equations are to go on in them."""
        self.ritz_values: dict[tuple[int, int], np.ndarray] = {}
        """The Ritz values, by multiplicity and irrep. Those above the states that were asked for are upper bounds."""

    def matrix(self, multiplicity: int, irrep: int) -> HybridMatrix:
        tdrsh = ResponseMatrix(self._hamiltonian, multiplicity, irrep)
        return HybridMatrix(tdrsh, self.shared, self._settings.r_convergence)

    def states(self, multiplicity: int, guesses: Sequence[np.ndarray] = (), following: bool = False) -> list[Solution]:
        """The states of one spin that were asked for. `guesses` are amplitudes X[i,a] of a nearby geometry.

        With `following`, only what they have become matters, and a lower state may be missed.
        """
        hamiltonian, settings, solvent = self._hamiltonian, self._settings, self._solvent
        space, resources = hamiltonian.space, hamiltonian.factor.resources
        irreps, count = irreps_and_counts(space, settings.counts[multiplicity])
        _ = self.shared.model  # Once, and on all threads, before the irreps share those out.
        matrices = resources.spread(lambda h: self.matrix(multiplicity, h), irreps)

        def start(matrix: HybridMatrix) -> Subspace:
            size = model_size(space, matrix.tdrsh.irrep, settings.counts[multiplicity])
            return seed(MetricSubspace(matrix, size), space, matrix.tdrsh.irrep, guesses)

        def estimate(requests: Sequence[RitzPair], guesses: bool) -> list[Shift]:
            return solvent.estimates(multiplicity, irreps, requests)

        subspaces = resources.spread(start, matrices)
        if settings.spin_orbit:
            self.subspaces.update({(multiplicity, h): subspace for h, subspace in zip(irreps, subspaces)})
        davidson = Davidson(
            subspaces,
            count,
            Shifts(estimate if solvent.fall else None, solvent.fall, _LOW_RANK_ERROR),
            tolerance=settings.r_convergence,
            max_iterations=settings.maxiter,
            resources=resources,
            report=reporter(multiplicity, self._log),
            partners=solvent.partners(multiplicity, irreps),
            following=following and bool(guesses),
        )
        root_numbers = two_level.converge(
            davidson,
            subspaces,
            matrices,
            resources,
            lambda: self._log("    The second-order terms of these roots were taken in full."),
        )
        self.ritz_values.update({(multiplicity, h): subspace.values.copy() for h, subspace in zip(irreps, subspaces)})
        if not solvent.fall:  # The cut is known already, which spares the roots above it their de-excitations.
            values = [subspace.values[numbers] for subspace, numbers in zip(subspaces, root_numbers)]
            root_numbers = [numbers[wanted] for numbers, wanted in zip(root_numbers, _below(values, count))]
        tasks = [task for task in zip(matrices, subspaces, root_numbers) if len(task[2])]
        solutions = list(chain.from_iterable(resources.spread(lambda task: self._solutions(*task), tasks)))
        solutions = solvent.with_neighbours(solvent.with_individual_terms(solutions))
        energies = np.array([solution.energy for solution in solutions])
        return list(
            compress(solutions, np.concatenate(_below([energies[s] for s in spans(map(len, root_numbers))], count)))
        )

    def _solutions(self, matrix: HybridMatrix, subspace: Subspace, numbers: np.ndarray) -> list[Solution]:
        tdrsh, x, omega = matrix.tdrsh, subspace.chosen(numbers)[:, 0], subspace.values[numbers]
        z = np.sum(x**2, axis=1)
        x = x / np.sqrt(z)[:, None]
        if tdrsh.multiplicity == 1:
            moments, ax = with_deexcitations(tdrsh, subspace.model, x, omega, self._settings)
        else:
            moments, ax = [], tdrsh.product(x)
        first_order = np.sum(x * ax, axis=1)
        roots = [Root(tdrsh.multiplicity, tdrsh.irrep, float(w), vector[None]) for w, vector in zip(omega, x)]
        return [
            Solution(replace(root, energy=float(energy)), root, terms, float(weight), for_moments=response)
            for root, energy, terms, weight, response in zip_longest(roots, first_order, matrix.terms(x), z, moments)
        ]


def _below(values: Sequence[np.ndarray], count: int | Sequence[int]) -> list[np.ndarray]:
    """A mask for each block, which says which of its values were asked for."""
    return [block < cut for block, cut in zip(values, cuts(values, count))]
