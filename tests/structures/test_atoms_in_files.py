"""What a geometry file says of its atoms: their elements, isotopes and charges, and the unit of their places."""

from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from rsbse2_psi4 import InputError
from rsbse2_psi4.structures.charges import choose_charge
from rsbse2_psi4.structures.reading import read_conformers, read_structure


def read(text):
    Path("molecule.txt").write_text(text)
    return read_structure("molecule.txt")


def embedded(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    return molecule


def pdb(names, positions):
    return "".join(
        f"HETATM{n:5d} {name:<4} MOL A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
        for n, (name, (x, y, z)) in enumerate(zip(names, positions), 1)
    )


def mol2(types, positions, bonds=()):
    atoms = "".join(
        f"{n} A{n} {x} {y} {z} {kind} 1 MOL 0.0\n" for n, (kind, (x, y, z)) in enumerate(zip(types, positions), 1)
    )
    table = "".join(f"{n} {a} {b} {kind}\n" for n, (a, b, kind) in enumerate(bonds, 1))
    return f"@<TRIPOS>MOLECULE\nname\n{len(types)}\nSMALL\nNO_CHARGES\n\n@<TRIPOS>ATOM\n{atoms}@<TRIPOS>BOND\n{table}"


FORMALDEHYDE = [(0, 0, 0), (0, 0, 1.205), (0, 0.943, -0.588), (0, -0.943, -0.588)]
H, D, T, C12, C13, O16 = 1.007825, 2.014102, 3.016049, 12.0, 13.003355, 15.994915


def atoms(labels, tails=("",) * 4):
    return "".join(f"{s} {x} {y} {z} {tail}\n" for s, (x, y, z), tail in zip(labels.split(), FORMALDEHYDE, tails))


LABELLED = embedded("[13C](=O)([2H])[H]")
OLD_MOL = "\n\n\n  4  3  0  0  0  0  0  0  0  0999 V2000\n{}  1  2  2\n  1  3  1\n  1  4  1\nM  END\n".format(
    "".join(f"{x} {y} {z} {s} 0\n" for (x, y, z), s in zip(FORMALDEHYDE, ("C 1", "O 0", "D 0", "H 0")))
)


@pytest.mark.parametrize(
    ("text", "masses"),
    [
        ("4\n\n" + atoms("C O H H"), [C12, O16, H, H]),
        ("4\n\n" + atoms("C O D t2"), [C12, O16, D, T]),
        ("4\nProperties=species:S:1:pos:R:3:masses:R:1\n" + atoms("C O H H", (C13, O16, D, H)), [C13, O16, D, H]),
        ("#\n\nt\n\n0 1\n" + atoms("C(Fragment=1,Iso=13) O H(iso=2.014102) H"), [C13, O16, D, H]),
        ("* xyz 0 1\n" + atoms("C O H H", (f"M = {C13}", "", f"m={D}", "")) + "*", [C13, O16, D, H]),
        (Chem.MolToMolBlock(LABELLED), [C13, O16, D, H]),
        (Chem.MolToV3KMolBlock(LABELLED), [C13, O16, D, H]),
        (OLD_MOL, [C13, O16, D, H]),
        (pdb([" C", " O", " DA1", " H"], FORMALDEHYDE), [C12, O16, D, H]),
        (mol2(["C.2", "O.2", "D", "H"], FORMALDEHYDE), [C12, O16, D, H]),
    ],
    ids="plain xyz extxyz gaussian orca V2000 V3000 atom-block pdb mol2".split(),
)
def test_an_isotope_has_its_mass_in_every_format(text, masses):
    structure = read(text)
    assert structure.symbols == list("COHH") and structure.masses == pytest.approx(masses, abs=1e-6)
    assert structure.moved_to(structure.positions + 1).masses == structure.masses


def test_a_trajectory_keeps_its_deuterium_and_an_isotope_that_does_not_exist_is_refused():
    Path("run.xyz").write_text(2 * ("4\n\n" + atoms("C O D H")))
    assert read_conformers("run.xyz", atoms="1-4")[1].masses == pytest.approx([C12, O16, D, H], abs=1e-6)
    with pytest.raises(InputError, match="line 6: C has no isotope of mass 130"):
        read("#\n\nt\n\n0 1\n" + atoms("C(Iso=130) O H H"))


@pytest.mark.parametrize(
    ("above", "below", "bond"),
    [
        ("! HF", "$new_job\n! HF Bohrs\n* xyz 0 1\nHe 0 0 0\n*", 1.205),
        ("! HF", "$NewJob\n%coords Units Bohrs\ncoords\nHe 0 0 0\nend\nend", 1.205),
        ("! HF", "%compound\nNew_Step\n! HF Bohrs\nStep_End\nend", 1.205),
        ("! HF # Bohrs", "", 1.205),
        ("! HF", "! Bohrs", 1.205 * 0.529177),
        ("!Bohrs", "$new_job\n! Angs", 1.205 * 0.529177),
    ],
)
def test_only_the_first_job_of_orca_sets_the_unit(above, below, bond):
    Path("job.inp").write_text(f"{above}\n* xyz 0 1\n{atoms('C O H H')}*\n{below}\n")
    assert read_structure("job.inp", trusted=True).positions[1, 2] == pytest.approx(bond, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "partner", "bond", "symbol"),
    [
        *((name, "C", 1.74, "P") for name in ("pb", "pd", "PB")),
        *((name, "C", length, "S") for name in ("SB", "SN", "sb", "Sb") for length in (1.71, 1.83)),
        ("SB", "S", 2.04, "S"),
        ("os", "Si", 1.66, "O"),
        ("ni", "C", 1.47, "N"),
        ("cu", "C", 1.54, "C"),
        ("PB", "C", 2.24, "Pb"),
        ("pd", "C", 1.98, "Pd"),
        ("PT", "C", 1.85, "Pt"),
        ("SB", "F", 1.87, "Sb"),
        ("SB", "C", 2.15, "Sb"),
        ("SE", "C", 1.86, "Se"),
        ("SI", "O", 1.63, "Si"),
        ("cl", "O", 1.44, "Cl"),
        ("NI", "N", 1.90, "Ni"),
        ("CO", "C", 1.76, "Co"),
        ("IR", "C", 2.01, "Ir"),
        ("NE", "O", 3.2, "Ne"),
    ],
)
def test_a_bonds_length_tells_the_two_readings_of_a_name_apart(name, partner, bond, symbol):
    positions = [(0, 0, 0), (0, 0, bond)]
    for text in (
        pdb([f" {name}", partner], positions),
        pdb([name, partner], positions),
        mol2([name, partner], positions),
    ):
        Path("pair").write_text(text)
        assert read_structure("pair", "angstrom", trusted=True).symbols == [symbol, partner]


def test_where_both_readings_fit_the_column_of_a_pdb_name_decides():
    for name, symbol in ((" SE", "S"), ("SE", "Se"), (" Se", "Se")):
        Path("pair").write_text(pdb([name, " C"], np.array([(0, 0, 0), (0, 0, 1.82)])))
        assert read_structure("pair", trusted=True).symbols == [symbol, "C"]


def mol2_without_charges(molecule, delocalised):
    """If it is `delocalised`, rings and the oxygens of an acid have aromatic bonds, as SYBYL writes them."""
    molecule = Chem.Mol(molecule)
    acids = molecule.GetSubstructMatches(Chem.MolFromSmarts("[OX1]~[C,S,P;$(*(=O)[O-])]"))
    if not delocalised:
        Chem.Kekulize(molecule, clearAromaticFlags=True)
    bonds = []
    for bond in molecule.GetBonds():
        ends = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        is_aromatic = delocalised and (bond.GetIsAromatic() or ends in acids or ends[::-1] in acids)
        bonds.append((ends[0] + 1, ends[1] + 1, "ar" if is_aromatic else int(bond.GetBondTypeAsDouble())))
    return mol2([atom.GetSymbol() for atom in molecule.GetAtoms()], molecule.GetConformer().GetPositions(), bonds)


IONS = {
    "fumarate": "[O-]C(=O)/C=C/C([O-])=O",
    "disulfonate": "[O-]S(=O)(=O)c1ccc(N)c(c1)S([O-])(=O)=O",
    "phosphate": "c1ccccc1OP([O-])([O-])=O",
    "diammonium": "[NH3+]CC[N+](C)(C)C",
    "salicylate": "[O-]c1ccccc1C([O-])=O",
    "aminosalicylate": "[O-]c1cc(N)ccc1C([O-])=O",
    "viologen": "C[n+]1ccc(cc1)-c1cc[n+](C)cc1",
    "cyanine": "CN(C)C=CC=[N+](C)C",
    "pyrylium": "c1cc[o+]cc1",
    "tetrazolate": "Cc1nnn[n-]1",
    "sulfonium": "C[S+](C)C",
}
NEUTRAL = {
    "glycine": "[NH3+]CC([O-])=O",
    "betaine": "[O-]C(=O)C[n+]1ccccc1",
    "nitro and sulfone": "CS(=O)(=O)c1ccc(cc1)[N+]([O-])=O",
    "pyridone and pyrrole": "O=c1cc(cc[nH]1)-c1cc[nH]c1",
    "merocyanine": "CN1C=CC(C=C1)=C1C=CC(=O)C=C1",
    "dicyanomethylene": "CN1C=CC(C=C1)=C(C#N)C#N",
    "indolizine": "c1ccn2cccc2c1",
    "zwitterion": "CN(C)C=C(C([O-])=O)C=[N+](C)C",
    "oxides": "CS(=O)c1cc[n+]([O-])cc1P(C)(C)=O",
    "BODIPY": "F[B-]1(F)n2cccc2C=C2C=CC=[N+]12",
    "azide and acids": "[N-]=[N+]=Nc1sc(cc1C(O)=O)S(O)(=O)=O",
}


@pytest.mark.parametrize("name", [*IONS, *NEUTRAL])
def test_the_bonds_of_a_mol2_file_without_charges_give_the_molecules(name):
    molecule = embedded({**IONS, **NEUTRAL}[name])
    for delocalised in (True, False):
        Path("ion.mol2").write_text(mol2_without_charges(molecule, delocalised))
        assert choose_charge(read_structure("ion.mol2", trusted=True), None) == (Chem.GetFormalCharge(molecule), [])


@pytest.mark.parametrize("name", [*list(IONS)[:7], *NEUTRAL])
def test_a_file_with_neither_bonds_nor_charges_is_asked_for_the_charge_of_a_plain_ion(name):
    molecule = embedded({**IONS, **NEUTRAL}[name])
    symbols, positions = [atom.GetSymbol() for atom in molecule.GetAtoms()], molecule.GetConformer().GetPositions()
    for text in (Chem.MolToXYZBlock(molecule), pdb(symbols, positions), mol2(symbols, positions)):
        Path("ion").write_text(text)
        structure = read_structure("ion", trusted=True)
        assert choose_charge(structure, 0) == (0, [])
        if name in NEUTRAL:
            assert choose_charge(structure, None) == (0, [])
        else:
            with pytest.raises(InputError, match=r"no charge, but .* ionic groups: [-+][12] at .* --charge"):
                choose_charge(structure, None)


def test_an_atom_that_stands_for_a_whole_group_is_refused_and_one_with_a_name_is_read():
    text = Chem.MolToMolBlock(embedded("CC=O"))
    assert read(text.replace("M  END", "A    1\nC1\nM  END")).formula == "C2H4O1"
    with pytest.raises(InputError, match="atom 1 is one C, but is labelled 'NMe2'"):
        read(text.replace("M  END", "A    1\nNMe2\nM  END"))
