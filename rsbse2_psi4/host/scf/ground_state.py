"""The RSH ground state of Eq. (4): Psi4's SCF loop, guesses and convergence aids around our Fock matrix."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import isinf
from typing import Any

from ...errors import CalculationError, InputError
from ...flags import Flag
from ...runtime.resources import Resources
from ...settings import Settings
from .. import checks, options
from ..basis import dye_svp
from ..basis.auxiliary import generated_shells, with_diffuse_shells
from ..basis.shells import Shell, shells_of
from ..budget.approximations import Approximations, approximations_for
from ..budget.forecast import forecast
from ..budget.sizes import Sizes, job_sizes
from ..compat import core, proc, psi4, qcdb
from ..environment import Environment, applied
from ..integrals.choice import IntegralChoice, fitting_sets, integral_choice
from ..log import LOGGER, log, without_printed_errors
from ..patches.scf_hooks import BlankFunctional, closing_timers, ghosts_without_ecps, replaced_fock_matrix
from ..request import THRESHOLDS, Fitting, Need, Planned, ScfRequest
from ..solvent.reaction_field import check_solute
from .fock import FockBuilder
from .orbitals import carried_orbitals, start_from

_CHANGED_BY_PSI4 = ("BASIS", "PUREAM", "DF_BASIS_SCF", "GUESS", "DF_INTS_IO", "INTS_TOLERANCE")
"""The options that Psi4's SCF changes, and restores only when it ends well."""
_MANY_ATOMS = 20
"""Psi4 parses the fitting basis of its guess anew for each atom. From here on, that takes longer than the fit saves."""


def _with_fitting_shells(
    make: Callable[[], core.Wavefunction], choice: IntegralChoice
) -> tuple[core.Wavefunction, Fitting]:
    """Psi4's wavefunction and our fitting functions."""
    try:
        with without_printed_errors():
            wfn = make()
    except (qcdb.BasisSetNotFound, TypeError) as error:
        # The TypeError is for a decontracted basis without fitting functions of its own, such as dzvp-decon on 1.3.2.
        decontracted = isinstance(error, TypeError) and core.get_global_option("BASIS").upper().endswith("-DECON")
        if not (choice.extend_fitting_basis and (decontracted or "key JKFIT" in str(error))):
            raise
        with options.changed({"SCF_TYPE": "DIRECT"}):
            wfn = make()
        name = wfn.basisset().name().lower()
        note = f"Psi4 has no fitting basis for {name} on these elements. An even-tempered one was generated."
        return wfn, Fitting(generated_shells(shells_of(wfn.basisset())), [note])
    shells = [] if choice.cholesky_tolerance else shells_of(wfn.get_basisset("DF_BASIS_SCF"))
    if choice.extend_fitting_basis:
        shells = with_diffuse_shells(shells, shells_of(wfn.basisset()))
    return wfn, Fitting(shells)


@dataclass(frozen=True, eq=False)
class GroundState:
    wfn: core.Wavefunction
    builder: FockBuilder
    """The Fock builder, which holds the integrals."""
    notes: list[str]
    """What the user should know about how the job was set up."""
    fitting: Fitting

    def again(self, request: ScfRequest) -> ScfRequest:
        """The request for an SCF nearby, with this ground state's orbitals and fitting functions as its start."""
        return replace(request, guess=carried_orbitals(self.wfn), fitting=self.fitting, plan=())


def ground_state(
    molecule: core.Molecule,
    settings: Settings,
    request: ScfRequest,
    resources: Resources,
    need: Need,
    integrals: FockBuilder | None = None,
) -> GroundState:
    """Run the SCF. `integrals` is the builder of an earlier one at this geometry, whose `need` has kept them."""
    builders = _Builders(settings, request, resources, need, integrals)
    functional = BlankFunctional(settings.mu, settings.short_range_exchange)
    try:
        with (
            _set_up(molecule, settings, request) as environment,
            replaced_fock_matrix(builders.start),
            closing_timers(),
        ):
            wfn = proc.scf_helper(
                "scf", molecule=environment.molecule, dft_functional=functional, **environment.keywords
            )
    finally:
        for builder in builders.started:
            builder.release()
    if not isinf(settings.mu):
        _correct_labels(wfn)
    if settings.medium:
        log(f"    Its two-electron energy includes {builders.started[-1].solvation_energy:.10f} Eh of solvation.")
    notes = [*environment.notes, *builders.fitting.notes]
    if need is Need.GRADIENT and (lost := wfn.nso() - wfn.nmo()):
        text = f"Psi4 dropped {lost} nearly dependent basis functions, and the gradient takes that choice as fixed."
        notes.append(text)
        Flag("dependent_basis", text).warn()
    return GroundState(wfn, builders.started[-1], notes, builders.fitting)


def check_job(
    molecule: core.Molecule, settings: Settings, request: ScfRequest, resources: Resources, need: Need
) -> Sizes:
    """Refuse now whatever `ground_state` would refuse before its SCF, such as too little memory for `request.plan`."""
    choice, functional = integral_choice(), BlankFunctional(settings.mu, settings.short_range_exchange)
    with _set_up(molecule, settings, request) as environment:

        def make() -> core.Wavefunction:
            # An ECP changes the nuclear charges of the molecule that it is built for.
            bare = core.Wavefunction.build(environment.molecule.clone(), core.get_global_option("BASIS"))
            return proc.scf_wavefunction_factory("scf", bare, "RHF", dft_functional=functional)

        wfn, fitting = _with_fitting_shells(make, choice)
        return _planned(wfn, fitting.shells, settings, request, resources, need)[1]


@contextmanager
def _set_up(molecule: core.Molecule, settings: Settings, request: ScfRequest) -> Iterator[Environment]:
    """Check the options, and ready Psi4 for our SCF."""
    checks.check_options(molecule)
    if settings.medium:
        check_solute(request.keywords)
    with (
        _named_errors(),
        _scf_options(integral_choice(), request, molecule.natom()),
        ghosts_without_ecps(),
        applied(molecule, request.keywords) as environment,
    ):
        yield environment


def _planned(
    wfn: core.Wavefunction,
    fitting: Sequence[Shell],
    settings: Settings,
    request: ScfRequest,
    resources: Resources,
    need: Need,
) -> tuple[Approximations, Sizes, str]:
    """The job's approximations, sizes and forecast. A job with too many states or too little memory fails."""
    checks.check_states(wfn, settings)
    approximations = approximations_for(wfn, settings, fitting, need, request)
    fitting = approximations.fitting_shells(fitting, wfn.basisset())
    sizes = job_sizes(wfn, fitting_sets(fitting, settings), approximations)
    return approximations, sizes, forecast(sizes, request.plan or [Planned(settings, need)], resources)


class _Builders:
    """One Fock builder for each SCF that Psi4 runs. With a basis_guess there are two."""

    def __init__(
        self, settings: Settings, request: ScfRequest, resources: Resources, need: Need, earlier: FockBuilder | None
    ) -> None:
        self.choice, self._earlier = integral_choice(), earlier
        self.started: list[FockBuilder] = []
        self.fitting = Fitting()
        self._settings, self._request, self._resources, self._need = settings, request, resources, need
        self._final_basis = core.get_global_option("BASIS")

    def start(self, make: Callable[[], core.Wavefunction]) -> tuple[core.Wavefunction, FockBuilder]:
        """Check the job, now that its basis is known, and start on its integrals."""
        request, tolerance = self._request, self.choice.cholesky_tolerance
        if request.fitting:
            with options.changed({"SCF_TYPE": "DIRECT"}):
                wfn, self.fitting = make(), request.fitting
        else:
            wfn, self.fitting = _with_fitting_shells(make, self.choice)
        fitting = self.fitting.shells
        is_final = core.get_global_option("BASIS") == self._final_basis
        if self._earlier:
            approximations = self._earlier.approximations
        else:
            approximations = self._plan(wfn, fitting) if is_final else Approximations()
        for name, value in (*request.default_thresholds.items(), *approximations.convergence):
            core.set_local_option("SCF", name, value)
        if request.guess is not None:
            start_from(wfn, request.guess)
        builder = self._earlier or FockBuilder(
            wfn, self._settings, fitting, tolerance, approximations, self._resources, self._need, request.for_minimum
        )
        builder.start(request.held)
        self.started.append(builder)
        return wfn, builder

    def _plan(self, wfn: core.Wavefunction, fitting: Sequence[Shell]) -> Approximations:
        request = self._request
        approximations, _, text = _planned(wfn, fitting, self._settings, request, self._resources, self._need)
        if text and not request.as_large:  # A spectrum has one forecast for all its steps.
            log(f"    {text}")
            if request.plan or (request.guess is None and options.scf_option("GUESS") != "READ"):
                LOGGER.warning(text)  # A script's terminal shows it too, but not at every step of a series.
        if approximations.large_job and not request.as_large:
            log("    This job is large enough for approximations of about 1 meV. r_convergence 1e-6 removes them.")
        return approximations


@contextmanager
def _scf_options(choice: IntegralChoice, request: ScfRequest, atoms: int) -> Iterator[None]:
    """Force what our SCF needs, and leave Psi4's options and file names as they were, however it ends."""
    forced: dict[str, Any] = {
        "SCF_TYPE": "DIRECT" if choice.cholesky_tolerance else "DF",
        "DF_SCF_GUESS": False,
        "FAIL_ON_MAXITER": True,
        "SAVE_JK": False,  # Psi4's JK object has no integrals here, and would crash whatever used it later.
    }
    if request.guess is not None:  # With READ, Psi4 would prefer its file, which holds the last SCF of any job.
        forced.update(GUESS="CORE", BASIS_GUESS=None)
    elif atoms >= _MANY_ATOMS and options.scf_option("SAD_SCF_TYPE") is None:
        forced["SAD_SCF_TYPE"] = "DIRECT"
    basis = core.get_global_option("BASIS")
    if request.for_bands and basis.lower() == dye_svp.NAME and choice.extend_fitting_basis:
        forced["DF_BASIS_SCF"] = dye_svp.SMALL_FIT
    if basis.upper().endswith("-DECON") and not options.scf_option("BASIS_RELATIVISTIC"):
        forced["BASIS_RELATIVISTIC"] = basis  # For X2C, Psi4 would decontract it again, and fail.
    namespace = core.IO.get_default_namespace()
    try:
        with options.changed(forced, guard=(*_CHANGED_BY_PSI4, *THRESHOLDS)):
            yield
    finally:
        core.IO.set_default_namespace(namespace)


@contextmanager
def _named_errors() -> Iterator[None]:
    """Turn Psi4's errors into ours, with a remedy."""
    try:
        yield
    except qcdb.BasisSetNotFound as error:
        raise InputError(_missing_basis(str(error))) from None
    except psi4.SCFConvergenceError as error:
        raise CalculationError(
            "The SCF of the ground state did not converge. Raise Psi4's maxiter, or try another guess or damping."
        ) from error


def checked_basis(molecule: core.Molecule) -> core.BasisSet:
    """The basis set, for a job that has much to do before its first SCF and must refuse a missing one early.

    An ECP changes the molecule's nuclear charges.
    """
    with _named_errors(), without_printed_errors(), options.changed({}, guard=["PUREAM"]):
        return core.BasisSet.build(molecule, quiet=True)


def _correct_labels(wfn: core.Wavefunction) -> None:
    """Remove the variables named HF, and report the functional's energy.

    Psi4 takes a calculation without a functional of its own for Hartree-Fock.
    """
    for owner in (core, wfn):
        for name in owner.scalar_variables():
            if name.startswith("HF "):
                owner.del_scalar_variable(name)
        owner.set_scalar_variable("DFT XC ENERGY", wfn.get_energies("XC"))
    log(f"\n    The total energy above includes {wfn.get_energies('XC'):.10f} Eh of the short-range functional.")


def _missing_basis(message: str) -> str:
    """Shorten Psi4's report of its search."""
    role, element, name = (
        re.search(pattern, message) for pattern in (r"key (\w+)", r"Entries: \['(\w+)", r"Sets: \[\('([^']+)")
    )
    if not (element and name):
        return message
    hint = " Set df_basis_scf, or use scf_type cd." if role and role[1].startswith("DF") else ""
    return f"The basis set {name[1].lower()} is unknown, or lacks the element {element[1].capitalize()}.{hint}"
