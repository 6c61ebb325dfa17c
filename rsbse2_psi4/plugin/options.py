"""Our settings as Psi4 options."""

from __future__ import annotations

import warnings
from typing import Any

from ..host.compat import core
from ..settings import FIELDS


def _option(name: str) -> str:
    return f"RSBSE2_{name.upper()}"


def declare() -> None:
    """Declare the global options. Python cannot declare a float option, but a string option takes numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Psi4 1.11 announces the end of set_read_globals, and has no other way yet.
        options = core.get_options()
        options.set_read_globals(True)
        known = set(core.get_global_option_list())
        for name in FIELDS:
            if _option(name) in known:
                continue
            if name.endswith("_per_irrep"):
                options.add_array(_option(name))
            else:
                options.add_str(_option(name), "", "")
        options.set_read_globals(False)


def chosen_settings() -> dict[str, Any]:
    """The settings that the user has given as options."""
    declare()
    values = {name: core.get_global_option(_option(name)) for name in FIELDS}
    return {
        name: value for name, value in values.items() if core.has_global_option_changed(_option(name)) and len(value)
    }
