"""From the response matrices to corrected roots: the solvers applied to the equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import CalculationError, TooManyStates
from ..methods import METHODS
from ..settings import SPIN_NAMES, Settings
from ..solvers.nonlinear import solve_nonlinear
from .double_character import DoubleCharacter, double_characters
from .estimate import Estimator, is_typical
from .hybrid import HybridTerms
from .laplace import cheaper_laplace
from .search import Search, Sector
from .second_order import Log, Root, SecondOrder, Terms
from .tdrsh import Hamiltonian


@dataclass(frozen=True, eq=False)
class Solution:
    tdrsh: Root
    final: Root
    terms: Terms | HybridTerms
    z: float
    explained: float = 1.0
    """How much of the final vector lies in the span of the TDRSH roots that were solved for."""
    surely_in_place: bool = True
    """False where a lower root may have been missed."""
    for_moments: Root | None = None
    """The X, Y and frequency of the transition moments, where these are not the final ones."""
    doubles: DoubleCharacter | None = None
    solvent_shift: float = 0.0
    """The state-specific term, which the final root does not have."""

    @property
    def energy(self) -> float:
        return self.final.energy + self.solvent_shift


def with_solvent(hamiltonian: Hamiltonian, solutions: Sequence[Solution]) -> list[Solution]:
    shifts = hamiltonian.solvent_shifts([(s.final.irrep, s.final.vectors) for s in solutions])
    return [replace(solution, solvent_shift=shift) for solution, shift in zip(solutions, shifts)]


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


def weights_of(settings: Settings) -> np.ndarray:
    if not (settings.mu or settings.short_range_exchange):
        return np.zeros((4, 2))
    if settings.hybrid:
        return settings.hybrid.as_terms
    return METHODS[settings.method].weights if settings.scaled else np.ones((4, 2))


def applies_z(settings: Settings) -> bool:
    return settings.scaled or settings.self_consistent


def find_roots(
    hamiltonian: Hamiltonian, settings: Settings, log: Log, guesses: Mapping[int, Sequence[np.ndarray]]
) -> list[Search]:
    """Eq. (40): for each spin, the TDRSH roots that an estimate of their corrections puts lowest."""
    weights = weights_of(settings)
    estimator = (
        Estimator(hamiltonian.space, hamiltonian.factor, weights, applies_z(settings)) if weights.any() else None
    )
    searches = []
    for multiplicity in settings.counts:
        searches.append(Search(hamiltonian, multiplicity, settings, estimator, log, guesses[multiplicity]))
        searches[-1].converge()
    return searches


def correct(hamiltonian: Hamiltonian, searches: Sequence[Search], settings: Settings, log: Log) -> list[Solution]:
    """The states that were asked for: the lowest by their corrected energies."""
    weights = weights_of(settings)
    if not weights.any():
        nothing = Terms(np.full((4, 2), np.nan), np.zeros((4, 2)), 0.0)
        bare = with_solvent(hamiltonian, [Solution(r, r, nothing, 1.0) for s in searches for r in _candidates(s)])
        return [solution for search in searches for solution in _lowest(search, {s.tdrsh: s for s in bare})]
    space, factor = hamiltonian.space, hamiltonian.factor
    laplace = cheaper_laplace(space, factor, weights)
    log(f"    The terms are summed in {'N^4, by a Laplace quadrature' if laplace else 'N^5'}.")
    operator = SecondOrder(space, factor, weights, single=settings.single_precision, log=log, laplace=laplace)
    solutions: dict[Root, Solution] = {}
    while new := [(search, root) for search in searches for root in _candidates(search) if root not in solutions]:
        terms = operator.terms([root for _, root in new])
        corrected = [_perturbative(root, own, weights, applies_z(settings)) for (_, root), own in zip(new, terms)]
        for (search, root), own, solution in zip(new, terms, with_solvent(hamiltonian, corrected)):
            solutions[root] = solution
            search.settle(root, solution.energy - root.energy, is_typical(own, weights))
        for search in searches:
            search.converge()
    log(f"    {len(solutions)} roots were corrected.")
    if settings.self_consistent:
        sectors = [sector for search in searches for sector in search.sectors]
        solved = with_solvent(hamiltonian, _solved(sectors, operator, solutions, settings, log))
        solutions = {solution.tdrsh: solution for solution in solved}
    return [solution for search in searches for solution in _lowest(search, solutions)]


def with_double_character(hamiltonian: Hamiltonian, solutions: list[Solution], settings: Settings) -> list[Solution]:
    if not weights_of(settings)[1:3].any():
        return solutions
    found = double_characters(hamiltonian, [s.final for s in solutions], [s.terms.background for s in solutions])
    return [replace(solution, doubles=doubles) for solution, doubles in zip(solutions, found)]


def _candidates(search: Search) -> list[Root]:
    return [root for sector in search.sectors for root in sector.roots]


def _perturbative(root: Root, terms: Terms, weights: np.ndarray, with_z: bool) -> Solution:
    """Eq. (41): ω = ω0 + Z X f(ω0) X, with the method's second-order terms as f."""
    z = terms.z(weights)
    energy = root.energy + (z if with_z else 1) * terms.total(weights)
    if not np.isfinite(energy):
        raise CalculationError(f"The root at {root.energy:.6f} hartree lies exactly on a pole of the kernel.")
    return Solution(root, replace(root, energy=energy), terms, z)


def _lowest(search: Search, solutions: Mapping[Root, Solution]) -> list[Solution]:
    own = [solutions[root] for root in _candidates(search)]
    cuts = search.cuts([replace(solution.final, energy=solution.energy) for solution in own])
    return [
        replace(solution, surely_in_place=solution.energy < search.horizon)
        for solution in own
        if solution.energy < cuts[solution.final.irrep]
    ]


def _solved(
    sectors: Sequence[Sector], operator: SecondOrder, guesses: Mapping[Root, Solution], settings: Settings, log: Log
) -> list[Solution]:
    """The self-consistent solution that continues each root."""

    def solve(sector: Sector) -> list[Root]:
        return _self_consistent(sector, operator, [guesses[root] for root in sector.roots], settings, log)

    groups = sectors[0].matrix.hamiltonian.factor.resources.spread(solve, sectors)
    terms = iter(operator.terms([final for group in groups for final in group]))
    solutions = []
    for sector, group in zip(sectors, groups):
        starts = np.array([root.vectors[0] for root in sector.roots])
        for root, final, own in zip(sector.roots, group, terms):
            explained = float(np.sum((starts @ final.vectors[0]) ** 2))
            solutions.append(Solution(root, final, own, own.z(operator.weights), explained))
    return solutions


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
