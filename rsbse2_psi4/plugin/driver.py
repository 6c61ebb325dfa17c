"""Make the methods known to Psi4's driver."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ..analysis.flags import hydrogen_bonds
from ..errors import InputError
from ..host import options, unsupported
from ..host.basis.dye_svp import add_dye_svp
from ..host.basis.shells import add_shipped_basis_sets
from ..host.compat import LEGACY, core, procedures, psi4
from ..host.doubts import Doubts, not_among
from ..host.environment import check_moved_molecule
from ..host.log import log
from ..host.patches import engine, wrappers
from ..host.patches.call_stack import DriverCall, restore_driver_options, set_by_user
from ..host.request import THRESHOLDS, Need, ScfRequest
from ..methods import METHODS
from ..records import State, flags_of
from ..settings import FIELDS, Settings
from ..workflow import Calculation, Request, calculate
from .keywords import FOR_THE_SCF, OPTIONS, settings_of
from .series import BOND_CHANGE, Series
from .variables import set_variables


class ValidationError(InputError, psi4.ValidationError):
    """Scripts that catch Psi4's error for bad input catch ours too. QCEngine knows it by this name."""

    def __init__(self, message: str) -> None:
        psi4.ValidationError.__init__(self, message)


def _check_environment(call: DriverCall, analytic: bool) -> None:
    if call.derivative:
        if not analytic or call.derivative != "gradient":
            check_moved_molecule(call.whole_molecule, call.keywords, "optimisations and finite differences", True)
    elif "n-body" in call.jobs and not call.keywords.get("embedding_charges"):
        check_moved_molecule(call.whole_molecule, call.keywords, "an n-body job", False)


def _scf_request(call: DriverCall) -> ScfRequest:
    """The guess is the driver's business: `optimize` has each SCF read the orbitals of the last."""
    return ScfRequest(
        {key: value for key, value in call.keywords.items() if key in FOR_THE_SCF},
        {name: core.get_option("SCF", name) for name in THRESHOLDS if not set_by_user(name)},
    )


def _single_point(call: DriverCall, settings: Settings, scf: ScfRequest) -> Calculation:
    """The followed state gets its dipole, if it can."""

    def choose(states: Sequence[State], _: object) -> State | None:
        return next((state for state in states if state.label == settings.follow), None)

    need = Need.DENSITY if settings.follow and not settings.without_density else Need.ENERGY
    return calculate(call.molecule, settings, Request(choose, need, scf))


def _published(doubts: Doubts, compute: Callable[[], Calculation]) -> core.Wavefunction:
    """With its variables set and its warnings raised. Its notes get all that the job has warned of so far."""
    with doubts.step():
        found = compute()
    flags = flags_of(found.result)
    for text in (*hydrogen_bonds(found.result.settings), *flags):
        doubts.tell(text)
    earlier = [text for text in doubts.told if not text.startswith(BOND_CHANGE)]  # A later step may undo that.
    notes = not_among(earlier, [*found.result.notes, *flags])
    for text in notes:
        log(f"    Note, from this or an earlier step: {text}")
    set_variables(replace(found, result=replace(found.result, notes=found.result.notes + notes)))
    return found.wfn


@contextmanager
def _as_psi4s_errors() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        restore_driver_options()
        if isinstance(error, InputError):
            raise ValidationError(str(error)) from None
        raise


def _run(name: str, given: dict[str, Any], analytic: bool) -> core.Wavefunction:
    call = DriverCall(given)
    basis = {"BASIS": call.keywords["basis"]} if LEGACY and call.keywords.get("basis") else {}
    with _as_psi4s_errors(), options.changed(basis):
        settings, scf = settings_of(name, call.keywords, call.jobs), _scf_request(call)
        _check_environment(call, analytic)
        if not call.derivative:
            return _published(Doubts(), lambda: _single_point(call, settings, scf))
        series = Series.of(call, settings)
        if not (cause := unsupported.in_options(settings, scf.keywords) if analytic else ""):
            return _published(series.doubts, lambda: series.step(call, settings, scf, analytic))
        unsupported.announce_differences(cause, call.molecule, series.doubts)
        given.pop("write_orbitals", None)  # Psi4's differences set it themselves.
        return psi4.gradient(name, **{**given, "dertype": 0, "return_wfn": True})[1]


def run_energy(name: str, **keywords: Any) -> core.Wavefunction:
    return _run(name, keywords, analytic=False)


def select_gradient(name: str, probe: bool = False, **keywords: Any) -> core.Wavefunction | None:
    """Psi4 first probes a procedure with such a name, and takes differences of energies if it declines.

    Where the probe cannot tell what stands in the way, the procedure asks for the differences itself.
    """
    if not probe:
        return _run(name, keywords, analytic=True)
    call = DriverCall({})
    with suppress(InputError):  # The calculation itself will name the cause.
        if unsupported.in_options(settings_of(name, call.keywords, call.jobs, quiet=True), call.keywords):
            raise psi4.ManagedMethodError(["select_gradient", name, "SCF_TYPE", "these options", "RHF", ""])
    return None


def register() -> None:
    if "rsbse2" not in procedures["energy"]:
        OPTIONS.install()
        wrappers.spare_keywords(FIELDS)
        wrappers.print_our_variables_safely()
        engine.keep_in_process(METHODS)
        add_shipped_basis_sets()
        add_dye_svp()
    procedures["energy"].update(dict.fromkeys(METHODS, run_energy))
    procedures["gradient"].update({name: select_gradient for name in METHODS if not Settings(name).without_density})
