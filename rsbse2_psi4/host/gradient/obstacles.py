"""What has no analytic gradient. Each function names the cause, or returns nothing."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from typing import Any

from ...settings import Settings
from ..checks import integral_choice
from ..compat import core, qcdb
from ..environment import has_other_potential
from ..integrals.auxiliary import HIGHEST_MOMENTUM
from ..options import changed, scf_option
from ..pruned_grid import can_prune


def in_options(settings: Settings, keywords: Mapping[str, Any]) -> str:
    causes = {
        settings.without_density: settings.without_density,
        "only fitted integrals have derivatives, so set scf_type df": integral_choice().cholesky_tolerance,
        "of all environments, only the point charges of external_potentials have them": has_other_potential(keywords),
        "the relativistic Hamiltonian has no derivative": scf_option("RELATIVISTIC", "NO") != "NO",
        "only the default schemes of the DFT grid have derivatives": not can_prune(),
    }
    return next((cause for cause, holds in causes.items() if holds), "")


def in_basis(molecule: core.Molecule) -> str:
    name, own = core.get_global_option("BASIS"), scf_option("DF_BASIS_SCF", "")
    highest = 0
    # Without a basis the SCF says what is wrong, and without a fitting basis it generates one.
    with suppress(qcdb.BasisSetNotFound), redirect_stdout(io.StringIO()), changed({}, guard=("PUREAM",)):
        if name:
            basis = core.BasisSet.build(molecule, "ORBITAL", name, quiet=True)
            if basis.has_ECP():
                return "core potentials have no derivatives"
            highest = basis.max_am() + 2
            fitting = core.BasisSet.build(molecule, "DF_BASIS_SCF", own, "JKFIT", name, quiet=True)
            highest = max(basis.max_am(), fitting.max_am())
    return "the derivatives of this basis would need functions above h" if highest >= HIGHEST_MOMENTUM else ""
