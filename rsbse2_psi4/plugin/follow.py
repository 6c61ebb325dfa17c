"""Make CURRENT ENERGY that of the followed state, and keep to that state from one geometry to the next."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from ..errors import CalculationError, DoubtfulResultWarning, InputError, TooManyStates
from ..host.bases import coordinates
from ..host.compat import core
from ..host.log import log
from ..host.shortcuts import Need
from ..host.transitions import Transitions
from ..records import State
from ..settings import SPIN_NAMES, Settings
from ..solvers.davidson import DEGENERACY
from ..workflow import Calculation, Request, calculate
from .variables import set_variables

_DIFFERENCES_CONVERGENCE = 1e-7
"""The correction is first order in the error of a vector, and second differences magnify that.
It also turns off the approximations of large jobs, which are not smooth."""
_SPARE_ROOTS = 2
"""A step can carry the state past a neighbour, or past a degenerate pair."""
_SAME_STATE = 0.6
"""A squared overlap above one half can belong to only one root."""
_DISPLACEMENT = 0.03
"""Bohr. A geometry nearer than this to the anchor is a displacement of it; one further away becomes the anchor."""


class LostState(CalculationError):
    """No root here is the state of the last geometry."""


@dataclass(eq=False)
class Track:
    """One job over several geometries, and its state at the last one that it moved to."""

    job: object
    transitions: Transitions | None = None
    state: State | None = None

    def run(self, molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any], need: Need) -> Calculation:
        if need is not Need.GRADIENT:
            settings = replace(settings, r_convergence=min(settings.r_convergence, _DIFFERENCES_CONVERGENCE))
        if not settings.followed:
            return _published(molecule, settings, keywords, Request(lambda *_: None, need))
        if settings.singlets_per_irrep or settings.triplets_per_irrep:
            raise InputError("Counts per irrep cannot be used in derivatives, whose displacements lower the symmetry.")
        multiplicity, number = settings.followed
        expected = self.state.number if self.state else number
        least, most = max(settings.total(multiplicity), expected), expected + _SPARE_ROOTS
        # An analytic job is large and seldom crosses a root, so it takes the spare ones only if it must.
        count = least if need is Need.GRADIENT else max(least, most)
        request = Request(partial(self._choose, settings), need, self.transitions)
        while True:
            singlets, triplets = (count, 0) if multiplicity == 1 else (0, count)
            try:
                found = _published(molecule, replace(settings, singlets=singlets, triplets=triplets), keywords, request)
                break
            except TooManyStates:  # A tiny basis may have no spare roots.
                if count == least:
                    raise
                count = most = count - 1
            except LostState:
                if count >= most:
                    raise
                count = most
        now = found.result._transitions
        assert now
        if self.transitions is None or _distortion(now.molecule, self.transitions.molecule) > _DISPLACEMENT:
            self.transitions, self.state = now, found.followed
        return found

    def _choose(self, settings: Settings, states: Sequence[State], transitions: Transitions) -> State:
        if self.transitions is None or self.state is None:
            state = next(state for state in states if state.label == settings.follow)
            if sum(abs(other.energy - state.energy) < DEGENERACY for other in states) > 1:
                raise InputError(
                    f"{state.label} is degenerate at this geometry, so it has no gradient. Distort the molecule."
                )
            return state
        overlaps = transitions.overlaps([state.label for state in states], self.transitions, [self.state.label])[0]
        state = states[int(np.argmax(overlaps))]
        if overlaps.max() < _SAME_STATE:
            raise LostState(
                f"The followed state is lost: no {SPIN_NAMES[state.multiplicity]} here overlaps it by more than "
                f"{overlaps.max():.2f}. Ask for more states, or take smaller steps (intrafrag_step_limit)."
            )
        log(f"    The followed state was {self.state.label} and is {state.label} (overlap {overlaps.max():.3f}).")
        return state


def run_once(molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any]) -> Calculation:
    """A job of one geometry. The followed state gets its dipole, if it can."""

    def choose(states: Sequence[State], _: Transitions) -> State | None:
        return next((state for state in states if state.label == settings.follow), None)

    need = Need.DENSITY if settings.follow and not settings.without_density else Need.ENERGY
    return _published(molecule, settings, keywords, Request(choose, need))


def _published(
    molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any], request: Request
) -> Calculation:
    """One calculation, with its variables set and its warnings raised."""
    calculation = calculate(molecule, settings, keywords, request)
    set_variables(calculation)
    for state in calculation.result.states:
        for text in state.warnings:
            warnings.warn(f"{state.label}: {text}", DoubtfulResultWarning, stacklevel=2)
    return calculation


def _distortion(first: core.Molecule, second: core.Molecule) -> float:
    """The largest change of an interatomic distance."""
    return float(np.abs(pdist(coordinates(first)) - pdist(coordinates(second))).max(initial=0.0))
