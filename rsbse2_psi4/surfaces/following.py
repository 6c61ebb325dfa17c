"""How a state is known again: at another geometry, at another μ, in another solvent or in another conformer.

Two states are the same if their transition densities overlap. `overlaps` is that measure, and the limits stand below.
The densities are amplitudes that `Transitions.carried` has moved into the same orbitals, or, for a state that is read
from a folder, `fingerprint`s.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..analysis.states import level_of
from ..errors import InputError, LostState, TooManyStates
from ..host.compat import core
from ..host.log import StepTimer, log
from ..host.molecule import coordinates, distortion
from ..host.request import Need, Request
from ..host.transitions import Transitions
from ..labels import SPIN_NAMES
from ..records import State
from ..results import Result
from ..settings import Settings
from ..workflow.calculation import Calculation

SAME_STATE = 0.6
"""A squared overlap above one half can belong to only one root."""
AFTER_A_JUMP = 0.3
"""The least squared overlap after a step that may mix a state with two others: along μ, or a thermal distortion."""
UNCHANGED = 0.95
"""The least squared overlap with which a state in one solvent may take the gradient that it has in another."""
_SAME_ATOMS = 0.9
"""The least squared overlap of √Ω. It is high, since two π → π* states of one chromophore share their atoms."""
_RELATED = 0.1
"""A member of a level that overlaps the followed state by less is another state, which crosses it just here."""
_SPARE_ROOTS = 2
"""A step can carry the state past a neighbour, or past a degenerate pair."""
_DISPLACEMENT = 0.03
"""Bohr. A geometry this near to the last one is a finite difference, and leaves the followed state as it is known."""
_STRAIGHT = 1e-3
"""Bohr, off a line."""
_PAIRS = 4
"""The pairs of natural transition orbitals in a fingerprint."""
_Key = TypeVar("_Key")


def overlaps(known: Iterable[np.ndarray], candidates: Iterable[np.ndarray]) -> np.ndarray:
    """The squared overlaps [known, candidate] of transition densities. The known ones are normalised already."""
    units = [candidate / np.linalg.norm(candidate) for candidate in candidates]
    return np.array([[np.vdot(density, unit) for unit in units] for density in known]) ** 2


def best_match(known: np.ndarray, candidates: Mapping[_Key, np.ndarray], least: float) -> _Key | None:
    """The key of the candidate that overlaps the known density most, unless that is no more than `least`."""
    squares = dict(zip(candidates, overlaps([known], candidates.values())[0]))
    return max((key for key in squares if squares[key] > least), key=squares.__getitem__, default=None)


def fingerprint(result: Result, label: str) -> np.ndarray:
    """A state's leading natural transition orbitals, which are small enough to be stored."""
    return _transitions(result).leading_pairs(label, _PAIRS).round(4)


def density_of(stored: np.ndarray) -> np.ndarray:
    """The normalised transition density of a fingerprint, over Löwdin's orbitals."""
    density = stored[0].T @ stored[1]
    return np.asarray(density / np.linalg.norm(density))


def recognise(stored: np.ndarray, result: Result, multiplicity: int, least: float) -> State | None:
    """The state of this result that has the stored fingerprint. The molecule must be in about the same frame."""
    states = (state for state in result.states if state.multiplicity == multiplicity)
    return best_match(density_of(stored), {s: density_of(fingerprint(result, s.label)) for s in states}, least)


def between_atoms(stored: np.ndarray, result: Result) -> np.ndarray:
    """The charge-transfer numbers Ω[hole's atom, electron's atom] of a fingerprint, in the basis of this result.

    They add up to 1, and do not change as a part of the molecule turns.
    """
    basis = _transitions(result).basis
    owners = np.eye(len(result.atoms))[[basis.function_to_center(n) for n in range(basis.nbf())]]
    return np.asarray(owners.T @ density_of(stored) ** 2 @ owners)


def in_another_conformer(
    known: Mapping[_Key, np.ndarray], stored: np.ndarray, result: Result, classes: np.ndarray
) -> _Key | None:
    """The key of the known fingerprint whose state is, in another conformer, that of `stored` in this result.

    Orbitals turn with their groups, so the measure is the overlap of √Ω. Atoms of one class of symmetry count as one.
    """
    members = np.eye(classes.max() + 1)[classes]

    def root(pairs: np.ndarray) -> np.ndarray:
        return np.asarray(np.sqrt(members.T @ between_atoms(pairs, result) @ members))

    return best_match(root(stored), {key: root(pairs) for key, pairs in known.items()}, _SAME_ATOMS)


def tracks(results: Sequence[Result], multiplicity: int) -> list[dict[int, State]]:
    """Follow all states of one spin through a series of results. A track has its state by the number of the result.

    Each state joins the track whose last state it overlaps most, or starts a new one.
    """
    joined: list[dict[int, State]] = []
    for number, result in enumerate(results):
        states = result.singlets if multiplicity == 1 else result.triplets
        squares = np.zeros((len(joined), len(states)))
        for last in {max(track) for track in joined}:
            rows = [row for row, track in enumerate(joined) if max(track) == last]
            squares[rows] = _overlaps_of(results[last], [joined[row][last] for row in rows], result, states)
        matches = zip(*linear_sum_assignment(squares, maximize=True))
        rows_of = {column: row for row, column in matches if squares[row, column] > AFTER_A_JUMP}
        for column, state in enumerate(states):
            if column in rows_of:
                joined[rows_of[column]][number] = state
            else:
                joined.append({number: state})
    return joined


def _transitions(result: Result) -> Transitions:
    assert result._transitions, "A result that was read from a file has no amplitudes."
    return result._transitions


def _overlaps_of(earlier: Result, known: Sequence[State], result: Result, states: Sequence[State]) -> np.ndarray:
    """The squared overlaps [known state of the earlier result, state of this one]."""
    carried, amplitudes = _transitions(result).carried(_transitions(earlier)), _transitions(result).amplitudes
    return overlaps((carried[state.label] for state in known), (amplitudes[state.label] for state in states))


@dataclass(frozen=True, eq=False)
class FollowedState:
    """The state that a surface follows, as it was at the last geometry that the surface moved to."""

    result: Result
    level: Sequence[State]
    """The state, and then those that are degenerate with it."""

    @classmethod
    def of(cls, result: Result, state: State) -> FollowedState:
        return cls(result, level_of(state, result.states))

    def find_in(self, result: Result) -> State:
        """The state of this result that is the followed one. If none is, it raises `LostState`."""
        before = self.level[0]
        states = result.singlets if before.multiplicity == 1 else result.triplets
        squares = _overlaps_of(self.result, self.level, result, states)
        if len(self.level) > 1 or squares.max(initial=0.0) < SAME_STATE:
            # The members of a level mix by chance, so levels are compared whole. Of one that splits, the lowest counts.
            members = np.array([[other in level_of(state, states) for other in states] for state in states])
            shares = squares.sum(axis=0)
            squares = (shares >= _RELATED) * (members @ shares) / np.minimum(members.sum(axis=1), len(self.level))
        if squares.max() < SAME_STATE:
            raise LostState(
                f"The followed state is lost: no {SPIN_NAMES[before.multiplicity]} here overlaps it by more than "
                f"{squares.max():.2f}. Ask for more states, or take smaller steps (intrafrag_step_limit)."
            )
        state, square = next(pair for pair in zip(states, squares.ravel()) if pair[1] >= SAME_STATE)
        log(f"    The followed state was {before.label} and is {state.label} (overlap {square:.3f}).")
        return state

    def moved_to(self, result: Result, state: State) -> FollowedState:
        """The followed state as the next geometry is to know it, now that it is this state of this result."""
        if distortion(_transitions(result).molecule, _transitions(self.result).molecule) <= _DISPLACEMENT:
            return self
        if len(level := level_of(state, result.states)) > 1:
            shares = _overlaps_of(self.result, self.level, result, level).sum(axis=0)
            level = [member for member, share in zip(level, shares) if share >= _RELATED]
        return FollowedState(result, level)


def calculate_following(
    molecule: core.Molecule, settings: Settings, request: Request, followed: FollowedState | None
) -> tuple[Calculation, State]:
    """Solve for as many roots as it takes to find the followed state, or at first the one that `settings` name."""
    assert settings.followed and settings.follow
    if settings.singlets_per_irrep or settings.triplets_per_irrep:
        raise InputError("Counts per irrep cannot be used in derivatives, whose displacements lower the symmetry.")
    multiplicity, number = settings.followed
    expected = followed.level[0].number if followed else number
    least, most = max(settings.total(multiplicity), expected), expected + _SPARE_ROOTS
    # An analytic job is large and seldom crosses a root, so it takes the spare ones only if it must.
    count = least if request.need is Need.GRADIENT else max(least, most)
    while True:
        counts = {1: settings.singlets, 3: settings.triplets, multiplicity: count}
        try:
            calculation = Calculation(molecule, settings.with_counts(counts), request, StepTimer())
        except TooManyStates:  # A tiny basis may have no spare roots.
            if count == least:
                raise
            count = most = max(least, count - 1)
            continue
        try:
            result = calculation.result
            return calculation, followed.find_in(result) if followed else result.state(settings.follow)
        except LostState:
            calculation.release()
            if count >= most:
                raise
            count = most


def check_not_degenerate(state: State, result: Result, minimising: bool) -> None:
    """Refuse the gradient of a degenerate state. A search for a minimum may take any member's, which leads off it.

    By Jahn and Teller's theorem, only the levels of a linear molecule are not split in first order.
    """
    if len(level_of(state, result.states)) == 1:
        return
    positions = coordinates(_transitions(result).molecule)
    if np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)[1:].max(initial=0.0) < _STRAIGHT:
        log(f"    {state.label} is degenerate. Where a bend splits it, the lower branch is followed.")
    elif minimising:
        log(f"    {state.label} is degenerate. The search leaves this geometry along the gradient of one member.")
    else:
        raise InputError(
            f"{state.label} is degenerate at this geometry, and a distortion splits it, so it has no gradient. "
            "Distort the molecule, or use emission, which does that by itself."
        )
