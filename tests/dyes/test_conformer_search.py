"""The minima of GFN2-xTB from which a spectrum starts."""

from pathlib import Path

import numpy as np
import pytest

from rsbse2_psi4 import CalculationError
from rsbse2_psi4.data.units import BOHR_ANGSTROM
from rsbse2_psi4.dyes.conformers.conformer_search import Candidates
from rsbse2_psi4.dyes.conformers.rotors import rotors_of
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.structure.dye import Dye, from_smiles
from rsbse2_psi4.dyes.structure.smiles import has_ionic_groups
from rsbse2_psi4.structures.pyramids import pyramids


def lowest(dye, epsilon, folder="work"):
    return Candidates(dye, epsilon, 1e-3, DyeSteps(Path(folder, "work"), dye), print).lowest()


def test_the_rings_at_both_ends_of_a_triple_bond_start_in_one_plane():
    dye = from_smiles("c1ccccc1C#Cc1ccccc1")
    positions = lowest(dye, None).positions
    (rotor,) = rotors_of(dye.symbols, positions)
    assert np.degrees(rotor.angle(positions)) < 5


def test_an_amino_group_starts_bent_and_alike_whichever_solvent_comes_first():
    dye = from_smiles("N#Cc1ccc(N)cc1C#N")
    polar, gas = lowest(dye, 36.0, "polar"), lowest(dye, None, "gas")
    assert len(pyramids(dye.symbols, polar.positions)) == 1
    assert polar.positions == pytest.approx(gas.positions, abs=0.02)
    assert np.linalg.eigvalsh(polar.hessian) == pytest.approx(np.linalg.eigvalsh(gas.hessian), abs=1e-3)


@pytest.mark.parametrize("solvents", [(78.0, 2.0), (2.0, 78.0)])
def test_an_ion_pair_holds_in_water_and_is_refused_in_an_alkane_in_either_order(solvents):
    atoms = [[0, 0, 0], [0, 0, 1.06], [0.96, 0, -0.34], [-0.48, 0.83, -0.34], [-0.48, -0.83, -0.34], [0, 0, 3]]
    dye = Dye("ammonium fluoride", list("NHHHHF"), 0, positions=np.array(atoms) / BOHR_ANGSTROM)
    for epsilon in solvents:
        if epsilon > 2:
            nitrogen, proton = BOHR_ANGSTROM * lowest(dye, epsilon).positions[:2]
            assert np.linalg.norm(nitrogen - proton) < 1.2
        else:
            with pytest.raises(CalculationError, match="H2-F6 is made"):
                lowest(dye, epsilon)


def test_a_smiles_whose_proton_moves_is_refused():
    with pytest.raises(CalculationError, match="the SMILES is no stable form"):
        lowest(from_smiles("[NH3+]CC(=O)[O-]"), None)


@pytest.mark.parametrize(
    ("smiles", "ionic"),
    [
        ("Nc1ccc([N+](=O)[O-])cc1", False),
        ("F[B-]1(F)n2cccc2C=C2C=CC=[N+]21", False),
        ("CN=[N+]=[N-]", False),
        ("[O-]S(=O)(=O)CCC[n+]1ccccc1", True),
        ("C[n+]1cccc([O-])c1", True),
    ],
)
def test_only_charges_that_are_apart_make_ionic_groups(smiles, ionic):
    assert has_ionic_groups(smiles) is ionic
