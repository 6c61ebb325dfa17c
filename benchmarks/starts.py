"""The start of `spectrum` for twenty ionic dyes, against a wider search on xTB's surface.

That search shares only xTB and its optimiser with ours. It tries every pattern of cis and trans along the conjugated
bonds that the SMILES leaves free, each on a geometry of its own from distance geometry. Then it draws the lowest
patterns again, with other side chains and twists. An interrupted run goes on where it stopped.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem, rdMolTransforms

from rsbse2_psi4.data.solvents import SOLVENTS
from rsbse2_psi4.data.units import BOHR_ANGSTROM, HARTREE_KCAL, KELVIN_HARTREE
from rsbse2_psi4.dyes.conformers.conformer_search import Candidates
from rsbse2_psi4.dyes.conformers.embedding import Conformers
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.structure.dye import from_smiles
from rsbse2_psi4.jobs.emission_bands import ROOM_TEMPERATURE
from rsbse2_psi4.output.table import aligned
from rsbse2_psi4.storage.steps import StepStore, step_key
from rsbse2_psi4.structures.bonds import bonds_unlike, dihedral_angles
from rsbse2_psi4.surfaces.minima.xtb import rough_minimum

DYES = {
    "4-DASPMI": "CN(C)c1ccc(C=Cc2cc[n+](C)cc2)cc1",
    "Z-2-DASPMI": r"CN(C)c1ccc(/C=C\c2cccc[n+]2C)cc1",
    "E-styrylindolium": "CN(C)c1ccc(/C=C/C2=[N+](C)c3ccccc3C2(C)C)cc1",
    "pyridine-1": "CC[n+]1ccccc1C=CC=Cc1ccc(N(C)C)cc1",
    "given-thiacarbocyanine": "CN1/C(=C/C=C/c2sc3ccccc3[n+]2C)Sc2ccccc21",
    "9-methylthiacarbocyanine": "CN1C(=CC(C)=Cc2sc3ccccc3[n+]2C)Sc2ccccc21",
    "thiadicarbocyanine": "CN1C(=CC=CC=Cc2sc3ccccc3[n+]2C)Sc2ccccc21",
    "diethyloxacarbocyanine": "CCN1C(=CC=Cc2oc3ccccc3[n+]2CC)Oc2ccccc21",
    "Cy3": "CN1C(=CC=CC2=[N+](C)c3ccccc3C2(C)C)C(C)(C)c2ccccc21",
    "dimethylpinacyanol": "CN1C(=CC=Cc2ccc3ccccc3[n+]2C)C=Cc2ccccc21",
    "thiazole-orange": "CN1C(=Cc2cc[n+](C)c3ccccc23)Sc2ccccc21",
    "heptamethine": "CN(C)C=CC=CC=CC=[N+](C)C",
    "basic-red-51": "CN(C)c1ccc(N=Nc2n(C)cc[n+]2C)cc1",
    "methyl-orange": "CN(C)c1ccc(N=Nc2ccc(S(=O)(=O)[O-])cc2)cc1",
    "Z-methyl-red": r"CN(C)c1ccc(/N=N\c2ccccc2C(=O)[O-])cc1",
    "orange-II": "Oc1ccc2ccccc2c1N=Nc1ccc(S(=O)(=O)[O-])cc1",
    "E-alizarin-yellow-GG": "O=C([O-])c1cc(/N=N/c2cccc([N+](=O)[O-])c2)ccc1O",
    "pyrazolone-oxonol": "CC1=NN(C)C(=O)C1=CC=Cc1c(C)nn(C)c1[O-]",
    "Z-HBDI": r"CC1=N/C(=C\c2ccc([O-])cc2)C(=O)N1C",
    "cyanopentadienoate": "CCN(CC)c1ccc(C=CC=C(C#N)C(=O)[O-])cc1",
}
SAME = 0.1
"""kcal/mol. A start that is no further above the wider search's lowest counts as that."""
_REDRAWN, _DRAWS = 3, 8
"""The lowest patterns, and the further geometries of each."""
_HOPELESS = 3 / HARTREE_KCAL
_PLAY = 40.0
"""Degrees, by which MMFF may leave a pattern."""
Chain = tuple[int, int, int, int]


class Minimum(NamedTuple):
    energy: float
    positions: np.ndarray
    """The positions in bohr."""


def _chains(molecule: Any) -> tuple[list[Chain], dict[Chain, float]]:
    """Four atoms for each conjugated bond outside of rings: the free ones, and the given ones with their angles."""
    free, given, ranks = [], {}, list(Chem.CanonicalRankAtoms(molecule, breakTies=False))
    for bond in molecule.GetBonds():
        b, c = bond.GetBeginAtom(), bond.GetEndAtom()
        ends = [[n for n in atom.GetNeighbors() if n.GetIdx() != other.GetIdx()] for atom, other in ((b, c), (c, b))]
        if bond.GetStereo() > Chem.BondStereo.STEREOANY:
            a, d = bond.GetStereoAtoms()
            is_trans = bond.GetStereo() in (Chem.BondStereo.STEREOE, Chem.BondStereo.STEREOTRANS)
            given[a, b.GetIdx(), c.GetIdx(), d] = 180.0 * is_trans
        elif bond.GetIsConjugated() and not bond.IsInRing() and all(ends):
            is_straight = Chem.HybridizationType.SP in (b.GetHybridization(), c.GetHybridization())
            is_even = any(len(end) == 2 and ranks[end[0].GetIdx()] == ranks[end[1].GetIdx()] for end in ends)
            if not (is_straight or is_even):
                free.append((ends[0][0].GetIdx(), b.GetIdx(), c.GetIdx(), ends[1][0].GetIdx()))
    return free, given


def _drawn(molecule: Any, angles: dict[Chain, float], random: np.random.Generator) -> np.ndarray:
    parameters = AllChem.ETKDGv3()
    parameters.randomSeed, parameters.useExpTorsionAnglePrefs = int(random.integers(2, 10**6)), False
    AllChem.EmbedMolecule(molecule, parameters)
    for chain, angle in angles.items():
        rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), *chain, angle + random.choice([-20.0, 20.0]))
    field = AllChem.MMFFGetMoleculeForceField(molecule, AllChem.MMFFGetMoleculeProperties(molecule))
    for chain, angle in angles.items():
        field.MMFFAddTorsionConstraint(*chain, False, angle - _PLAY, angle + _PLAY, 1.0)
    field.Minimize(maxIts=300)
    positions = molecule.GetConformer().GetPositions()
    return np.asarray(positions + random.normal(0, 0.02, positions.shape)) / BOHR_ANGSTROM


def wider_search(smiles: str, epsilon: float | None) -> dict[str, Any]:
    """The lowest minimum that it finds, and the number of its relaxations."""
    molecule, random = Chem.AddHs(Chem.MolFromSmiles(smiles)), np.random.default_rng(1)
    symbols, charge = [atom.GetSymbol() for atom in molecule.GetAtoms()], Chem.GetFormalCharge(molecule)
    free, given = _chains(molecule)
    minima: list[tuple[Minimum, Sequence[float]]] = []

    def relax(pattern: Sequence[float]) -> None:
        start = _drawn(molecule, {**dict(zip(free, pattern)), **given}, random)
        ceiling = min((minimum.energy for minimum, _ in minima), default=np.inf) + _HOPELESS
        with suppress(RuntimeError):
            energy, positions = rough_minimum(symbols, start, charge, epsilon, ceiling)
            holds = (np.abs(np.abs(dihedral_angles(positions, list(given))) - list(given.values())) < 90).all()
            if holds and not bonds_unlike(symbols, Chem.GetAdjacencyMatrix(molecule) > 0, BOHR_ANGSTROM * positions):
                minima.append((Minimum(energy, positions), pattern))

    patterns = list(product((180.0, 0.0), repeat=len(free)))
    for pattern in patterns:
        relax(pattern)
    again = [pattern for _, pattern in sorted(minima, key=lambda pair: pair[0].energy)[:_REDRAWN]] * _DRAWS
    for pattern in again:
        relax(pattern)
    lowest = min((minimum for minimum, _ in minima), key=lambda minimum: minimum.energy)
    return {"energy": lowest.energy, "positions": lowest.positions, "tried": len(patterns) + len(again)}


class Comparison(NamedTuple):
    atoms: int
    excess: float
    """Our start's energy above the wider search's lowest, in kcal/mol."""
    same_shape: bool
    """Whether both have one shape of the chromophore. A cyanine's resonance forms give it several SMILES."""
    tried: int
    seconds: float
    """The processor time of our search and Hessian. It is next to nothing if they were stored."""


def compared(smiles: str, epsilon: float | None, folder: Path) -> Comparison:
    dye, began = from_smiles(smiles), time.process_time()
    work = DyeSteps(folder / dye.digest[:8] / "work", dye)
    start = Candidates(dye, epsilon, KELVIN_HARTREE * ROOM_TEMPERATURE, work, lambda text: None).lowest()
    seconds = time.process_time() - began
    wider = StepStore(folder / "wider").get_or_compute(
        step_key("wider", smiles, epsilon), partial(wider_search, smiles, epsilon)
    )
    energy, positions = rough_minimum(dye.symbols, start.positions, dye.charge, epsilon)
    excess = HARTREE_KCAL * (energy - wider["energy"])
    order = Chem.AddHs(Chem.MolFromSmiles(smiles)).GetSubstructMatch(Chem.AddHs(Chem.MolFromSmiles(dye.smiles)))
    both = [positions, np.array(wider["positions"])[list(order)]]
    shapes = Conformers(dye.smiles).chromophore.grouped(both, lambda positions: BOHR_ANGSTROM * positions)
    return Comparison(len(dye.symbols), excess, len(shapes) == 1, wider["tried"], seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(DYES)}")
    parser.add_argument("--solvent", choices=sorted(SOLVENTS), default="acetonitrile", metavar="NAME")
    parser.add_argument("--results", type=Path, default=Path("start-results"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(DYES):
        parser.error(f"there is no dye {unknown.pop()}")
    rows, lowest = [["", "Atoms", "Above/(kcal/mol)", "Chromophore", "Wider search's starts", "Our time/s"]], 0
    for name in arguments.names or DYES:
        comparison = compared(DYES[name], SOLVENTS[arguments.solvent].epsilon, arguments.results)
        shape, lowest = "same" if comparison.same_shape else "other", lowest + (comparison.excess < SAME)
        rows.append(
            [
                name,
                str(comparison.atoms),
                f"{comparison.excess:.2f}",
                shape,
                str(comparison.tried),
                f"{comparison.seconds:.0f}",
            ]
        )
        print(*rows[-1], flush=True)
    print(f"\n{aligned(rows)}\n{lowest} of {len(rows) - 1} start within {SAME} kcal/mol of the lowest minimum.")


if __name__ == "__main__":
    main()
