"""Basis sets as lists of shells, so that integrals can be computed over any part of one."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import options
from ..compat import core

SHIPPED = Path(__file__).parent


class Shell(NamedTuple):
    atom: int
    momentum: int
    primitives: tuple[tuple[float, float], ...]
    """Exponents with the coefficients of normalised primitives."""


def add_shipped_basis_sets() -> None:
    """Put the Sadlej sets on Psi4's search path, behind the user's own."""
    folders = [os.environ.get("PSIPATH"), str(SHIPPED)]
    os.environ["PSIPATH"] = os.pathsep.join(filter(None, folders))


def shells_of(basis: core.BasisSet) -> list[Shell]:
    shells = (basis.shell(n) for n in range(basis.nshell()))
    return [Shell(s.ncenter, s.am, tuple((s.exp(p), s.original_coef(p)) for p in range(s.nprimitive))) for s in shells]


def build_basis(molecule: core.Molecule, shells: Sequence[Shell], pure: bool) -> core.BasisSet:
    """A Psi4 basis of shells sorted by atom, on a `plain_copy` of their molecule."""
    shell_map = [[molecule.label(n), ""] for n in range(molecule.natom())]
    for shell in shells:
        shell_map[shell.atom].append([shell.momentum, *shell.primitives])
    specification = {"key": "RSBSE2", "name": "RSBSE2", "blend": "RSBSE2", "puream": int(pure), "shell_map": shell_map}
    with options.changed({"PUREAM": pure}):
        return core.BasisSet.construct_from_pydict(molecule, specification, int(pure))
