"""One solved state, in the form that every method hands to the analysis."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from ..records import Term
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

    @property
    def energy(self) -> float:
        return self.final.energy + self.solvent_shift


def with_solvent(hamiltonian: Hamiltonian, solutions: Sequence[Solution]) -> list[Solution]:
    shifts = hamiltonian.solvent_shifts([(s.final.irrep, s.final.vectors) for s in solutions])
    return [replace(solution, solvent_shift=shift) for solution, shift in zip(solutions, shifts)]
