"""What has no analytic gradient."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..settings import Settings
from .bases import Shell
from .checks import integral_choice
from .compat import core
from .environment import has_other_potential
from .integrals.auxiliary import HIGHEST_MOMENTUM
from .options import scf_option
from .pruned_grid import can_prune


def in_options(settings: Settings, keywords: Mapping[str, Any]) -> str:
    """The cause, or nothing."""
    causes = {
        settings.without_density: settings.without_density,
        "only fitted integrals have derivatives, so set scf_type df": integral_choice().cholesky_tolerance,
        "of all environments, only the point charges of external_potentials have them": has_other_potential(keywords),
        "the relativistic Hamiltonian has no derivative": scf_option("RELATIVISTIC", "NO") != "NO",
        "only the default schemes of the DFT grid have derivatives": not can_prune(),
    }
    return next((cause for cause, holds in causes.items() if holds), "")


class NoDerivatives(Exception):
    """Raised before the SCF, once the basis is known."""


def check_basis(basis: core.BasisSet, fitting: Sequence[Shell]) -> None:
    if basis.has_ECP():
        raise NoDerivatives("core potentials have no derivatives")
    if max(basis.max_am(), *(shell.momentum for shell in fitting)) >= HIGHEST_MOMENTUM:
        raise NoDerivatives("the derivatives of this basis would need functions above h")
