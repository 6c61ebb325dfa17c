"""Make the methods known to Psi4's driver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..host.bases import add_shipped_basis_sets
from ..host.compat import core, procedures, psi4
from ..host.patches import driver as patches
from ..host.patches import stack
from ..methods import METHODS
from ..settings import FIELDS, Settings
from . import options
from .follow import run_following

_SCF_KEYWORDS = {"external_potentials", "write_orbitals", "scf_do_properties", "do_timer", "banner"}
_DRIVER_KEYWORDS = {
    *("basis", "bsse_type", "charge_method", "charge_type", "db_func", "dertype", "embedding_charges", "engine"),
    *("freq_dertype", "func", "hessian_with", "irrep", "keywords", "label", "level", "levels", "max_nbody", "mode"),
    *("name", "opt_func", "opt_iter", "optimizer_keywords", "project_rot", "project_trans", "ptype", "quiet"),
    *("ref_gradient", "restart_file", "return_history", "return_plan", "return_total_data", "return_wfn", "verbose"),
}


class Psi4InputError(InputError, psi4.ValidationError):
    """Scripts that catch Psi4's error for bad input catch ours too."""

    def __init__(self, message: str) -> None:
        psi4.ValidationError.__init__(self, message)


def _settings(method: str, keywords: Mapping[str, Any]) -> Settings:
    own = {
        name: value
        for name, value in keywords.items()
        if name not in _SCF_KEYWORDS | _DRIVER_KEYWORDS and not name.startswith(("findif_", "cbs_", "_"))
    }
    chosen = options.chosen_settings()
    for spin in ("singlets", "triplets"):
        if spin in own:
            chosen.pop(f"{spin}_per_irrep", None)
    return Settings.parse(method, {**chosen, **own})


def _run(name: str, **keywords: Any) -> core.Wavefunction:
    """Psi4's procedure for each of our methods."""
    # Finite differences and n-body drop their keywords on the way to each energy, and nothing tells a displacement
    # which job it belongs to. Both are still on the stack.
    calls = stack.driver_calls()
    for frame in calls:
        keywords = {**frame.f_locals.get("kwargs", {}), **keywords}
    molecule = keywords.pop("molecule", None) or core.get_active_molecule()
    derivative = next((frame for frame in reversed(calls) if frame.f_code.co_name != "energy"), None)
    try:
        scf_keywords = {key: value for key, value in keywords.items() if key in _SCF_KEYWORDS}
        return run_following(molecule, _settings(name, keywords), scf_keywords, derivative)
    except BaseException as error:
        stack.restore_driver_options()
        if isinstance(error, InputError):
            raise Psi4InputError(str(error)) from None
        raise


def register() -> None:
    if "rsbse2" not in procedures["energy"]:
        patches.after_cleaning_options(options.declare)
        patches.spare_keywords(FIELDS)
        patches.keep_qcengine_in_process(METHODS)
        add_shipped_basis_sets()
    procedures["energy"].update(dict.fromkeys(METHODS, _run))
    options.declare()
