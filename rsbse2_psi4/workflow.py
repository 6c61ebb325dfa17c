"""One calculation: settings → ground state → integral factors → roots → correction → derivatives → result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .analysis.flags import limits_of
from .analysis.states import describe_quasiparticles, describe_states
from .host.compat import core
from .host.environment import own_charges
from .host.gradient.properties import Properties, all_properties
from .host.gradient.relaxation import Relaxation
from .host.log import Steps, log
from .host.provenance import provenance
from .host.reference import build_reference
from .host.scf import ground_state
from .host.shortcuts import Need
from .host.transitions import Transitions
from .output import table
from .records import Quasiparticle, State
from .results import Result
from .runtime.resources import Resources
from .settings import Settings
from .theory import gw2
from .theory.hybrid_states import Hybrid
from .theory.response import Solution, correct, find_roots, with_double_character
from .theory.space import Space
from .theory.tdrsh import Hamiltonian

GRADIENT_CONVERGENCE = 1e-6
"""A gradient is of first order in the error of X. In a large job, the other approximations hide that."""


@dataclass(frozen=True)
class Request:
    """What is wanted of the followed state, or without one of the ground state."""

    choose: Callable[[Sequence[State], Transitions], State | None]
    need: Need = Need.ENERGY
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


def calculate(
    molecule: core.Molecule, settings: Settings, psi4_keywords: Mapping[str, Any], request: Request
) -> Calculation:
    step, need = Steps(), max(request.need, Need.DENSITY if settings.dipoles else Need.ENERGY)
    log(table.banner(settings))
    scratch = core.IOManager.shared_object().get_default_path()
    with Resources(core.get_memory(), core.get_num_threads(), scratch, log) as resources:
        with step("Ground state"):
            ground = ground_state(molecule, settings, psi4_keywords, resources, need)
        if need is Need.GRADIENT and not ground.builder.shortcuts.taken:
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
            charges = own_charges(psi4_keywords) if need is Need.GRADIENT else None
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
        notes=tuple(ground.notes),
        _transitions=transitions,
    )
    log(table.report(result))
    amplitudes = {final[state]: parts for state, parts in states.items()}
    return Calculation(wfn, result, scf_energy, space, amplitudes, followed and final[followed], relaxed.get(followed))


def _solve(
    hamiltonian: Hamiltonian, settings: Settings, earlier: Mapping[str, np.ndarray], step: Steps
) -> tuple[list[Solution], Hybrid | None]:
    guesses = {spin: [x for label, x in earlier.items() if label[0] == letter] for spin, letter in ((1, "S"), (3, "T"))}
    if settings.hybrid:
        with step("Ground-state correlation"):
            hybrid = Hybrid(hamiltonian, settings, log)
        with step("Roots with second-order terms"):
            return [state for spin in settings.counts for state in hybrid.states(spin, guesses[spin])], hybrid
    with step("TDRSH roots"):
        searches = find_roots(hamiltonian, settings, log, guesses)
    with step("Second-order correction"):
        return correct(hamiltonian, searches, settings, log), None
