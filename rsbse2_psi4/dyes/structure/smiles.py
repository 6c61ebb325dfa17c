"""Reading a SMILES, an InChI or a drawing as the one closed-shell molecule that it means."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from qcelemental import NotAnElementError, periodictable

from ...errors import InputError
from ...runtime.extras import require
from ...structures.text import as_title, shown
from .abbreviations import expanded
from .chelates import with_closed_chelates, with_formal_charges
from .identifiers import LOOK_IT_UP, from_inchi, is_inchi, refuse_keys
from .isomers import has_trans_bond_in_a_small_ring, open_stereochemistry
from .salts import with_ionic_metals, without_counter_ions
from .side_chains import with_short_chains

MAX_DYE_ATOMS = 150
"""The most atoms that are computed, with hydrogens. So many take hours, and some 30 GB of memory or scratch space."""
_MAX_LETTERS = 5000
_EXTENSION = r"\|[^|]*\|(?!\S)"
"""What a CXSMILES adds after a space."""


@dataclass(frozen=True)
class Graph:
    """A molecule as its atoms and bonds alone, without a geometry."""

    smiles: str
    """The canonical SMILES, without counter-ions. What the input leaves open of the stereochemistry is still open."""
    title: str
    charge: int
    symbols: tuple[str, ...]
    """The elements in the order of that SMILES, and then its implicit hydrogens."""
    masses: tuple[float, ...]
    """The masses in dalton."""
    warnings: tuple[str, ...]
    """What was dropped or chosen."""
    notes: tuple[str, ...]
    """How it was read, where nothing had to be chosen."""


def check_size(atoms: int) -> None:
    if atoms > MAX_DYE_ATOMS:
        raise InputError(
            f"The molecule has {atoms} atoms with its hydrogens, and the limit for a spectrum is {MAX_DYE_ATOMS}. "
            "Leave out groups that are not conjugated with its chromophore, which hardly changes the colour."
        )


def read_smiles(text: str, title: str = "") -> Graph:
    """The graph of a SMILES or an InChI. A name may follow it, after a space."""
    refuse_keys(text)
    with require("rdkit.rdBase").BlockLogs():
        molecule, warnings = from_inchi(text.split()[0]) if is_inchi(text) else (_unchecked(text), [])
        if molecule is None:
            raise InputError(f"{shown(text)} is not a valid SMILES: {_syntax_fault(text)}")
        name = re.sub(rf"^\s*\S+\s*({_EXTENSION})?", "", text)
        return _graph(molecule, f"{shown(text)} is not a valid SMILES", title or name, warnings)


def read_drawing(text: str, title: str) -> Graph | None:
    """The graph of a MOL file with one molecule in two dimensions, as a drawing program saves it. Others give None."""
    lines = text.split("\n")
    if len(lines) < 4 or not re.search(r"V[23]000", lines[3]) or text.count("M  END") != 1:
        return None
    with require("rdkit.rdBase").BlockLogs():
        molecule = require("rdkit.Chem").MolFromMolBlock(text, sanitize=False, strictParsing=False)
        if molecule is None or not molecule.GetNumAtoms() or molecule.GetConformer().GetPositions()[:, 2].any():
            return None
        molecule.RemoveAllConformers()
        return _graph(molecule, "The drawing is not a valid structure", title, [])


def shortened(smiles: str) -> Graph | None:
    """The graph of a canonical SMILES with its side chains cut back, or None if it has none to cut."""
    whole = require("rdkit.Chem").MolFromSmiles(smiles)
    return (
        None if (short := with_short_chains(whole)) is whole else _graph(short, f"{smiles} cannot be cut back", "", [])
    )


def is_smiles(text: str) -> bool:
    """Whether it has the syntax of a SMILES, or is an InChI."""
    with require("rdkit.rdBase").BlockLogs():
        return is_inchi(text) or bool(_unchecked(text))


def has_ionic_groups(smiles: str) -> bool:
    """Whether the SMILES has a charged group.

    Opposite charges on neighbours, as in a nitro group or a BODIPY, are only a way to draw a polar bond.
    """
    return any(
        atom.GetFormalCharge()
        and all(atom.GetFormalCharge() * other.GetFormalCharge() >= 0 for other in atom.GetNeighbors())
        for atom in require("rdkit.Chem").MolFromSmiles(smiles).GetAtoms()
    )


def _unchecked(text: str) -> Any:
    """RDKit's molecule of a SMILES, not yet sanitised, or None.

    RDKit stops without an error at some letters that are not ASCII, so it gets none.
    """
    written = re.match(rf"\s*(\S+)\s*({_EXTENSION})?", text)
    smiles = " ".join(filter(None, written.groups())) if written else ""
    if not smiles or len(smiles) > _MAX_LETTERS or not (smiles.isascii() and smiles.isprintable()):
        return None
    return require("rdkit.Chem").MolFromSmiles(smiles, sanitize=False)


def _syntax_fault(text: str) -> str:
    word = (text.split() or [""])[0]
    outside_brackets = re.sub(r"\[[^]]*]", "", word[:_MAX_LETTERS])
    closures = re.findall(r"%\d\d|\d", outside_brackets)
    faults = {
        "it is empty.": not word,
        f"it has over {_MAX_LETTERS} letters.": len(word) > _MAX_LETTERS,
        "it has a letter that is not ASCII.": not word.isascii(),
        f"it looks like a name or a formula. Names are not looked up. {LOOK_IT_UP}": re.search(
            "[A-Za-z]", re.sub("Cl|Br|[BCNOPSFIbcnops]", "", outside_brackets)
        ),
        "its brackets do not pair up.": word.count("(") != word.count(")") or word.count("[") != word.count("]"),
        "a ring is opened and not closed.": word[:1] in "BCNOPSFIcnos["
        and any(closures.count(n) % 2 for n in closures),
    }
    return next((fault for fault, holds in faults.items() if holds), f"it cannot be read. {LOOK_IT_UP}")


def _graph(written: Any, refusal: str, title: str, warnings: list[str]) -> Graph:
    """The graph of the dye in a molecule that is not yet sanitised. `refusal` starts the message if it cannot be."""
    chem = require("rdkit.Chem")
    written, notes = expanded(written)
    try:
        whole = _sanitised(with_formal_charges(with_ionic_metals(written)), refusal)
        if has_trans_bond_in_a_small_ring(whole):
            warnings = [*warnings, "A trans double bond in a ring of fewer than eight atoms is taken as cis."]
        chem.AssignStereochemistry(whole, cleanIt=True, force=True)
        dye, dropped = without_counter_ions(whole)
        check_size(chem.AddHs(with_short_chains(dye)).GetNumAtoms())
        _check_closed_shell(dye)
        dye, closed = with_closed_chelates(dye)
        for atom in dye.GetAtoms():
            atom.SetAtomMapNum(0)
        smiles = chem.MolToSmiles(_read_again(dye))
        atoms = chem.AddHs(dye := _read_again(_read_again(dye))).GetAtoms()
    except InputError:
        raise
    except (ValueError, RuntimeError) as error:  # RDKit's, for what its check of the chemistry lets through.
        raise InputError(f"{refusal}: {' '.join(str(error).split())[:200]}.") from None
    warnings = warnings + dropped + closed
    if still_open := open_stereochemistry(dye):
        warnings.append(f"The structure leaves {still_open} open. The isomer that GFN2-xTB finds lowest is taken.")
    symbols, masses = tuple(atom.GetSymbol() for atom in atoms), tuple(map(_mass, atoms))
    return Graph(smiles, as_title(title), chem.GetFormalCharge(dye), symbols, masses, tuple(warnings), tuple(notes))


def _sanitised(molecule: Any, refusal: str) -> Any:
    chem = require("rdkit.Chem")
    if any(not atom.GetAtomicNum() or atom.HasProp("molFileAtomList") for atom in molecule.GetAtoms()):
        raise InputError("The structure has a placeholder (*) or a list of atoms. Put a group such as methyl there.")
    if problems := chem.DetectChemistryProblems(molecule):
        cause = problems[0].Message().replace("\n", " ").strip()
        if problems[0].GetType() == "KekulizeException":
            cause = "no pattern of double bonds fits its aromatic atoms. A pyrrole's nitrogen must be written [nH]"
        raise InputError(f"{refusal}: {cause}.")
    chem.SanitizeMol(molecule)
    return molecule


def _read_again(molecule: Any) -> Any:
    """The molecule as its canonical SMILES gives it: in that order of atoms, and with nothing that it does not say."""
    chem = require("rdkit.Chem")
    if (again := chem.MolFromSmiles(chem.MolToSmiles(molecule))) is None:
        raise ValueError("RDKit cannot read the SMILES that it writes for it")
    return again


def _mass(atom: Any) -> float:
    isotope = f"{atom.GetSymbol()}{atom.GetIsotope() or ''}"
    try:
        return float(periodictable.to_mass(isotope))
    except NotAnElementError:
        raise InputError(f"{atom.GetSymbol()} has no known isotope of the mass {atom.GetIsotope()}.") from None


def _check_closed_shell(molecule: Any) -> None:
    if radicals := [atom.GetSymbol() for atom in molecule.GetAtoms() if atom.GetNumRadicalElectrons()]:
        raise InputError(
            f"The structure is that of a radical, with unpaired electrons on {', '.join(radicals)}. The ground state "
            "must be a closed shell. If none was meant, an atom in brackets lacks its hydrogens or its charge."
        )
