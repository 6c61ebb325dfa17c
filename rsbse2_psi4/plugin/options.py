"""Our settings as Psi4 options."""

from __future__ import annotations

import warnings
from typing import Any

from ..host.compat import core
from ..host.patches import driver as patches
from ..settings import FIELDS


def _option(name: str) -> str:
    return f"RSBSE2_{name.upper()}"


_CAN_DECLARE = hasattr(core.Options, "set_read_globals")
"""Psi4 1.11 announces that this goes after 1.12."""
_held: dict[str, Any] = {}
"""The values of our options where they cannot be declared."""


def install() -> None:
    if _CAN_DECLARE:
        patches.after_cleaning_options(_declare)
        _declare()
    else:
        patches.keep_options_in_python(set(map(_option, FIELDS)), _held)


def _declare() -> None:
    """Declare the global options. Python cannot declare a float option, but a string option takes numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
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
    if not _CAN_DECLARE:
        return {name: _held[_option(name)] for name in FIELDS if _option(name) in _held}
    _declare()
    values = {name: core.get_global_option(_option(name)) for name in FIELDS}
    return {
        name: value for name, value in values.items() if core.has_global_option_changed(_option(name)) and len(value)
    }
