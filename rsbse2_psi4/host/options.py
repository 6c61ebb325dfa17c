"""Reading Psi4's options as its SCF sees them, and changing them for a while."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

from .compat import core, p4util


@cache
def _in_scf_module(name: str) -> bool:
    try:
        core.has_option_changed("SCF", name)
    except RuntimeError:
        return False
    return True


def scf_option(name: str, default: Any = None) -> Any:
    """An option as the SCF sees it, or the default if it is unchanged or this Psi4 does not have it."""
    if _in_scf_module(name):
        return core.get_option("SCF", name) if core.has_option_changed("SCF", name) else default
    if name in core.get_global_option_list() and core.has_global_option_changed(name):
        return core.get_global_option(name)
    return default


@contextmanager
def changed(values: Mapping[str, Any], *, guard: tuple[str, ...] = ()) -> Iterator[None]:
    """Set options as the SCF sees them, or unset them with None. On leaving, restore these and the guarded ones."""
    local = {name for name in (*values, *guard) if _in_scf_module(name)}
    saved = [p4util.OptionsState(["SCF", name] if name in local else [name]) for name in (*values, *guard)]
    try:
        for name, value in values.items():
            if value is None:
                core.revoke_global_option_changed(name)
                if name in local:
                    core.revoke_local_option_changed("SCF", name)
            else:
                core.set_global_option(name, value)
                if name in local:
                    core.set_local_option("SCF", name, value)
        yield
    finally:
        for state in saved:
            state.restore()
