"""xyz files: plain, extended, and QM9's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from .structure import AtomLine, Structure, check_count, structure_of
from .text import SYMBOLS, LineError, as_title, is_blank, shown

_Row = tuple[int, str]
_WHOLE = r"([+-]?[0-9]{1,2})(?:\.0*)?(?![\w.])"


@dataclass(frozen=True)
class _Columns:
    species: int = 0
    position: int = 1
    total: int | None = None
    """Known only if the comment lists the columns."""


def parse_xyz(lines: list[str]) -> Structure:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line and not is_blank(line)]
    if not filled:
        raise LineError(1, "the file is empty.")
    first, count = filled[0][0], _count(filled[0][1].lstrip("\ufeff"))
    if not count:
        raise LineError(first, f"an xyz file starts with its number of atoms, not {shown(filled[0][1])}.")
    check_count(first, count)
    comment = lines[first] if first < len(lines) else ""
    rows = _without_qm9_trailer([(number, line) for number, line in filled if number > first + 1], count)
    for number, line in rows[1 : count + 1]:
        if _count(line):
            raise LineError(
                number, "a second frame starts here. Give one geometry in each file, or use rsbse2 ensemble."
            )
    columns = _columns(first + 1, comment)
    atom_lines = [_atom_line(*row, columns) for row in rows[:count]]
    structure = structure_of(as_title(comment), atom_lines) if rows else Structure("", ())
    if len(rows) < count:
        hint = f" If line {first + 1} is an atom, put a comment line above it." if _is_atom(comment) else ""
        raise LineError(first, f"the atom count is {count}, but {len(rows)} atoms follow the comment line.{hint}")
    if len(rows) > count:
        number, line = rows[count]
        raise LineError(number, f"the atom count on line {first} is {count}, but the file goes on: {shown(line)}.")
    charge, multiplicity = _charge_and_multiplicity(comment)
    if columns.total:
        _check_not_periodic(first + 1, comment)
        return replace(structure, charge=charge, comment_multiplicity=multiplicity)
    _check_second_column(rows, structure)
    return replace(structure, comment_charge=charge, comment_multiplicity=multiplicity)


def split_frames(lines: list[str]) -> Iterator[list[str]]:
    """Each after blank lines, so that it keeps its line numbers. The last has whatever does not start like a frame."""
    start = 0
    while True:
        first = _next_filled(lines, start)
        count = _count(lines[first].lstrip("\ufeff")) if first < len(lines) else None
        stop = _next_filled(lines, first + 2)
        for _ in range(min(count or 0, len(lines))):
            stop = _next_filled(lines, stop + 1)
        if not count or stop >= len(lines) or not _count(lines[stop].lstrip("\ufeff")):
            yield [""] * start + lines[start:]
            return
        yield [""] * start + lines[start:stop]
        start = stop


def _next_filled(lines: list[str], start: int) -> int:
    return next((n for n in range(start, len(lines)) if not is_blank(lines[n])), len(lines))


def _count(line: str) -> int | None:
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*", line)
    return int(found[1]) if found else None


def _without_qm9_trailer(rows: list[_Row], count: int) -> list[_Row]:
    """QM9 puts frequencies, SMILES and InChI after the atoms."""
    return rows[:count] if len(rows) == count + 3 and rows[-1][1].lstrip().startswith("InChI=") else rows


def _columns(number: int, comment: str) -> _Columns:
    """Extended xyz lists its columns as Properties=name:type:width:…"""
    found = re.search(r"""(?i)(?:^|\s)["']?properties["']?\s*=\s*["']?([^\s"']*:[^\s"']*)""", comment)
    if not found:
        return _Columns()
    if not re.fullmatch(r"(?i)([^:]+:[SRIL]:[1-9][0-9]{0,3}:)+", found[1] + ":"):
        raise LineError(number, f"Properties must list name:type:width for each column, not {shown(found[1])}.")
    words, starts, total = found[1].lower().split(":"), {}, 0
    for name, width in zip(words[::3], map(int, words[2::3])):
        starts[name, width], total = total, total + width
    species = next((starts[key] for key in (("species", 1), ("z", 1), ("numbers", 1)) if key in starts), None)
    position = next((starts[key] for key in (("pos", 3), ("positions", 3)) if key in starts), None)
    if species is None or position is None:
        raise LineError(number, "Properties must have the columns species:S:1 (or Z:I:1) and pos:R:3.")
    return _Columns(species, position, total)


def _atom_line(number: int, line: str, columns: _Columns) -> AtomLine:
    words = re.findall(r'"[^"]*"|\S+', line)
    if columns.total and len(words) != columns.total:
        raise LineError(number, f"Properties lists {columns.total} columns, but this line has {len(words)}.")
    if len(words) < 4:
        raise LineError(number, f"expected an element and three coordinates between spaces, not {shown(line)}.")
    return AtomLine(number, words[columns.species].strip('"'), words[columns.position : columns.position + 3])


def _is_atom(line: str) -> bool:
    try:
        _atom_line(0, line, _Columns()).atom()
    except LineError:
        return False
    return True


def _charge_and_multiplicity(comment: str) -> tuple[int | None, int | None]:
    """From a comment such as "-1 1" or "charge=-1 mult=1"."""
    comment = comment.replace("\u2212", "-")
    if pair := re.match(r"\s*([+-]?[0-9])[\s,]+([1-9])(?![\w.,-])", comment):
        return int(pair[1]), int(pair[2])
    keys = ("(?:total_|net_|molecular_)?(?:charge|chrg|chg)", "(?:spin_|molecular_)?mult(?:iplicity)?")
    charge, multiplicity = (re.search(rf"""(?i)\b{key}\s*[=: ]\s*["']?{_WHOLE}""", comment) for key in keys)
    return int(charge[1]) if charge else None, int(multiplicity[1]) if multiplicity else None


def _check_not_periodic(number: int, comment: str) -> None:
    if re.search(r"""(?i)\bpbc\s*=\s*["'\[{][^"'\]}]*\bT""", comment):
        raise LineError(number, "pbc says that the cell is periodic. Cut out one whole molecule, and remove pbc.")


def _check_second_column(rows: list[_Row], structure: Structure) -> None:
    """GAMESS writes the nuclear charge before the coordinates, and others a serial number. Either would pass for x."""
    if any(len(line.split()) < 5 for _, line in rows):
        return
    x = structure.positions[:, 0].tolist()
    if x == [SYMBOLS.index(atom.symbol) for atom in structure.atoms]:
        raise LineError(rows[0][0], "the second column looks like the nuclear charge, not like x. Remove it.")
    words = [line.split()[1] for _, line in rows]
    if len(rows) > 1 and any(words == [str(n + start) for n in range(len(rows))] for start in (0, 1)):
        raise LineError(rows[0][0], "the second column looks like a serial number, not like x. Remove it.")
