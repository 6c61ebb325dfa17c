"""How many equal minima each conformer stands for: its mirror image, and the rotamers that a search has merged."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Union

from .. import parsing
from ..errors import InputError
from ..output.files import PathLike
from .comments import degeneracy_in
from .structure import Structure
from .text import is_blank, read_lines, shown

Given = Union[Sequence[float], PathLike, None]
"""A list, its text, a file, the word "none", or None for whatever the conformers come with."""
_MEMBERS = "cre_members"
"""CREST's: the number of conformers, then for each its number of rotamers, and the first and last of them."""
_ADVICE = "Give one for each with --degeneracies, or say --degeneracies none."


class Degeneracies(NamedTuple):
    values: tuple[float, ...] | None
    source: str = ""
    warning: str = ""


def _from_file(path: Path) -> tuple[float, ...]:
    """CREST's, or a number on each line."""
    rows = [(number, line) for number, line in enumerate(read_lines(path), 1) if not is_blank(line)]
    words = [line.split() for _, line in rows]
    if len(rows) > 1 and len(words[0]) == 1 and all(len(row) == 3 for row in words[1:]):
        if words[0] != [str(len(rows) - 1)]:
            raise InputError(f"{path} announces {shown(rows[0][1])} conformers, and lists {len(rows) - 1}.")
        rows = [(number, line.split()[0]) for number, line in rows[1:]]
    return tuple(parsing.parse_positive(f"{path}, line {number}: a degeneracy", line) for number, line in rows)


def degeneracies_of(path: Path, frames: Sequence[Structure], given: Given) -> Degeneracies:
    """`frames` are all those of the file at `path`."""
    if isinstance(given, str) and given.strip().lower() == "none":
        return Degeneracies((1.0,) * len(frames))
    if isinstance(given, os.PathLike) or (isinstance(given, str) and re.search(r"[^-+0-9.,\s\[\]()]", given)):
        found = Degeneracies(_from_file(Path(given)), os.fspath(given))
    elif given is not None:
        values = parsing.parsed(
            "degeneracies", lambda x: parsing.listed(parsing.positive, "positive numbers", x), given
        )
        found = Degeneracies(values, "the input")
    else:
        found = _with_the_file(path, frames)
    if found.values is not None and len(found.values) != len(frames):
        raise InputError(f"There are {len(frames)} conformers, but {len(found.values)} in {found.source}. {_ADVICE}")
    return found


def _with_the_file(path: Path, frames: Sequence[Structure]) -> Degeneracies:
    if stated := [value for frame in frames if (value := degeneracy_in(frame.comment))]:
        return Degeneracies(tuple(stated), "the comments that give a degeneracy")
    if not (members := path.with_name(_MEMBERS)).is_file():
        return Degeneracies(None)
    values = _from_file(members)
    if len(values) == len(frames) or path.stem.lower() == "crest_conformers":
        return Degeneracies(values, str(members))
    if sum(values) == len(frames):  # These are the rotamers themselves.
        return Degeneracies((1.0,) * len(frames))
    return Degeneracies(None, warning=f"{members} is not used, since it lists {len(values)} conformers. {_ADVICE}")
