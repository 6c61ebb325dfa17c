"""Which factorisation `scf_type` stands for, and which sets of fitting functions it needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from ...errors import InputError
from ...settings import Settings
from ..basis.auxiliary import long_range_shells
from ..basis.shells import Shell
from ..compat import core
from ..options import scf_option
from .cholesky import EXACT


@dataclass(frozen=True)
class IntegralChoice:
    """How the integrals are factorised: by Cholesky decomposition to a tolerance, or else by fitting."""

    cholesky_tolerance: float | None
    extend_fitting_basis: bool


def fitting_sets(shells: Sequence[Shell], settings: Settings) -> dict[float, Sequence[Shell]]:
    """The fitting functions of the full interaction (inf) and of the long-range one (μ), if there are any."""
    if shells and 0 < settings.mu < inf and not settings.short_range_exchange:
        return {inf: shells, settings.mu: long_range_shells(shells, settings.mu)}
    return {inf: shells} if shells else {}


def integral_choice() -> IntegralChoice:
    kind = scf_option("SCF_TYPE", "DF")
    if kind in ("DF", "MEM_DF", "DISK_DF"):
        return IntegralChoice(None, extend_fitting_basis=not scf_option("DF_BASIS_SCF"))
    if kind in ("PK", "DIRECT", "OUT_OF_CORE"):
        return IntegralChoice(EXACT, extend_fitting_basis=False)
    if kind == "CD":
        return IntegralChoice(max(core.get_option("SCF", "CHOLESKY_TOLERANCE"), EXACT), extend_fitting_basis=False)
    raise InputError(f"scf_type {kind} cannot be used with this method. Choose df, cd, pk or direct.")
