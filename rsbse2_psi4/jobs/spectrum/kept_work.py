"""The finished steps of a spectrum, one small JSON file for each, from which a rerun or another solvent goes on."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...output import store
from ...output.files import make_folder, write_text
from ...structures.graphs.embedding import Conformers
from ...structures.graphs.smiles import read_smiles
from .dye import Dye

_FORMAT, _VERSION = "rsbse2-spectrum-work", 1
_MOLECULE = "molecule"


def _plain(value: Any) -> Any:
    return np.round(value, 9).tolist()


def _as_stored(dye: Dye, smiles: str | None) -> Dye:
    """Another release of RDKit may have had another canonical SMILES for it."""
    if not (smiles and dye.smiles and read_smiles(smiles).smiles == dye.smiles):
        return dye
    return replace(dye, smiles=smiles, symbols=Conformers(smiles).symbols)


class KeptWork:
    def __init__(self, path: Path, dye: Dye) -> None:
        """All else that a step depends on is in its name."""
        self.path = make_folder(path)
        stored = self.kept(_MOLECULE, lambda: {"digest": dye.digest, "smiles": dye.smiles})
        self.dye = dye if stored.get("digest") == dye.digest else _as_stored(dye, stored.get("smiles"))
        """With its atoms in the order of the steps."""
        if self.dye.digest != stored.get("digest"):
            raise InputError(f"{path.parent} has the spectrum of another molecule. Give another folder, or remove it.")

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.json").exists()

    def kept(self, name: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """It is always read from its file, so a first run and a rerun have the same numbers."""
        if not self.has(name):
            document = {"format": _FORMAT, "format_version": _VERSION, **compute()}
            write_text(self.path / f"{name}.json", json.dumps(document, default=_plain, allow_nan=False) + "\n")
        return self._read(self.path / f"{name}.json")

    def like(self, pattern: str) -> Iterator[dict[str, Any]]:
        return map(self._read, sorted(self.path.glob(f"{pattern}.json")))

    def _read(self, path: Path) -> dict[str, Any]:
        try:
            return store.read_document(path, _FORMAT, _VERSION)
        except InputError as error:
            raise InputError(f"{error} Remove that file, and its step is computed again.") from None
