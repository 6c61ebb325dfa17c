"""The terms of the response `relaxed`, which are both added to a root that was found in the frozen solvent:

    2 (T|R_∞|T)          T = X + Y, the transition density of a singlet, with its de-excitations
    ½ (Δρ|R|Δρ)          Δρ, the relaxed change of the density

Neither density feels the solvent's response, neither to itself nor to the other. So each meets it exactly once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ...settings import Settings
from ...solvers.shifts import RitzPair, Shift
from ..double_hybrid.deexcitations import FirstOrderY
from ..solution import Solution
from ..tdrsh.response_matrix import Hamiltonian, ResponseMatrix
from ..tdrsh.roots import Root
from .fields import Fields, Pair, PairCharges
from .orbital_response import OrbitalResponse
from .relaxed_change import RelaxedChange
from .unrelaxed import UnrelaxedTerms

_WITH_Y = 0.7
"""The share of the TDA's linear term that is left with de-excitations. Dyes have 0.56 to 0.71."""
_RELATIVE_ERROR = 0.3
"""The estimates of both terms are good to this share."""
_SURELY_BRIGHT, _FIRST_BAND = 0.01, 0.015
"""An oscillator strength, and hartree (0.4 eV). No state that lies further above such a one emits."""


def _relaxed_or_rough(
    relaxed: PairCharges, rough: PairCharges, higher: set[Root], pairs: Sequence[Pair], irrep: int
) -> np.ndarray:
    """The charges of each ρ_nk. They are rough if either root is among the `higher`."""
    charges: dict[Pair, np.ndarray] = {}
    for form in (relaxed, rough):
        if chosen := [pair for pair in pairs if higher.isdisjoint(pair) == (form is relaxed)]:
            charges.update(zip(chosen, form(chosen, irrep)))
    return np.array([charges[pair] for pair in pairs])


class RelaxedTerms(UnrelaxedTerms):
    reach = 0.011, 0.026
    """Hartree (0.3 and 0.7 eV). To localise a state across a wider gap, a part would need a slow term above 0.35 eV."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        response: OrbitalResponse,
        settings: Settings,
        minimising: bool,
        dipole: np.ndarray | None = None,
        unrelaxed: bool = False,
    ) -> None:
        """With the `dipole` operator [xyz, i, a], the states above the first bright band keep the search's rough Δρ.

        That puts their state-specific terms up to 0.05 eV off in equilibrium, and half as much in an absorption.
        With `unrelaxed`, all states do.
        """
        assert hamiltonian.reaction
        super().__init__(hamiltonian.reaction, hamiltonian.space, settings, minimising, response.screened)
        self._hamiltonian = hamiltonian
        self._dipole, self._higher = dipole, set[Root]()
        self._change = None if unrelaxed else RelaxedChange(hamiltonian, response, settings, dipole is not None)
        if self._change:
            form = partial(_relaxed_or_rough, self._change.charges, self._rough_charges, self._higher)
            self._fields = Fields(self._reaction, form)
        self._known_transitions: dict[Root, np.ndarray] = {}

    def _linear_terms(self, roots: Sequence[Root], transition: Callable[[Root], np.ndarray]) -> np.ndarray:
        """The linear terms L[n,k] = 2 (T_n|R_∞|T_k)."""
        linear = np.zeros((len(roots), len(roots)))
        for irrep in self._space.irreps:
            if singlets := [n for n, root in enumerate(roots) if (root.multiplicity, root.irrep) == (1, irrep)]:
                charges = self._reaction.seen(np.array([transition(roots[n]) for n in singlets]), irrep)
                potentials, induced = self._reaction.continuum.induced(charges, irrep)
                linear[np.ix_(singlets, singlets)] = -2 * self._reaction.medium.optical * potentials @ induced.T
        return (linear + linear.T) / 2

    def _linear(self, roots: Sequence[Root]) -> np.ndarray:
        return self._linear_terms(roots, self._known_transitions.__getitem__)

    def _rough_linear(self, roots: Sequence[Root]) -> np.ndarray:
        return self._linear_terms(roots, lambda root: root.vectors.sum(0)) * (_WITH_Y if self._settings.tda else 1)

    def estimates(self, multiplicity: int, irreps: Sequence[int], requests: Sequence[RitzPair]) -> list[Shift]:
        return [
            Shift(shift.value, -_RELATIVE_ERROR * shift.value)
            for shift in super().estimates(multiplicity, irreps, requests)
        ]

    def _transitions(self, irrep: int, singlets: Sequence[Solution]) -> np.ndarray:
        """The transition amplitudes X + Y. Only the double hybrid and full response have them already."""
        parts = np.array([(s.for_moments or s.final).vectors for s in singlets])
        if parts.shape[1] > 1:
            return parts.sum(1)
        x, omega = parts[:, 0], np.array([s.final.energy for s in singlets])
        return x + FirstOrderY(ResponseMatrix(self._hamiltonian, 1, irrep), x, omega, self._settings).y()

    def _above_the_first_band(self, singlets: Sequence[Root], dipole: np.ndarray) -> list[Root]:
        omega = np.array([root.energy for root in singlets])
        moments = [np.tensordot(dipole, self._space.matrix(root.irrep, root.vectors[0])) for root in singlets]
        bright = 4 / 3 * omega * np.sum(np.square(moments), axis=1) > _SURELY_BRIGHT
        energies = omega - np.diag(self._rough_fields.between(singlets, np.eye(len(singlets), dtype=bool)))
        return list(compress(singlets, energies > energies[bright].min(initial=np.inf) + _FIRST_BAND))

    def with_individual_terms(self, solutions: Sequence[Solution]) -> list[Solution]:
        if self._dipole is not None and solutions[0].final.multiplicity == 1:
            self._higher.update(self._above_the_first_band([s.final for s in solutions], self._dipole))
        if self._change:
            self._change.add_roots(solutions)
        for irrep in self._space.irreps:
            if singlets := [s for s in solutions if (s.final.multiplicity, s.final.irrep) == (1, irrep)]:
                self._known_transitions.update(zip((s.final for s in singlets), self._transitions(irrep, singlets)))
        linear = np.diag(self._linear([s.final for s in solutions])).tolist()
        return [
            replace(s, linear_shift=term, change=self._fields.charges[s.final, s.final])
            for s, term in zip(super().with_individual_terms(solutions), linear)
        ]
