"""What a calculation refuses before its SCF, for a job that has much else to do before its first one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..host.budget.sizes import Sizes
from ..host.compat import core
from ..host.request import Planned, ScfRequest
from ..host.scf.ground_state import check_job
from .solving import resources_of_psi4


def check_calculations(molecule: core.Molecule, plan: Sequence[Planned], scf: ScfRequest) -> Sizes:
    """Refuse too little memory, too many states, or a basis or option that will not do. Any geometry serves."""
    return check_job(molecule, plan[0].settings, replace(scf, plan=plan), resources_of_psi4(), plan[0].need)
