"""Reading geometry files as people and programs really save them."""

from __future__ import annotations

from dataclasses import replace

from ..data.units import BOHR_ANGSTROM
from ..errors import InputError
from ..output.files import PathLike
from ..parsing import parse_choice
from . import plausibility
from .mol import is_mol, parse_mol
from .structure import Structure
from .text import LineError, read_lines
from .xyz import parse_xyz, split_frames

SUFFIXES = (".xyz", ".extxyz", ".mol", ".sdf")
UNITS = ("angstrom", "bohr")
_ENSEMBLE_BYTES = 20_000_000
"""Some three thousand conformers of a hundred atoms."""


def read_structure(path: PathLike, units: str | None = None, *, trusted: bool = False) -> Structure:
    """Without `units` the file is in ångström, and is refused if it looks like bohr.

    Unless it is `trusted`, it is refused too if it looks like a drawing, or lacks hydrogens.
    """
    return _checked(path, read_lines(path), units, trusted)


def read_conformers(path: PathLike, units: str | None = None, *, trusted: bool = False) -> list[Structure]:
    """The frames of an xyz file, which must all have the same atoms."""
    frames = [_checked(path, lines, units, trusted) for lines in split_frames(read_lines(path, _ENSEMBLE_BYTES))]
    formulas = [sorted(atom.symbol for atom in frame.atoms) for frame in frames]
    for frame, formula in zip(frames, formulas):
        if formula != formulas[0]:
            raise InputError(f"{path}, line {frame.lines[0]}: this frame has other atoms than the first.")
    return frames


def _checked(path: PathLike, lines: list[str], units: str | None, trusted: bool) -> Structure:
    units = None if units is None else parse_choice("units", units, UNITS)
    try:
        has_bonds = is_mol(lines)
        structure = parse_mol(lines, trusted) if has_bonds else parse_xyz(lines)
        if units == "bohr":
            scaled = structure.moved_to(BOHR_ANGSTROM * structure.positions)
            structure = replace(scaled, resolution=BOHR_ANGSTROM * structure.resolution)
        plausibility.check_distances(structure, guess_units=units is None and not has_bonds)
        if not trusted:
            plausibility.check_not_a_drawing(structure)
            if not has_bonds:
                plausibility.check_skeleton(structure)
    except LineError as error:
        raise InputError(f"{path}, line {error.args[0]}: {error.args[1]}") from None
    return structure
