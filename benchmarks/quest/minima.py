"""The S1 minima of four molecules against CC3's: Newton steps from those, by differences of energies."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from itertools import combinations
from pathlib import Path

import numpy as np

from rsbse2_psi4 import DoubtfulResultWarning, Result, excitations
from rsbse2_psi4.cli.geometry import read_structure
from rsbse2_psi4.host.compat import core, psi4
from rsbse2_psi4.records import BOHR_ANGSTROM

EMISSION = {"formaldehyde": 2.830, "thioformaldehyde": 1.945, "acetylene": 3.641, "ketene": 0.972}
"""QUEST's best estimates in eV, from its rows marked [F]."""
_STEP = 0.02
"""Bohr. It keeps the noise of default thresholds out of the differences."""
_SETTLED = 0.04
"""Bohr. After a Newton step this short, the next would move no bond by 0.002 Å."""
_LONGEST_BOND = 1.8


def _hessian(energy: Callable[[np.ndarray], float], size: int) -> np.ndarray:
    steps, middle = _STEP * np.eye(size), energy(np.zeros(size))
    ahead = np.array([energy(step) for step in steps])
    hessian = np.diag(ahead + [energy(-step) for step in steps] - 2 * middle)
    for m, n in combinations(range(size), 2):
        hessian[m, n] = hessian[n, m] = energy(steps[m] + steps[n]) - ahead[m] - ahead[n] + middle
    return hessian / _STEP**2


def relax(path: Path, method: str, basis: str) -> tuple[list[tuple[str, float, float]], float]:
    """Each heavy-atom bond with CC3's length and ours, in ångström, and our emission energy in eV."""
    atoms = read_structure(path, "angstrom").atoms
    symbols = [atom.symbol for atom in atoms]
    molecule = core.Molecule.from_arrays(geom=[atom.position for atom in atoms], elem=symbols, units="Angstrom")
    molecule.update_geometry()
    start, modes = np.array(molecule.geometry()), np.array(core.CdSalcList(molecule, 1, True, True).matrix())

    def positions(q: np.ndarray) -> np.ndarray:
        return BOHR_ANGSTROM * (start + (q @ modes).reshape(-1, 3))

    def run(q: np.ndarray, basis: str = basis) -> Result:
        text = "\n".join(f"{symbol} {x:.10f} {y:.10f} {z:.10f}" for symbol, (x, y, z) in zip(symbols, positions(q)))
        return excitations(text, basis=basis, method=method, singlets=1, triplets=0, r_convergence=3e-4)

    def energy(q: np.ndarray, basis: str = basis) -> float:
        result = run(q, basis)
        return result.ground_state_energy + result.singlets[0].energy

    hessian, q = _hessian(lambda q: energy(q, "cc-pvdz"), len(modes)), np.zeros(len(modes))
    for _ in range(10):
        gradient = np.array([energy(q + step) - energy(q - step) for step in _STEP * np.eye(len(modes))]) / (2 * _STEP)
        q -= (step := np.linalg.solve(hessian, gradient))
        if np.linalg.norm(step) < _SETTLED:
            break
    else:
        raise ArithmeticError(f"The minimum of {path.stem} was not found.")
    bonds = [
        (f"{symbols[m]}-{symbols[n]}", *(float(np.linalg.norm(x[m] - x[n])) for x in (positions(0 * q), positions(q))))
        for m, n in combinations(range(len(symbols)), 2)
        if "H" not in (symbols[m], symbols[n])
    ]
    return [bond for bond in bonds if bond[1] < _LONGEST_BOND], run(q).singlets[0].energy_ev


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quest.minima", description=__doc__)
    parser.add_argument("database", type=Path, help="a copy of QUESTDB, or of a part of it")
    parser.add_argument("--molecules", nargs="+", choices=list(EMISSION), default=list(EMISSION))
    parser.add_argument("--method", default="rsbse2-dh")
    parser.add_argument("--basis", default="aug-cc-pvtz")
    arguments = parser.parse_args()
    core.be_quiet()
    psi4.set_options({"freeze_core": True, "d_convergence": 1e-7})
    warnings.simplefilter("ignore", DoubtfulResultWarning)
    for name in arguments.molecules:
        path = arguments.database / "geometries" / "xyz" / f"{name}_2.xyz"
        bonds, emission = relax(path, arguments.method, arguments.basis)
        lengths = ", ".join(f"{bond} {ours:.3f} (CC3 {theirs:.3f})" for bond, theirs, ours in bonds)
        print(f"{name}: {lengths}; emission {emission:.3f} eV (QUEST {EMISSION[name]:.3f})", flush=True)


if __name__ == "__main__":
    main()
