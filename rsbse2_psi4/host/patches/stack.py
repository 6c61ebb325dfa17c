"""What Psi4's driver is in the middle of. It tells a method none of this, but it is all on the call stack."""

from __future__ import annotations

import sys
import traceback
from types import FrameType

from ..compat import p4util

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


def restore_driver_options() -> None:
    """The driver restores the options that it changed only when it ends well, so do it for a failure."""
    for frame in _frames("psi4.driver."):
        for value in reversed(list(frame.f_locals.values())):
            if isinstance(value, p4util.OptionsState):
                value.restore()
