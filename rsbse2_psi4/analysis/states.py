"""Describe solved roots as the states that users see, with a warning on each doubtful one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..records import BOHR_ANGSTROM, HARTREE_EV, OrbitalPair, Quasiparticle, State, Term
from ..theory.properties import Shape, natural_transition_orbitals, transition_moments
from ..theory.reference import Reference
from ..theory.response import Solution
from ..theory.second_order import TERMS
from ..theory.space import Space

_Z_RANGE = 0.15
"""Ordinary roots have Z within 0.1 of 1. Beyond this, one linear step in the frequency cannot be trusted."""
_LARGE_Y = 0.1
"""Y² is near 0.01 for ordinary roots, and diverges at an instability."""
_POLE_Z = 0.7
"""A quasiparticle that has lost this much of its weight is no longer one orbital."""
_ORBITAL_SHARE = 0.05
"""An orbital with a smaller share cannot move the state much, even if its energy is 1 eV off."""
_LEADING_WEIGHT = 0.01
"""Lighter orbital pairs are not listed."""
_OWN_SHARE = 0.75
"""A self-consistent root should lie mostly in the span of the TDRSH roots that were solved for."""


def describe_quasiparticles(reference: Reference, corrected: Space, z: np.ndarray) -> tuple[Quasiparticle, ...]:
    """In the order of the reference's orbitals, occupied first."""
    before, after = (np.concatenate(s.occupied + s.virtual).tolist() for s in (reference.hamiltonian.space, corrected))
    names = reference.occupied_names + reference.virtual_names
    occupied = [n < len(reference.occupied_names) for n in range(len(names))]
    return tuple(Quasiparticle(*row) for row in zip(names, occupied, before, after, z.tolist()))


def describe_states(
    reference: Reference, solutions: Sequence[Solution], quasiparticles: Sequence[Quasiparticle]
) -> dict[State, np.ndarray]:
    """Each state with its amplitudes [part, i, a]: singlets, then triplets, in order of final energy."""
    space = reference.hamiltonian.space
    described = {}
    for multiplicity in (1, 3):
        own = sorted((s for s in solutions if s.final.multiplicity == multiplicity), key=lambda s: s.final.energy)
        for number, solution in enumerate(own, 1):
            parts = np.array([space.matrix(solution.final.irrep, vector) for vector in solution.final.vectors])
            parts *= np.sign(parts[0].flat[np.argmax(np.abs(parts[0]))])
            warnings = tuple(_warnings(solution, own, parts[0], quasiparticles))
            described[_state(reference, solution, number, parts, warnings)] = parts
    return described


def _state(
    reference: Reference, solution: Solution, number: int, parts: np.ndarray, warnings: tuple[str, ...]
) -> State:
    root, terms = solution.final, solution.terms
    length, velocity, magnetic = transition_moments(reference.operators, root.multiplicity, parts)
    # The velocity moment is the dipole times the frequency that its vector belongs to, not the corrected one.
    from_velocity = -velocity / (solution.tdrsh.energy or np.inf)
    shape = Shape.of(reference.operators, parts[0])
    weights = parts[0] ** 2 - (parts[1:] ** 2).sum(0)
    leading = zip(*np.unravel_index(np.argsort(-weights, axis=None)[:10], weights.shape))
    nto_weights = natural_transition_orbitals(parts[0])[0]
    return State(
        multiplicity=root.multiplicity,
        number=number,
        irrep=reference.irreps[root.irrep],
        energy=root.energy,
        tdrsh_energy=solution.tdrsh.energy,
        z=solution.z,
        singles_weight=terms.singles_weight,
        oscillator_strength=float(2 / 3 * root.energy * length @ length) + 0.0,
        oscillator_strength_velocity=float(2 / 3 * root.energy * from_velocity @ from_velocity) + 0.0,
        rotatory_strength=float(length @ magnetic),
        rotatory_strength_velocity=float(from_velocity @ magnetic),
        transition_dipole=tuple(length.tolist()),
        transition_dipole_velocity=tuple(velocity.tolist()),
        magnetic_dipole=tuple(magnetic.tolist()),
        character=shape.character,
        hole_size=shape.hole_size * BOHR_ANGSTROM,
        electron_size=shape.electron_size * BOHR_ANGSTROM,
        electron_reach=shape.electron_reach * BOHR_ANGSTROM,
        separation=shape.separation * BOHR_ANGSTROM,
        pairs=tuple(
            OrbitalPair(reference.occupied_names[i], reference.virtual_names[a], float(weights[i, a]))
            for i, a in leading
            if weights[i, a] >= min(_LEADING_WEIGHT, weights.max())
        ),
        nto_weights=tuple(nto_weights[nto_weights >= _LEADING_WEIGHT].tolist()),
        terms=tuple(
            Term(f"{name}_{spin}", float(terms.values[t, s]), float(terms.slopes[t, s]))
            for t, name in enumerate(TERMS)
            for s, spin in enumerate(("os", "ss"))
            if not np.isnan(terms.values[t, s])
        ),
        warnings=warnings,
    )


def _warnings(
    solution: Solution, same_spin: Sequence[Solution], x: np.ndarray, quasiparticles: Sequence[Quasiparticle]
) -> Iterator[str]:
    lowest = min(solution.tdrsh.energy, solution.final.energy)
    if lowest <= 0:
        yield f"Negative root ({lowest * HARTREE_EV:.3f} eV): the closed-shell reference is unstable."
    if abs(solution.z - 1) > _Z_RANGE:
        yield f"Z = {solution.z:.3f} is far from 1: the root is near a pole of the kernel, and its energy is doubtful."
    if (backward := float(np.sum(solution.final.vectors[1:] ** 2))) > _LARGE_Y:
        yield f"Y² = {backward:.2f}: the reference is close to an instability, and this energy is doubtful."
    starts = [s.tdrsh.vectors[0] for s in same_spin if s.tdrsh.irrep == solution.final.irrep]
    inside = float(np.sum((np.array(starts) @ solution.final.vectors[0]) ** 2))
    if inside < _OWN_SHARE:
        yield f"The kernel mixes {1 - inside:.0%} of roots that were not asked for into this one. Ask for more states."
    shares = np.concatenate([np.sum(x**2, axis=1), np.sum(x**2, axis=0)])
    for orbital, share in zip(quasiparticles, shares):
        if share > _ORBITAL_SHARE and orbital.z < _POLE_Z:
            yield (
                f"Orbital {orbital.orbital}, which is {share:.0%} of this state, sits on a pole of the GW2 self-energy "
                f"(z = {orbital.z:.2f})."
            )
