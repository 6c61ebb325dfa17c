"""Make the methods known to Psi4's driver."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ..errors import DoubtfulResultWarning, InputError
from ..host import obstacles
from ..host import options as psi4_options
from ..host.bases import add_shipped_basis_sets
from ..host.compat import LEGACY, core, procedures, psi4
from ..host.environment import check_moved_molecule
from ..host.log import log
from ..host.patches import driver as patches
from ..host.patches import engine, stack
from ..host.shortcuts import Need
from ..methods import METHODS
from ..settings import FIELDS, Settings
from ..workflow import GRADIENT_CONVERGENCE
from . import options
from .follow import Track, run_once
from .keywords import FOR_THE_SCF, has_counts, settings_of


class ValidationError(InputError, psi4.ValidationError):
    """Scripts that catch Psi4's error for bad input catch ours too. QCEngine knows it by this name."""

    def __init__(self, message: str) -> None:
        psi4.ValidationError.__init__(self, message)


class _Call:
    """What the driver asks of a method.

    Finite differences and n-body drop their keywords on the way to each energy, and nothing tells a displacement
    which job it belongs to. Both are still on the stack.
    """

    def __init__(self, keywords: dict[str, Any]) -> None:
        self.frames, self.jobs = stack.driver_calls(), stack.enclosing_jobs()
        for frame in self.frames:
            keywords = {**frame.f_locals.get("kwargs", {}), **keywords}
        self.molecule = keywords.pop("molecule", None) or core.get_active_molecule()
        self.keywords = keywords
        self.derivative = next((frame for frame in reversed(self.frames) if frame.f_code.co_name != "energy"), None)
        """The outermost call of gradient, optimize or the like."""

    def check_environment(self, analytic: bool) -> None:
        if self.derivative:
            if not analytic or self.derivative.f_code.co_name != "gradient":
                whole = self.derivative.f_locals.get("molecule", self.molecule)
                check_moved_molecule(whole, self.keywords, "optimisations and finite differences", True)
        elif "n-body" in self.jobs and not self.keywords.get("embedding_charges"):
            metadata = self.jobs["n-body"].f_locals.get("metadata", {})
            whole = self.frames[-1].f_locals.get("molecule") or metadata.get("molecule")
            check_moved_molecule(whole or self.molecule, self.keywords, "an n-body job", False)


_track = Track(None)


@contextmanager
def one_job() -> Iterator[None]:
    """All derivatives inside keep to one state, as in one call of optimize, and compute no other."""
    global _track
    _track = Track(one_job)
    try:
        yield
    finally:
        _track = Track(None)


def _step(call: _Call, settings: Settings, keywords: dict[str, Any], analytic: bool) -> core.Wavefunction:
    """One geometry of a job that needs derivatives."""
    global _track
    assert call.derivative
    ours = _track.job is one_job
    if not ours and _track.job is not call.derivative:
        _track = Track(call.derivative)
    if not (ours or settings.follow):
        text = f"follow is not set, so {call.derivative.f_code.co_name}() works on the GROUND state. Set it to S1, ..."
        log(f"\n    WARNING: {text}\n")
        warnings.warn(text, DoubtfulResultWarning, stacklevel=2)
    if settings.hybrid and not (settings.dipoles or has_counts(call.keywords) and not ours):
        settings = replace(settings, singlets=0, triplets=0)
    if "hessian" in call.jobs:  # Differences of gradients would magnify the approximations of a large job.
        settings = replace(settings, r_convergence=min(settings.r_convergence, GRADIENT_CONVERGENCE))
    if not analytic:
        cause = obstacles.in_options(settings, keywords)
        log(f"\n    This energy is for derivatives by finite differences{': ' + cause if cause else ''}.")
    return _track.run(call.molecule, settings, keywords, Need.GRADIENT if analytic else Need.ENERGY).wfn


@contextmanager
def _as_psi4s_errors() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        stack.restore_driver_options()
        if isinstance(error, InputError):
            raise ValidationError(str(error)) from None
        raise


def _run(name: str, given: dict[str, Any], analytic: bool) -> core.Wavefunction:
    call = _Call(given)
    basis = {"BASIS": call.keywords["basis"]} if LEGACY and call.keywords.get("basis") else {}
    with _as_psi4s_errors(), psi4_options.changed(basis):
        settings = settings_of(name, call.keywords, call.jobs)
        keywords = {key: value for key, value in call.keywords.items() if key in FOR_THE_SCF}
        call.check_environment(analytic)
        if not call.derivative:
            return run_once(call.molecule, settings, keywords).wfn
        try:
            if not (cause := analytic and obstacles.in_options(settings, keywords)):
                return _step(call, settings, keywords, analytic)
        except obstacles.NoDerivatives as error:
            cause = str(error)
        log(f"\n    Note: This gradient is by finite differences of energies: {cause}.\n")
        given.pop("write_orbitals", None)  # Psi4's differences set it themselves.
        return psi4.gradient(name, **{**given, "dertype": 0, "return_wfn": True})[1]


def run_energy(name: str, **keywords: Any) -> core.Wavefunction:
    return _run(name, keywords, analytic=False)


def select_gradient(name: str, probe: bool = False, **keywords: Any) -> core.Wavefunction | None:
    """Psi4 first probes a procedure with such a name, and takes differences of energies if it declines.

    The basis is not known by then, so if that stands in the way, the procedure asks for the differences itself.
    """
    if not probe:
        return _run(name, keywords, analytic=True)
    call = _Call({})
    with suppress(InputError):  # The calculation itself will name the cause.
        if obstacles.in_options(settings_of(name, call.keywords, call.jobs, quiet=True), call.keywords):
            raise psi4.ManagedMethodError(["select_gradient", name, "SCF_TYPE", "these options", "RHF", ""])
    return None


def register() -> None:
    if "rsbse2" not in procedures["energy"]:
        options.install()
        patches.spare_keywords(FIELDS)
        patches.print_our_variables_safely()
        engine.keep_in_process(METHODS)
        add_shipped_basis_sets()
    procedures["energy"].update(dict.fromkeys(METHODS, run_energy))
    procedures["gradient"].update({name: select_gradient for name in METHODS if not Settings(name).without_density})
