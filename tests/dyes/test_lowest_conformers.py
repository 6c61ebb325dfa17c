"""The isomer and the conformers of a SMILES, and their statistical weights."""

from pathlib import Path

import numpy as np
import psi4
import pytest
from rdkit import Chem

from benchmarks.starts import DYES, SAME, compared
from rsbse2_psi4 import spectrum
from rsbse2_psi4.data.units import BOHR_ANGSTROM, HARTREE_KCAL
from rsbse2_psi4.dyes.conformers.conformer_search import Candidates, as_computed
from rsbse2_psi4.dyes.conformers.embedding import Conformers
from rsbse2_psi4.dyes.conformers.lowest_conformers import departure, lowest_conformers
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.structure.dye import from_smiles
from rsbse2_psi4.structures.bonds import dihedral_angles
from rsbse2_psi4.surfaces.minima.relaxation import Primitives
from rsbse2_psi4.surfaces.minima.xtb import Xtb, rough_minimum

ACETONITRILE = 36.0


def searched(smiles, epsilon=2.0):
    return lowest_conformers(smiles, Chem.GetFormalCharge(Chem.MolFromSmiles(smiles)), epsilon)


def matches(smiles, smarts):
    return np.array(Chem.MolFromSmiles(smiles).GetSubstructMatches(Chem.MolFromSmarts(smarts)))


def torsions(smiles, smarts, positions):
    return np.abs(dihedral_angles(positions, matches(smiles, smarts)))


def lengths(smiles, smarts, positions):
    first, second = positions[matches(smiles, smarts).T]
    return np.linalg.norm(first - second, axis=1)


def test_the_open_bond_of_a_styryl_cation_becomes_e():
    """MMFF prefers Z."""
    lowest = searched(DYES["4-DASPMI"], ACETONITRILE)
    assert lowest.isomer == Chem.CanonSmiles("CN(C)c1ccc(/C=C/c2cc[n+](C)cc2)cc1")
    assert torsions(DYES["4-DASPMI"], "cC=Cc", lowest.shapes[0].positions) > 175


def test_the_solvent_does_not_fold_an_oxonol_into_a_helix():
    """The plain continuum has the helix 11 kcal/mol below the stretched chain, and the gas phase 27 above."""
    lowest = searched(smiles := DYES["pyrazolone-oxonol"], ACETONITRILE)
    assert (torsions(smiles, "[#6]~[CH]~[CH]~[#6]", lowest.shapes[0].positions) > 170).all()


def test_a_cyanine_starts_all_trans():
    lowest = searched(smiles := DYES["given-thiacarbocyanine"], ACETONITRILE)
    chain = torsions(smiles, "[#7,#6;!H3]~[#6]~!@[#6]~[#6]", lowest.shapes[0].positions)
    assert len(chain) == 4 and (chain > 175).all()


@pytest.mark.parametrize(
    "smiles",
    ["CN(C)C=CC=[NH2+]", r"[O-]/C=C\C=CC=O", *(pytest.param(s, marks=pytest.mark.slow) for s in DYES.values())],
)
def test_an_ion_starts_from_the_lowest_minimum_of_a_wider_search(smiles):
    assert compared(smiles, ACETONITRILE, Path("starts")).excess < SAME


@pytest.mark.parametrize(
    ("smiles", "angle"),
    [
        (r"c1ccccc1/N=N\c1ccccc1", 10),
        (r"C/N=N\c1ccccn1", 5),
        ("c1ccc2c(c1)CCc1ccccc1/N=N/2", 150),
        ("C1CCC/N=N/CC1", 150),
    ],
)
def test_a_given_azo_bond_holds_in_every_conformer(smiles, angle):
    for shape in searched(smiles).shapes:
        assert torsions(smiles, "[#6]N=N[#6]", shape.positions) == pytest.approx(angle, abs=15)
    conformers = Conformers(smiles)
    assert all(abs(torsions(smiles, "[#6]N=N[#6]", start) - angle) < 45 for start in conformers.starts(12))


@pytest.mark.parametrize(
    ("smiles", "bond", "length"),
    [
        ("c1ccccc1-c1cccc2n[se]nc12", "[se]n", 1.79),
        ("Nc1ccc(cc1)S(F)(F)(F)(F)F", "SF", 1.59),
        ("NC(N)=[Se]", "C=[Se]", 1.84),
        ("CI(F)F", "IF", 2.0),
        ("CP(F)(F)(F)F", "PF", 1.58),
    ],
)
def test_atoms_that_the_force_fields_lack_keep_their_bonds(smiles, bond, length):
    dye = from_smiles(smiles)
    start = Candidates(dye, None, 1e-3, DyeSteps(Path("work"), dye), print).lowest()
    assert lengths(dye.smiles, bond, BOHR_ANGSTROM * start.positions) == pytest.approx(length, abs=0.08)


def test_the_result_names_the_isomer_that_is_computed_and_a_near_one():
    dye = from_smiles("CC=CC#N")
    start = Candidates(dye, None, 1e-3, DyeSteps(Path("work"), dye), print).lowest()
    computed = as_computed(start)
    is_trans = torsions(dye.smiles, "CC=CC", start.positions) > 90
    this, other = ("C/C=C/C#N", r"C/C=C\C#N")[:: 1 if is_trans else -1]
    assert computed.smiles == this and "1 double bond open" in computed.warnings[0]
    assert computed.warnings[1].startswith(f"The isomer that is computed is {this}, and xTB has {other} 0.")


def test_open_stereocentres_are_named_before_any_search_and_settled_by_it():
    assert "15 stereocentres open" in from_smiles("O=C" + "C(O)" * 15 + "CO").warnings[0]
    # Both methyl groups are equatorial in the cis isomer.
    assert searched("CC1CC(C)CC(=O)C1").isomer == Chem.CanonSmiles("C[C@H]1C[C@@H](C)CC(=O)C1")


@pytest.mark.parametrize(
    ("smiles", "counts"),
    [
        ("CCCC", [1, 2]),  # Anti, and both hands of gauche.
        ("O=Cc1cccs1", [1, 1]),
        ("O=Cc1cccc(C=O)c1", [1, 1, 2]),  # Either of the two groups can be the one that is turned.
        ("O=Cc1cccc(O)c1", [2, 2]),  # Each shape has both rotamers of the hydroxyl group.
    ],
)
def test_a_shape_counts_all_conformers_that_it_stands_for(smiles, counts):
    degeneracies = sorted(sum(g for _, g in shape.members) for shape in searched(smiles).shapes)
    assert np.array(degeneracies) / degeneracies[0] * counts[0] == pytest.approx(counts)


def test_a_degeneracy_is_the_same_whether_or_not_the_mirror_image_was_found():
    chromophore, gauche = Conformers("CCCC").chromophore, searched("CCCC").shapes[1].positions
    assert chromophore.degeneracies([gauche], True) == [1]
    assert chromophore.degeneracies([gauche, -gauche], True) == [1, 0]
    assert chromophore.degeneracies([gauche, -gauche], False) == [0.5, 0.5]


def test_conformers_without_a_chromophore_are_one_group_that_counts_both_hands_of_gauche_butane():
    dye, kt = from_smiles("CCCC"), 0.6 / HARTREE_KCAL
    (group,) = Candidates(dye, 2.0, kt, DyeSteps(Path("work"), dye), print).groups(3)
    shapes = [shape.positions / BOHR_ANGSTROM for shape in searched("CCCC", 2.0).shapes]
    anti, gauche = (Xtb(dye.symbols, positions, 0, 2.0, fitted=True)(positions)[0] for positions in shapes)
    assert group.population == pytest.approx(1)
    assert group.degeneracy == pytest.approx(1 / 2 + np.exp((anti - gauche) / kt), abs=0.01)


def test_the_search_and_the_hessian_are_the_same_on_one_thread_and_on_two():
    dye, found = from_smiles("C=CC=CC=O"), []
    for threads in (1, 2):
        psi4.set_num_threads(threads)
        candidates = Candidates(dye, 2.0, 3e-3, DyeSteps(Path(str(threads), "work"), dye), print)
        found.append(([group.population for group in candidates.groups(3)], candidates.lowest().hessian))
    assert len(found[0][0]) == 3 and found[0][0] == pytest.approx(found[1][0], abs=1e-4)
    assert found[0][1] == pytest.approx(found[1][1], abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")
def test_the_spectrum_of_an_inchi_with_an_open_bond_has_the_isomer_that_is_computed():
    result = spectrum("InChI=1S/C2H2F2/c3-1-2-4/h1-2H", basis="sto-3g", singlets=1)
    first, second = (np.array(atom.position) for atom in result.conformers[0].atoms if atom.symbol == "F")
    assert result.smiles == ("F/C=C/F" if np.linalg.norm(first - second) > 3.2 else r"F/C=C\F")
    assert any(f"computed is {result.smiles}" in warning for warning in result.warnings)


def test_the_quick_optimiser_has_exact_coordinates_and_ends_where_a_cartesian_one_does():
    conformers, random = Conformers("N#CC=CC(=O)NCC"), np.random.default_rng(0)
    start = conformers.starts(1)[0] / BOHR_ANGSTROM + random.normal(0, 0.05, (len(conformers.symbols), 3))
    primitives, step = Primitives(conformers.symbols, start), random.normal(0, 1e-5, start.shape)
    change = primitives.difference(primitives(start + step)[0], primitives(start - step)[0]) / 2
    assert change == pytest.approx(primitives(start)[1] @ step.ravel(), abs=1e-10)
    model = Xtb(conformers.symbols, start, 0)
    cartesian = model(model.relaxed(start, 3e-5, 0.0))[0]
    assert rough_minimum(conformers.symbols, start, 0, None)[0] == pytest.approx(cartesian, abs=0.05 / HARTREE_KCAL)


def test_xtb_solvates_an_ion_as_born_does():
    """Hydroxide is nearly a sphere of about 1.8 Å, for which Born's formula gives 0.145 Eh in water."""
    positions = np.array([[0, 0, 0], [0, 0, 1.83]])
    gas, water = (Xtb(["O", "H"], positions, -1, epsilon)(positions)[0] for epsilon in (None, 78.4))
    assert gas - water == pytest.approx(0.149, abs=0.005)


def test_a_geometry_whose_atoms_have_fallen_into_each_other_is_no_conformer():
    conformers = Conformers("CC=O")
    positions = conformers.starts(1)[0]
    assert not departure(conformers, positions)
    for atom, onto, change in ((3, 0, "C1-H4 is crushed"), (3, 4, "H4-H5 is made")):
        moved = positions.copy()
        moved[atom] = positions[onto] + 0.05
        assert change in departure(conformers, moved)
