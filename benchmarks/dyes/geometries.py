"""From a SMILES to the lowest minimum of GFN2-xTB in the gas phase."""

from __future__ import annotations

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from rsbse2_psi4.data.units import BOHR_ANGSTROM
from rsbse2_psi4.jobs.optimisation.xtb import Xtb

_EMBEDDED, _RELAXED = 40, 8
"""RDKit's conformers, and how many distinct ones of them xTB relaxes. The dyes have few rotors."""
_SAME_CONFORMER = 0.01
"""kcal/mol, in the force field."""
_LARGEST_FORCE = 3e-5
"""Eh/bohr. An amino group's pyramid is soft, and moves a band."""
_NUDGE = 0.02
"""Bohr. A force field's flat amino group is a saddle of xTB, which forces alone would not leave."""


def lowest_minimum(smiles: str) -> str:
    """As the text of an xyz file."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMultipleConfs(molecule, _EMBEDDED, randomSeed=1)
    has_mmff = AllChem.MMFFHasAllMoleculeParams(molecule)
    optimise = AllChem.MMFFOptimizeMoleculeConfs if has_mmff else AllChem.UFFOptimizeMoleculeConfs
    energies = np.array([energy for _, energy in optimise(molecule, maxIters=2000)])
    distinct = np.unique(np.round(energies / _SAME_CONFORMER), return_index=True)[1][:_RELAXED]
    atoms, charge, random = molecule.GetAtoms(), Chem.GetFormalCharge(molecule), np.random.default_rng(0)
    starts = (molecule.GetConformer(int(n)).GetPositions() / BOHR_ANGSTROM for n in distinct)
    model = Xtb([atom.GetSymbol() for atom in atoms], molecule.GetConformer(0).GetPositions() / BOHR_ANGSTROM, charge)
    minima = [model.relaxed(start + random.normal(0, _NUDGE, start.shape), _LARGEST_FORCE, 0.0) for start in starts]
    positions = BOHR_ANGSTROM * min(minima, key=lambda minimum: model(minimum)[0])
    rows = [f"{atom.GetSymbol():2} {x:12.6f} {y:12.6f} {z:12.6f}" for atom, (x, y, z) in zip(atoms, positions)]
    return "\n".join([str(len(rows)), f"charge={charge}", *rows, ""])
