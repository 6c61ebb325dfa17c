"""Changes to Psi4's driver that last from the import on."""

from __future__ import annotations

import functools
import sys
import traceback
from collections.abc import Callable, Container
from typing import Any

from ..compat import core, p4util
from .stack import driver_calls


def spare_keywords(names: Container[str]) -> None:
    """Psi4 turns 0, 1 and any word that starts with "no" or "on" into a boolean, so mu="nonsense" would be μ = 0."""
    lower = p4util.kwargs_lower

    @functools.wraps(lower)
    def wrapper(keywords: dict[str, Any]) -> dict[str, Any]:
        ours = {name: value for name, value in keywords.items() if name.lower() in names}
        theirs = lower({name: value for name, value in keywords.items() if name not in ours})
        return {**theirs, **{name.lower(): value for name, value in ours.items()}}

    p4util.kwargs_lower = wrapper


def after_cleaning_options(declare: Callable[[], None]) -> None:
    """QCSchema, finite differences and n-body clean the options, which erases our declarations."""
    clean = core.clean_options

    @functools.wraps(clean)
    def wrapper() -> None:
        clean()
        declare()

    core.clean_options = wrapper
    _rebind("clean_options", clean, wrapper)


def print_our_variables_safely() -> None:
    """Psi4's printer crashes on a long list and, in 1.11, on an array that is blocked by irrep. We set both."""
    print_variables = core.print_variables

    @functools.wraps(print_variables)
    def wrapper() -> None:
        if not core.has_scalar_variable("RSH TOTAL ENERGY"):
            print_variables()
            return
        values = {name: f"{value:20.12f}" for name, value in core.scalar_variables().items()}
        for name, matrix in core.array_variables().items():
            values[name] = f"array, {matrix.rowdim().sum()} by {matrix.coldim().sum()}"
        width = max(map(len, values)) + 2
        core.print_out(f"\n\n  Variable Map:\n  {'-' * 76}\n")
        for name, text in values.items():
            core.print_out("  {:<{}} => {}\n".format(f'"{name}"', width, text))

    core.print_variables = wrapper
    _rebind("print_variables", print_variables, wrapper)


def _rebind(name: str, old: object, new: object) -> None:
    """An input file has its own names for the functions of the core."""
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get(name) is old:
            frame.f_globals[name] = new


def keep_options_in_python(names: Container[str], values: dict[str, Any]) -> None:
    """Where Psi4 lets nobody declare a global option, catch ours as they are set, and hold them in `values`."""
    set_option = core.set_global_option

    @functools.wraps(set_option)
    def wrapper(name: str, value: Any) -> None:
        if name.upper() in names:
            values[name.upper()] = value
        else:
            set_option(name, value)

    def forget() -> None:
        if not driver_calls():  # A driver that cleans the options between its steps cannot put ours back.
            values.clear()

    core.set_global_option = wrapper
    _rebind("set_global_option", set_option, wrapper)
    after_cleaning_options(forget)
