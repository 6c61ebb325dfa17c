"""The finished steps of a spectrum, one small JSON file for each, from which a rerun or another solvent goes on."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...output import store
from ...output.files import make_folder, write_text

_FORMAT, _VERSION = "rsbse2-spectrum-work", 1
_MOLECULE = "molecule"


def _plain(value: Any) -> Any:
    return np.round(value, 9).tolist()


class KeptWork:
    def __init__(self, path: Path, digest: str) -> None:
        """The digest is the molecule's. All else that a step depends on is in its name."""
        self.path = make_folder(path)
        if self.kept(_MOLECULE, lambda: {"digest": digest}).get("digest") != digest:
            raise InputError(
                f"{path.parent} holds the spectrum of another molecule. Give another folder, or remove it."
            )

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
