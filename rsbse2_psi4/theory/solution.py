"""One solved state, in the form that every method hands to the analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..records import Term
from .solvent.levels import SolventTerm, with_neighbours
from .tdrsh.response_matrix import Hamiltonian
from .tdrsh.roots import Root


class SecondOrderTerms(Protocol):
    """The unweighted terms of one state. Each method has its own."""

    def listed(self) -> tuple[Term, ...]: ...

    @property
    def background(self) -> float:
        """For `DoubleCharacter`."""


@dataclass(frozen=True)
class DoubleCharacter:
    """Squared norms, beside 1 for X."""

    background: float
    pairs: float

    @property
    def share(self) -> float:
        return 1 - 1 / (1 + self.background + self.pairs)


@dataclass(frozen=True, eq=False)
class Solution:
    tdrsh: Root
    final: Root
    terms: SecondOrderTerms
    z: float
    explained: float = 1.0
    """How much of the final vector lies in the span of the TDRSH roots that were solved for."""
    surely_in_place: bool = True
    """False where a lower root may have been missed."""
    for_moments: Root | None = None
    """The X, Y and frequency of the transition moments, where these are not the final ones."""
    doubles: DoubleCharacter | None = None
    solvent_shift: float = 0.0
    """The state-specific term, which the final root does not have."""
    mixing_gain: float = 0.0
    """How far the solvent would lower it, by mixing in another level."""

    @property
    def energy(self) -> float:
        return self.final.energy + self.solvent_shift


def solvent_terms(hamiltonian: Hamiltonian, roots: Sequence[Root], own: Sequence[float]) -> list[SolventTerm]:
    """For all final roots of one spin, given the term that each has by itself."""
    if not (hamiltonian.reaction and hamiltonian.solvent_fall):
        return [SolventTerm(0.0)] * len(roots)
    amplitudes, energies = [(r.irrep, r.vectors) for r in roots], np.array([root.energy for root in roots])
    return with_neighbours(hamiltonian.reaction, hamiltonian.space, amplitudes, energies, own)


def with_solvent(hamiltonian: Hamiltonian, solutions: Sequence[Solution]) -> list[Solution]:
    """Each with the term that it has by itself."""
    shifts = hamiltonian.solvent_shifts([(s.final.irrep, s.final.vectors) for s in solutions])
    return [replace(solution, solvent_shift=shift) for solution, shift in zip(solutions, shifts)]
