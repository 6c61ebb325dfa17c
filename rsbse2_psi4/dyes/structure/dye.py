"""The molecule of a spectrum, from whatever the user has: a SMILES, a file, a geometry as text, or Psi4's molecule."""

from __future__ import annotations

import hashlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qcelemental import periodictable

from ...data.units import BOHR_ANGSTROM
from ...errors import InputError, describe
from ...host.checks import check_multiplicity
from ...host.log import without_printed_errors
from ...host.molecule import coordinates, nuclear_charges, symbols
from ...structures import reading
from ...structures.charges import check_closed_shell, choose_charge, parse_charge
from ...structures.text import SYMBOLS, as_title, read_lines
from ...workflow.arguments import as_molecule
from . import smiles_files
from .smiles import Graph, check_size, has_ionic_groups, read_drawing, read_smiles, shortened

_RADON = 86
"""GFN2-xTB and def2-SVP both end there."""


class FileOptions(NamedTuple):
    """How a geometry file is read."""

    charge: int | str | None = None
    units: str | None = None
    multiplicity: int | None = None
    trust_geometry: bool = False


@dataclass(frozen=True, eq=False)
class Dye:
    """The molecule of a spectrum. It has either a SMILES or positions."""

    title: str
    symbols: Sequence[str]
    charge: int
    smiles: str | None = None
    """The SMILES may leave stereochemistry open. The conformer search then chooses the isomer."""
    positions: np.ndarray | None = None
    """The positions in bohr, or None if it has a SMILES."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    masses: tuple[float, ...] = ()
    """The masses in dalton. If none are given, they become those of each element's commonest isotope."""
    whole: Dye | None = None
    """The user's molecule, if this is that with its side chains cut back."""

    def __post_init__(self) -> None:
        if self.smiles is None:
            check_size(len(self.symbols))
        if len(self.symbols) < 2:
            raise InputError("A band needs vibrations, and so at least two atoms.")
        if heavy := [symbol for symbol in self.symbols if SYMBOLS.index(symbol) > _RADON]:
            raise InputError(f"A spectrum cannot be computed with {heavy[0]}: the elements end at radon.")
        if (electrons := self.protons - self.charge) < 2 or electrons % 2:
            raise InputError(
                f"With charge {self.charge} the molecule has {electrons} electrons, so it is a radical or bare. Only "
                "closed shells are possible: check its charge."
            )
        if not self.masses:
            object.__setattr__(self, "masses", tuple(float(periodictable.to_mass(s)) for s in self.symbols))

    def named(self, name: str | None) -> Dye:
        return self if name is None else replace(self, title=as_title(str(name)))

    def with_short_chains(self) -> Dye:
        """The molecule that stands for this one in all calculations. A geometry is never cut."""
        if not (graph := self.smiles and shortened(self.smiles)):
            return self
        return replace(self, symbols=graph.symbols, smiles=graph.smiles, masses=graph.masses, whole=self)

    @property
    def is_ionic(self) -> bool:
        """Whether it is an ion, or has the SMILES of a zwitterion."""
        return bool(self.charge or (self.smiles and has_ionic_groups(self.smiles)))

    @property
    def protons(self) -> int:
        return sum(map(SYMBOLS.index, self.symbols))

    @property
    def formula(self) -> str:
        """The molecular formula, in Hill's order."""
        counts = Counter(self.symbols)
        order = sorted(counts, key=lambda symbol: ("C" not in counts or symbol not in ("C", "H"), symbol))
        return "".join(symbol + str(counts[symbol]) * (counts[symbol] > 1) for symbol in order)

    @property
    def digest(self) -> str:
        """A hash of the molecule. The key of every step holds it, and so does the name of a default folder."""
        places = None if self.positions is None else (self.positions.round(4) + 0.0).tolist()
        shifts = (round(mass - periodictable.to_mass(symbol), 2) for symbol, mass in zip(self.symbols, self.masses))
        isotopes = [(n, shift) for n, shift in enumerate(shifts) if shift]
        known_by = self.smiles or list(self.symbols), places, self.charge, *isotopes
        return hashlib.sha256(repr(known_by).encode()).hexdigest()


def file_of(molecule: Any) -> Path | None:
    """The file that the input names, or None. A text names one if there is such a file, or if it ends like one."""
    if not isinstance(molecule, (str, os.PathLike)):
        return None
    text = os.fspath(molecule)
    named = "\n" not in text and text.lower().endswith((*reading.SUFFIXES, *smiles_files.SUFFIXES))
    return Path(text) if named or os.path.isfile(text) or not isinstance(molecule, str) else None


def listed_in(molecule: Any) -> list[smiles_files.Listed]:
    """The dyes in a file of SMILES, and none for other input. A geometry may end in .txt too, and
    starts with a number."""
    path = file_of(molecule)
    if path is None or path.suffix.lower() not in smiles_files.SUFFIXES:
        return []
    if path.suffix.lower() == ".txt" and re.fullmatch(r"\s*[0-9]+\s*", read_lines(path)[0]):
        return []
    return smiles_files.read_smiles_file(path)


def from_smiles(text: str, title: str = "", charge: int | str | None = None) -> Dye:
    """The dye of a SMILES or an InChI."""
    return _from_graph(read_smiles(text, title), charge)


def _from_graph(graph: Graph, charge: int | str | None) -> Dye:
    if charge is not None and parse_charge(charge) != graph.charge:
        raise InputError(f"The SMILES has the charge {graph.charge}, not {charge}. Write the ion that you mean.")
    return Dye(graph.title, graph.symbols, graph.charge, graph.smiles, None, graph.warnings, graph.notes, graph.masses)


def read_dye(molecule: Any, options: FileOptions) -> Dye:
    if (path := file_of(molecule)) is not None:
        return _from_file(path, options)
    if isinstance(molecule, str) and "\n" not in molecule.strip():
        return from_smiles(molecule, charge=options.charge)
    if options != FileOptions():
        raise InputError("charge, units, multiplicity and trust_geometry are for files. This molecule has its own.")
    try:
        with without_printed_errors():
            (geometry := as_molecule(molecule)).update_geometry()
    except InputError:
        raise
    except Exception as error:  # QCElemental and Psi4 have many kinds.
        raise InputError(f"The molecule is neither one SMILES nor a geometry. {describe(error)[:200]}") from None
    check_multiplicity(geometry)
    if not nuclear_charges(geometry).all():
        raise InputError("A geometry to relax cannot have ghost atoms.")
    masses = tuple(geometry.mass(n) for n in range(geometry.natom()))
    return Dye("", symbols(geometry), int(geometry.molecular_charge()), positions=coordinates(geometry), masses=masses)


def _from_file(path: Path, options: FileOptions) -> Dye:
    if listed := listed_in(path):
        if len(listed) > 1:
            raise InputError(f"{path} lists {len(listed)} SMILES. Give it to `rsbse2 spectrum`, or take one at a time.")
        return from_smiles(listed[0].smiles, listed[0].name or path.stem, options.charge)
    if path.suffix.lower() in (".mol", ".sdf") and not options.trust_geometry:
        lines = read_lines(path)
        if graph := read_drawing("\n".join(lines), as_title(lines[0]) or path.stem):
            return _from_graph(graph, options.charge)
    structure = reading.read_structure(path, options.units, trusted=options.trust_geometry)
    charge, warnings = choose_charge(structure, options.charge)
    warnings += check_closed_shell(structure, options.multiplicity)
    positions = structure.positions / BOHR_ANGSTROM
    return Dye(
        structure.title, structure.symbols, charge, None, positions, tuple(warnings), structure.notes, structure.masses
    )
