"""One calculation: settings → ground state → integral factors → roots → correction → result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .analysis.flags import limits_of
from .analysis.states import describe_quasiparticles, describe_states
from .host.compat import core
from .host.log import Steps, log
from .host.provenance import provenance
from .host.reference import build_reference
from .host.scf import ground_state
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


@dataclass(frozen=True, eq=False)
class Calculation:
    wfn: core.Wavefunction
    result: Result
    scf_energy: float
    space: Space
    amplitudes: Mapping[State, np.ndarray]
    """[X or Y, i, a] for each state."""


def calculate(molecule: core.Molecule, settings: Settings, psi4_keywords: Mapping[str, Any]) -> Calculation:
    step = Steps()
    log(table.banner(settings))
    scratch = core.IOManager.shared_object().get_default_path()
    with Resources(core.get_memory(), core.get_num_threads(), scratch, log) as resources:
        with step("Ground state"):
            ground = ground_state(molecule, settings, psi4_keywords, resources)
        with step("Orbital integrals"):
            reference = build_reference(ground.wfn, ground.builder, settings, resources)
            hamiltonian = reference.hamiltonian
            log(table.sizes({**hamiltonian.sizes(), **resources.sizes()}))
        quasiparticles: tuple[Quasiparticle, ...] = ()
        if settings.gw2:
            with step("GW2 quasiparticle energies"):
                space, z = gw2.quasiparticles(hamiltonian.space, hamiltonian.factor)
                hamiltonian = replace(hamiltonian, space=space)
                quasiparticles = describe_quasiparticles(reference, space, z)
                log(table.quasiparticle_table(quasiparticles))
        solutions, correlation = _solve(hamiltonian, settings, step)
        with step("Excited states"):
            solutions = with_double_character(hamiltonian, solutions, settings)
            states = describe_states(
                reference, solutions, limits_of(reference, hamiltonian, solutions, settings, quasiparticles)
            )

    wfn, space, x = ground.wfn, reference.hamiltonian.space, {state.label: parts[0] for state, parts in states.items()}
    scf_energy = float(core.variable("SCF TOTAL ENERGY"))
    result = Result(
        settings=settings,
        **provenance(wfn),
        ground_state_energy=scf_energy + correlation,
        homo_energy=space.homo,
        lumo_energy=space.lumo,
        singlets=tuple(state for state in states if state.multiplicity == 1),
        triplets=tuple(state for state in states if state.multiplicity == 3),
        quasiparticles=quasiparticles,
        timings=tuple(step.seconds.items()),
        notes=tuple(ground.notes),
        _transitions=Transitions(wfn.basisset(), wfn.molecule().clone(), reference.occupied, reference.virtual, x),
    )
    log(table.report(result))
    return Calculation(wfn, result, scf_energy, space, states)


def _solve(hamiltonian: Hamiltonian, settings: Settings, step: Steps) -> tuple[list[Solution], float]:
    """The states, and the second-order part of the ground state's energy."""
    if settings.hybrid:
        with step("Ground-state correlation"):
            hybrid = Hybrid(hamiltonian, settings, log)
        with step("Roots with second-order terms"):
            return [state for spin in settings.counts for state in hybrid.states(spin)], hybrid.correlation_energy
    with step("TDRSH roots"):
        searches = find_roots(hamiltonian, settings, log)
    with step("Second-order correction"):
        return correct(hamiltonian, searches, settings, log), 0.0
