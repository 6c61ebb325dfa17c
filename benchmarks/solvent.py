"""Three solvent shifts whose direction is known, at fixed geometries."""

from __future__ import annotations

import argparse
from pathlib import Path

from rsbse2_psi4 import Result, excitations
from rsbse2_psi4.data.units import HARTREE_EV
from rsbse2_psi4.host.compat import core, psi4

from .molecules import geometry


def run(path: Path, basis: str, singlets: int, **solvent: object) -> Result:
    return excitations(geometry(str(path)), basis=basis, method="rsbse2-dh", singlets=singlets, triplets=0, **solvent)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solvent", description=__doc__)
    parser.add_argument("folder", type=Path, help="with acetone.xyz and nitroaniline.xyz")
    parser.add_argument("dye", type=Path, help="an xyz file")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    core.be_quiet()
    psi4.set_memory("6 GB")
    psi4.set_num_threads(arguments.threads)
    psi4.set_options({"freeze_core": True})
    for name, count in (("acetone", 1), ("nitroaniline", 3)):
        for solvent in ("none", "water"):
            result = run(arguments.folder / f"{name}.xyz", "aug-cc-pvdz", count, solvent=solvent)
            state = max(result.singlets, key=lambda state: state.oscillator_strength)
            print(f"{name} in {solvent}: {state.energy_ev:.3f} eV, f = {state.oscillator_strength:.3f}", flush=True)
    for solvent in ("cyclohexane", "acetonitrile"):
        absorbed = run(arguments.dye, "def2-svp", 1, solvent=solvent).singlets[0].energy_ev
        emitted = HARTREE_EV * run(
            arguments.dye, "def2-svp", 1, solvent=solvent, solvent_equilibrium=True
        ).emission_energy("S1")
        print(f"{arguments.dye.stem} in {solvent}: absorbs {absorbed:.3f} eV, emits {emitted:.3f} eV", flush=True)


if __name__ == "__main__":
    main()
