"""The table of stored formats, and how a file of any of them is written and read.

To change a format:

1. Change what is written. The table says where that is.
2. Add a function to `migrations.py` that turns a document of the last version into one of the next.
3. Enter it in the table under the next number, which raises the version.
4. Put a sample of the new version into `tests/data/`. `tests/storage/test_formats_and_versions.py` asks for it.

Pickles have no version. `old_pickles.py` has the classes that have moved or changed their fields.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..output.files import PathLike, write_text
from . import migrations
from .migrations import Document


class Format(NamedTuple):
    """One kind of JSON file."""

    name: str
    migrations: Mapping[int, Callable[[Document], Document]]
    """Each migration by the version that it leads to, from the version before that."""

    @property
    def version(self) -> int:
        """The version that is written."""
        return max(self.migrations, default=1)

    def document(self, content: Mapping[str, Any]) -> Document:
        """Put the format's name and version before the content."""
        return {"format": self.name, "format_version": self.version, **content}

    def upgraded(self, document: Document) -> Document:
        """Take a document of any version through its migrations. The given one is not changed."""
        for version in range(document["format_version"] + 1, self.version + 1):
            document = {**self.migrations[version](document), "format_version": version}
        return document


# What `Result.save` writes, and the results of a batch, an ensemble or an emission. Written in storage/documents.py.
RESULT = Format(
    "rsbse2-result",
    {
        2: migrations.result_with_notes,
        3: migrations.result_with_dipoles_and_solvent,
        4: migrations.result_with_solvent_radii,
        5: migrations.result_with_spin_orbit,
        6: migrations.result_with_flags,
    },
)
# spectrum.json of a dye. Its keys are the fields of the classes in dyes/records/.
SPECTRUM = Format(
    "rsbse2-spectrum",
    {
        2: migrations.spectrum_with_triplets,
        3: migrations.spectrum_with_procedure,
        4: migrations.spectrum_with_flags,
        5: migrations.spectrum_with_shortcuts,
    },
)
# steps.json of an emission. Its keys are the fields of `Step` and `Search` in surfaces/minima/saved_steps.py.
EMISSION_STEPS = Format(
    "rsbse2-emission-steps",
    {
        2: migrations.emission_steps_with_warnings,
        3: migrations.emission_steps_with_searches,
        4: migrations.emission_steps_with_flags,
    },
)
# Each file in a store of steps, work/. Written in storage/steps.py.
STEP = Format("rsbse2-step", {2: migrations.step_with_versioned_search})
# work/molecule.json, which names the molecule of a spectrum's folder. Written in dyes/dye_steps.py.
SPECTRUM_WORK = Format("rsbse2-spectrum-work", {})


def write_document(path: PathLike, document: Document) -> None:
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_document(path: PathLike, *formats: Format) -> Document:
    """Read a file that has one of these formats, in a version that we know. It is returned as it was stored."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    versions = {kind.name: kind.version for kind in formats}
    if not isinstance(document, dict) or not (version := versions.get(str(document.get("format")))):
        raise InputError(f"{path} is not a result of rsbse2_psi4.")
    if document.get("format_version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {document.get('format_version')}, and this release reads up to {version}. "
            "Upgrade rsbse2_psi4."
        )
    return document


@contextmanager
def naming_damage(path: PathLike) -> Iterator[None]:
    """Report a missing or malformed value, while this file's document is taken apart, as damage to the file."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None
