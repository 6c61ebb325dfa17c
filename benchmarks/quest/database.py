"""Reading a copy of QUESTDB (Loos et al., J. Chem. Theory Comput. 21, 8010 (2025))."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsbse2_psi4 import InputError
from rsbse2_psi4.structures.reading import Structure, read_structure

RIVALS = {"CIS(D)": "CIS(D)", "ADC(2)": "ADC(2)", "CC2": "CC2", "EOM-CCSD": "CCSD"}
_SAFE = "Safe ? (~50 meV)"
SETS = {"small": ("index.json", ["MAIN"]), "large": ("index_large.json", ["CHROM", "BIO"])}
"""The index of each set, and the folders of lists that stand in for a missing one."""


@dataclass(frozen=True, eq=False)
class Entry:
    """One listed state. Energies are in eV."""

    multiplicity: int
    symmetry: str
    nature: str
    """V, R or M(ixed)."""
    orbitals: str
    oscillator_strength: float | None
    energy: float
    safe: bool
    charge_transfer: bool
    rivals: dict[str, float]
    singles: float | None = None
    """CC3's %T1, as a fraction."""
    strength_is_cc3: bool = True
    """The lists of CHROM and BIO have EOM-CCSD's."""


@dataclass(frozen=True)
class Molecule:
    name: str
    charge: int
    structure: Structure
    entries: list[Entry]
    """The single excitations at this geometry. Unsafe ones are here too, since they take up a root."""
    set: str = "small"


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, (int, float)) else None


def _column(row: dict[str, Any], start: str) -> float | None:
    """The lists differ in the method and basis that end a heading."""
    return next((_number(value) for key, value in row.items() if key.startswith(start)), None)


def _entries(path: Path) -> list[Entry]:
    entries, rows = [], json.loads(path.read_bytes())
    all_safe = not any(_SAFE in row for row in rows)
    for row in rows:
        special, label, kind = str(row.get("Special ?", "")), row["State"], str(row.get("Type", "")).strip()
        if "GD" in special or "FL" in special or "[F]" in label or kind == "dou" or row["Spin"] not in (1, 3):
            continue
        if (energy := _number(row.get("TBE/AVTZ"))) is not None:
            entries.append(
                Entry(
                    multiplicity=row["Spin"],
                    symmetry=re.sub(r"^\s*\^\d|[\\^_{}\s]", "", label).replace('"', "''"),
                    nature=str(row.get("V/R", "M")).strip(),
                    orbitals=kind,
                    oscillator_strength=_column(row, "f ["),
                    energy=energy,
                    safe=all_safe or str(row.get(_SAFE)).strip() == "Y",
                    charge_transfer="CT" in special,
                    rivals={name: value for name, key in RIVALS.items() if (value := _number(row.get(key)))},
                    singles=percent / 100 if (percent := _column(row, "%T1")) else None,
                    strength_is_cc3="f [LR-CC3/AVTZ]" in row,
                )
            )
    return entries


def _key(name: str) -> str:
    return re.sub(r"_1$|[^a-z0-9]", "", name.lower()).replace("oxyde", "oxide")


def _index(root: Path, name: str) -> list[dict[str, Any]]:
    """The set's index if there is one. Otherwise each list of states is paired with the geometry of the same name."""
    index, folders = SETS[name]
    if (root / index).exists():
        return [{**item, "set": name} for item in json.loads((root / index).read_bytes())]
    geometries = {_key(path.stem): path for path in sorted(root.glob("geometries/**/*.xyz"))}
    lists = [path for folder in folders for path in sorted(root.glob(f"data/json/{folder}/*.json"))]
    return [{"name": p.stem, "states": p, "geometry": geometries.get(_key(p.stem)), "set": name} for p in lists]


def read_database(
    root: Path, names: list[str], sets: Iterable[str] = ("small",), safe_only: bool = True
) -> tuple[list[Molecule], list[str]]:
    """The molecules with a safe single excitation, smallest first, and a note on each one that cannot be used."""
    root, molecules, notes = root.resolve(), [], []
    index = [item for name in sets for item in _index(root, name)]
    if not index:
        raise InputError(f"{root} has neither an index nor lists in data/json, so it is not a copy of QUESTDB.")
    if unknown := set(map(_key, names)) - {_key(item["name"]) for item in index}:
        raise InputError(f"{root} has no molecule {', '.join(sorted(unknown))}.")
    for item in index:
        if names and _key(item["name"]) not in map(_key, names):
            continue
        entries = _entries(root / item["states"])
        if safe_only and not any(entry.safe for entry in entries):
            continue
        try:
            if not item["geometry"]:
                raise InputError("no geometry file has its name. Pair them in index.json.")
            structure = read_structure(root / item["geometry"], "angstrom", trusted=True)
            charge = item.get("charge", int("cyanine" in item["name"].lower()))
            if (structure.protons - charge) % 2:
                raise InputError("it is an ion or a radical. Give its charge in index.json.")
        except InputError as error:
            notes.append(f"{item['name']} is left out: {error}")
        else:
            molecules.append(Molecule(item["name"], charge, structure, entries, item["set"]))
    return sorted(molecules, key=lambda molecule: molecule.structure.protons), notes
