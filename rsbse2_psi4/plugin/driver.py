"""Make the methods known to Psi4's driver."""

from __future__ import annotations

from typing import Any

from ..errors import InputError
from ..host import options as psi4_options
from ..host.bases import add_shipped_basis_sets
from ..host.compat import LEGACY, core, procedures, psi4
from ..host.environment import check_moved_molecule
from ..host.patches import driver as patches
from ..host.patches import engine, stack
from ..methods import METHODS
from ..settings import FIELDS
from . import options
from .follow import run_following
from .keywords import FOR_THE_SCF, settings_of


class ValidationError(InputError, psi4.ValidationError):
    """Scripts that catch Psi4's error for bad input catch ours too. QCEngine knows it by this name."""

    def __init__(self, message: str) -> None:
        psi4.ValidationError.__init__(self, message)


def _run(name: str, **keywords: Any) -> core.Wavefunction:
    """Psi4's procedure for each of our methods."""
    # Finite differences and n-body drop their keywords on the way to each energy, and nothing tells a displacement
    # which job it belongs to. Both are still on the stack.
    calls, jobs = stack.driver_calls(), stack.enclosing_jobs()
    for frame in calls:
        keywords = {**frame.f_locals.get("kwargs", {}), **keywords}
    molecule = keywords.pop("molecule", None) or core.get_active_molecule()
    derivative = next((frame for frame in reversed(calls) if frame.f_code.co_name != "energy"), None)
    try:
        settings = settings_of(name, keywords, jobs)
        with psi4_options.changed({"BASIS": keywords["basis"]} if LEGACY and keywords.get("basis") else {}):
            if derivative:
                check_moved_molecule(
                    derivative.f_locals.get("molecule", molecule), keywords, "finite differences", True
                )
            elif "n-body" in jobs and not keywords.get("embedding_charges"):
                whole = calls[-1].f_locals.get("molecule") or jobs["n-body"].f_locals.get("metadata", {}).get(
                    "molecule"
                )
                check_moved_molecule(whole or molecule, keywords, "an n-body job", False)
            scf_keywords = {key: value for key, value in keywords.items() if key in FOR_THE_SCF}
            return run_following(molecule, settings, scf_keywords, derivative)
    except BaseException as error:
        stack.restore_driver_options()
        if isinstance(error, InputError):
            raise ValidationError(str(error)) from None
        raise


def register() -> None:
    if "rsbse2" not in procedures["energy"]:
        options.install()
        patches.spare_keywords(FIELDS)
        patches.print_our_variables_safely()
        engine.keep_in_process(METHODS)
        add_shipped_basis_sets()
    procedures["energy"].update(dict.fromkeys(METHODS, _run))
