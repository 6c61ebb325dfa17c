"""A user's program for commit 61066c0, with every name, option, variable and flag that its manual gives.

Never change this file: it has to pass on that commit and on every later one. With the argument `store` it writes the
stored results, folders and pickles beside it, as it did on that commit.
"""

import csv
import json
import math
import os
import pickle
import shutil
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
    Emission,
    InputError,
    Result,
    Scan,
    State,
    __version__,
    emission,
    excitations,
    load,
    scan,
)

HERE = Path(__file__).parent
STORE = sys.argv[1:] == ["store"]
WATER = "O 0 0 0.117790\nH 0 0.755453 -0.471161\nH 0 -0.755453 -0.471161\n"
FORMALDEHYDE = "C 0 0 0\nO 0 0 1.205\nH 0 0.942858 -0.587640\nH 0 -0.942858 -0.587640\n"
HYDROGEN = "H 0 0 0\nH 0 0 0.8\n"
PEROXIDES = "".join(
    f"4\n{energy}\nO 0 0.732 -0.052\nO 0 -0.732 -0.052\nH {x} 0.89 {z}\nH {-x} -0.89 {z}\n"
    for energy, x, z in ((-9.0540, 0.8, 0.466), (-9.0535, 0.9, 0.25), (-9.0400, 0.3, 0.85))
)
IN_SOLUTION = {
    "mu": 0.5,
    "short_range_exchange": 0.3,
    "singlets": 2,
    "triplets": 1,
    "r_convergence": 1e-5,
    "maxiter": 50,
    "scaled": True,
    "follow": "S1",
    "dipoles": True,
    "solvent": "water",
    "epsilon": 70.0,
    "epsilon_optical": 1.8,
    "solvent_response": "both",
    "solvent_equilibrium": True,
}
OF_THE_PAPER = {
    "singlets_per_irrep": (1, 0, 1, 0),
    "triplets_per_irrep": (0, 0, 1, 0),
    "tda": False,
    "self_consistent": True,
    "gw2": True,
    "long_range_only": True,
}
RESULT_FIELDS = """singlets triplets states ground_state_energy homo_energy lumo_energy quasiparticles solvation_energy
ground_state_dipole settings basis atoms charge point_group psi4_options versions title timings notes""".split()
STATE_FIELDS = """label number multiplicity irrep energy energy_ev wavelength_nm tdrsh_energy tdrsh_energy_ev z
singles_weight dipole solvent_shift double_character oscillator_strength oscillator_strength_velocity rotatory_strength
rotatory_strength_velocity transition_dipole transition_dipole_velocity magnetic_dipole character hole_size
electron_size electron_reach separation pairs nto_weights terms warnings""".split()
CSV_COLUMNS = """title method basis mu state multiplicity irrep energy_ev tdrsh_energy_ev wavelength_nm z singles_weight
oscillator_strength oscillator_strength_velocity rotatory_strength rotatory_strength_velocity character leading_pair
warnings charge double_character dipole_debye solvent epsilon solvent_shift_ev""".split()
ENERGIES = ("absorption_energy", "emission_energy", "adiabatic_energy", "stokes_shift")
GEOMETRY_FLAGS = "--charge 0 --units angstrom --no-snap --trust-geometry --memory 1GB --threads 1"
SOLVENT_FLAGS = "--solvent water --epsilon 70 --epsilon-optical 1.8 --solvent-response both"


def close(a, b, tolerance=1e-7):
    return np.allclose(a, b, 0, tolerance)


def raised(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind as error:
        return error
    raise AssertionError(f"No {kind.__name__} was raised.")


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def stored(name):
    """A copy, in the working folder, of a folder that the release wrote."""
    return Path(shutil.copytree(HERE / name, name, copy_function=shutil.copyfile))


def keep(folder, name=None):
    shutil.rmtree(HERE / (name or folder), ignore_errors=True)
    shutil.move(folder, HERE / (name or folder))


def command(line, status=0):
    start = "import sys; from rsbse2_psi4.cli import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", start, *line.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done.stdout


def use(result):
    """All that works on a fresh result and on a stored one."""
    assert isinstance(result, Result) and all(hasattr(result, name) for name in RESULT_FIELDS)
    state = result.state("S1")
    assert isinstance(state, State) and all(hasattr(state, name) for name in STATE_FIELDS)
    assert state.pairs[0].occupied == "1B1" and state.pairs[0].virtual and state.pairs[0].weight > 0.5
    assert [term.name for term in state.terms] == ["direct_os", "exchange_os", "static_os", "coupling_os", "far_os"]
    assert (result.atoms[0].symbol, result.atoms[0].ghost, len(result.atoms[0].position)) == ("O", False, 3)
    assert result.emission_energy(label="S1") < state.energy and state.solvent_shift < 0 > result.solvation_energy
    assert len(state.dipole) == len(result.ground_state_dipole) == 3 and 0 < state.double_character < 0.2
    assert {name: getattr(result.settings, name) for name in IN_SOLUTION} == IN_SOLUTION
    assert "S1" in str(result) and "<table>" in result._repr_html_()
    result.save(path="again.json")
    assert load(path="again.json") == result == pickle.loads(pickle.dumps(result))
    result.to_csv(path="states.csv")
    assert set(rows("states.csv")[0]) >= set(CSV_COLUMNS) <= set(result.to_dataframe().columns)
    x, y, positions, strengths = spectrum = result.spectrum(kind="uv", unit="nm", width=0.3)
    assert spectrum.x is x and spectrum.y is y and spectrum.positions is positions and spectrum.strengths is strengths
    assert result.plot(path="ecd.svg", kind="ecd", unit="eV", width=0.4).axes and Path("ecd.svg").exists()


def use_scan(curves):
    assert isinstance(curves, Scan) and curves.mus == (0, math.inf) and curves.failures == ()
    assert curves.tracks[0].label == "S1 B1" and curves.tracks[0].states[1] == curves.results[1].singlets[0]
    curves.plot(path="scan.svg")
    curves.to_csv(path="scan.csv")
    assert "S1 B1" in str(curves) and set(rows("scan.csv")[0]) >= {"track", *CSV_COLUMNS}


def use_emission(found):
    assert isinstance(found, Emission) and isinstance(found.folder, Path) and isinstance(found.warnings, tuple)
    assert all(close(27.211386 * getattr(found, name), getattr(found, f"{name}_ev"), 1e-5) for name in ENERGIES)
    assert found.ground_geometry == found.ground_minimum.atoms and found.excited_geometry == found.excited_minimum.atoms
    assert found.absorbing_state == found.ground_minimum.state("S1") and found.emitting_state.label == "S1"
    assert 50 < found.wavelength_nm < 200 and 0 < found.lifetime_ns < 10 and min(found.steps) > 1
    assert "Stokes shift" in str(found) and found.plot(path="bands.svg", unit="nm", width=0.4).axes


def python_and_pickles():
    result = excitations(molecule=WATER, basis="6-31g", method="rsbse2-dh", **IN_SOLUTION)
    curves = scan(molecule=WATER, mu=[0, "inf"], basis="6-31g", method="tdrsh", singlets=1, triplets=0)
    job = {"basis": "6-31g", "method": "tdrsh", "singlets": 1, "triplets": 0}
    if STORE:
        raised(CalculationError, emission, HYDROGEN, max_steps=2, **job)
        keep(next(Path().glob("emission_H2_*")), "unnamed")
        errors = [InputError("text"), CalculationError("text"), DoubtfulResultWarning("text")]
        errors.append(raised(InputError, excitations, WATER, basis="6-31g", mu=-1))
        found = emission(HYDROGEN, folder="hydrogen", **job)
        result.save(HERE / "result.json")
        (HERE / "objects.pickle").write_bytes(pickle.dumps([result, curves, found, result.spectrum(), errors]))
    pickled, pickled_curves, pickled_emission, spectrum, errors = pickle.loads((HERE / "objects.pickle").read_bytes())
    assert pickled == load(HERE / "result.json") and close(spectrum.y, pickled.spectrum().y)
    assert all(map(isinstance, errors, (InputError, CalculationError, DoubtfulResultWarning, psi4.ValidationError)))
    assert close([s.energy_ev for s in result.states], [s.energy_ev for s in pickled.states], 1e-3)
    for each in (result, pickled):
        use(each)
    use_scan(pickled_curves)
    assert str(curves) == str(pickled_curves)

    # Given no folder, the job finds the one that the release named for it.
    name = "emission_H2_" + json.loads((HERE / "unnamed/steps.json").read_text())["input_digest"][:8]
    stored("unnamed").rename(name)
    found = emission(molecule=HYDROGEN, state="S1", folder=None, max_steps=150, **job)
    assert found.folder == Path(name) and steps_go_on(HERE / "unnamed", found.folder)
    assert close(*([getattr(each, name) for name in ENERGIES] for each in (found, pickled_emission)), 2e-4)
    for each in (found, pickled_emission):
        use_emission(each)

    written = {path.name for path in result.write_orbitals(folder="orbitals", states=["S1"], cube=True)}
    assert written == {"S1.molden", "S1_hole_1.cube", "S1_electron_1.cube", "S1_difference.cube"}
    assert __version__ == dict(result.versions)["rsbse2_psi4"]


def steps_go_on(before, after):
    old, new = (json.loads((folder / "steps.json").read_text())["steps"] for folder in (before, after))
    return all(
        [step["energy"] for step in new[label][: len(steps)]] == [step["energy"] for step in steps]
        for label, steps in old.items()
    )


def errors_and_warnings():
    assert isinstance(raised(InputError, excitations, WATER, basis="6-31g", mu=-1), ValueError)
    raised(psi4.ValidationError, psi4.energy, "rsbse2/6-31g", molecule=psi4.geometry(WATER), mu=-1)
    raised(CalculationError, excitations, "H\nH 1 3", basis="6-31g", tda=False, singlets=1, triplets=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        excitations("H\nH 1 3", basis="sadlej+", singlets=1, triplets=1)
    assert DoubtfulResultWarning in {warning.category for warning in caught}


def with_options(method, settings):
    psi4.core.clean_options()
    options = {f"rsbse2_{name}": list(v) if isinstance(v, tuple) else v for name, v in settings.items()}
    psi4.set_options({"basis": "6-31g", **options})
    wfn = psi4.energy(method, molecule=psi4.geometry(WATER), return_wfn=True)[1]
    assert {name: getattr(wfn.rsbse2.settings, name) for name in settings} == settings
    psi4.core.clean_options()
    return wfn


def has_variables(wfn, prefix, names):
    strengths = [f"{kind} STRENGTH ({gauge})" for kind in ("OSCILLATOR", "ROTATORY") for gauge in ("LEN", "VEL")]
    own = ["EXCITATION ENERGY", "TOTAL ENERGY", "Z FACTOR", "SINGLES WEIGHT", *strengths]
    names += [f"{prefix} {spin} 1 {what}" for spin in ("SINGLET", "TRIPLET") for what in own]
    names += ["RSH TOTAL ENERGY", "CURRENT ENERGY", "TDRSH SINGLET 1 EXCITATION ENERGY"]
    moments = [f"ELECTRIC TRANSITION DIPOLE MOMENT ({gauge})" for gauge in ("LEN", "VEL")]
    moments += ["MAGNETIC TRANSITION DIPOLE MOMENT", "MAGNETIC TRANSITION DIPOLE MOMENT (VEL)"]
    vectors = [f"{side} EIGENVECTOR {spin}" for side in ("LEFT", "RIGHT") for spin in ("ALPHA", "BETA")]
    for what in ("EXCITATION ENERGY", *strengths, *moments, *vectors):
        names += [f"{prefix} ROOT 0 -> ROOT 1 {what}", f"{prefix} ROOT 0 -> ROOT 1 {what} - B1 TRANSITION"]
        names += [f"{prefix} ROOT 0 (A1) -> ROOT 1 (B1) {what}", f"{prefix} ROOT 0 (IN A1) -> ROOT 0 (IN B1) {what}"]
    names += [f"{prefix} ROOT {root} TOTAL ENERGY" for root in ("1", "1 (B1)", "0 (IN B1)")]
    assert [name for name in names if not (psi4.core.has_variable(name) and wfn.has_variable(name))] == []


def options_and_variables():
    names = [f"RSBSE2 GROUND STATE {what}" for what in ("TOTAL ENERGY", "CORRELATION ENERGY", "DIPOLE")]
    names += [f"RSBSE2 SINGLET 1 {what}" for what in ("DOUBLE CHARACTER", "DIPOLE", "SOLVENT SHIFT")]
    names += ["RSH SOLVATION ENERGY", "CURRENT DIPOLE", "RSBSE2 FOLLOWED ROOT"]
    has_variables(with_options("rsbse2-dh", IN_SOLUTION), "RSBSE2", names)
    assert psi4.variable("CURRENT ENERGY") == psi4.variable("RSBSE2 SINGLET 1 TOTAL ENERGY")
    names = ["GW2 IONIZATION ENERGY", "GW2 ELECTRON AFFINITY", "GW2 ORBITAL ENERGIES", "GW2 Z FACTORS"]
    names += [f"GW2 {orbital} {what}" for orbital in ("HOMO", "LUMO") for what in ("ENERGY", "Z FACTOR")]
    wfn = with_options("rsbse2", OF_THE_PAPER)
    has_variables(wfn, "RSBSE2", names)
    orbital = wfn.rsbse2.quasiparticles[0]
    assert orbital.orbital and orbital.occupied and orbital.rsh_energy < 0 and orbital.energy < 0 < orbital.z
    for response in ("frozen", "linear", "state_specific"):
        has_variables(with_options("tdrsh", {"solvent": "methanol", "solvent_response": response}), "TDRSH", [])
    has_variables(psi4.energy("rsbse2-sigma/sadlej-pvtz", scaled=False, return_wfn=True)[1], "RSBSE2", [])


def derivatives():
    hydrogen, settings = psi4.geometry("H\nH 1 1.0"), {"follow": "S1", "singlets": 1, "triplets": 0}
    psi4.set_options({"basis": "6-31g"})
    analytic = np.array(psi4.gradient("rsbse2-dh", molecule=hydrogen, **settings))
    assert analytic[1, 2] < -0.01
    assert close(psi4.gradient("rsbse2-dh", molecule=hydrogen, dertype=0, **settings).np, analytic, 1e-5)
    psi4.optimize("tdrsh", molecule=hydrogen, **settings)
    assert psi4.frequency("tdrsh", molecule=hydrogen, return_wfn=True, **settings)[1].hessian().np[2, 2] > 0
    charged = psi4.geometry(HYDROGEN + "no_com\nno_reorient")
    assert excitations(charged, singlets=1, triplets=0, external_potentials=[[0.5, [0, 0, 6]]]).notes
    psi4.core.clean_options()


def commands_on_one_molecule():
    Path("water.xyz").write_text(f"3\n0 1\n{WATER}")
    settings = """--short-range-exchange 0 --singlets 1 --triplets 1 --singlets-per-irrep 0,0,1,0 --maxiter 50 --scaled
    --triplets-per-irrep 0,0,1,0 --r-convergence 1e-4 --tda true --self-consistent false --no-gw2 --no-long-range-only
    """
    common = f"--basis 6-31g --method tdrsh --freeze-core --set scf_type=df {GEOMETRY_FLAGS} {settings}"
    files = "--output a.out --csv a.csv --json a.json --plot a.png --ecd b.png --axis nm --width 0.3 --orbitals nto"
    run = f"run water.xyz {common} --charge comment --mu 0.4 --dipoles {SOLVENT_FLAGS} --solvent-equilibrium"
    assert "Dipole/D" in command(f"{run} {files} --cube")
    assert all(map(os.path.exists, ("a.out", "a.csv", "a.json", "a.png", "b.png", "nto/T1_difference.cube")))
    assert "S1 B1" in command(f"scan water.xyz {common} --mu 0:0.2:0.2 inf --output b.out --csv b.csv --plot c.png")
    assert "acetonitrile" in command("solvents") and __version__ in command("--version")


def emission_folders():
    Path("formaldehyde.xyz").write_text(f"4\nformaldehyde\n{FORMALDEHYDE}")
    job = f"emission formaldehyde.xyz --basis sto-3g --freeze-core {SOLVENT_FLAGS} {GEOMETRY_FLAGS} --state S1"
    job += " --singlets 2 --triplets 0"
    if STORE:
        command(f"{job} --results whole")
        steps = len(json.loads(Path("whole/steps.json").read_text())["steps"]["S1"])
        command(f"{job} --results interrupted --max-steps {steps - 2}", status=1)
        keep("whole")
        keep("interrupted")
    expected = load(HERE / "whole/S1.json")
    for folder in map(stored, ("whole", "interrupted")):
        printed = command(f"{job} --results {folder} --output c.out --plot d.png --axis ev --width 0.3 --max-steps 99")
        assert "Stokes shift" in printed and steps_go_on(HERE / folder, folder)
        assert close(load(folder / "S1.json").emission_energy("S1"), expected.emission_energy("S1"), 2e-4)
        assert all((folder / name).exists() for name in ("S0.xyz", "S1.xyz", "S0.json"))
        assert not (folder / "S1_last.xyz").exists()
    assert load("whole/S1.json") == expected and load("whole/S0.json") == load(HERE / "whole/S0.json")


def ensemble_and_batch_folders():
    from distributed import LocalCluster

    Path("peroxide.xyz").write_text(PEROXIDES)
    Path("water.xyz").write_text(f"3\nwater\n{WATER}")
    Path("hydroxide.xyz").write_text("2\n\nO 0 0 0\nH 0 0 0.96\n")
    Path("charges.csv").write_text("hydroxide,-1\n")
    small = f"--basis 6-31g --freeze-core --singlets 2 --triplets 1 {GEOMETRY_FLAGS} --workers 1 --wait 60"
    average = f"ensemble peroxide.xyz {small} {SOLVENT_FLAGS} --window 2 --temperature 300 --results conformers"
    batch = f"batch water.xyz hydroxide.xyz {small} --set scf_type=DF --charges charges.csv --results batch"
    if STORE:
        command(average)
        command(batch)
        keep("conformers")
        keep("batch")
    folder = stored("conformers")
    assert "2 of 3" in command(f"{average} --energies computed --plot e.png --ecd f.png --axis ev --width 0.4")
    for name in ("conformer_001.json", "conformer_002.json"):  # Nothing was computed again.
        assert load(folder / name).timings == load(HERE / folder / name).timings
    for name in ("weights.csv", "spectrum.csv"):
        old, new = rows(HERE / folder / name), rows(folder / name)
        assert all(close(float(row[key]), float(again[key]), 1e-6) for row, again in zip(old, new) for key in row)
    assert "62.9%" in command(f"{average} --energies file")

    stored("batch")
    Path("helium.xyz").write_text("2\n\nHe 0 0 0\nHe 0 0 3\n")
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None) as own:
        more = batch.replace("water.xyz", "water.xyz helium.xyz missing.xyz")
        assert "1 computed, 2 kept, 1 failed" in command(f"{more} --scheduler {own.scheduler_address}", status=2)
    document = json.loads(Path("batch/helium.json").read_text())
    assert document["format"] == "rsbse2-result" and document["format_version"] >= 3 and document["input_digest"]
    assert set(rows("batch/summary.csv")[0]) >= set(rows(HERE / "batch/summary.csv")[0])


if __name__ == "__main__":
    psi4.core.set_output_file("program.out", False)
    python_and_pickles()
    errors_and_warnings()
    options_and_variables()
    derivatives()
    commands_on_one_molecule()
    emission_folders()
    ensemble_and_batch_folders()
    print("All of", rsbse2_psi4.__name__, "still works.")
