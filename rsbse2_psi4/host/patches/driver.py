"""Changes to Psi4's driver that last from the import on."""

from __future__ import annotations

import copy
import functools
import sys
import traceback
from collections.abc import Callable, Container
from typing import Any

from ..compat import core, p4util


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
    for frame, _ in traceback.walk_stack(sys._getframe()):  # An input file has its own name for it.
        if frame.f_globals.get("clean_options") is clean:
            frame.f_globals["clean_options"] = wrapper


def keep_qcengine_in_process(methods: Container[str]) -> None:
    """QCEngine starts a new Psi4, which has not imported the plugin, unless the job asks for `psiapi`."""
    engine = sys.modules.get("qcengine.programs.psi4")
    if engine is None:
        return
    compute = engine.Psi4Harness.compute

    @functools.wraps(compute)
    def wrapper(harness: Any, input_model: Any, config: Any) -> Any:
        if getattr(input_model, "specification", input_model).model.method.lower() in methods:
            input_model = copy.deepcopy(input_model)
            getattr(input_model, "specification", input_model).extras["psiapi"] = True
        return compute(harness, input_model, config)

    engine.Psi4Harness.compute = wrapper
