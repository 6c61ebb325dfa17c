"""What Psi4's driver is in the middle of. It tells a method none of this, but it is all on the call stack."""

from __future__ import annotations

import sys
import traceback
from types import FrameType

from ..compat import core, p4util

_DRIVERS = ("energy", "gradient", "hessian", "optimize", "frequency")
_WRAPPERS = {
    "n-body": ("psi4.driver.driver_nbody",),
    "database": ("psi4.driver.wrapper_database",),
    "cbs": ("psi4.driver.driver_cbs",),
    "differences": ("psi4.driver.driver_findif",),
}


def _frames(*modules: str) -> list[FrameType]:
    """Innermost first."""
    stack = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
    return [frame for frame in stack if frame.f_globals.get("__name__", "").startswith(modules)]


def driver_calls() -> list[FrameType]:
    """The calls of energy, optimize and the like that led here, innermost first."""
    return [frame for frame in _frames("psi4.driver.driver") if frame.f_code.co_name in _DRIVERS]


def enclosing_jobs() -> dict[str, FrameType]:
    """The outermost frame of each kind of job that this calculation is a part of."""
    jobs = {frame.f_code.co_name: frame for frame in driver_calls()}
    for name, modules in _WRAPPERS.items():
        if frames := _frames(*modules):
            jobs[name] = frames[-1]
    return jobs


def inside_qcschema() -> bool:
    return bool(_frames("psi4.driver.json_wrapper", "psi4.driver.schema_wrapper"))


def _saved_options() -> list[p4util.OptionsState]:
    """What the driver has put aside before it changed them, the latest first."""
    values = (value for frame in _frames("psi4.driver.") for value in reversed(list(frame.f_locals.values())))
    return [value for value in values if isinstance(value, p4util.OptionsState)]


def set_by_user(name: str) -> bool:
    """Whether an option of the SCF was set before the driver gave it a default of its own."""
    for saved in reversed(_saved_options()):
        for state in saved.data.values() if isinstance(saved.data, dict) else saved.data:
            if (state.module, state.option) == ("SCF", name):
                return bool(state.haschanged_used)
    return bool(core.has_option_changed("SCF", name))


def restore_driver_options() -> None:
    """The driver restores the options that it changed only when it ends well, so do it for a failure."""
    for saved in _saved_options():
        saved.restore()
