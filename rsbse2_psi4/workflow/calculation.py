"""One SCF with its excited states, and the derivatives that its integrals give for as long as they are kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from ..analysis.state_flags import ground_state_limits, hydrogen_bonds, partners_left_out
from ..analysis.states import describe_states
from ..flags import texts_of
from ..host.compat import core
from ..host.environment import keyword_charges
from ..host.gradient import objectives
from ..host.gradient.relaxed_density import Objective
from ..host.gradient.state_properties import Properties, properties
from ..host.log import StepTimer, log
from ..host.provenance import provenance
from ..host.request import Need, Request
from ..labels import GROUND
from ..output import table
from ..records import State
from ..results import Result
from ..settings import Settings
from ..theory.properties.double_character import with_double_character
from ..theory.solution import Solution
from ..theory.solvent_response.linearised import Linearised
from ..theory.solvent_response.unrelaxed import UnrelaxedTerms
from .solving import Solved, solve, with_roots
from .state_pairs import SpinOrbit, dipole_elements


class Calculation:
    """The states of one molecule at one geometry. Making it runs the SCF and solves for the roots.

    Its methods name a state by its label, and the ground state as "S0". They need the integrals, which take most of
    the job's memory and are kept until `release`.
    """

    result: Result
    """The result. Its states have no dipoles, and its triplets no radiative rates until `add_radiative_rates`."""

    def __init__(self, molecule: core.Molecule, settings: Settings, request: Request, timer: StepTimer) -> None:
        log(table.banner(settings))
        needs_densities = settings.dipoles or objectives.has_exact_terms(settings)
        self.request = replace(request, need=max(request.need, Need.DENSITY if needs_densities else Need.ENERGY))
        self.molecule, self.timer = molecule, timer
        self._solved: Solved | None = solve(molecule, settings, self.request, timer)
        solved = self.solved
        self.wfn, self.transitions = solved.ground.wfn, solved.transitions
        self.scf_energy, self.space = float(core.variable("SCF TOTAL ENERGY")), solved.reference.hamiltonian.space
        self.approximations = solved.ground.builder.approximations
        self.next_scf = solved.ground.again(request.scf)
        """The request for an SCF nearby, which starts from these orbitals."""
        self.solutions: dict[str, Solution] = {}
        self.amplitudes: dict[str, np.ndarray] = {}
        """The amplitudes [X or Y, i, a] of each state, by its label."""
        self.linearised: dict[str, Linearised] = {}
        """The coefficients of dE for each state whose derivatives have been taken with a state-specific term."""
        self._spin_orbit: SpinOrbit | None = None
        self._describe()

    def find_singlets(self, count: int, following: bool = False) -> None:
        """Solve for so many singlets with the integrals at hand: after `Request.states_later`, or to get more."""
        solved = self.solved
        guesses = dict(islice((self.transitions.amplitudes or solved.guesses).items(), count))
        settings = solved.settings.with_counts({1: count})
        self._solved = with_roots(replace(solved, settings=settings, guesses=guesses), self.timer, following)
        self._describe()

    def _describe(self) -> None:
        with self.solved.resources:
            self.result = self._result(self._describe_states())
            self._join_states()

    @property
    def solved(self) -> Solved:
        assert self._solved, "The integrals have been released."
        return self._solved

    def can_give(self, need: Need) -> bool:
        return self._solved is not None and self.request.need >= need

    def release(self) -> None:
        """Free the integrals."""
        self._solved = self._spin_orbit = None

    def _describe_states(self) -> list[State]:
        solved = self.solved
        settings, solutions = solved.settings, solved.solutions
        if solved.relaxation and solutions and objectives.has_exact_terms(settings):
            with self.timer("Relaxed densities"):
                solutions = objectives.with_exact_terms(solved.relaxation, solved.solvent_terms, solutions)
        with self.timer("Excited states"):
            solutions = with_double_character(solved.hamiltonian, solutions, settings)
            solutions = sorted(solutions, key=lambda solution: (solution.final.multiplicity, solution.energy))
            static = solved.hybrid.shared.static if solved.hybrid else None
            limits = ground_state_limits(
                solved.reference, solved.hamiltonian, solutions, settings, solved.quasiparticles, static
            )
            described = describe_states(solved.reference, solutions, limits)
        for (state, amplitudes), solution in zip(described.items(), solutions):
            self.solutions[state.label], self.amplitudes[state.label] = solution, amplitudes
            self.transitions.amplitudes[state.label] = amplitudes[0]
        return list(described)

    def _result(self, states: Sequence[State]) -> Result:
        solved = self.solved
        return Result(
            settings=solved.settings,
            **provenance(self.wfn),
            ground_state_energy=self.scf_energy + (solved.hybrid.correlation_energy if solved.hybrid else 0.0),
            solvation_energy=solved.ground.builder.solvation_energy,
            homo_energy=self.space.homo,
            lumo_energy=self.space.lumo,
            singlets=tuple(state for state in states if state.multiplicity == 1),
            triplets=tuple(state for state in states if state.multiplicity == 3),
            quasiparticles=solved.quasiparticles,
            notes=(
                *solved.ground.notes,
                *partners_left_out(self.space, solved.settings),
                *texts_of(hydrogen_bonds(solved.settings)),
            ),
            _transitions=self.transitions,
        )

    def _join_states(self) -> None:
        """Add the matrix elements between states that the settings ask for."""
        settings = self.result.settings
        if settings.spin_orbit and self.result.triplets:
            with self.timer("Spin-orbit coupling"):
                self._spin_orbit = SpinOrbit(self.solved, self.result, self.amplitudes, self.solutions)
            self.result = self._spin_orbit.with_couplings(self.result)
        if settings.excited_absorption:
            self.result = replace(
                self.result, dipole_elements=dipole_elements(self.solved, self.result, self.amplitudes)
            )

    def add_radiative_rates(self, triplets: Sequence[str]) -> None:
        """Give these triplets their sublevels, if `spin_orbit` is set. That uses up the solver's subspaces."""
        if self._spin_orbit and triplets:
            with self.solved.resources, self.timer("Spin-orbit coupling"):
                self.result = self.result.with_states(
                    self._spin_orbit.with_radiative_rate(self.result.state(label)) for label in triplets
                )
        self.solved.subspaces.clear()

    def gap_to_neighbour(self, label: str) -> float:
        """The distance in hartree to the nearest other root of the state's spin and irrep."""
        root = self.solutions[label].final
        distances = np.sort(np.abs(self.solved.ritz_values[root.multiplicity, root.irrep] - root.energy))
        return float(distances[1:].min(initial=np.inf))

    def spans_irreps(self, label: str) -> bool:
        """Whether the solvent couples the state to roots of other irreps, so that it has no derivatives here."""
        terms = self.solved.solvent_terms
        return label != GROUND and isinstance(terms, UnrelaxedTerms) and terms.spans_irreps(self.solutions[label])

    def derivatives(self, label: str, gradient: bool, guess: np.ndarray | None = None) -> Properties:
        """The relaxed density and dipole of a state, and if asked the gradient of its total energy.

        `guess` is the Z-vector of a nearby geometry. If the solvent responds to relaxed densities, `HeldSolvent` has
        to add the rest of that term.
        """
        solved = self.solved
        assert solved.relaxation
        log(f"\n    The derivatives of {'the ground state' if label == GROUND else label}")
        with solved.resources:
            if label == GROUND:
                objective = Objective()
            elif isinstance(terms := solved.solvent_terms, UnrelaxedTerms) and terms.fall:
                with self.timer("Relaxed densities"):
                    self.linearised[label] = terms.linearised(self.solutions[label])
                    objective = objectives.solvated_state_objective(solved.relaxation, self.linearised[label])
            else:
                objective = objectives.state_objective(solved.relaxation, self.solutions[label])
            charges = self.point_charges if gradient else None
            return properties(self.wfn, solved.relaxation, replace(objective, guess=guess), charges, self.timer)

    def excitation_gradient(self, label: str) -> np.ndarray:
        """The gradient ∂ω/∂x of an excitation energy, as [atom, xyz] in Eh/bohr.

        In a solvent, ω is that in the ground state's reaction field, without the solvent's terms for the state.
        """
        solved = self.solved
        assert solved.relaxation
        log(f"\n    The gradient of the excitation energy of {label}")
        with solved.resources:
            objective = objectives.excitation_objective(solved.relaxation, self.solutions[label])
            gradient = properties(self.wfn, solved.relaxation, objective, self.point_charges, self.timer).gradient
        assert gradient is not None
        return gradient

    @property
    def point_charges(self) -> np.ndarray | None:
        return keyword_charges(self.request.scf.keywords)
