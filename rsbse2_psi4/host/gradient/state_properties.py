"""The relaxed dipoles and difference densities of a calculation's states, and the gradient of one of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...errors import CalculationError
from ...records import State, Vector
from ...solvers.davidson import DEGENERACY
from ...theory.gradient.lagrangian import Excitation
from ..compat import core
from ..log import StepTimer, log
from .forces import gradient
from .relaxed_density import Relaxation


@dataclass(frozen=True, eq=False)
class Properties:
    density: np.ndarray
    """Over atomic orbitals."""
    dipole: Vector
    gradient: np.ndarray | None


def all_properties(
    wfn: core.Wavefunction,
    relaxation: Relaxation,
    amplitudes: Mapping[State, np.ndarray],
    followed: State | None,
    dipoles: bool,
    charges: np.ndarray | None,
    step: StepTimer,
) -> dict[State | None, Properties]:
    """Of the followed state, or with `dipoles` of all. None stands for the ground state.

    Given point charges, of which there may be none, the followed state gets its gradient.
    """
    found = {}
    for state in [None, *amplitudes] if dipoles else [followed]:
        try:
            found[state] = _properties(wfn, relaxation, state, amplitudes, charges if state is followed else None, step)
        except CalculationError as error:
            if dipoles or charges is not None:
                raise
            log(f"    {error}")  # A dipole that nobody asked for must not cost the energy.
    return found


def _properties(
    wfn: core.Wavefunction,
    relaxation: Relaxation,
    state: State | None,
    amplitudes: Mapping[State, np.ndarray],
    charges: np.ndarray | None,
    step: StepTimer,
) -> Properties:
    excitation = None
    if state:
        irrep, frequency = list(wfn.molecule().irrep_labels()).index(state.irrep), state.energy - state.solvent_shift
        x, *partners = (
            np.sqrt(other.z) * parts[0]
            for other, parts in sorted(amplitudes.items(), key=lambda item: item[0] is not state)
            if (other.multiplicity, other.irrep) == (state.multiplicity, state.irrep)
            and abs(other.energy - other.solvent_shift - frequency) < DEGENERACY
        )
        excitation = Excitation(state.multiplicity, irrep, frequency, x, partners=tuple(partners))
    with step("Relaxed densities"):
        log(f"    {state.label if state else 'The ground state'}")
        relaxed = relaxation.relax(excitation, for_gradient=charges is not None)
        density, nuclear = relaxation.whole_density(relaxed), wfn.molecule().nuclear_dipole()
        operators = core.MintsHelper(wfn.basisset()).ao_dipole()
        x, y, z = (float(nuclear[n] + np.vdot(density, operators[n].np)) for n in range(3))
    if charges is None:
        return Properties(density, (x, y, z), None)
    with step("Analytic gradient"):
        return Properties(density, (x, y, z), gradient(wfn, relaxation, relaxed, charges))
