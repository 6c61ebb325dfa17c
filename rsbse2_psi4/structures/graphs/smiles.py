"""From a SMILES to the one closed-shell molecule that it means."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...runtime.extras import require
from ..text import as_title, shown
from .embedding import conjugated_systems, most_stable_isomer

MAX_DYE_ATOMS = 150
"""With hydrogens. On two cores, so many take some hours and over 30 GB of memory or scratch space."""
_MAX_LETTERS = 5000
_ALKALI = {3, 11, 19, 37, 55}
_NON_METALS = {1, 2, *range(5, 11), *range(14, 19), *range(32, 37), *range(52, 55)}
"""RDKit's conformers know the shapes of these, and their valences tell the spin."""


@dataclass(frozen=True)
class Graph:
    smiles: str
    """Canonical, without counter-ions, and with every stereocentre settled."""
    title: str
    charge: int
    warnings: tuple[str, ...]
    """What was dropped or chosen."""


def check_size(atoms: int) -> None:
    if atoms > MAX_DYE_ATOMS:
        raise InputError(
            f"The molecule has {atoms} atoms with its hydrogens, and the limit for a spectrum is {MAX_DYE_ATOMS}. "
            "Shorten its side chains to methyl groups, which hardly changes the colour."
        )


def read_smiles(text: str, title: str = "") -> Graph:
    """A name may follow the SMILES, after a space."""
    chem = require("rdkit.Chem")
    with require("rdkit.rdBase").BlockLogs():
        whole, name = _parsed(text)
        molecule, warnings = _without_counter_ions(whole)
        check_size(chem.AddHs(molecule).GetNumAtoms())
        _check_closed_shell(molecule)
        if any(atom.GetIsotope() for atom in molecule.GetAtoms()):
            warnings.append("Isotopes are ignored: each atom has the mass of its element's commonest one.")
        for atom in molecule.GetAtoms():
            atom.SetAtomMapNum(0)
            atom.SetIsotope(0)
        molecule = chem.MolFromSmiles(chem.MolToSmiles(molecule))
        smiles = chem.MolToSmiles(molecule)
        if open_ones := _open_stereo(molecule):
            smiles = most_stable_isomer(molecule)
            warnings.append(f"The SMILES leaves {open_ones} open. The most stable isomer found is taken: {smiles}")
    return Graph(smiles, as_title(title or name), chem.GetFormalCharge(molecule), tuple(warnings))


def is_smiles(text: str) -> bool:
    """By its syntax alone."""
    with require("rdkit.rdBase").BlockLogs():
        return bool(_unchecked(text))


def has_ionic_groups(smiles: str) -> bool:
    """Opposite charges on neighbours, as in a nitro group or a BODIPY, are only a way to draw a polar bond."""
    return any(
        atom.GetFormalCharge()
        and all(atom.GetFormalCharge() * own.GetFormalCharge() >= 0 for own in atom.GetNeighbors())
        for atom in require("rdkit.Chem").MolFromSmiles(smiles).GetAtoms()
    )


def smiles_of_drawing(text: str) -> str | None:
    """Of a MOL file with one molecule in two dimensions, as a drawing program saves it."""
    chem, lines = require("rdkit.Chem"), text.split("\n")
    if len(lines) < 4 or not re.search(r"V[23]000", lines[3]) or text.count("M  END") != 1:
        return None
    with require("rdkit.rdBase").BlockLogs():
        molecule = chem.MolFromMolBlock(text)
    if molecule is None or not molecule.GetNumAtoms() or molecule.GetConformer().GetPositions()[:, 2].any():
        return None
    return str(chem.MolToSmiles(molecule))


def _unchecked(text: str) -> Any:
    """RDKit stops without an error at some letters that are not ASCII, so it gets none."""
    words = text.split()
    if not words or len(words[0]) > _MAX_LETTERS or not (words[0].isascii() and words[0].isprintable()):
        return None
    extension = [word for word in words[1:2] if re.fullmatch(r"\|[!-~]*\|", word)]  # That of CXSMILES.
    return require("rdkit.Chem").MolFromSmiles(" ".join([words[0], *extension]), sanitize=False)


def _parsed(text: str) -> tuple[Any, str]:
    chem, molecule = require("rdkit.Chem"), _unchecked(text)
    if molecule is None:
        raise InputError(f"{shown(text)} is not a valid SMILES: {_syntax_fault(text)}")
    if any(not atom.GetAtomicNum() for atom in molecule.GetAtoms()):
        raise InputError(f"The SMILES {shown(text)} has a placeholder (*). Put a group such as methyl there.")
    if problems := chem.DetectChemistryProblems(molecule):
        cause = problems[0].Message().replace("\n", " ").strip()
        if problems[0].GetType() == "KekulizeException":
            cause = "no pattern of double bonds fits its aromatic atoms. A pyrrole's nitrogen must be written [nH]"
        raise InputError(f"{shown(text)} is not a valid SMILES: {cause}.")
    chem.SanitizeMol(molecule)
    chem.AssignStereochemistry(molecule, cleanIt=True)
    return molecule, re.sub(r"^\s*\S+\s*(\|[!-~]*\|(?!\S))?", "", text)


def _syntax_fault(text: str) -> str:
    word = (text.split() or [""])[0]
    closures = re.findall(r"%\d\d|\d", re.sub(r"\[[^]]*]", "", word[:_MAX_LETTERS]))
    faults = {
        "it is empty.": not word,
        f"it has over {_MAX_LETTERS} letters.": len(word) > _MAX_LETTERS,
        "it has a letter that is not ASCII.": not word.isascii(),
        "its brackets do not pair up.": word.count("(") != word.count(")") or word.count("[") != word.count("]"),
        "a ring is opened and not closed.": word[:1] in "BCNOPSFIcnos["
        and any(closures.count(n) % 2 for n in closures),
    }
    return next((fault for fault, holds in faults.items() if holds), "it cannot be read. Names are not looked up.")


def _without_counter_ions(whole: Any) -> tuple[Any, list[str]]:
    """The dye is the part with the largest conjugated system. A metal such as zinc is never a counter-ion."""
    chem = require("rdkit.Chem")
    if metals := [a.GetSymbol() for a in whole.GetAtoms() if a.GetAtomicNum() not in _NON_METALS | _ALKALI]:
        raise InputError(
            f"A SMILES tells neither the shape nor the spin of a complex of {metals[0]}. Give a geometry file."
        )
    if any(atom.GetAtomicNum() in _ALKALI and atom.GetDegree() for atom in whole.GetAtoms()):
        whole = require("rdkit.Chem.MolStandardize.rdMolStandardize").MetalDisconnector().Disconnect(whole)
    parts = chem.GetMolFrags(whole, asMols=True)
    dye = max(parts, key=lambda part: (max(map(len, conjugated_systems(part)), default=0), part.GetNumHeavyAtoms()))
    if len(parts) == 1:
        return dye, []
    dropped = ", ".join(chem.MolToSmiles(part) for part in parts if part is not dye)
    return dye, [
        f"The counter-ion or other part {dropped} is dropped. What is left is taken as it is written, with the "
        f"charge {chem.GetFormalCharge(dye)}: {chem.MolToSmiles(dye)}"
    ]


def _check_closed_shell(molecule: Any) -> None:
    if radicals := [atom.GetSymbol() for atom in molecule.GetAtoms() if atom.GetNumRadicalElectrons()]:
        raise InputError(
            f"The SMILES is that of a radical, with unpaired electrons on {', '.join(radicals)}. The ground state must "
            "be a closed shell. If none was meant, an atom in brackets lacks its hydrogens or its charge."
        )


def _open_stereo(molecule: Any) -> str:
    """In words, or nothing."""
    chem = require("rdkit.Chem")
    found = [own for own in chem.FindPotentialStereo(molecule) if own.specified != chem.StereoSpecified.Specified]
    bonds = sum(own.type == chem.StereoType.Bond_Double for own in found)
    counts = {"stereocentre": len(found) - bonds, "double bond": bonds}
    kinds = " and ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count)
    return kinds and f"the stereochemistry of {kinds}"
