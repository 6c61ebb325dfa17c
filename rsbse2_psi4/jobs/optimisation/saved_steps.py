"""The folder of a job's minima: every step so far, from which a rerun goes on, and the geometries as xyz files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...data.units import BOHR_ANGSTROM
from ...errors import InputError
from ...output import store
from ...output.files import PathLike, make_folder, write_text

_FORMAT, _VERSION = "rsbse2-emission-steps", 2
"""Version 1 has no warnings, and its digest lacks the inputs of `host/hidden_inputs.py`."""
_SAME_PLACE = 3e-6
"""Bohr. Given the same gradients, the optimiser asks for the same geometries again, but for round-off."""


class Step(NamedTuple):
    """In atomic units."""

    positions: np.ndarray
    energy: float
    gradient: np.ndarray
    root: str | None
    """The label that the followed state has here."""
    warnings: tuple[str, ...] = ()


class Folder:
    def __init__(self, path: PathLike, digests: tuple[str, str], symbols: Sequence[str], charge: int) -> None:
        """The digests are today's, and that of version 1."""
        self.path, self.symbols, self._digests, self._charge = make_folder(path), symbols, digests, charge
        self.version = _VERSION
        self._file = self.path / "steps.json"
        self.steps = self._read() if self._file.exists() else {}
        """By the label of the state, with S0 for the ground state."""

    def refusal(self) -> InputError:
        return InputError(
            f"{self.path} holds the steps of another molecule, basis or setting, or of another option or field. "
            "Give another folder, or remove it."
        )

    def _read(self) -> dict[str, list[Step]]:
        document = store.read_document(self._file, _FORMAT, _VERSION)
        self.version = document["format_version"]
        if document.get("input_digest") != self._digests[self.version == 1]:
            raise self.refusal()
        shape = len(self.symbols), 3
        try:
            return {
                label: [
                    Step(
                        np.reshape(s["positions"], shape),
                        float(s["energy"]),
                        np.reshape(s["gradient"], shape),
                        s["root"],
                        tuple(map(str, s["warnings"])) if self.version > 1 else (),
                    )
                    for s in steps
                ]
                for label, steps in document["steps"].items()
            }
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{self._file} is damaged: {type(error).__name__}: {error}.") from None

    def find(self, label: str, positions: np.ndarray) -> Step | None:
        return next((s for s in self.steps.get(label, ()) if np.abs(s.positions - positions).max() < _SAME_PLACE), None)

    def add(self, label: str, step: Step) -> None:
        self.steps.setdefault(label, []).append(step)
        self.save()

    def save(self) -> None:
        steps = {
            name: [{**s._asdict(), "positions": s.positions.tolist(), "gradient": s.gradient.tolist()} for s in own]
            for name, own in self.steps.items()
        }
        head = {"format": _FORMAT, "format_version": _VERSION, "input_digest": self._digests[0]}
        store.write_document(self._file, {**head, "steps": steps})

    def write_geometry(self, name: str, positions: np.ndarray, comment: str) -> Path:
        """In a form that the command reads back, charge and all."""
        rows = zip(self.symbols, positions * BOHR_ANGSTROM)
        lines = [f"{symbol:<2} {x:15.8f} {y:15.8f} {z:15.8f}" for symbol, (x, y, z) in rows]
        head = f'Properties=species:S:1:pos:R:3 charge={self._charge} comment="{comment}"'
        write_text(self.path / f"{name}.xyz", "\n".join([str(len(lines)), head, *lines, ""]))
        return self.path / f"{name}.xyz"
