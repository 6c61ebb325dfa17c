"""One timed job of one program, in a fresh process: SCF, singlets and triplets. Imports are not timed."""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from .flops import counting_environment, meter_steps
from .molecules import geometry

ROOT = Path(__file__).parents[1]
MU, RESIDUAL, EV = 0.35, 1e-4, 27.211386245988
PEERS = ("pyscf", "ris", "serenity", "psi4")


@dataclass(frozen=True)
class Task:
    molecule: str
    """A name in molecules.py, or the absolute path of an xyz file."""
    program: str = "plugin"
    """The program to time: "plugin", one of the peers, or a commit of this repository."""
    basis: str = "aug-cc-pvdz"
    singlets: int = 10
    triplets: int = 10
    symmetry: bool = True
    threads: int = 2
    memory_gb: float = 8
    settings: dict[str, Any] = field(default_factory=dict)
    charge: int = 0
    freeze_core: bool = False
    gradient: bool = False
    emission: bool = False


def blas_kernel() -> str:
    return next((info.get("architecture", "") for info in threadpool_info() if info["user_api"] == "blas"), "")


def check_out(commit: str, folder: str) -> None:
    """Put the package into this folder, as it was at a commit."""
    package = subprocess.run(["git", "-C", ROOT, "archive", commit, "rsbse2_psi4"], check=True, capture_output=True)
    subprocess.run(["tar", "x", "-C", folder], check=True, input=package.stdout)


def peak_gb() -> float:
    """The largest resident size of this process or of a child."""
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def _environment(task: Task, folder: str) -> dict[str, str]:
    """The best settings that are known for each program."""
    paths = [str(ROOT), os.environ.get("PYTHONPATH", "")]
    if task.program not in ("plugin", *PEERS):
        check_out(task.program, folder)
        paths.insert(0, folder)
    environment = {**os.environ, "OMP_NUM_THREADS": str(task.threads), "PYTHONPATH": os.pathsep.join(paths)}
    # PySCF's own OpenMP loops and a threaded BLAS get in each other's way.
    environment["OPENBLAS_NUM_THREADS"] = "1" if task.program in ("pyscf", "ris") else str(task.threads)
    if task.program == "plugin":
        environment.update(counting_environment(folder))
    if kernel := blas_kernel():
        environment["OPENBLAS_CORETYPE"] = kernel
    if task.program == "serenity":  # Its wheel finds MKL only in this way.
        environment["LD_LIBRARY_PATH"] = os.pathsep.join([f"{sys.prefix}/lib", os.environ.get("LD_LIBRARY_PATH", "")])
    return environment


def measure(task: Task) -> dict[str, Any]:
    """The seconds of each step and in total, the peak resident size in GB, and the roots in eV."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", __name__, json.dumps(asdict(task))]
        subprocess.run(command, cwd=folder, env=_environment(task, folder), check=True, stdout=subprocess.DEVNULL)
        return dict(json.loads(Path(folder, "answer.json").read_text()))


def _psi4_molecule(task: Task) -> Any:
    import rsbse2_psi4  # noqa: F401  # isort: skip
    import psi4

    psi4.core.set_output_file("job.out", False)
    psi4.set_memory(f"{task.memory_gb} GB")
    psi4.set_num_threads(task.threads)
    psi4.set_options({"basis": task.basis, "freeze_core": task.freeze_core})
    return psi4.geometry(f"{task.charge} 1\n{geometry(task.molecule)}" + ("" if task.symmetry else "\nsymmetry c1"))


def _plugin(task: Task) -> dict[str, Any]:
    from rsbse2_psi4 import DoubtfulResultWarning, emission, excitations

    warnings.simplefilter("ignore", DoubtfulResultWarning)
    meters, bands = meter_steps() if task.program == "plugin" else {}, {}
    molecule, start = _psi4_molecule(task), time.perf_counter()
    counts = {"singlets": task.singlets, "triplets": task.triplets}
    settings = {"method": "rsbse2", "r_convergence": RESIDUAL, **counts, **task.settings}
    if task.emission:
        minima = emission(molecule, folder="emission", **settings)
        result, bands = minima.ground_minimum, {"gradients": minima.steps, "emission": minima.emission_energy_ev}
    elif task.gradient:
        import psi4

        method = settings.pop("method")
        result = psi4.gradient(method, molecule=molecule, follow=f"S{task.singlets}", return_wfn=True, **settings)[
            1
        ].rsbse2
    else:
        result = excitations(molecule, **settings)
    return {
        "total": time.perf_counter() - start,
        "steps": {name: meter[0] for name, meter in meters.items()} or ({} if task.emission else dict(result.timings)),
        "ground_state": result.ground_state_energy,
        "roots": [sorted(s.tdrsh_energy_ev for s in states) for states in (result.singlets, result.triplets)],
        "final": [state.energy_ev for state in result.singlets + result.triplets],
        "flags": [f"{state.label}: {text}" for state in result.states for text in state.warnings],
        "functions": len(result._transitions.occupied),
        "meters": meters,
        **bands,
    }


def _timed(steps: dict[str, Any]) -> dict[str, Any]:
    """Run a ground state, then singlets and triplets that return energies in hartree."""
    seconds, values = {}, []
    for name, step in steps.items():
        start = time.perf_counter()
        values.append(step())
        seconds[name] = time.perf_counter() - start
    roots = [(EV * np.sort(energies)).tolist() for energies in values[1:]]
    return {"total": sum(seconds.values()), "steps": seconds, "ground_state": values[0], "roots": roots}


def _pyscf_molecule(task: Task) -> Any:
    from pyscf import gto

    atoms, megabytes = geometry(task.molecule), 1000 * task.memory_gb
    return gto.M(atom=atoms, basis=task.basis, charge=task.charge, verbose=0, max_memory=megabytes)


def _pyscf(task: Task) -> dict[str, Any]:
    from pyscf import dft, tdscf
    from pyscf.data.elements import chemcore

    # PySCF hands μ to the exchange only. It checks the range parameters by name, so the name says LR_HF too.
    name, codes = f"LR_HF({MU}) + LDA_X_ERF, LDA_C_PW_ERF", dft.libxc.XC_CODES
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dft.libxc.register_custom_functional_(name, name, ext_params={codes["LDA_C_PW_ERF"]: [MU]})
    molecule = _pyscf_molecule(task)
    scf = dft.RKS(molecule, xc=name).density_fit().set(conv_tol=1e-8)

    def roots(singlet: bool) -> np.ndarray:
        count, frozen = task.singlets if singlet else task.triplets, chemcore(molecule) * task.freeze_core
        solver = tdscf.TDA(scf).set(singlet=singlet, conv_tol=RESIDUAL, frozen=frozen or None)
        return solver.kernel(nstates=count)[0] if count else np.zeros(0)

    return _timed({"Ground state": scf.kernel, "Singlets": lambda: roots(True), "Triplets": lambda: roots(False)})


def _ris(task: Task) -> dict[str, Any]:
    """The singlets of TDA-ris from pyscf-forge 1.1, with its own thresholds.

    Nearly all of its time is the SCF. So that has a global hybrid, which needs one exchange matrix, and a coarse grid.
    """
    from pyscf import dft
    from pyscf.tdscf import ris

    scf = dft.RKS(_pyscf_molecule(task), xc="pbe0").density_fit().set(conv_tol=1e-7)
    scf.grids.level = 1

    def singlets() -> np.ndarray:
        return np.asarray(ris.TDA(scf, nstates=task.singlets).kernel()[0]) / EV

    return _timed({"Ground state": scf.kernel, "Singlets": singlets})


def _serenity(task: Task) -> dict[str, Any]:
    """SOS-ADC(2), with the Laplace transform, natural auxiliary functions and a fitted SCF."""
    import qcserenity.serenipy as serenity

    atoms = geometry(task.molecule)
    Path("molecule.xyz").write_text(f"{len(atoms.splitlines())}\n\n{atoms}\n")
    settings = serenity.Settings()
    settings.name, settings.geometry, settings.charge = "job", "molecule.xyz", task.charge
    settings.method, settings.basis.label = serenity.ELECTRONIC_STRUCTURE_THEORIES.HF, task.basis.upper()
    settings.basis.densFitJ = settings.basis.densFitK = serenity.DENS_FITS.RI
    system = serenity.System(settings)

    def ground_state() -> float:
        serenity.ScfTask_R(system).run()
        return float(system.getEnergy())

    def roots(triplet: bool) -> np.ndarray:
        if not (count := task.triplets if triplet else task.singlets):
            return np.zeros(0)
        job = serenity.LRSCFTask_R([system], [])
        chosen = {"method": serenity.LR_METHOD.ADC2, "sss": 0.0, "oss": 1.3, "ltconv": 1e-4, "nafThresh": 1e-2}
        chosen.update(nEigen=count, conv=RESIDUAL, triplet=triplet, frozenCore=task.freeze_core)
        for name, value in chosen.items():
            setattr(job.settings, name, value)
        job.run()
        return np.array(job.getTransitions())[:, 0]

    return _timed({"Ground state": ground_state, "Singlets": lambda: roots(False), "Triplets": lambda: roots(True)})


def _psi4_tdscf(task: Task) -> dict[str, Any]:
    molecule = _psi4_molecule(task)
    import psi4
    from psi4.driver.procrouting.response.scf_response import tdscf_excitations

    functional = {
        "name": "rshlda",
        "x_functionals": {"LDA_X_ERF": {"omega": MU}},
        "x_hf": {"alpha": 0.0, "beta": 1.0, "omega": MU},
        "c_functionals": {"LDA_C_PW_ERF": {"tweak": {"short_range_omega": MU}}},
    }
    psi4.set_options({"save_jk": True, "e_convergence": 1e-8, "d_convergence": 1e-8})
    reference = []

    def ground_state() -> float:
        reference.extend(psi4.energy("scf", dft_functional=functional, molecule=molecule, return_wfn=True))
        return float(reference[0])

    def roots(triplets: str) -> list[float]:
        if not (count := task.singlets if triplets == "NONE" else task.triplets):
            return []
        states = tdscf_excitations(reference[1], states=count, triplets=triplets, tda=True, r_convergence=RESIDUAL)
        return [state["EXCITATION ENERGY"] for state in states]

    return _timed({"Ground state": ground_state, "Singlets": lambda: roots("NONE"), "Triplets": lambda: roots("ONLY")})


if __name__ == "__main__":
    job = Task(**json.loads(sys.argv[1]))
    peers = {"pyscf": _pyscf, "ris": _ris, "serenity": _serenity, "psi4": _psi4_tdscf}
    answer = peers.get(job.program, _plugin)(job)
    answer["processor"] = sum(os.times()[:4])
    answer["peak"] = peak_gb()
    answer["blas"] = sorted(
        {f"{i['internal_api']} {i.get('architecture')}" for i in threadpool_info() if "blas" in i["user_api"]}
    )
    Path("answer.json").write_text(json.dumps(answer))
