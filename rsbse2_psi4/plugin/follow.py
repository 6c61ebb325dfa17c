"""Make CURRENT ENERGY that of the followed state, and keep to that state through Psi4's finite differences."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from ..errors import CalculationError, DoubtfulResultWarning, InputError, TooManyStates
from ..host.bases import coordinates
from ..host.compat import core
from ..host.log import log
from ..host.transitions import Transitions
from ..records import State
from ..results import Result
from ..settings import SPIN_NAMES, Settings
from ..solvers.davidson import DEGENERACY
from ..workflow import calculate
from .variables import set_current_energy, set_variable, set_variables

_DERIVATIVE_CONVERGENCE = 1e-7
"""The correction is first order in the error of a vector, and second differences magnify that.
It also turns off the approximations of large jobs, which are not smooth."""
_SPARE_ROOTS = 2
"""A step can carry the state past a neighbour, or past a degenerate pair."""
_SAME_STATE = 0.6
"""A squared overlap above one half can belong to only one root."""
_DISPLACEMENT = 0.03
"""Bohr. A geometry nearer than this to the anchor is a displacement of it; one further away becomes the anchor."""


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The followed state at the last geometry that the job moved to."""

    job: FrameType
    transitions: Transitions
    state: State


_anchor: _Anchor | None = None


def run_following(
    molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any], job: FrameType | None
) -> core.Wavefunction:
    """One energy. `job` is the call of gradient, optimize or the like that it is a part of."""
    global _anchor
    state: State | None
    if _anchor and _anchor.job is not job:
        _anchor = None
    if job and settings.followed:
        wfn, result, state = _tracked(molecule, settings, keywords, job)
    else:
        if job:
            _warn(f"follow is not set, so {job.f_code.co_name}() works on the GROUND state. Set it to S1, T1, ...")
            settings = replace(settings, r_convergence=min(settings.r_convergence, _DERIVATIVE_CONVERGENCE))
        wfn, result = _published(molecule, settings, keywords)
        state = result.state(settings.follow) if settings.follow else None
    wfn.rsbse2 = result
    if state:
        set_current_energy(wfn, result.ground_state_energy + state.energy)
        set_variable(wfn, "RSBSE2 FOLLOWED ROOT", state.number)
        log(f"    CURRENT ENERGY is that of {state.label}: {result.ground_state_energy + state.energy:.10f} Eh\n")
    return wfn


def _published(
    molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any]
) -> tuple[core.Wavefunction, Result]:
    """One calculation, with its variables set and its warnings raised."""
    calculation = calculate(molecule, settings, keywords)
    set_variables(calculation)
    for state in calculation.result.states:
        for text in state.warnings:
            warnings.warn(f"{state.label}: {text}", DoubtfulResultWarning, stacklevel=2)
    return calculation.wfn, calculation.result


def _warn(text: str) -> None:
    log(f"\n    WARNING: {text}\n")
    warnings.warn(text, DoubtfulResultWarning, stacklevel=2)


def _tracked(
    molecule: core.Molecule, settings: Settings, keywords: Mapping[str, Any], job: FrameType
) -> tuple[core.Wavefunction, Result, State]:
    global _anchor
    assert settings.followed and settings.follow
    multiplicity, number = settings.followed
    if settings.singlets_per_irrep or settings.triplets_per_irrep:
        raise InputError("Counts per irrep cannot be used in finite differences, which lower the symmetry.")
    expected = _anchor.state.number if _anchor else number
    least = max(settings.total(multiplicity), expected)
    count = max(least, expected + _SPARE_ROOTS)
    threshold = min(settings.r_convergence, _DERIVATIVE_CONVERGENCE)
    while True:
        singlets, triplets = (count, 0) if multiplicity == 1 else (0, count)
        try:
            wanted = replace(settings, singlets=singlets, triplets=triplets, r_convergence=threshold)
            wfn, result = _published(molecule, wanted, keywords)
            break
        except TooManyStates:  # A tiny basis may have no spare roots.
            if count == least:
                raise
            count -= 1
    states, transitions = result.singlets + result.triplets, result._transitions
    assert transitions
    if _anchor is None:
        state = result.state(settings.follow)
        if sum(abs(other.energy - state.energy) < DEGENERACY for other in states) > 1:
            raise InputError(
                f"{state.label} is degenerate at this geometry, so it has no gradient. Distort the molecule."
            )
    else:
        overlaps = transitions.overlaps([s.label for s in states], _anchor.transitions, [_anchor.state.label])[0]
        state = states[int(np.argmax(overlaps))]
        if overlaps.max() < _SAME_STATE:
            raise CalculationError(
                f"The followed state is lost: no {SPIN_NAMES[multiplicity]} here overlaps it by more than "
                f"{overlaps.max():.2f}. Ask for more states, or take smaller steps (intrafrag_step_limit)."
            )
        log(f"    The followed state was {_anchor.state.label} and is {state.label} (overlap {overlaps.max():.3f}).")
    if _anchor is None or _distortion(transitions.molecule, _anchor.transitions.molecule) > _DISPLACEMENT:
        _anchor = _Anchor(job, transitions, state)
    return wfn, result, state


def _distortion(first: core.Molecule, second: core.Molecule) -> float:
    """The largest change of an interatomic distance."""
    return float(np.abs(pdist(coordinates(first)) - pdist(coordinates(second))).max(initial=0.0))
