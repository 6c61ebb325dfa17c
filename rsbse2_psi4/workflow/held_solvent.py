"""A state in held charges of the solvent. They give the derivatives of a relaxed density's state-specific term.

    ½ (Δρ|R|Δρ) = min over p of  ∂ω/∂λ + ½ p S p / f          in the solvent's charges q_0 + λ p, held as they are

The minimum is at the charges p = R Δρ, so p need not respond. What is left is the derivative by λ of an analytic
gradient or dipole. That is taken from one or two more calculations, whatever the number of atoms. A calculation at a
finite λ says how far the charges polarise the state in turn.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.states import level_of
from ..errors import CalculationError, DoubtfulResultWarning
from ..host.checks import excitation_count
from ..host.compat import core
from ..host.gradient.objectives import in_held_solvent, polarisation_of
from ..host.gradient.state_properties import Properties, properties
from ..host.log import StepTimer, log
from ..host.request import Need, ScfRequest
from ..host.transitions import Transitions
from ..records import State
from ..settings import Settings
from ..theory.solution import Solution
from .solving import Solved, solved

_CENTRAL = {0.1: 5.0, -0.1: -5.0}
"""λ and its weight. The error, of order λ², is about as small as the noise of two tight gradients."""
_FORWARD = {0.2: 5.0, 0.0: -5.0}
"""At a loose threshold the noise prevails, and one more calculation will do. That at 0 is the job's own."""
_SAME_STATE = 0.6
"""A squared overlap above one half can belong to only one root."""
_UNMIXED = 0.98
"""Below this, ω is far from linear in λ. A state with no close neighbour keeps 0.999."""
_TRIES = 3
"""Each asks for three times as many roots."""


def differences(settings: Settings) -> dict[float, float]:
    """The weight of each λ in the derivative. Empty if there is no such term."""
    if not (settings.relaxes_density and settings.medium and settings.medium.state_specific):
        return {}
    return _FORWARD if settings.single_precision else _CENTRAL


@dataclass(frozen=True, eq=False)
class HeldSolvent:
    """All that the further calculations need of the first one, whose integrals are gone by then."""

    molecule: core.Molecule
    settings: Settings
    scf: ScfRequest
    """With its orbitals as the guess, and q_0."""
    transitions: Transitions
    excitations: int
    polarisations: Mapping[State, np.ndarray]
    """−p/f."""

    @classmethod
    def of(
        cls, molecule: core.Molecule, scf: ScfRequest, found: Solved, states: Mapping[State, Solution]
    ) -> HeldSolvent:
        relaxation, wfn = found.relaxation, found.ground.wfn
        assert relaxation and relaxation.builder.solvent
        held = relaxation.builder.solvent.ground_state_charges(relaxation.scf_density)
        keywords = {**scf.keywords, "write_orbitals": False, "scf_do_properties": False}
        scf = replace(found.ground.again(scf), keywords=keywords, held=held)
        polarisations = {state: polarisation_of(relaxation, solution) for state, solution in states.items()}
        return cls(molecule, found.settings, scf, found.transitions, excitation_count(wfn), polarisations)

    def parts(self, state: State, charges: np.ndarray | None) -> Iterator[Properties]:
        """What the term adds to this state's properties. `charges` asks for the gradient too."""
        level = [member for member in level_of(state, self.polarisations) if member.irrep == state.irrep]
        for step, weight in differences(self.settings).items():
            if step:
                log(f"\n    {state.label} again, in {step:+g} of the charges that it induces in the solvent")
                yield self._part(level, step, weight, charges)

    def _part(self, level: Sequence[State], step: float, weight: float, charges: np.ndarray | None) -> Properties:
        state, medium, need = level[0], self.settings.medium, Need.DENSITY if charges is None else Need.GRADIENT
        assert medium
        timer = StepTimer()
        for count in self._counts(max(member.number for member in level)):
            with self._solved(state, step * medium.state_specific, count, need, timer) as found:
                if solution := _same_state(found, [member.label for member in level]):
                    assert found.relaxation
                    objective = in_held_solvent(found.relaxation, solution, weight, self.polarisations[state])
                    return properties(found.ground.wfn, found.relaxation, objective, charges, timer)
            del found
        raise CalculationError(f"The solvent mixes {state.label} with other states so much that it has no derivatives.")

    def growth(self, state: State, scale: float) -> float:
        """The factor m by which its Δρ has grown in its own charges, of this scale f. It is projected on the old Δρ."""
        log(f"\n    {state.label} again, in the charges that it induces in the solvent, with f = {scale:.3f}")
        for count in self._counts(state.number):
            if (potential := self._potential(state, scale, count)) is not None:
                assert self.settings.medium
                shift = -self.settings.medium.state_specific / 2 * potential @ self.polarisations[state]
                return float(shift / state.solvent_shift)
        raise CalculationError(f"In its own charges, {state.label} is lost among other states.")

    def _potential(self, state: State, scale: float, count: int) -> np.ndarray | None:
        """Of its Δρ on the cavity, if it is among so many roots."""
        with self._solved(state, scale, count, Need.ENERGY, StepTimer()) as found:
            squares = _overlaps(found, [state.label])[0] ** 2
            solvent, same = found.ground.builder.solvent, found.solutions[int(np.argmax(squares))]
            assert solvent and same.change is not None
            return solvent.continuum.induced(same.change)[0] if squares.max() > _SAME_STATE else None

    def _counts(self, first: int) -> list[int]:
        return sorted({min(first * 3**tried, self.excitations) for tried in range(_TRIES)})

    @contextmanager
    def _solved(self, state: State, scale: float, count: int, need: Need, timer: StepTimer) -> Iterator[Solved]:
        assert self.scf.held is not None
        scf = replace(self.scf, held=self.scf.held - scale * self.polarisations[state])
        anywhere = replace(self.settings, singlets_per_irrep=None, triplets_per_irrep=None, follow=None)
        settings = anywhere.with_counts({state.multiplicity: count})
        with _variables_kept(), solved(self.molecule, settings, need, scf, self.transitions, timer) as found:
            yield found


def _overlaps(found: Solved, labels: Sequence[str]) -> np.ndarray:
    """[earlier state, solution]."""
    space, roots = found.hamiltonian.space, [solution.final for solution in found.solutions]
    return np.array([[found.guesses[label][space.pairs(r.irrep)] @ r.vectors[0] for r in roots] for label in labels])


def _same_state(found: Solved, level: Sequence[str]) -> Solution | None:
    """The first of a level's members. It stays the same mixture of them, however the charges split the level."""
    solutions, overlaps = found.solutions, _overlaps(found, level)
    members = np.flatnonzero(np.sum(overlaps**2, axis=0) > _SAME_STATE)
    if len(members) < len(level):
        return None
    if np.sum(overlaps[0, members] ** 2) < _UNMIXED:
        text = f"{level[0]}: The solvent mixes it with a close state, so its gradient and dipole are only rough."
        log(f"    WARNING: {text}")
        warnings.warn(text, DoubtfulResultWarning, stacklevel=2)
    c, own = overlaps[0, members] / np.linalg.norm(overlaps[0, members]), [solutions[n] for n in members]
    vectors = np.tensordot(c, [s.final.vectors for s in own], 1)
    energy, z = (c**2 @ [(s.final.energy, s.z) for s in own]).tolist()
    return replace(own[0], final=replace(own[0].final, energy=energy, vectors=vectors / np.linalg.norm(vectors)), z=z)


@contextmanager
def _variables_kept() -> Iterator[None]:
    """Psi4's, which each SCF sets."""
    scalars, arrays = core.scalar_variables(), core.array_variables()
    try:
        yield
    finally:
        core.clean_variables()
        for name, value in scalars.items():
            core.set_scalar_variable(name, value)
        for name, value in arrays.items():
            core.set_array_variable(name, value)
