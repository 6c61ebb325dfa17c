"""A state in held charges of the solvent. They give the derivatives of a relaxed density's state-specific term.

    ½ (Δρ|R|Δρ) = min over p of  ∂ω/∂λ + ½ p S p / f          in the solvent's charges q_0 + λ p, held as they are

The minimum is at the charges p = R Δρ, so p need not respond. What is left is the derivative by λ of an analytic
gradient or dipole. That is taken from one or two more calculations, whatever the number of atoms. A calculation at a
finite λ says how far the charges polarise the state in turn.

The charges turn close roots into each other, so their ω are far from linear in λ. The elements of H between them are
not, once the roots are turned back to what they were at λ = 0. Those elements are what is differentiated.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..errors import CalculationError
from ..flags import Flag
from ..host.checks import excitation_count
from ..host.compat import core
from ..host.gradient.objectives import excitation_of, in_held_solvent, polarisation_of
from ..host.gradient.state_properties import Properties, properties
from ..host.log import StepTimer, log
from ..host.request import Need, Request, ScfRequest
from ..host.scf.fock import FockBuilder
from ..host.transitions import Transitions
from ..labels import StateLabel
from ..records import State
from ..settings import Settings
from ..theory.gradient.lagrangian import Excitation
from ..theory.solvent_response.linearised import Linearised
from ..theory.solvent_response.neighbours import differences
from ..theory.solvent_response.relaxed import RelaxedTerms
from ..workflow.calculation import Calculation
from ..workflow.solving import Solved, solve
from .following import SAME_STATE, best_match, overlaps

_UNMIXED = 0.98
"""Below this squared overlap, H is far from linear in λ. A state keeps 0.999 unless the charges polarise it very
much."""
_TRIES = 3
"""Each try asks for three times as many roots."""
QUIET_SCF = {"write_orbitals": False, "scf_do_properties": False}
"""Psi4's keywords for an SCF that is not the job's own."""


class _Term(NamedTuple):
    weight: float
    mixture: np.ndarray
    polarisation: np.ndarray


@dataclass(frozen=True, eq=False)
class _Roots:
    """The roots that one state is made of, with their close neighbours."""

    transitions: Transitions
    """The amplitudes here are these roots, and then the lower ones as further guesses."""
    lengths: np.ndarray
    """|X| at X S X = 1."""
    terms: Sequence[_Term]

    @classmethod
    def of(cls, solved: Solved, state: Linearised) -> _Roots:
        assert solved.relaxation and isinstance(solved.solvent_terms, RelaxedTerms)
        multiplicity, top = state.members[0].final.multiplicity, max(member.energy for member in state.members)
        lower = [s for s in solved.solvent_terms.roots[multiplicity] if s not in state.members and s.energy < top]
        amplitudes = {
            str(StateLabel(multiplicity, number)): excitation_of(solved.relaxation, root).x
            for number, root in enumerate(state.members + lower, 1)
        }
        terms = [_Term(w, mixture, polarisation_of(solved.relaxation, charges)) for w, mixture, charges in state.terms]
        return cls(replace(solved.transitions, amplitudes=amplitudes), np.sqrt([s.z for s in state.members]), terms)


@dataclass(frozen=True, eq=False)
class HeldSolvent:
    """All that the further calculations need of the first one. Of its integrals, only those of the SCF are kept."""

    molecule: core.Molecule
    settings: Settings
    scf: ScfRequest
    """The first calculation's request, with its orbitals as the guess and its charges q_0."""
    integrals: FockBuilder
    transitions: Transitions
    excitations: int
    point_charges: np.ndarray | None
    states: Mapping[str, State]
    potentials: Mapping[str, np.ndarray]
    polarisations: Mapping[str, np.ndarray]
    """v and S⁻¹ v, which is −p/f, of each state's Δρ."""
    roots: Mapping[str, _Roots]
    """The roots of the states whose derivatives have been begun."""

    @classmethod
    def of(cls, calculation: Calculation) -> HeldSolvent | None:
        """Gather it from a calculation. It is None unless the calculation's solvent answers relaxed densities."""
        solved = calculation.solved
        if not (differences(solved.settings) and calculation.solutions):
            return None
        relaxation, scf = solved.relaxation, calculation.next_scf
        assert relaxation and relaxation.builder.solvent
        solvent = relaxation.builder.solvent
        with solved.resources:
            held = solvent.ground_state_charges(relaxation.scf_density)
            fields = {
                label: solvent.continuum.induced(np.array(s.change)) for label, s in calculation.solutions.items()
            }
            roots = {label: _Roots.of(solved, state) for label, state in calculation.linearised.items()}
        return cls(
            calculation.molecule,
            solved.settings,
            replace(scf, keywords={**scf.keywords, **QUIET_SCF}, held=held),
            relaxation.builder,
            calculation.transitions,
            excitation_count(calculation.wfn),
            calculation.point_charges,
            {state.label: state for state in calculation.result.states},
            {label: potential for label, (potential, _) in fields.items()},
            {label: polarisation for label, (_, polarisation) in fields.items()},
            roots,
        )

    def completed(self, label: str, first: Properties) -> Properties:
        """Add the term to the properties that the first calculation gave a state, and to its gradient if it has one."""
        terms = self.roots[label].terms if label in self.roots else ()
        charges = None if first.gradient is None else self.point_charges
        for term, (step, weight) in product(terms, differences(self.settings).items()):
            if step:
                log(f"\n    {label} again, in {step:+g} of the charges that it induces in the solvent")
                first += self._part(self.states[label], term._replace(weight=weight * term.weight), step, charges)
        return first

    def _part(self, state: State, term: _Term, step: float, charges: np.ndarray | None) -> Properties:
        roots, medium, need = (
            self.roots[state.label],
            self.settings.medium,
            Need.DENSITY if charges is None else Need.GRADIENT,
        )
        assert medium
        timer, added = StepTimer(), -step * medium.state_specific * term.polarisation
        for count in self._counts(len(roots.transitions.amplitudes)):
            with self._solved({state.multiplicity: count}, added, roots.transitions, need, timer) as solved:
                if same := _same_roots(solved, state, roots.lengths):
                    assert solved.relaxation
                    moved, turn, drifts = same
                    weights, polarisation = term.weight * turn.T @ term.mixture @ turn, term.weight * term.polarisation
                    objective = in_held_solvent(solved.relaxation, moved, weights, drifts, polarisation)
                    return properties(solved.ground.wfn, solved.relaxation, objective, charges, timer)
            del solved
        raise CalculationError(f"The solvent mixes {state.label} with other states so much that it has no derivatives.")

    def growth(self, state: State, scale: float) -> float:
        """The factor m by which its term has grown, as its Δρ changes in its own charges of this scale f."""
        log(f"\n    {state.label} again, in the charges that it induces in the solvent, with f = {scale:.3f}")
        for count in self._counts(state.number):
            if (gain := self._gain(state, scale, count)) is not None:
                return 1 + gain / state.solvent_shift
        raise CalculationError(f"In its own charges, {state.label} is lost among other states.")

    def _gain(self, state: State, scale: float, count: int) -> float | None:
        """½ (Δρ' − Δρ|R|Δρ), if the state is among so many roots."""
        polarisation, medium = self.polarisations[state.label], self.settings.medium
        counts, added = {state.multiplicity: count}, -scale * polarisation
        lowest = [str(StateLabel(state.multiplicity, number + 1)) for number in range(count)]
        known = {label: x for label, x in self.transitions.amplitudes.items() if label in lowest}
        guess, is_first_try = replace(self.transitions, amplitudes=known), count == state.number
        with self._solved(counts, added, guess, Need.ENERGY, StepTimer(), following=is_first_try) as solved:
            space, x, solvent = solved.hamiltonian.space, solved.guesses[state.label], solved.ground.builder.solvent
            roots = {n: space.matrix(s.final.irrep, s.final.vectors[0]) for n, s in enumerate(solved.solutions)}
            if (number := best_match(x, roots, SAME_STATE)) is None:
                return None
            density = solved.solutions[number].change
            assert medium and solvent and density is not None
            change = solvent.continuum.induced(density)[0] - self.potentials[state.label]
            return float(-medium.state_specific / 2 * change @ polarisation)

    def _counts(self, first: int) -> list[int]:
        return sorted({min(first * 3**tried, self.excitations) for tried in range(_TRIES)})

    @contextmanager
    def _solved(
        self,
        counts: Mapping[int, int],
        added: np.ndarray,
        guess: Transitions,
        need: Need,
        timer: StepTimer,
        following: bool = False,
    ) -> Iterator[Solved]:
        """Solve again, with these charges added to q_0."""
        assert self.scf.held is not None
        scf = replace(self.scf, held=self.scf.held + added)
        anywhere = replace(self.settings, singlets_per_irrep=None, triplets_per_irrep=None, follow=None, dipoles=False)
        with restoring_variables():
            request = Request(need, scf, guess, following=following)
            solved = solve(self.molecule, anywhere.with_counts(counts), request, timer, self.integrals)
            with solved.resources:
                yield solved


def _same_roots(
    solved: Solved, state: State, lengths: np.ndarray
) -> tuple[list[Excitation], np.ndarray, np.ndarray] | None:
    """The roots that span the same space as the first guesses, if they were found.

    They come with the rotation [guess, root] that best joins the two, and with the drifts of `in_held_solvent`.
    """
    assert solved.relaxation and isinstance(solved.solvent_terms, RelaxedTerms)
    roots = [excitation_of(solved.relaxation, root) for root in solved.solvent_terms.roots[state.multiplicity]]
    guesses = np.array(list(solved.guesses.values())[: len(lengths)])
    inside = overlaps(guesses, (root.x for root in roots)).sum(axis=0)
    same = np.argsort(-inside)[: len(lengths)]
    if len(same) < len(lengths) or inside[same].min() < SAME_STATE:
        return None
    if inside[same].min() < _UNMIXED:
        text = f"{state.label}: The solvent polarises it so much that its gradient and dipole are only rough."
        log(f"    WARNING: {text}")
        Flag("rough_solvent_derivatives", text, state.label).warn()
    roots = [roots[n] for n in same]
    space, irrep = solved.hamiltonian.space, roots[0].irrep
    x = np.array(
        [amplitudes[space.pairs(irrep)] for amplitudes in (*(lengths[:, None, None] * guesses), *(r.x for r in roots))]
    )
    duals = x
    if solved.hybrid and len(roots) > 1:
        shared = solved.hybrid.shared
        duals = x + shared.full(state.multiplicity, irrep, x, np.array([[0, 0, 0, shared.weights.norm]]))[0]  # S X.
    before, now = np.split(duals, 2)
    metric = before @ x[len(roots) :].T
    turn = linalg.polar(metric)[0]
    return roots, turn, np.array([space.matrix(irrep, drift) for drift in turn.T @ (metric @ now - before)])


@contextmanager
def restoring_variables() -> Iterator[None]:
    """Restore Psi4's variables, which each SCF sets."""
    scalars, arrays = core.scalar_variables(), core.array_variables()
    try:
        yield
    finally:
        core.clean_variables()
        for name, value in scalars.items():
            core.set_scalar_variable(name, value)
        for name, value in arrays.items():
            core.set_array_variable(name, value)
