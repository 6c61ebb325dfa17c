"""Reading a copy of QUESTDB (Loos et al., J. Chem. Theory Comput. 21, 8010 (2025))."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rsbse2_psi4 import InputError
from rsbse2_psi4.cli.geometry import Structure, read_structure

RIVALS = {"CIS(D)": "CIS(D)", "ADC(2)": "ADC(2)", "CC2": "CC2", "EOM-CCSD": "CCSD"}


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Molecule:
    name: str
    charge: int
    structure: Structure
    entries: list[Entry]
    """The single excitations at this geometry. Unsafe ones are here too, since they take up a root."""


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, (int, float)) else None


def _entries(path: Path) -> list[Entry]:
    entries = []
    for row in json.loads(path.read_bytes()):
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
                    oscillator_strength=_number(row.get("f [LR-CC3/AVTZ]")),
                    energy=energy,
                    safe=str(row.get("Safe ? (~50 meV)")).strip() == "Y",
                    charge_transfer="CT" in special,
                    rivals={name: value for name, key in RIVALS.items() if (value := _number(row.get(key)))},
                )
            )
    return entries


def _key(name: str) -> str:
    return re.sub(r"_1$|[^a-z0-9]", "", name.lower()).replace("oxyde", "oxide")


def _index(root: Path) -> list[dict[str, Any]]:
    """index.json if there is one. Otherwise each list of states is paired with the geometry of the same name."""
    if (root / "index.json").exists():
        return list(json.loads((root / "index.json").read_bytes()))
    geometries = {_key(path.stem): path for path in sorted(root.glob("geometries/**/*.xyz"))}
    lists = sorted(root.glob("data/json/MAIN/*.json"))
    if not lists:
        raise InputError(f"{root} has neither index.json nor data/json/MAIN, so it is not a copy of QUESTDB.")
    return [{"name": path.stem, "states": path, "geometry": geometries.get(_key(path.stem))} for path in lists]


def read_database(root: Path, names: list[str], safe_only: bool = True) -> tuple[list[Molecule], list[str]]:
    """The molecules with a safe single excitation, smallest first, and a note on each one that cannot be used."""
    root, molecules, notes = root.resolve(), [], []
    index = _index(root)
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
            structure = read_structure(root / item["geometry"], "angstrom")
            charge = item.get("charge", int("cyanine" in item["name"].lower()))
            if (structure.protons - charge) % 2:
                raise InputError("it is an ion or a radical. Give its charge in index.json.")
        except InputError as error:
            notes.append(f"{item['name']} is left out: {error}")
        else:
            molecules.append(Molecule(item["name"], charge, structure, entries))
    return sorted(molecules, key=lambda molecule: molecule.structure.protons), notes
