"""From the response matrices to corrected roots: the solvers applied to the equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import CalculationError, TooManyStates
from ..methods import METHODS
from ..settings import SPIN_NAMES, Settings
from ..solvers.davidson import Progress, find_lowest
from ..solvers.nonlinear import solve_nonlinear
from ..solvers.subspace import Model, NotPositiveDefinite, PairedSubspace, Subspace
from .second_order import Log, Root, SecondOrder, Terms
from .space import Space
from .tdrsh import Hamiltonian, ResponseMatrix


@dataclass(frozen=True, eq=False)
class Sector:
    """The TDRSH roots of one spin and irrep."""

    matrix: ResponseMatrix
    model: Model
    roots: list[Root]


@dataclass(frozen=True, eq=False)
class Solution:
    tdrsh: Root
    final: Root
    terms: Terms
    z: float


def check_counts(counts: Mapping[int, int | tuple[int, ...]], sizes: Sequence[int], labels: Sequence[str]) -> None:
    """Refuse more states than there are single excitations, given how many each irrep has."""
    for multiplicity, count in counts.items():
        asked = [(count, sum(sizes), "")] if isinstance(count, int) else zip(count, sizes, (f" {x}" for x in labels))
        for wanted, size, label in asked:
            if wanted > size:
                raise TooManyStates(
                    f"{wanted}{label} {SPIN_NAMES[multiplicity]}s were asked for, but this molecule and basis have "
                    f"only {size}{label} single excitations. Ask for fewer states."
                )


def find_roots(hamiltonian: Hamiltonian, settings: Settings, log: Log) -> list[Sector]:
    """Eq. (40): the lowest TDRSH roots of both spins."""
    sectors = []
    for multiplicity, count in settings.counts.items():
        log(f"  {SPIN_NAMES[multiplicity].capitalize()}s:  Iter  Converged  Max residual  Products")
        try:
            sectors += _spin_sectors(hamiltonian, multiplicity, count, settings, log)
        except NotPositiveDefinite:
            raise CalculationError(
                f"The ground state is unstable: a {SPIN_NAMES[multiplicity]} root of the full response problem is "
                "imaginary or negative. Use the Tamm-Dancoff approximation (tda true), or a smaller mu."
            ) from None
    return sectors


def _model_size(space: Space, irrep: int, wanted: int) -> int:
    """How many excitations of one irrep are solved densely, as the guess and the preconditioner."""
    free = max(500 // len(space.irreps), 150)  # A block of this size costs less than a few products.
    of_the_space = space.size(irrep) // 40  # In a large molecule, each root is spread over more excitations.
    per_root = 10 * wanted  # The last root needs as good a guess as the first.
    return max(free, of_the_space, per_root)


def _spin_sectors(
    hamiltonian: Hamiltonian, multiplicity: int, count: int | tuple[int, ...], settings: Settings, log: Log
) -> list[Sector]:
    space, resources = hamiltonian.space, hamiltonian.factor.resources
    irreps = [h for h in space.irreps if space.size(h) and (isinstance(count, int) or count[h])]
    matrices = [ResponseMatrix(hamiltonian, multiplicity, h) for h in irreps]

    def start(matrix: ResponseMatrix) -> Subspace:
        wanted = count if isinstance(count, int) else count[matrix.irrep]
        return (Subspace if settings.tda else PairedSubspace)(matrix, _model_size(space, matrix.irrep, wanted))

    def report(step: Progress) -> None:
        log(f"{step.iteration:17d}{step.converged:6d} / {step.wanted:<3d}{step.residual:13.2e}{step.products:10d}")

    subspaces = resources.spread(start, matrices)
    found = find_lowest(
        subspaces,
        count if isinstance(count, int) else [count[h] for h in irreps],
        tolerance=settings.r_convergence,
        max_iterations=settings.maxiter,
        resources=resources,
        report=report,
    )
    return [
        Sector(matrix, s.model, [Root(multiplicity, matrix.irrep, *p) for p in zip(s.values.tolist(), s.vectors(n))])
        for matrix, s, n in zip(matrices, subspaces, found)
        if n
    ]


def correct(hamiltonian: Hamiltonian, sectors: Sequence[Sector], settings: Settings, log: Log) -> list[Solution]:
    """Eq. (41): ω = ω0 + Z X f(ω0) X for every root, with the method's second-order terms as f."""
    weights = METHODS[settings.method].weights if settings.scaled else np.ones((4, 2))
    roots = [root for sector in sectors for root in sector.roots]
    if not weights.any() or not (settings.mu or settings.short_range_exchange):
        return [Solution(root, root, Terms(np.full((4, 2), np.nan), np.zeros((4, 2)), 0.0), 1.0) for root in roots]

    operator = SecondOrder(hamiltonian.space, hamiltonian.factor, weights, single=settings.single_precision, log=log)
    solutions = {}
    for root, terms in zip(roots, operator.terms(roots)):
        z = terms.z(weights)
        energy = root.energy + (z if settings.scaled or settings.self_consistent else 1) * terms.total(weights)
        if not np.isfinite(energy):
            raise CalculationError(f"The root at {root.energy:.6f} hartree lies exactly on a pole of the kernel.")
        solutions[root] = Solution(root, replace(root, energy=energy), terms, z)
    if not settings.self_consistent:
        return list(solutions.values())

    def solve(sector: Sector) -> list[Root]:
        return _self_consistent(sector, operator, [solutions[root] for root in sector.roots], settings, log)

    finals = [root for group in hamiltonian.factor.resources.spread(solve, sectors) for root in group]
    return [Solution(*parts, parts[2].z(weights)) for parts in zip(roots, finals, operator.terms(finals))]


def _self_consistent(
    sector: Sector, operator: SecondOrder, guesses: Sequence[Solution], settings: Settings, log: Log
) -> list[Root]:
    """Eq. (36), solved at each root's own frequency."""
    matrix = sector.matrix
    key = (matrix.multiplicity, matrix.irrep)

    def tamm_dancoff(vectors: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return (matrix.product(vectors[:, 0]) + operator.product(*key, vectors[:, 0], omega))[:, None]

    def full(vectors: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """A(ω) X + B Y and −B X − A(−ω) Y."""
        rows = vectors.reshape(2 * len(vectors), -1)
        a, b = matrix.products(rows)
        a += operator.product(*key, rows, np.outer(omega, [1, -1]).ravel())
        b += operator.b_product(*key, rows)
        return (a.reshape(vectors.shape) + b.reshape(vectors.shape)[:, ::-1]) * np.array([[1], [-1]])

    def precondition(residuals: np.ndarray, omega: np.ndarray) -> np.ndarray:
        return sector.model.corrections(residuals, omega) * np.array([[1], [-1]])[: residuals.shape[1]]

    energies, vectors = solve_nonlinear(
        tamm_dancoff if settings.tda else full,
        precondition,
        np.array([guess.tdrsh.vectors for guess in guesses]),
        np.array([guess.final.energy for guess in guesses]),
        np.array([guess.z for guess in guesses]),
        tolerance=settings.r_convergence,
        max_iterations=settings.maxiter,
        report=lambda n, error: log(
            f"    Self-consistent {SPIN_NAMES[key[0]]}s, irrep {key[1] + 1}: iteration {n}, residual {error:.2e}"
        ),
    )
    return [Root(*key, *pair) for pair in zip(energies.tolist(), vectors)]
