"""The steps from a molecule to its solved roots, with the integrals still at hand."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.states import describe_quasiparticles
from ..host.checks import excitation_count
from ..host.compat import core
from ..host.gradient.relaxed_density import Relaxation
from ..host.log import StepTimer, log
from ..host.request import Need, Request
from ..host.scf.fock import FockBuilder
from ..host.scf.ground_state import GroundState, ground_state
from ..host.scf.transformation import build_reference
from ..host.transitions import Transitions
from ..labels import SPIN_NAMES, StateLabel
from ..output import table
from ..records import Quasiparticle
from ..runtime.resources import GRADIENT_SHARE, Resources
from ..settings import Settings
from ..solvers.subspace import Subspace
from ..theory.bse2 import gw2
from ..theory.bse2.correction import correct, find_roots
from ..theory.double_hybrid.lowest_roots import DoubleHybrid
from ..theory.reference import Reference
from ..theory.solution import Solution, SolventTerms
from ..theory.solvent_response.relaxed import RelaxedTerms
from ..theory.solvent_response.unrelaxed import UnrelaxedTerms
from ..theory.tdrsh.response_matrix import Hamiltonian

GRADIENT_CONVERGENCE = 1e-6
"""The loosest `r_convergence` of a gradient. A gradient is of first order in the error of X. In a large job, the other
approximations hide that."""


@dataclass(frozen=True, eq=False)
class Solved:
    """The ground state and the solved roots of one calculation, with the integrals that later steps need."""

    settings: Settings
    """The settings as they were used."""
    ground: GroundState
    reference: Reference
    hamiltonian: Hamiltonian
    """The Hamiltonian of the states, which has the quasiparticles' energies if there are any."""
    quasiparticles: tuple[Quasiparticle, ...]
    transitions: Transitions
    guesses: Mapping[str, np.ndarray]
    """The earlier amplitudes in these orbitals."""
    hybrid: DoubleHybrid | None
    relaxation: Relaxation | None
    """What relaxed densities and gradients need, or None if only energies are wanted."""
    resources: Resources
    """The job's memory and threads. Enter this context for any further work."""
    solutions: list[Solution] = field(default_factory=list)
    solvent_terms: SolventTerms = field(default_factory=SolventTerms)
    subspaces: dict[tuple[int, int], Subspace] = field(default_factory=dict)
    """The eigensolver's subspaces by multiplicity and irrep, if `spin_orbit` is set and the TDA is used."""
    ritz_values: Mapping[tuple[int, int], np.ndarray] = field(default_factory=dict)
    """The eigensolver's Ritz values, by multiplicity and irrep."""


def solve(
    molecule: core.Molecule,
    settings: Settings,
    request: Request,
    timer: StepTimer,
    integrals: FockBuilder | None = None,
) -> Solved:
    """Run the SCF, transform the integrals, and find the roots.

    `integrals` is the builder of an earlier calculation at this geometry.
    """
    need = request.need
    with integrals.resources if integrals else resources_of_psi4(need) as resources:
        with timer("Ground state"), resources.array_pool.reusing():
            ground = ground_state(molecule, settings, request.scf, resources, need, integrals)
        settings = settings.within(excitation_count(ground.wfn))
        if need is Need.GRADIENT and not ground.builder.approximations.large_job:
            settings = replace(settings, r_convergence=min(settings.r_convergence, GRADIENT_CONVERGENCE))
        settings = replace(settings, r_convergence=max(settings.r_convergence, ground.builder.approximations.residual))
        with timer("Orbital integrals"), resources.array_pool.reusing():
            wfn, reference = ground.wfn, build_reference(ground.wfn, ground.builder, settings, resources)
            hamiltonian = reference.hamiltonian
            transitions = Transitions.from_wavefunction(wfn, reference.occupied, reference.virtual)
            log(table.sizes({**hamiltonian.sizes(), **resources.sizes()}))
        quasiparticles: tuple[Quasiparticle, ...] = ()
        if settings.gw2:
            with timer("GW2 quasiparticle energies"):
                space, z = gw2.quasiparticles(hamiltonian.space, hamiltonian.factor)
                hamiltonian = replace(hamiltonian, space=space)
                quasiparticles = describe_quasiparticles(reference, space, z)
                log(table.quasiparticle_table(quasiparticles))
        hybrid = None
        if settings.hybrid:
            with timer("Ground-state correlation"):
                hybrid = DoubleHybrid(hamiltonian, settings, log)
        shared = hybrid.shared if hybrid else None
        relaxation = Relaxation(wfn, ground.builder, hamiltonian, shared, settings, resources) if need else None
        guesses = transitions.carried(request.amplitudes) if request.amplitudes else {}
    parts = ground, reference, hamiltonian, quasiparticles, transitions, guesses, hybrid, relaxation, resources
    if request.states_later:
        return Solved(settings.with_counts({}), *parts)
    return with_roots(Solved(settings, *parts), timer, request.following)


def resources_of_psi4(need: Need = Need.ENERGY) -> Resources:
    """Psi4's memory, threads and scratch folder, for one calculation."""
    scratch = core.IOManager.shared_object().get_default_path()
    resources = Resources(core.get_memory(), core.get_num_threads(), scratch, log)
    resources.reserve(int(GRADIENT_SHARE * resources.memory) if need else 0)
    return resources


def with_roots(solved: Solved, timer: StepTimer, following: bool = False) -> Solved:
    """Find the roots that its settings ask for, from its guesses. `following` is that of a `Request`."""
    hamiltonian, settings, hybrid, earlier = solved.hamiltonian, solved.settings, solved.hybrid, solved.guesses
    guesses = {m: [x for label, x in earlier.items() if StateLabel.parse(label).multiplicity == m] for m in SPIN_NAMES}
    with solved.resources:
        solvent = _solvent_terms(solved)
        if hybrid:
            hybrid = DoubleHybrid(hamiltonian, settings, log, solvent, hybrid.shared)
            with timer("Roots with second-order terms"), reusing_arrays(hamiltonian):
                solutions = [one for spin in settings.counts for one in hybrid.states(spin, guesses[spin], following)]
            subspaces, ritz_values = hybrid.subspaces, hybrid.ritz_values
        else:
            with timer("TDRSH roots"):
                searches = find_roots(hamiltonian, settings, solvent, log, guesses)
            with timer("Second-order correction"):
                solutions = correct(hamiltonian, searches, settings, solvent, log)
            subspaces = {key: subspace for search in searches for key, subspace in search.subspaces.items()}
            ritz_values = {key: subspace.values for key, subspace in subspaces.items()}
            subspaces = subspaces if settings.spin_orbit and settings.tda else {}
    return replace(
        solved, hybrid=hybrid, solutions=solutions, solvent_terms=solvent, subspaces=subspaces, ritz_values=ritz_values
    )


def reusing_arrays(hamiltonian: Hamiltonian) -> AbstractContextManager[object]:
    """A context in which a large job reuses its work arrays, for a step with many products.

    The sums of a small job take other arrays, beside which spare ones would idle.
    """
    factor = hamiltonian.factor
    return nullcontext() if factor.importance is None else factor.resources.array_pool.reusing()


def _solvent_terms(solved: Solved) -> SolventTerms:
    reference, hamiltonian, settings = solved.reference, solved.hamiltonian, solved.settings
    builder = solved.ground.builder
    if reference.response:
        dipole = reference.operators.dipole if builder.approximations.for_bands else None
        unrelaxed = builder.approximations.unrelaxed
        return RelaxedTerms(hamiltonian, reference.response, settings, builder.for_minimum, dipole, unrelaxed)
    if hamiltonian.reaction and settings.has_state_specific_term:
        return UnrelaxedTerms(hamiltonian.reaction, hamiltonian.space, settings, builder.for_minimum)
    return SolventTerms()
