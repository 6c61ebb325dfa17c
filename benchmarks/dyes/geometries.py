"""The geometries of the dyes, as minima of GFN2-xTB in the gas phase."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

from rsbse2_psi4.data.units import BOHR_ANGSTROM, KELVIN_HARTREE
from rsbse2_psi4.dyes.conformers.conformer_search import Candidates
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.structure.dye import from_smiles


def lowest_minimum(smiles: str) -> str:
    """The lowest minimum of a SMILES, as the text of an xyz file."""
    dye = from_smiles(smiles)
    with TemporaryDirectory() as folder:
        work = DyeSteps(Path(folder, "work"), dye)
        lowest = Candidates(dye, None, KELVIN_HARTREE, work, lambda text: None, [None]).lowest()
    atoms = zip(dye.symbols, BOHR_ANGSTROM * lowest.positions)
    rows = [f"{symbol:2} {x:12.6f} {y:12.6f} {z:12.6f}" for symbol, (x, y, z) in atoms]
    return "\n".join([str(len(rows)), f"charge={dye.charge}", *rows, ""])
