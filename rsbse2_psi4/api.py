"""The Python entry points."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from .errors import CalculationError, DoubtfulResultWarning, InputError
from .host import options
from .host.bases import read_molecule
from .host.compat import core, psi4
from .host.log import LOGGER
from .results import Result
from .scanning import Scan, join_tracks
from .settings import Settings


def as_molecule(molecule: core.Molecule | str | None) -> core.Molecule:
    """Psi4's active molecule for None. Text is read as by `psi4.geometry`, without becoming the active molecule."""
    if isinstance(molecule, str):
        return read_molecule(molecule)
    found = molecule or core.get_active_molecule()
    if found is None:
        raise InputError("No molecule was given, and Psi4 has no active molecule.")
    return found


@contextmanager
def with_basis(basis: str | None) -> Iterator[None]:
    with options.changed({"BASIS": basis} if basis else {}):
        if not core.get_global_option("BASIS"):
            raise InputError("No basis set was given. Pass basis=, or set Psi4's option basis.")
        yield


def excitations(
    molecule: core.Molecule | str | None = None, *, basis: str | None = None, method: str = "rsbse2", **settings: Any
) -> Result:
    """Compute excited states. The keywords are the fields of `Settings`, and win over Psi4's options."""
    method = str(method).lower()
    Settings.parse(method, dict.fromkeys(settings.keys() - {"external_potentials"}))  # The names only.
    with with_basis(basis):
        _, wfn = psi4.energy(method, molecule=as_molecule(molecule), return_wfn=True, **settings)
    result: Result = wfn.rsbse2
    return result


def scan(
    molecule: core.Molecule | str | None = None,
    *,
    mu: Iterable[float | str],
    basis: str | None = None,
    method: str = "rsbse2",
    **settings: Any,
) -> Scan:
    """Run `excitations` at each μ in rising order, starting each SCF from the orbitals of the last."""
    if isinstance(mu, str) or not isinstance(mu, Iterable) or not (given := list(mu)):
        raise InputError("A scan needs a list of values of mu.")
    molecule = as_molecule(molecule)
    results: list[Result] = []
    failures = []
    for value in sorted({Settings.parse(method, {"mu": value}).mu for value in given}):
        LOGGER.info(f"mu = {value:g}")
        try:
            with options.changed({"GUESS": "READ", "BASIS_GUESS": None} if results else {}):
                results.append(excitations(molecule, basis=basis, method=method, mu=value, **settings))
        except CalculationError as error:
            failures.append((value, str(error)))
            warnings.warn(f"mu = {value:g} is left out of the scan. {error}", DoubtfulResultWarning, stacklevel=2)
    if not results:
        raise CalculationError(f"No point of the scan gave a result. {failures[0][1]}")
    return Scan(tuple(results), join_tracks(results), tuple(failures))
