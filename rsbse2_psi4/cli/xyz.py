"""Reading xyz files as people really save them."""

from __future__ import annotations

import codecs
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qcelemental import covalentradii, periodictable
from scipy.spatial.distance import pdist, squareform

from ..errors import InputError
from ..output.files import PathLike
from ..records import BOHR_ANGSTROM, Atom

MAX_BYTES = 1_000_000
MAX_ATOMS = 300
_SYMBOLS = list(periodictable.E)
"""Indexed by atomic number."""
_NOBLE = {"He", "Ne", "Ar", "Kr", "Xe", "Rn"}
_CLOSEST = 0.4
_LARGEST_COORDINATE = 1e5
_BOHR_LIKE = (1.4, 2.4)
"""Bond lengths over the sum of covalent radii, when bohr are taken for ångström."""


@dataclass(frozen=True)
class Structure:
    title: str
    atoms: tuple[Atom, ...]

    @property
    def protons(self) -> int:
        return sum(_SYMBOLS.index(atom.symbol) for atom in self.atoms)


def read_xyz(path: PathLike, units: str | None = None) -> Structure:
    """Without `units` the file is in ångström, and is refused if it looks like bohr."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for an xyz file.")
    try:
        return _parse(re.split(r"\r*\n|\r", _decode(data)), units)
    except _LineError as error:
        raise InputError(f"{path}, line {error.args[0]}: {error.args[1]}") from None


class _LineError(ValueError):
    """A line number and a message."""


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if 0 in data[:2]:
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # Only the comment can hold such bytes, so a wrong guess changes no number.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _shown(line: str) -> str:
    return repr(line.strip()[:50])


def _count(line: str) -> int | None:
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*", line)
    return int(found[1]) if found else None


def _parse(lines: list[str], units: str | None) -> Structure:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(" \t\xa0\x1a\0\ufeff")]
    if not filled:
        raise _LineError(1, "the file is empty.")
    first, count = filled[0][0], _count(filled[0][1].lstrip("\ufeff"))
    if not count:
        raise _LineError(first, f"an xyz file starts with its number of atoms, not {_shown(filled[0][1])}.")
    if count > MAX_ATOMS:
        raise _LineError(first, f"{count} atoms are more than the limit of {MAX_ATOMS}.")
    rows = [(number, line) for number, line in filled if number > first + 1]
    for number, line in rows[1 : count + 1]:
        if _count(line):
            raise _LineError(number, "a second frame starts here. Give one geometry in each file.")
    atoms = [_atom(*row) for row in rows[:count]]
    comment = lines[first] if first < len(lines) else ""
    if len(rows) < count:
        hint = f" If line {first + 1} is an atom, put a comment line above it." if _is_atom(comment) else ""
        raise _LineError(first, f"the atom count is {count}, but {len(rows)} atoms follow the comment line.{hint}")
    if len(rows) > count:
        number, line = rows[count]
        raise _LineError(number, f"the atom count on line {first} is {count}, but the file goes on: {_shown(line)}.")
    _check_charge_column(rows, atoms)
    scale = BOHR_ANGSTROM if units == "bohr" else 1.0
    atoms = [Atom(atom.symbol, tuple((scale * np.array(atom.position)).tolist())) for atom in atoms]
    _check_distances(atoms, [number for number, _ in rows], guess_units=units is None)
    title = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in comment)
    return Structure(title.strip(), tuple(atoms))


def _is_atom(line: str) -> bool:
    try:
        _atom(0, line)
    except _LineError:
        return False
    return True


def _coordinate(word: str) -> float:
    word = word.replace("\u2212", "-").lower().replace("d", "e")
    return float(word) if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", word) else math.nan


def _atom(number: int, line: str) -> Atom:
    label, *words = line.split() or [""]
    if len(words) < 3:
        raise _LineError(number, f"expected an element and three coordinates between spaces, not {_shown(line)}.")
    if re.fullmatch(r"[0-9]{1,3}(\.0*)?", label):
        symbol = _SYMBOLS[int(float(label))] if float(label) < len(_SYMBOLS) else ""
    else:
        found = re.fullmatch(r"([A-Za-z]{1,2})([0-9_(-].*)?", label)
        symbol = found[1].capitalize() if found else ""
    symbol = "H" if symbol in ("D", "T") else symbol
    if symbol not in _SYMBOLS[1:]:
        raise _LineError(number, f"{_shown(label)} is not an element.")
    x, y, z = position = [_coordinate(word) for word in words[:3]]
    for word, value in zip(words, position):
        if not abs(value) < _LARGEST_COORDINATE:
            hint = " Write decimal points, and no commas." if "," in word else ""
            raise _LineError(number, f"{_shown(word)} is not a coordinate.{hint}")
    return Atom(symbol, (x, y, z))


def _check_charge_column(rows: list[tuple[int, str]], atoms: list[Atom]) -> None:
    """GAMESS writes the nuclear charge before the coordinates, where it would pass for x."""
    if all(len(line.split()) > 4 and a.position[0] == _SYMBOLS.index(a.symbol) for (_, line), a in zip(rows, atoms)):
        raise _LineError(rows[0][0], "the second column looks like the nuclear charge, not like x. Remove it.")


def _check_distances(atoms: list[Atom], numbers: list[int], guess_units: bool) -> None:
    distances = squareform(pdist([atom.position for atom in atoms]))
    np.fill_diagonal(distances, np.inf)
    first, second = np.unravel_index(np.argmin(distances), distances.shape)
    nearest = f"{distances[first, second]:.3f} Å from the atom on line {numbers[first]}"
    if distances[first, second] < _CLOSEST:
        raise _LineError(numbers[second], f"the atoms overlap: this one is {nearest}.")
    radii = np.array([covalentradii.get(atom.symbol, units="bohr", missing=4.0) * BOHR_ANGSTROM for atom in atoms])
    bonds = (distances / (radii[:, None] + radii)).min(axis=1)[[atom.symbol not in _NOBLE for atom in atoms]]
    if guess_units and len(bonds) > 1 and _BOHR_LIKE[0] < bonds.min() < _BOHR_LIKE[1]:
        raise _LineError(
            numbers[second],
            f"the distances look like bohr: the shortest is this atom's, {nearest}. "
            "Say --units bohr, or --units angstrom if the molecule really is stretched.",
        )
