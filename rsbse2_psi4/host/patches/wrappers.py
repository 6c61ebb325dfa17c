"""Wrappers around two of Psi4's functions, which last from the import on."""

from __future__ import annotations

import functools
from collections.abc import Container
from typing import Any

from ..compat import core, p4util
from .call_stack import rebind


def spare_keywords(names: Container[str]) -> None:
    """Psi4 turns 0, 1 and any word that starts with "no" or "on" into a boolean, so mu="nonsense" would be μ = 0."""
    lower = p4util.kwargs_lower

    @functools.wraps(lower)
    def wrapper(keywords: dict[str, Any]) -> dict[str, Any]:
        ours = {name: value for name, value in keywords.items() if name.lower() in names}
        theirs = lower({name: value for name, value in keywords.items() if name not in ours})
        return {**theirs, **{name.lower(): value for name, value in ours.items()}}

    p4util.kwargs_lower = wrapper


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
    rebind("print_variables", print_variables, wrapper)
