"""What is to be differentiated for a state, with the terms of its solvent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...settings import Settings
from ...solvers.davidson import DEGENERACY
from ...theory.double_hybrid.deexcitations import FirstOrderY
from ...theory.double_hybrid.eigenproblem import HybridMatrix
from ...theory.gradient.amplitude_response import with_response
from ...theory.gradient.lagrangian import Excitation
from ...theory.solution import Solution
from ...theory.tdrsh.response_matrix import ResponseMatrix
from ..solvent import solvent_forces
from .relaxed_density import Objective, Relaxation


def _excitation(relaxation: Relaxation, solution: Solution, weight: float = 1.0) -> Excitation:
    root = solution.final
    x = np.sqrt(solution.z) * relaxation.hamiltonian.space.matrix(root.irrep, root.vectors[0])
    return Excitation(root.multiplicity, root.irrep, root.energy, x, weight)


def polarisation_of(relaxation: Relaxation, solution: Solution) -> np.ndarray:
    """S⁻¹ v of its relaxed change of density."""
    assert relaxation.builder.solvent and solution.change is not None
    return relaxation.builder.solvent.continuum.induced(solution.change)[1]


def of_excitation(relaxation: Relaxation, solution: Solution) -> Objective:
    """The root's ω alone: neither the ground state's energy, nor the terms that a solvent adds to a root."""
    return Objective([_excitation(relaxation, solution)], ground=0.0)


def of_state(relaxation: Relaxation, solution: Solution, others: Sequence[Solution], at_zero: float) -> Objective:
    """Its total energy. Of a relaxed density's term it has only the part at λ = 0, whose weight is `at_zero`."""
    state = _excitation(relaxation, solution)
    solvent, reaction = relaxation.builder.solvent, relaxation.hamiltonian.reaction
    if not (solvent and reaction and solvent.medium.state_specific):
        return Objective([state])
    tdrsh = ResponseMatrix(relaxation.hamiltonian, state.multiplicity, state.irrep)
    if solution.change is None:
        fitted, holes, particles = solvent_forces.unrelaxed_term(solvent, reaction, state)
        objective, force = Objective([state], fitted), 2 * (state.x @ particles - holes @ state.x) / np.sqrt(solution.z)
    else:
        polarisation = polarisation_of(relaxation, solution)
        fitted = [solvent_forces.self_energy(solvent, relaxation.scf_density, polarisation)]
        if at_zero:
            fitted.append(solvent_forces.frozen(solvent, relaxation.scf_density, at_zero * polarisation))
        objective = Objective([replace(state, weight=1 + at_zero)], fitted)
        if state.multiplicity != 1:
            return objective
        objective, force = _with_linear_term(relaxation, objective, tdrsh)
    partners = [
        _excitation(relaxation, other).x
        for other in others
        if other is not solution
        and (other.final.multiplicity, other.final.irrep) == (state.multiplicity, state.irrep)
        and abs(other.final.energy - state.frequency) < DEGENERACY
    ]
    limits = relaxation.settings.r_convergence, relaxation.settings.maxiter
    hybrid = HybridMatrix(tdrsh, relaxation.shared, limits[0]) if relaxation.shared else None
    return replace(objective, states=with_response(objective.states[0], partners, force, tdrsh, hybrid, *limits))


def _with_linear_term(
    relaxation: Relaxation, objective: Objective, tdrsh: ResponseMatrix
) -> tuple[Objective, np.ndarray]:
    """Λ = 2 (T|R_∞|T) with T = x + y, for x of length 1. It comes with its force on x.

    y solves (A + σ) y = −B x, with σ = 2ω − x A x. So with t = ∂Λ/∂T and (A + σ) w = t,

        dΛ = explicit − w (dA y + dB x) + (w·y) (x dA x − 2 dω) + [t − B w + 2 (w·y) A x] · dx
    """
    (state,), solvent, reaction = objective.states, relaxation.builder.solvent, relaxation.hamiltonian.reaction
    assert solvent and reaction
    space, irrep = relaxation.hamiltonian.space, state.irrep
    x = state.x[space.pairs(irrep)][None] / np.linalg.norm(state.x)
    equation = FirstOrderY(tdrsh, x, np.array([state.frequency]), relaxation.settings)
    y = equation.y()
    t = 2 * reaction.product(irrep, x + y, solvent.medium.optical)
    w = equation.solve(t / (size := np.linalg.norm(t) or 1.0)) * size
    overlap = float(np.vdot(w, y))
    force = t - tdrsh.products(w)[1] + 2 * overlap * equation.ax
    x, y, w, force = (space.matrix(irrep, vector[0]) for vector in (x, y, w, force))
    transition, unit = reaction.holes @ (x + y) @ reaction.particles.T, replace(state, x=x, weight=overlap)
    explicit = solvent_forces.linear_term(solvent, solvent.medium.optical, irrep, (transition + transition.T) / 2)
    elements = [(unit, unit), (replace(state, x=w, weight=-1.0), replace(state, x=y, y=x))]
    return Objective(
        [replace(state, weight=state.weight - 2 * overlap)], [*objective.fitted, *explicit], elements
    ), force


def in_held_solvent(relaxation: Relaxation, solution: Solution, weight: float, polarisation: np.ndarray) -> Objective:
    """weight · ω, as a part of the derivative by λ in `workflow/held_solvent.py`."""
    assert relaxation.builder.solvent
    frozen = solvent_forces.frozen(relaxation.builder.solvent, relaxation.scf_density, weight * polarisation)
    return Objective([_excitation(relaxation, solution, weight)], [frozen], ground=0.0)


def has_exact_terms(settings: Settings) -> bool:
    """At the threshold of a gradient, the solvent answers the very density that the gradient has."""
    return settings.relaxes_density and not (settings.single_precision or settings.without_density)


def with_exact_terms(relaxation: Relaxation, solutions: Sequence[Solution]) -> list[Solution]:
    """With state-specific terms of which the gradient is the exact derivative. A level keeps one value."""
    solvent, exact = relaxation.builder.solvent, []
    assert solvent
    for solution in solutions:
        objective = Objective([_excitation(relaxation, solution)], ground=0.0, frozen_solvent=True)
        density = relaxation.orbitals @ relaxation.relax(objective, for_gradient=False).density @ relaxation.orbitals.T
        exact.append(solvent.probe.charges(density))
    new, old = (np.array(charges) for charges in (exact, [solution.change for solution in solutions]))
    errors = solvent.medium.state_specific / 2 * np.sum((new + old) * solvent.continuum.answer(new - old), axis=1)
    spins, energies = np.array([(s.final.multiplicity, s.energy) for s in solutions]).T
    level = (spins[:, None] == spins) & (np.abs(energies[:, None] - energies) < DEGENERACY)
    steps = level @ errors / level.sum(1)
    return [
        replace(solution, solvent_shift=solution.solvent_shift + step, change=change)
        for solution, step, change in zip(solutions, steps.tolist(), exact)
    ]
