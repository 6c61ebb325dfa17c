"""Basis sets as lists of shells, so that integrals can be computed over any part of one."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import options
from .compat import core

_MOST_CENTRES = 150
"""Psi4 takes a time that grows with the square of their number to make a molecule."""
_CLOSEST = 0.11
"""Bohr. It refuses atoms that are much closer, as points of two spheres can be."""


class Shell(NamedTuple):
    atom: int
    momentum: int
    primitives: tuple[tuple[float, float], ...]
    """Exponents with the coefficients of normalised primitives."""


def add_shipped_basis_sets() -> None:
    """Put the Sadlej sets on Psi4's search path, behind the user's own."""
    folders = [os.environ.get("PSIPATH"), str(Path(__file__).parent / "basis")]
    os.environ["PSIPATH"] = os.pathsep.join(filter(None, folders))


def shells_of(basis: core.BasisSet) -> list[Shell]:
    shells = (basis.shell(n) for n in range(basis.nshell()))
    return [Shell(s.ncenter, s.am, tuple((s.exp(p), s.original_coef(p)) for p in range(s.nprimitive))) for s in shells]


def coordinates(molecule: core.Molecule) -> np.ndarray:
    """In bohr."""
    return np.array(molecule.geometry().np)


def read_molecule(text: str) -> core.Molecule:
    """It remembers the coordinates as they were typed, which before 1.11 Psi4's own reader does not."""
    molecule, record = core.Molecule.from_string(text, return_dict=True)
    if "geom" in record["qm"]:
        scale = molecule.input_units_to_au()
        molecule._initial_cartesian = core.Matrix.from_array(scale * np.reshape(record["qm"]["geom"], (-1, 3)))
    return molecule


def atom_labels(molecule: core.Molecule) -> list[str]:
    """A label of its own for each atom."""
    return [f"{'' if molecule.Z(n) else '@'}{molecule.symbol(n)}_{n}" for n in range(molecule.natom())]


def plain_copy(molecule: core.Molecule, shift: Sequence[float] = (0.0, 0.0, 0.0)) -> core.Molecule:
    """The same atoms in the same frame, without symmetry."""
    return bare_molecule(atom_labels(molecule), coordinates(molecule) + np.array(shift))


def bare_molecule(labels: Sequence[str], positions: np.ndarray) -> core.Molecule:
    copy = core.Molecule.from_arrays(
        geom=positions,
        elbl=list(labels),
        units="Bohr",
        fix_com=True,
        fix_orientation=True,
        fix_symmetry="c1",
        tooclose=0.0,
    )
    copy.update_geometry()
    return copy


def build_basis(molecule: core.Molecule, shells: Sequence[Shell], pure: bool) -> core.BasisSet:
    """A Psi4 basis of shells sorted by atom, on a `plain_copy` of their molecule."""
    shell_map = [[molecule.label(n), ""] for n in range(molecule.natom())]
    for shell in shells:
        shell_map[shell.atom].append([shell.momentum, *shell.primitives])
    specification = {"key": "RSBSE2", "name": "RSBSE2", "blend": "RSBSE2", "puream": int(pure), "shell_map": shell_map}
    with options.changed({"PUREAM": pure}):
        return core.BasisSet.construct_from_pydict(molecule, specification, int(pure))


@dataclass(frozen=True, eq=False)
class GaussianCharges:
    """Round clouds exp(−exponent r²) anywhere in space, as s functions. They can be sent to a helper."""

    points: np.ndarray
    exponents: np.ndarray

    def __getstate__(self) -> dict[str, np.ndarray]:
        return {"points": self.points, "exponents": self.exponents}

    @property
    def charges(self) -> np.ndarray:
        """Of the normalised functions."""
        return (2 * np.pi / self.exponents) ** 0.75

    @cached_property
    def basis(self) -> core.BasisSet:
        shells = [Shell(n, 0, ((exponent, 1.0),)) for n, exponent in enumerate(self.exponents.tolist())]
        return build_basis(bare_molecule([f"@H_{n}" for n in range(len(shells))], self.points), shells, False)

    def parts(self) -> list[tuple[slice, GaussianCharges]]:
        """Of a size and spacing that Psi4 accepts as a molecule."""
        starts = [0]
        for n, point in enumerate(self.points[1:], 1):
            nearest = np.linalg.norm(self.points[starts[-1] : n] - point, axis=1).min()
            if n - starts[-1] == _MOST_CENTRES or nearest < _CLOSEST:
                starts.append(n)
        some = map(slice, starts, [*starts[1:], len(self.points)])
        return [(span, GaussianCharges(self.points[span], self.exponents[span])) for span in some]
