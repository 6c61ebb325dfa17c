"""What a caller asks of one calculation, beyond its settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..settings import Settings
from .basis.shells import Shell
from .options import scf_option
from .transitions import Transitions


class Need(IntEnum):
    """How far a job goes. The later ones keep the integrals over basis functions to the end."""

    ENERGY = 0
    DENSITY = 1
    GRADIENT = 2


class Planned(NamedTuple):
    """A number of calculations of one kind, which a job expects to run."""

    settings: Settings
    need: Need
    times: int = 1


class Fitting(NamedTuple):
    shells: Sequence[Shell] = ()
    notes: Sequence[str] = ()
    """Notes for the user, if these are not the usual functions."""


THRESHOLDS = ("E_CONVERGENCE", "D_CONVERGENCE")


@dataclass(frozen=True, eq=False)
class ScfRequest:
    keywords: Mapping[str, Any]
    """The keywords of Psi4's driver that its SCF reads."""
    default_thresholds: Mapping[str, float]
    """The `THRESHOLDS` that the user has not set, with their values. A large job loosens these, and no others."""
    guess: Sequence[np.ndarray] | None = None
    """The occupied orbitals of a nearby geometry, from `carried_orbitals`, in place of Psi4's `guess`."""
    held: np.ndarray | None = None
    """Charges on the solvent's cavity, in place of those that the ground state would induce."""
    fitting: Fitting | None = None
    """The fitting functions of a nearby geometry, which Psi4 then need not read again."""
    plan: Sequence[Planned] = ()
    """All calculations of the job that begins with this one, for the forecast."""
    for_minimum: bool = False
    """Whether the gradient is for a minimum or a Hessian, which the ripples of a swinging grid would mislead."""
    reduced_fitting: bool = False
    """Whether this is a step towards a minimum, whose total energy is no result. A large job then fits less."""
    rough: bool = False
    """Whether this is an early step towards a minimum, in which a large job may approximate more still."""
    as_large: bool = False
    """Whether even a small job makes the approximations of a large one, as a step of a spectrum does."""
    for_bands: bool = False
    """Whether a large job approximates more still, for the bands of a dye, which need only 0.01 eV."""
    unrelaxed: bool = False
    """Whether all states may keep the search's estimate of the solvent's term, as the points of a scan may."""

    @classmethod
    def with_threshold(cls, threshold: float, keywords: Mapping[str, Any]) -> ScfRequest:
        """A request with this default for each of the SCF's thresholds that the user has not set."""
        return cls(keywords, {name: threshold for name in THRESHOLDS if scf_option(name) is None})


@dataclass(frozen=True, eq=False)
class Request:
    need: Need
    scf: ScfRequest
    amplitudes: Transitions | None = None
    """The amplitudes of a nearby geometry, as the guess of the roots."""
    states_later: bool = False
    """Whether to stop before the roots, with the integrals ready for them."""
    following: bool = False
    """Whether the caller only follows the states of `amplitudes`, so that the search may miss a lower one."""
