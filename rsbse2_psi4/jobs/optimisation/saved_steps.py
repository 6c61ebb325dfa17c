"""The folder of a job's minima: every step so far, from which a rerun goes on, and the geometries as xyz files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...data.units import BOHR_ANGSTROM
from ...errors import InputError
from ...output import store
from ...output.files import PathLike, make_folder, write_text

_FORMAT, _VERSION = "rsbse2-emission-steps", 3
"""Version 2 has no searches, and its steps have neither `gap` nor `rough`. Version 1 has no warnings either, and its
digest lacks the inputs of `host/hidden_inputs.py`."""
_SAME_PLACE = 3e-6
"""Bohr. A geometry that was written to a file is read back within this."""


class Step(NamedTuple):
    """In atomic units."""

    positions: np.ndarray
    energy: float
    gradient: np.ndarray
    root: str | None
    """The label that the followed state has here."""
    warnings: tuple[str, ...] = ()
    gap: float | None = None
    """Its excitation energy."""
    rough: bool = False


class Search(NamedTuple):
    start: np.ndarray
    end: np.ndarray | None = None
    """The minimum, once it is found."""
    root: str | None = None
    """The state's label there."""


class Folder:
    def __init__(self, path: PathLike, digests: tuple[str, str], symbols: Sequence[str], charge: int) -> None:
        """The digests are today's, and that of version 1."""
        self.path, self.symbols, self._digests, self._charge = make_folder(path), symbols, digests, charge
        self.version = _VERSION
        self._file = self.path / "steps.json"
        self.steps: dict[str, list[Step]] = {}
        self.searches: dict[str, Search] = {}
        """Both by the label of the state, with S0 for the ground state."""
        if self._file.exists():
            self._read()

    def refusal(self) -> InputError:
        return InputError(
            f"{self.path} holds the steps of another molecule, basis or setting, or of another option or field. "
            "Give another folder, or remove it."
        )

    def _read(self) -> None:
        document = store.read_document(self._file, _FORMAT, _VERSION)
        self.version = document["format_version"]
        if document.get("input_digest") != self._digests[self.version == 1]:
            raise self.refusal()
        shape = len(self.symbols), 3
        with store.naming_damage(self._file):
            for label, steps in document["steps"].items():
                self.steps[label] = [
                    Step(
                        np.reshape(s["positions"], shape),
                        float(s["energy"]),
                        np.reshape(s["gradient"], shape),
                        s["root"],
                        tuple(map(str, s["warnings"])) if self.version > 1 else (),
                        *((s["gap"] and float(s["gap"]), bool(s["rough"])) if self.version > 2 else ()),
                    )
                    for s in steps
                ]
                if self.version < 3 and steps:
                    self.searches[label] = self._from_steps_alone(label)
            for label, s in document["searches"].items() if self.version > 2 else ():
                end = None if s["end"] is None else np.reshape(s["end"], shape)
                self.searches[label] = Search(np.reshape(s["start"], shape), end, s["root"])

    def _from_steps_alone(self, label: str) -> Search:
        """It is finished at the step that the state's xyz file has. Without one, it goes on from the lowest."""
        with suppress(OSError, ValueError):
            written = np.loadtxt(self.path / f"{label}.xyz", skiprows=2, usecols=(1, 2, 3)) / BOHR_ANGSTROM
            for step in self.steps[label]:
                if np.abs(step.positions - written).max() < _SAME_PLACE:
                    return Search(step.positions, step.positions, step.root)
        return Search(min(self.steps[label], key=lambda step: step.energy).positions)

    def add(self, label: str, step: Step) -> None:
        self.steps.setdefault(label, []).append(step)
        self.save()

    def save(self) -> None:
        def plain(record: Step | Search) -> dict[str, Any]:
            return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in record._asdict().items()}

        steps = {label: [plain(step) for step in own] for label, own in self.steps.items()}
        searches = {label: plain(search) for label, search in self.searches.items()}
        head = {"format": _FORMAT, "format_version": _VERSION, "input_digest": self._digests[0]}
        store.write_document(self._file, {**head, "steps": steps, "searches": searches})

    def write_geometry(self, name: str, positions: np.ndarray, comment: str) -> Path:
        """In a form that the command reads back, charge and all."""
        rows = zip(self.symbols, positions * BOHR_ANGSTROM)
        lines = [f"{symbol:<2} {x:15.8f} {y:15.8f} {z:15.8f}" for symbol, (x, y, z) in rows]
        head = f'Properties=species:S:1:pos:R:3 charge={self._charge} comment="{comment}"'
        write_text(self.path / f"{name}.xyz", "\n".join([str(len(lines)), head, *lines, ""]))
        return self.path / f"{name}.xyz"
