"""One calculation: settings → ground state → integral factors → roots → correction → derivatives → result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .analysis.flags import limits_of, partners_left_out
from .analysis.states import describe_quasiparticles, describe_states
from .host.checks import excitation_count
from .host.compat import core
from .host.environment import own_charges
from .host.gradient.relaxed_density import Relaxation
from .host.gradient.state_properties import Properties, all_properties
from .host.log import StepTimer, log
from .host.provenance import provenance
from .host.request import Need, ScfRequest
from .host.scf.ground_state import ground_state
from .host.scf.transformation import build_reference
from .host.transitions import Transitions
from .labels import SPIN_NAMES, StateLabel
from .output import table
from .records import Quasiparticle, State
from .results import Result
from .runtime.resources import GRADIENT_SHARE, Resources
from .settings import Settings
from .theory.bse2 import gw2
from .theory.bse2.correction import correct, find_roots
from .theory.double_hybrid.lowest_roots import DoubleHybrid
from .theory.properties.double_character import with_double_character
from .theory.solution import Solution
from .theory.tdrsh.response_matrix import Hamiltonian
from .theory.tensors.space import Space

GRADIENT_CONVERGENCE = 1e-6
"""A gradient is of first order in the error of X. In a large job, the other approximations hide that."""


@dataclass(frozen=True)
class Request:
    """What is wanted of the followed state, or without one of the ground state."""

    choose: Callable[[Sequence[State], Transitions], State | None]
    """Picks the followed state."""
    need: Need
    scf: ScfRequest
    earlier: Transitions | None = None
    """Of a nearby geometry, as the guess."""


@dataclass(frozen=True, eq=False)
class Calculation:
    wfn: core.Wavefunction
    result: Result
    scf_energy: float
    space: Space
    amplitudes: Mapping[State, np.ndarray]
    """[X or Y, i, a] for each state."""
    followed: State | None
    properties: Properties | None
    """Of the followed state, or without one of the ground state."""

    @property
    def energy(self) -> float:
        """The total one, of the same state."""
        return self.result.ground_state_energy + (self.followed.energy if self.followed else 0.0)


def calculate(molecule: core.Molecule, settings: Settings, request: Request) -> Calculation:
    step, need = StepTimer(), max(request.need, Need.DENSITY if settings.dipoles else Need.ENERGY)
    log(table.banner(settings))
    scratch = core.IOManager.shared_object().get_default_path()
    with Resources(core.get_memory(), core.get_num_threads(), scratch, log) as resources:
        resources.reserve(int(GRADIENT_SHARE * resources.memory) if need else 0)
        with step("Ground state"):
            ground = ground_state(molecule, settings, request.scf, resources, need)
        settings = settings.within(excitation_count(ground.wfn))
        if need is Need.GRADIENT and not ground.builder.approximations.large_job:
            settings = replace(settings, r_convergence=min(settings.r_convergence, GRADIENT_CONVERGENCE))
        with step("Orbital integrals"):
            wfn, reference = ground.wfn, build_reference(ground.wfn, ground.builder, settings, resources)
            hamiltonian, transitions = reference.hamiltonian, Transitions.of(wfn, reference.occupied, reference.virtual)
            log(table.sizes({**hamiltonian.sizes(), **resources.sizes()}))
        quasiparticles: tuple[Quasiparticle, ...] = ()
        if settings.gw2:
            with step("GW2 quasiparticle energies"):
                space, z = gw2.quasiparticles(hamiltonian.space, hamiltonian.factor)
                hamiltonian = replace(hamiltonian, space=space)
                quasiparticles = describe_quasiparticles(reference, space, z)
                log(table.quasiparticle_table(quasiparticles))
        guesses = transitions.carried(request.earlier) if request.earlier else {}
        solutions, hybrid = _solve(hamiltonian, settings, guesses, step)
        with step("Excited states"):
            solutions = with_double_character(hamiltonian, solutions, settings)
            states = describe_states(
                reference, solutions, limits_of(reference, hamiltonian, solutions, settings, quasiparticles)
            )
        transitions.amplitudes.update({state.label: parts[0] for state, parts in states.items()})
        followed, relaxed = request.choose(list(states), transitions), {}
        if need:
            relaxation = Relaxation(
                wfn, ground.builder, hamiltonian, hybrid.shared if hybrid else None, settings, resources
            )
            charges = own_charges(request.scf.keywords) if need is Need.GRADIENT else None
            relaxed = all_properties(wfn, relaxation, states, followed, settings.dipoles, charges, step)

    if None in relaxed:
        transitions.differences.update({s.label: p.density - relaxed[None].density for s, p in relaxed.items() if s})
    final = {state: replace(state, dipole=relaxed[state].dipole) if state in relaxed else state for state in states}
    space, scf_energy = reference.hamiltonian.space, float(core.variable("SCF TOTAL ENERGY"))
    result = Result(
        settings=settings,
        **provenance(wfn),
        ground_state_energy=scf_energy + (hybrid.correlation_energy if hybrid else 0.0),
        ground_state_dipole=relaxed[None].dipole if None in relaxed else None,
        solvation_energy=ground.builder.solvation_energy,
        homo_energy=space.homo,
        lumo_energy=space.lumo,
        singlets=tuple(state for state in final.values() if state.multiplicity == 1),
        triplets=tuple(state for state in final.values() if state.multiplicity == 3),
        quasiparticles=quasiparticles,
        timings=tuple(step.seconds.items()),
        notes=(*ground.notes, *partners_left_out(space, settings)),
        _transitions=transitions,
    )
    log(table.report(result))
    amplitudes = {final[state]: parts for state, parts in states.items()}
    return Calculation(wfn, result, scf_energy, space, amplitudes, followed and final[followed], relaxed.get(followed))


def _solve(
    hamiltonian: Hamiltonian, settings: Settings, earlier: Mapping[str, np.ndarray], step: StepTimer
) -> tuple[list[Solution], DoubleHybrid | None]:
    guesses = {m: [x for label, x in earlier.items() if StateLabel.parse(label).multiplicity == m] for m in SPIN_NAMES}
    if settings.hybrid:
        with step("Ground-state correlation"):
            hybrid = DoubleHybrid(hamiltonian, settings, log)
        with step("Roots with second-order terms"):
            return [state for spin in settings.counts for state in hybrid.states(spin, guesses[spin])], hybrid
    with step("TDRSH roots"):
        searches = find_roots(hamiltonian, settings, log, guesses)
    with step("Second-order correction"):
        return correct(hamiltonian, searches, settings, log), None
