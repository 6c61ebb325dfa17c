"""A calculation described by plain data, so that it can be checked, recognised again, and sent to another process."""

from __future__ import annotations

import hashlib
import io
import os
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..api import excitations
from ..errors import InputError
from ..host.compat import core, psi4
from ..results import Result
from ..settings import Settings
from .geometry.structure import Structure

_MEANING = 2
"""Rises when the same input gives other states or flags, so that a batch does not keep results that are outdated."""


@dataclass(frozen=True)
class Job:
    structure: Structure
    charge: int
    basis: str
    settings: Settings
    psi4_options: Mapping[str, Any]
    memory: int
    threads: int
    warnings: tuple[str, ...] = ()
    """About the input."""

    def __post_init__(self) -> None:
        electrons = self.structure.protons - self.charge
        if electrons < 2 or electrons % 2:
            cause = f"With charge {self.charge} the molecule has {electrons} electrons, so it is open-shell or bare."
            raise InputError(" ".join([cause, "Only closed shells are possible: check --charge.", *self.warnings]))

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments of `excitations` and `scan`."""
        return {"basis": self.basis, **asdict(self.settings)}

    @property
    def digest(self) -> str:
        """Changes with everything that decides the numbers. Settings at their defaults leave no trace in it."""
        settings = self.settings.changed()
        atoms = [(atom.symbol, atom.position) for atom in self.structure.atoms]
        inputs = (atoms, self.charge, self.basis.lower(), settings, sorted(self.psi4_options.items()), _MEANING)
        return hashlib.sha256(repr(inputs).encode()).hexdigest()

    def prepare(self, output: str | None = None) -> core.Molecule:
        """Set Psi4 up. The molecule is made from numbers, so no text of the user's is ever read as Psi4 input."""
        core.set_output_file(output or os.devnull, False)
        core.set_memory_bytes(self.memory)
        core.set_num_threads(self.threads)
        set_psi4_options(self.psi4_options)
        return core.Molecule.from_arrays(
            geom=np.array([atom.position for atom in self.structure.atoms]),
            elem=[atom.symbol for atom in self.structure.atoms],
            units="Angstrom",
            molecular_charge=self.charge,
            molecular_multiplicity=1,
        )

    def run(self, output: str | None = None) -> Result:
        with redirect_stdout(io.StringIO()):  # Psi4's exceptions print themselves.
            return replace(excitations(self.prepare(output), **self.keywords), title=self.structure.title)


def set_psi4_options(values: Mapping[str, Any]) -> None:
    """Make these the only changed options."""
    core.clean_options()
    for name, value in values.items():
        if name.upper() not in core.get_global_option_list():
            raise InputError(f"Psi4 {psi4.__version__} has no option {name!r}.")
        try:
            core.set_global_option(name.upper(), value)
        except (RuntimeError, TypeError, ValueError):
            raise InputError(f"Psi4 does not accept the value {value!r} for its option {name}.") from None
