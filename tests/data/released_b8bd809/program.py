"""A user's program for commit b8bd809, with every name, option, variable and flag that its manual gives.

Never change this file: it has to pass on that commit and on every later one. With the argument `store` it writes the
stored results beside it, as it did on that commit.
"""

import csv
import json
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import rsbse2_psi4  # isort: skip
import psi4

from rsbse2_psi4 import (
    CalculationError,
    DoubtfulResultWarning,
    InputError,
    Result,
    Scan,
    State,
    __version__,
    excitations,
    load,
    scan,
)

HERE = Path(__file__).parent
WATER = "O 0 0 0.117790\nH 0 0.755453 -0.471161\nH 0 -0.755453 -0.471161\n"
SETTINGS = {
    "mu": 0.5,
    "short_range_exchange": 0.1,
    "singlets": 2,
    "triplets": 1,
    "singlets_per_irrep": (1, 0, 1, 0),
    "triplets_per_irrep": (0, 0, 1, 0),
    "r_convergence": 1e-5,
    "maxiter": 50,
    "tda": False,
    "self_consistent": True,
    "gw2": True,
    "long_range_only": True,
    "scaled": True,
    "follow": "S1",
}
RESULT_FIELDS = """singlets triplets states ground_state_energy homo_energy lumo_energy quasiparticles settings basis
atoms charge point_group psi4_options versions title timings""".split()
STATE_FIELDS = """label number multiplicity irrep energy energy_ev wavelength_nm tdrsh_energy tdrsh_energy_ev z
singles_weight oscillator_strength oscillator_strength_velocity rotatory_strength rotatory_strength_velocity
transition_dipole transition_dipole_velocity magnetic_dipole character hole_size electron_size electron_reach
separation pairs nto_weights terms warnings""".split()
CSV_COLUMNS = """title method basis mu state multiplicity irrep energy_ev tdrsh_energy_ev wavelength_nm z singles_weight
oscillator_strength oscillator_strength_velocity rotatory_strength rotatory_strength_velocity character leading_pair
warnings""".split()


def close(a, b, tolerance=1e-7):
    return np.allclose(a, b, 0, tolerance)


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return True
    return False


def columns(path):
    return set(next(csv.reader(Path(path).read_text().splitlines())))


def use(result):
    """All that works on a fresh result and on a stored one."""
    assert isinstance(result, Result) and all(hasattr(result, name) for name in RESULT_FIELDS)
    state = result.state("S1")
    assert isinstance(state, State) and all(hasattr(state, name) for name in STATE_FIELDS)
    assert state.pairs[0].occupied == "1B1" and state.pairs[0].virtual and state.pairs[0].weight > 0.5
    assert state.terms[0].name == "kernel_os" and state.terms[0].value and state.terms[0].slope
    assert (result.atoms[0].symbol, result.atoms[0].ghost, len(result.atoms[0].position)) == ("O", False, 3)
    orbital = result.quasiparticles[0]
    assert orbital.orbital and orbital.occupied and orbital.rsh_energy < 0 and orbital.energy < 0 < orbital.z
    assert {name: getattr(result.settings, name) for name in SETTINGS} == SETTINGS
    assert "S1" in str(result) and "<table>" in result._repr_html_()
    result.save(path="again.json")
    assert load(path="again.json") == result == pickle.loads(pickle.dumps(result))
    result.to_csv(path="states.csv")
    assert columns("states.csv") >= set(CSV_COLUMNS) <= set(result.to_dataframe().columns)
    x, y, positions, strengths = spectrum = result.spectrum(kind="uv", unit="nm", width=0.3)
    assert spectrum.x is x and spectrum.y is y and spectrum.positions is positions and spectrum.strengths is strengths
    assert result.plot(path="ecd.svg", kind="ecd", unit="eV", width=0.4).axes and Path("ecd.svg").exists()


def use_scan(curves):
    assert isinstance(curves, Scan) and curves.mus == (0, float("inf")) and curves.failures == ()
    assert curves.tracks[0].label == "S1 B1" and curves.tracks[0].states[1] == curves.results[1].singlets[0]
    curves.plot(path="scan.svg")
    curves.to_csv(path="scan.csv")
    assert "S1 B1" in str(curves) and columns("scan.csv") >= {"track", *CSV_COLUMNS}


def python_and_stored_results():
    result = excitations(molecule=WATER, basis="6-31g", method="rsbse2", **SETTINGS)
    curves = scan(molecule=WATER, mu=[0, "inf"], basis="6-31g", method="tdrsh", singlets=1, triplets=0)
    if sys.argv[1:] == ["store"]:
        result.save(HERE / "result.json")
        (HERE / "objects.pickle").write_bytes(pickle.dumps([result, curves, result.spectrum(), InputError("text")]))
    pickled, pickled_curves, spectrum, error = pickle.loads((HERE / "objects.pickle").read_bytes())
    assert pickled == load(HERE / "result.json") and isinstance(error, InputError)
    assert close(spectrum.y, pickled.spectrum().y)
    assert close([s.energy_ev for s in result.states], [s.energy_ev for s in pickled.states], 1e-3)
    for each in (result, pickled, load(HERE / "result.json")):
        use(each)
    for each in (curves, pickled_curves):
        use_scan(each)
    written = result.write_orbitals(folder="orbitals", states=["S1"], cube=True)
    assert {path.name for path in written} == {"S1.molden", "S1_hole_1.cube", "S1_electron_1.cube"}
    assert __version__ == dict(result.versions)["rsbse2_psi4"]


def errors():
    assert raises(InputError, excitations, WATER, basis="6-31g", mu=-1) and issubclass(InputError, ValueError)
    assert raises(psi4.ValidationError, psi4.energy, "rsbse2/6-31g", molecule=psi4.geometry(WATER), mu=-1)
    assert raises(CalculationError, excitations, "H\nH 1 3", basis="6-31g", tda=False, singlets=1, triplets=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        excitations("H\nH 1 3", basis="sadlej+", singlets=1, triplets=1)
    assert DoubtfulResultWarning in {warning.category for warning in caught}


def options_and_variables():
    psi4.geometry(WATER)
    as_options = {f"rsbse2_{name}": list(v) if isinstance(v, tuple) else v for name, v in SETTINGS.items()}
    psi4.set_options({"basis": "6-31g", **as_options})
    energy, wfn = psi4.energy("rsbse2", return_wfn=True)
    assert {name: getattr(wfn.rsbse2.settings, name) for name in SETTINGS} == SETTINGS
    names = ["RSH TOTAL ENERGY", "CURRENT ENERGY", "RSBSE2 FOLLOWED ROOT", "GW2 IONIZATION ENERGY"]
    names += ["GW2 ELECTRON AFFINITY", "GW2 ORBITAL ENERGIES", "GW2 Z FACTORS"]
    names += [f"GW2 {orbital} {what}" for orbital in ("HOMO", "LUMO") for what in ("ENERGY", "Z FACTOR")]
    assert all(psi4.core.has_variable(name) and wfn.has_variable(name) for name in names)
    state_variables(wfn, "RSBSE2")
    assert energy == psi4.variable("RSBSE2 SINGLET 1 TOTAL ENERGY")
    psi4.core.clean_options()
    state_variables(psi4.energy("tdrsh/6-31g", return_wfn=True)[1], "TDRSH")
    state_variables(psi4.energy("rsbse2-sigma/sadlej-pvtz", scaled=False, return_wfn=True)[1], "RSBSE2")


def state_variables(wfn, prefix):
    strengths = [f"{kind} STRENGTH ({gauge})" for kind in ("OSCILLATOR", "ROTATORY") for gauge in ("LEN", "VEL")]
    own = ["EXCITATION ENERGY", "TOTAL ENERGY", "Z FACTOR", "SINGLES WEIGHT", *strengths]
    names = [f"{prefix} {spin} 1 {what}" for spin in ("SINGLET", "TRIPLET") for what in own]
    names += ["TDRSH SINGLET 1 EXCITATION ENERGY", "TDRSH TRIPLET 1 EXCITATION ENERGY"]
    moments = [f"ELECTRIC TRANSITION DIPOLE MOMENT ({gauge})" for gauge in ("LEN", "VEL")]
    moments += ["MAGNETIC TRANSITION DIPOLE MOMENT", "MAGNETIC TRANSITION DIPOLE MOMENT (VEL)"]
    vectors = [f"{side} EIGENVECTOR {spin}" for side in ("LEFT", "RIGHT") for spin in ("ALPHA", "BETA")]
    for what in ("EXCITATION ENERGY", *strengths, *moments, *vectors):
        names += [f"{prefix} ROOT 0 -> ROOT 1 {what}", f"{prefix} ROOT 0 -> ROOT 1 {what} - B1 TRANSITION"]
        names += [f"{prefix} ROOT 0 (A1) -> ROOT 1 (B1) {what}", f"{prefix} ROOT 0 (IN A1) -> ROOT 0 (IN B1) {what}"]
    names += [f"{prefix} ROOT {root} TOTAL ENERGY" for root in ("1", "1 (B1)", "0 (IN B1)")]
    names += [f"{prefix} ROOT 1 TOTAL ENERGY - B1 TRANSITION"]
    assert [name for name in names if not (psi4.core.has_variable(name) and wfn.has_variable(name))] == []


def derivatives():
    hydrogen, settings = psi4.geometry("H\nH 1 1.0"), {"follow": "S1", "singlets": 1, "triplets": 0}
    psi4.set_options({"basis": "6-31g"})
    assert psi4.gradient("rsbse2", molecule=hydrogen, **settings).np[1, 2] < -0.01
    psi4.core.clean_options()


def command(line, status=0):
    start = "import sys; from rsbse2_psi4.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", start, *line.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def command_line():
    from distributed import LocalCluster

    Path("water.xyz").write_text(f"3\nwater\n{WATER}")
    common = """--basis 6-31g --method rsbse2 --charge 0 --units angstrom --freeze-core --set scf_type=df --memory 1GB
    --threads 1 --short-range-exchange 0 --singlets 1 --triplets 1 --singlets-per-irrep 0,0,1,0 --maxiter 50 --scaled
    --triplets-per-irrep 0,0,1,0 --r-convergence 1e-4 --tda true --self-consistent false --no-gw2 --no-long-range-only
    """
    assert __version__ in command("--version")
    files = "--output a.out --csv a.csv --json a.json --plot a.png --ecd b.png --axis nm --width 0.3 --orbitals nto"
    assert "S1" in command(f"run water.xyz {common} --mu 0.4 {files} --cube")
    assert all(map(os.path.exists, ("a.out", "a.csv", "a.png", "b.png", "nto/S1.molden", "nto/T1_hole_1.cube")))
    assert "S1 B1" in command(f"scan water.xyz {common} --mu 0:0.2:0.2 inf --output b.out --csv b.csv --plot c.png")
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as own:
        batch = f"batch water.xyz {common} --mu 0.4 --results kept --workers 1 --scheduler {own.scheduler_address}"
        assert "1 computed" in command(batch)
    assert close(load("kept/water.json").singlets[0].energy, load("a.json").singlets[0].energy)
    document = json.loads(Path("kept/water.json").read_text())
    assert document["format"] == "rsbse2-result" and document["format_version"] >= 1 and document["input_digest"]
    summary = "file title status s1_ev s1_oscillator_strength t1_ev warnings error"
    assert columns("kept/summary.csv") >= set(summary.split())
    command("run missing.xyz --basis 6-31g", status=2)


if __name__ == "__main__":
    psi4.core.set_output_file("program.out", False)
    for part in (python_and_stored_results, errors, options_and_variables, derivatives, command_line):
        part()
    print("All of", rsbse2_psi4.__name__, "still works.")
