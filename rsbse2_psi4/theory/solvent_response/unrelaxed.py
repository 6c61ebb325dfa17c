"""The state-specific term ½ (Δρ|R|Δρ) of the responses `state_specific` and `both`, from the amplitudes alone.

The response `relaxed` shares the search with them, and the treatment of close roots in `solvent/levels.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...settings import Settings
from ...solvers.davidson import Partners
from ...solvers.shifts import RitzPair, Shift
from ..solution import Solution, SolventTerms, mixed
from ..solvent import levels
from ..solvent.continuum import Reaction
from ..tdrsh.roots import Root
from ..tensors.space import Space
from . import neighbours
from .fields import Fields, Pair
from .linearised import Linearised, linearised

_FALL = 0.12
"""Hartree for f = 1. The search starts with this fall, beside its margin, and takes a larger one once it sees it.

A full charge transfer between two distant groups of radius a falls by 1/a, so this is for groups of 4.4 Å."""
_UNCONVERGED = 1.2, 1e-3
"""The gap to a Ritz value above the cut can be too large by this factor, and then by this many hartree."""

Charges = Callable[[np.ndarray, int], np.ndarray]
"""A function that gives the charges of a stack of densities of one irrep, as the solvent sees them."""


def _from_amplitudes(
    reaction: Reaction, space: Space, charges: Charges, pairs: Sequence[Pair], irrep: int
) -> np.ndarray:
    def matrices(root: Root) -> np.ndarray:
        return np.array([space.matrix(root.irrep, vector) for vector in root.vectors])

    def difference(pair: Pair) -> np.ndarray:
        first = matrices(pair[0])
        return reaction.difference(first, first if pair[1] is pair[0] else matrices(pair[1]))

    return charges(np.array(reaction.continuum.resources.map(difference, pairs)), irrep)


class _Group(NamedTuple):
    """Close roots with their own terms, and the pairs of them whose densities count."""

    members: list[Solution]
    coupled: np.ndarray


class UnrelaxedTerms(SolventTerms):
    reach = 7e-4, 2.5e-3
    """Hartree (0.02 and 0.07 eV). Beyond, these responses give each root its own term, as other programs do."""

    def __init__(
        self, reaction: Reaction, space: Space, settings: Settings, minimising: bool, charges: Charges | None = None
    ) -> None:
        self._error = neighbours.gradient_error(settings, minimising)
        scale = reaction.medium.state_specific
        self.fall, self._slow = _FALL * scale, 1 - reaction.medium.optical / scale if scale else 0.0
        self._reaction, self._space, self._settings = reaction, space, settings
        self._rough_charges = partial(_from_amplitudes, reaction, space, charges or reaction.charges)
        """The charges that the search takes. A bound method in `Fields` would make a cycle, and the integrals would
        outlive their job."""
        self._fields = self._rough_fields = Fields(reaction, self._rough_charges)
        """The densities of the converged roots: for their terms, and rough ones to choose their neighbours."""
        self.roots: dict[int, list[Solution]] = {}
        """All converged roots by multiplicity, as they were before the solvent mixed them."""
        self._origins: dict[Root, tuple[_Group, int]] = {}
        """The group of each state, and its place there."""

    def _linear(self, roots: Sequence[Root]) -> np.ndarray:
        """L[n,k], for roots that `with_individual_terms` has seen. Here it is 0, being in the response matrix."""
        return np.zeros((len(roots), len(roots)))

    def _rough_linear(self, roots: Sequence[Root]) -> np.ndarray:
        """An estimate of L[n,k], for any roots."""
        return np.zeros((len(roots), len(roots)))

    def _close_roots(
        self, roots: Sequence[Root], linear: np.ndarray, fields: Fields, coupled: np.ndarray
    ) -> levels.CloseRoots:
        omega, irreps = np.array([root.energy for root in roots]), [root.irrep for root in roots]
        return levels.CloseRoots(omega, linear, fields.among(roots, coupled), irreps, self._slow, self.reach)

    def _ritz_roots(
        self, multiplicity: int, irreps: Sequence[int], pairs: Sequence[RitzPair]
    ) -> tuple[list[Root], np.ndarray, np.ndarray]:
        """The Ritz pairs as roots, their gaps, and a mask of the pairs of roots that are similar or of one level."""
        roots = [Root(multiplicity, irreps[block], value, vectors) for block, value, vectors in pairs]
        gaps = levels.energy_gaps(np.array([root.energy for root in roots]))
        return (
            roots,
            gaps,
            neighbours.similar_pairs(self._space, roots, gaps < self.reach[1]) | (gaps < levels.ONE_LEVEL[0]),
        )

    def estimates(self, multiplicity: int, irreps: Sequence[int], requests: Sequence[RitzPair]) -> list[Shift]:
        """An estimate of the solvent's terms for each Ritz pair, with similar ones taken together.

        Mixed evenly, two opposite transfers of charge have no term alone, and the search would pass them over.
        """
        roots, _, coupled = self._ritz_roots(multiplicity, irreps, requests)
        fields = Fields(self._reaction, self._rough_charges)
        shifts = -np.diag(fields.between(roots, coupled))
        for group in (group for group in neighbours.groups(coupled) if len(group) > 1):
            chosen = coupled[np.ix_(group, group)]
            close = self._close_roots([roots[n] for n in group], np.zeros(chosen.shape), fields, chosen)
            shifts[group] = close.energies(levels.ROUGHLY_SETTLED) - close.omega
        return [Shift(value, 0.0) for value in (shifts + np.diag(self._rough_linear(roots))).tolist()]

    def partners(self, multiplicity: int, irreps: Sequence[int]) -> Partners:
        return partial(self._partners, multiplicity, irreps)

    def _partners(
        self, multiplicity: int, irreps: Sequence[int], pairs: Sequence[RitzPair], excess: np.ndarray
    ) -> Iterator[int]:
        """The numbers of the Ritz pairs that the wanted roots' terms depend on.

        `excess` is how far each Ritz pair is above the cut.
        """
        roots, gaps, alike = self._ritz_roots(multiplicity, irreps, pairs)
        fields, wanted = Fields(self._reaction, self._rough_charges), excess < 0
        least_gaps = np.maximum(gaps / _UNCONVERGED[0] - _UNCONVERGED[1], 0)
        chosen = (least_gaps < self.reach[1]) & (wanted[:, None] != wanted) | alike & ~np.outer(wanted, wanted)
        if chosen.sum() > np.trace(chosen):
            np.fill_diagonal(chosen, False)
            np.fill_diagonal(chosen, chosen.any(axis=1))
            coupling = self._rough_couplings(roots, gaps, fields, chosen)
            weights = chosen * levels.weights(least_gaps, coupling, self.reach) * (1 - np.eye(len(roots)))
            may_be_wanted = excess < 2 * np.sum(weights * coupling, axis=1)
            yield from np.flatnonzero(may_be_wanted | weights[may_be_wanted].any(axis=0)).tolist()
        if self._settings.follow or self._settings.dipoles:
            for n, k in np.argwhere(np.outer(wanted, ~wanted)).tolist():
                if neighbours.too_close_for_differences(
                    fields, roots[n], roots[k], least_gaps[n, k], self._settings, self._error
                ):
                    yield k

    def _rough_couplings(
        self, roots: Sequence[Root], gaps: np.ndarray, fields: Fields, chosen: np.ndarray
    ) -> np.ndarray:
        return neighbours.ROUGH * levels.couplings(gaps, self._rough_linear(roots), fields.between(roots, chosen))

    def with_individual_terms(self, solutions: Sequence[Solution]) -> list[Solution]:
        terms = np.diag(self._fields.between([s.final for s in solutions], np.eye(len(solutions), dtype=bool)))
        return [replace(solution, solvent_shift=-term) for solution, term in zip(solutions, terms.tolist())]

    def with_neighbours(self, solutions: Sequence[Solution]) -> list[Solution]:
        roots = [solution.final for solution in solutions]
        self.roots[roots[0].multiplicity] = list(solutions)
        gaps = levels.energy_gaps(np.array([root.energy for root in roots]))
        coupled = gaps < self.reach[1]
        if coupled.sum() > len(roots):
            coupled = levels.weights(gaps, self._rough_couplings(roots, gaps, self._rough_fields, coupled), self.reach)
            coupled = (coupled > 0) | (gaps < levels.ONE_LEVEL[1])
        between = self._fields.between(roots, coupled)
        weights = levels.weights(gaps, levels.couplings(gaps, self._linear(roots), between), self.reach)
        coupled &= (weights > 0) | (gaps < levels.ONE_LEVEL[1])
        states: dict[int, Solution] = {}
        for numbers in neighbours.groups(coupled):
            group = _Group([solutions[n] for n in numbers], coupled[np.ix_(numbers, numbers)])
            states.update(zip(numbers.tolist(), self._states(group)))
        return [states[n] for n in range(len(solutions))]

    def _states(self, group: _Group) -> list[Solution]:
        roots, states = [member.final for member in group.members], []
        close = self._close_roots(roots, self._linear(roots), self._fields, group.coupled)
        for place, (c, energy) in enumerate(zip(close.vectors.T, close.energies().tolist())):
            state, linear = mixed(group.members, c, place), float(c @ close.linear @ c)
            change = None if state.change is None else self._fields.combined(roots, np.outer(c, c))
            shift = energy - state.final.energy - linear
            states.append(replace(state, linear_shift=linear, solvent_shift=shift, change=change))
            self._origins[state.final] = group, place
        return states

    def with_densities(self, states: Sequence[Solution], symmetric: Callable[[Pair], np.ndarray]) -> list[Solution]:
        """The same states, with these charges for each totally symmetric ρ_nk from here on."""
        form = self._fields.form
        self._fields = Fields(
            self._reaction, lambda pairs, irrep: form(pairs, irrep) if irrep else np.array(list(map(symmetric, pairs)))
        )
        origins = [self._origins[state.final] for state in states]
        again = {key: self._states(group) for key, group in {id(group): group for group, _ in origins}.items()}
        return [again[id(group)][place] for group, place in origins]

    def spans_irreps(self, state: Solution) -> bool:
        """Whether its term has densities that are not totally symmetric."""
        return len({member.final.irrep for member in self._origins[state.final][0].members}) > 1

    def linearised(self, state: Solution) -> Linearised:
        """The derivatives of the energy of a state that does not span irreps.

        Its group is joined by the roots that are `too_close_for_differences` to any member.
        """
        (members, coupled), place = self._origins[state.final]
        roots, size = [member.final for member in members], len(members)
        derivatives = self._close_roots(roots, self._linear(roots), self._fields, coupled).derivatives(place)

        def too_close(member: Root, other: Root) -> bool:
            gap = abs(member.energy - other.energy)
            return neighbours.too_close_for_differences(
                self._rough_fields, member, other, gap, self._settings, self._error
            )

        others = (other for other in self.roots[state.final.multiplicity] if other.final not in roots)
        members = members + [other for other in others if any(too_close(root, other.final) for root in roots)]
        roots, inside = [member.final for member in members], np.arange(len(members)) < size
        w = self._fields.among(roots, inside[:, None] | inside)
        return linearised(
            members, derivatives, w, partial(self._fields.combined, roots), self._settings.relaxes_density, self._error
        )
