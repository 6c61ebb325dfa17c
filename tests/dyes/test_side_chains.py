"""Side chains are cut back before any calculation, and the report says so."""

from pathlib import Path

import psi4
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem

from rsbse2_psi4 import InputError, load, spectrum
from rsbse2_psi4.cli.command import execute
from rsbse2_psi4.dyes.report.methods_text import methods
from rsbse2_psi4.dyes.structure.dye import from_smiles

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")


@pytest.mark.parametrize(
    ("whole", "short"),
    [
        ("CCCCCCc1cccs1", "Cc1cccs1"),
        ("CCCCOC(=O)c1ccccc1", "COC(=O)c1ccccc1"),
        ("CC(C)(C)c1ccccc1", "Cc1ccccc1"),
        ("CCCCN(CCCC)c1ccccc1", "CCN(CC)c1ccccc1"),
        ("O=C1C=CC(=O)N1C1CCCCC1", "O=C1C=CC(=O)N1C(C)C"),
        ("CCCCC(CC)CN1C(=O)C=CC1=O", "CCN1C(=O)C=CC1=O"),
        ("CCCCC1(CCCC)c2ccccc2-c2ccccc21", "CC1(C)c2ccccc2-c2ccccc21"),
        ("COCCOCCOCCOc1ccccc1", "COCCOc1ccccc1"),
        ("CC(C)[Si](C#Cc1ccccc1)(C(C)C)C(C)C", "C[Si](C)(C)C#Cc1ccccc1"),
        ("CC[C@H](C)COc1ccccc1", "COc1ccccc1"),
        ("CCC/C=C\\c1ccccc1", "C/C=C\\c1ccccc1"),
        ("CCCC(C)c1ccccc1N(=O)=O", "CC(C)c1ccccc1N(=O)=O"),
        ("CCCC[n+]1ccccc1", "CC[n+]1ccccc1"),
        ("CCCC(CCC[N+](C)(C)C)Oc1ccccc1", "CC(CCC[N+](C)(C)C)Oc1ccccc1"),
    ],
)
def test_a_chain_becomes_a_methyl_group_unless_more_of_it_matters(whole, short):
    assert from_smiles(whole).with_short_chains().smiles == from_smiles(short).smiles


@pytest.mark.parametrize(
    "smiles",
    [
        "O=c1cc(C(F)(F)F)c2cc3c4c(c2o1)CCCN4CCC3",
        "CCN(CC)c1ccccc1",
        "CC(C)c1cccc(C(C)C)c1N1C(=O)C=CC1=O",
        "[O-]S(=O)(=O)CCC[n+]1ccccc1",
        "OCCN(CCO)c1ccccc1",
        "CN(C)CCCc1ccccc1",
        "BrCCCCCc1ccccc1",
        "c1ccccc1CCCCCCc1ccccc1",
        "c1ccccc1N1CCOCC1",
        "[13CH3]CCc1ccccc1",
        "CCCCC=O",
    ],
)
def test_rings_crowding_charges_amines_heavy_atoms_and_other_chromophores_stay(smiles):
    dye = from_smiles(smiles)
    assert dye.with_short_chains() is dye


@given(
    st.sampled_from(["c1ccccc1{}", "c1ccccc1O{}", "c1ccccc1N({})C", "c1cccc[n+]1{}", "Cc1ccccc1{}"]),
    st.lists(st.sampled_from(["C", "C(C)", "C(C)(C)", "CO", "C(=O)", "C(F)(F)", "C1CCC1", "CN(C)"]), max_size=6),
)
def test_what_is_left_is_a_part_of_the_dye_with_its_charge_and_has_nothing_more_to_cut(core, links):
    whole = from_smiles(core.format("C" + "".join(links) + "C"))
    short = whole.with_short_chains()
    assert Chem.MolFromSmiles(whole.smiles).HasSubstructMatch(Chem.MolFromSmiles(short.smiles))
    assert Chem.GetFormalCharge(Chem.MolFromSmiles(short.smiles)) == whole.charge == short.charge
    assert len(short.masses) == len(short.symbols) and short.with_short_chains().smiles == short.smiles


def test_the_limit_of_atoms_is_for_what_is_computed():
    smiles = "c1ccccc1" + "C" * 60
    assert len(from_smiles(smiles).with_short_chains().symbols) == 15
    with pytest.raises(InputError, match="192 atoms"):
        spectrum(smiles, keep_chains=True, folder="out")


def test_a_cut_dye_is_reported_as_itself_and_has_the_bands_of_the_whole_one():
    psi4.set_memory("1 GB")
    job = "spectrum CCCC1=CC=CO1 --basis sto-3g --singlets 1 --conformers 1 --results out --threads 1".split()
    assert execute([*job, "--keep-chains"]) == 0 and execute(job) == 0
    whole, short = load(next(iter(Path("out").glob("*whole_chains*/spectrum.json")))), load("out/spectrum.json")
    assert (short.smiles, short.formula) == (whole.smiles, whole.formula) == ("CCCc1ccco1", "C7H10O")
    assert (short.procedure.shortened_smiles, whole.procedure.shortened_smiles) == ("Cc1ccco1", None)
    assert "Cc1ccco1" in short.notes[0] and "Cc1ccco1" in methods(short)[0]
    assert [len(dye.conformers[0].atoms) for dye in (short, whole)] == [12, 18]
    assert short.zero_zero_ev == pytest.approx(whole.zero_zero_ev, abs=0.05)
