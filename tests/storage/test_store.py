"""No job takes the steps of another, and none replaces a file of the user's."""

import csv
import errno
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import psi4
import pytest
from common import DATA, EXAMPLES
from hypothesis import given
from hypothesis import strategies as st

from rsbse2_psi4 import InputError, emission, ensemble, load, spectrum
from rsbse2_psi4.cli.command import execute
from rsbse2_psi4.data.units import EV_NM, HARTREE_EV
from rsbse2_psi4.dyes import dye_list
from rsbse2_psi4.dyes.conditions import Conditions
from rsbse2_psi4.dyes.dye_steps import DyeSteps
from rsbse2_psi4.dyes.structure.dye import from_smiles
from rsbse2_psi4.jobs.batch.outcomes import in_this_process
from rsbse2_psi4.storage import revisions
from rsbse2_psi4.storage.formats import write_document
from rsbse2_psi4.storage.results_folder import ResultsFolder
from rsbse2_psi4.storage.steps import result_key

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")
TINY = {"basis": "sto-3g", "singlets": 1}
TINY_FLAGS = "--basis sto-3g --singlets 1 --threads 1 --memory 1GB"
STORED = {"molecule": "C1=CC=CC1", "solvent": "hexane", "basis": "6-31g", "singlets": 2}
HYDROGEN = "H 0 0 0\nH 0 0 0.8"
SMALL = {"basis": "6-31g", "method": "tdrsh", "singlets": 1, "triplets": 0}
SMALL_FLAGS = "--basis 6-31g --method tdrsh --singlets 1 --triplets 0 --threads 1"
WATER_XYZ = "3\nwater\nO 0 0 0.117790\nH 0 0.755453 -0.471161\nH 0 -0.755453 -0.471161\n"
MINE = "nm,my measurement\n400,1\n"


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr("rsbse2_psi4.jobs.batch.cluster.Cluster.compute", lambda _, jobs: isolated(jobs))
    Path("h2.xyz").write_text(f"2\n\n{HYDROGEN}")


def isolated(jobs):
    for job in jobs.values():
        getattr(job, "take_over_psi4", lambda: None)()
    return in_this_process(jobs)


@pytest.fixture
def no_work(monkeypatch):
    def fail(*_, **__):
        pytest.fail("The work has begun.")

    monkeypatch.setattr("rsbse2_psi4.surfaces.minima.xtb.Xtb.__init__", fail)
    monkeypatch.setattr("rsbse2_psi4.host.scf.ground_state.FockBuilder", fail)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def maxima(dye):
    return [dye.absorption.maximum_ev, dye.emission.maximum_ev]


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_a_step_knows_its_molecule_even_if_the_folder_has_forgotten_it():
    first = spectrum("C=O", folder="both", **TINY)
    Path("both/work/molecule.json").unlink()
    second, alone = (spectrum("C=S", folder=folder, **TINY) for folder in ("both", "alone"))
    assert maxima(second) == pytest.approx(maxima(alone), abs=1e-4) and second.zero_zero_ev < first.zero_zero_ev - 0.5


@pytest.mark.parametrize("other", ["radii", "grid"])
def test_what_changes_a_calculation_keeps_steps_and_reports_apart(other):
    if other == "grid":
        psi4.set_options({"dft_spherical_points": 50})
    first = spectrum("C=O", "acetonitrile", folder="both", solvent_radii=other == "radii" and "O=3,C=3" or None, **TINY)
    psi4.core.clean_options()
    second, alone = (spectrum("C=O", "acetonitrile", folder=folder, **TINY) for folder in ("both", "alone"))
    assert maxima(second) == pytest.approx(maxima(alone), abs=1e-5) and second.notes == alone.notes
    assert [load(path) for path in sorted(Path("both").glob("*/spectrum.json"), key=lambda p: len(str(p)))] == [
        second,
        first,
    ]


def test_of_two_molecules_that_claim_a_new_folder_at_once_one_is_refused():
    dyes, barrier = [from_smiles("C=O"), from_smiles("C=S")], threading.Barrier(2)

    def claims(dye, folder):
        barrier.wait()
        try:
            return bool(DyeSteps(Path(folder, "work"), dye))
        except InputError as error:
            assert "another molecule" in str(error)
            return False

    with ThreadPoolExecutor(2) as pool:
        assert [sum(pool.map(claims, dyes, [str(n)] * 2)) for n in range(20)] == [1] * 20


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("C/C=C/C=O", "O=CC=CC", True),
        ("C/C=C/C=O", "C/C=C\\C=O", False),
        ("CC=CC=O", "C/C=C/C=O", False),
        ("C=O", "[2H]C=O", False),
        ("C=O", "[13CH2]=O", False),
        ("c1ccccc1O", "c1ccccc1[O-]", False),
        ("Cc1c[nH]cn1", "Cc1cnc[nH]1", False),
        ("CC=O", "C=O", False),
    ],
)
def test_a_folder_takes_only_its_molecule_or_a_smiles_that_leaves_its_isomer_open(first, second, same):
    DyeSteps(Path("out/work"), from_smiles(first))
    with nullcontext() if same else pytest.raises(InputError, match="another molecule"):
        DyeSteps(Path("out/work"), from_smiles(second))


def test_a_folder_in_which_a_job_is_running_refuses_a_second(no_work, capsys):
    with ResultsFolder("busy").in_use():
        for command in ("emission", "batch", "ensemble"):
            assert execute(f"{command} h2.xyz {SMALL_FLAGS} --results busy".split()) == 2
            assert "Another job is running in busy" in capsys.readouterr().err


CONDITIONS = st.fixed_dictionaries(
    {
        "level": st.sampled_from(["quick", "full"]),
        "temperature": st.sampled_from([298.15, 298.1500001, 77]),
        "basis": st.sampled_from([None, "6-31g", "6-31g*", "6-31g**", "6-31+g", "6-31g(d)", "6-31g(d,p)"]),
        "conformers": st.sampled_from([1, 3]),
        "given": st.fixed_dictionaries(
            {
                "solvent": st.just("toluene"),
                "singlets": st.sampled_from([None, 1]),
                "epsilon": st.sampled_from([None, 2.3741, 2.37410001]),
                "solvent_radii": st.sampled_from([None, "O=2", "O=3"]),
                "spin_orbit": st.booleans(),
            }
        ),
    }
)


@given(CONDITIONS, CONDITIONS)
def test_conditions_that_differ_in_one_thing_have_subfolders_of_their_own(first, second):
    changed = [{**first, name: second[name]} for name in first if name != "given"]
    changed += [{**first, "given": {**first["given"], name: value}} for name, value in second["given"].items()]
    every = {Conditions.parse(**each) for each in (first, *changed)}
    assert len({conditions.name.casefold() for conditions in every}) == len(every)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((f"spectrum C=O {TINY_FLAGS}", name) for name in ("absorption.csv", "report.html", "spectrum.json")),
        (f"spectrum C=O {TINY_FLAGS}", "gas_phase_sto-3g_1_singlets/emission.csv"),
        (f"spectrum C=O {TINY_FLAGS} --spin-orbit", "phosphorescence.csv"),
        (f"spectrum dyes.smi {TINY_FLAGS}", "summary.csv"),
        (f"spectrum dyes.smi {TINY_FLAGS}", "summary_gas_phase_sto-3g_1_singlets.csv"),
        *((f"emission h2.xyz {SMALL_FLAGS}", name) for name in ("S0.xyz", "S1.json", "S1.png", "steps.json")),
        (f"emission h2.xyz {SMALL_FLAGS}", "S1_last.xyz"),
        *((f"batch h2.xyz {SMALL_FLAGS}", name) for name in ("h2.json", "summary.csv")),
        *((f"ensemble h2.xyz {SMALL_FLAGS}", name) for name in ("notes.txt", "spectrum.csv", "conformer_001.json")),
        (f"run h2.xyz {SMALL_FLAGS} --orbitals", "S1.molden"),
    ],
)
def test_a_file_of_the_users_among_the_results_stops_the_job_before_its_work(command, name, no_work, capsys):
    Path("dyes.smi").write_text("C=O one\nC=S two\n")
    (path := Path("out", name)).parent.mkdir(parents=True)
    path.write_text(MINE)
    assert execute([*command.split(), *["--results"] * (not command.startswith("run")), "out"]) == 2
    assert f"{path} would be overwritten" in capsys.readouterr().err and path.read_text() == MINE


@pytest.mark.parametrize("flag", ["--json a.json", "--csv a.csv", "--output a.out", "--plot a.png", "--ecd a.pdf"])
def test_a_flag_replaces_an_earlier_output_and_no_other_file(flag, capsys):
    command, path = f"run h2.xyz {SMALL_FLAGS} {flag}".split(), Path(flag.split()[1])
    path.touch()
    assert [execute(command) for _ in range(2)] == [0, 0] and path.stat().st_size
    psi4.core.set_output_file(os.devnull, False)
    path.write_text(MINE)
    assert execute(command) == 2 and path.read_text() == MINE and "no output of rsbse2" in capsys.readouterr().err


def test_a_report_replaces_its_own_files_but_not_one_that_was_edited_copied_there_or_given_to_it():
    stored = load(DATA / "spectrum_v2.json")
    stored.write("out")
    stored.write("out")
    before = contents("out")
    with pytest.raises(InputError, match="emission.csv would be overwritten"):
        load(DATA / "spectrum_v1.json").write("out", measured="out/emission.csv")
    assert contents("out") == before
    for name in ("absorption.csv", "spectrum.json"):
        shutil.copy(Path("out", name), Path(shutil.copytree("out", name[:-4], ignore=lambda _, names: names)))
        with pytest.raises(InputError, match=f"{name} would be overwritten"):
            stored.write(name[:-4])
    edited = Path("out/phosphorescence.csv").read_text() + "my note\n"
    Path("out/phosphorescence.csv").write_text(edited)
    with pytest.raises(InputError, match="has been changed since"):
        stored.write("out")
    load(DATA / "spectrum_v1.json").write("out")
    assert Path("out/phosphorescence.csv").read_text() == edited


def test_a_list_is_never_replaced_by_its_summary_and_other_code_makes_its_results_anew(monkeypatch, capsys):
    Path("dyes.csv").write_text("name,smiles,solvent\nthio,C=S,hexane\nthio,C=S,\nodd,[H][H],\nlost,C=S,coffee\n")
    words = f"spectrum dyes.csv --results out {TINY_FLAGS}".split()

    def statuses():
        assert execute(words) in (1, 2)
        return [row["status"] for row in rows("out/summary.csv") if row["name"] != "odd"]

    assert statuses() == ["computed", "computed", "failed"] and "line 5" in capsys.readouterr().err
    first = rows("out/summary.csv")[:2]
    solvents = [load(Path("out", row["folder"], row["subfolder"], "spectrum.json")).solvent for row in first]
    assert solvents == [row["solvent"] for row in first] == ["hexane", "the gas phase"]
    Path("dyes.csv").write_text("name,smiles,solvent\nthio,C=S,hexane\nthio,C=S,\nlost,C=S,coffee\n")
    monkeypatch.setattr("rsbse2_psi4.workflow.calculation.solve", lambda *_: pytest.fail("A step was computed again."))
    assert statuses() == ["kept", "kept", "failed"]
    monkeypatch.setattr(dye_list, "source_digest", lambda: "an update")
    assert statuses() == ["computed", "computed", "failed"]
    before = Path("out/summary.csv").read_bytes()
    assert execute(["spectrum", "out/summary.csv", *words[2:]]) == 2 and Path("out/summary.csv").read_bytes() == before
    assert "would be overwritten by the summary" in capsys.readouterr().err


def test_a_new_revision_of_a_method_computes_anew_what_it_touches_and_leaves_the_old_steps(monkeypatch):
    def run():
        return emission(HYDROGEN, folder="job", **SMALL), ensemble("h2.xyz", folder="average", **SMALL).results[0]

    (minima, result), before = run(), {**contents("job/work"), **contents("average/work")}
    monkeypatch.setitem(revisions._CALCULATION_REVISIONS, "spin-orbit coupling", 99)
    resumed = run()
    assert (resumed[0].excited_minimum.timings, resumed[1].timings) == (minima.excited_minimum.timings, result.timings)
    monkeypatch.setitem(revisions._CALCULATION_REVISIONS, "states", 99)
    anew = run()
    assert anew[0].excited_minimum.timings != minima.excited_minimum.timings and anew[1].timings != result.timings
    assert anew[0].steps == minima.steps and anew[0].emission_energy == pytest.approx(minima.emission_energy, abs=1e-5)
    assert before.keys() < {**contents("job/work"), **contents("average/work")}.keys()


def test_a_batch_and_an_ensemble_of_f27573a_compute_nothing_again(no_work, capsys):
    stored = DATA / "released_f27573a"
    for folder in ("batch", "conformers"):
        shutil.copytree(stored / folder, folder, copy_function=shutil.copyfile)
    Path("water.xyz").write_text(WATER_XYZ)
    Path("hydroxide.xyz").write_text("2\n\nO 0 0 0\nH 0 0 0.96\n")
    Path("charges.csv").write_text("hydroxide,-1\n")
    assert execute(f"batch water.xyz hydroxide.xyz {SMALL_FLAGS} --charges charges.csv --results batch".split()) == 0
    assert "2 kept" in capsys.readouterr().out
    frames = [
        f"4\n\nO 0 0.732 -0.052\nO 0 -0.732 -0.052\nH {x} 0.89 {z}\nH {-x} -0.89 {z}\n"
        for x, z in ((0.8, 0.466), (0.9, 0.25))
    ]
    Path("peroxide.xyz").write_text("".join(frames))
    psi4.core.clean_options()
    ensemble("peroxide.xyz", folder="conformers", snap=False, **SMALL)
    for name in ("batch/water.json", "batch/hydroxide.json", "conformers/conformer_002.json"):
        assert load(name) == load(stored / name) and load(name).timings == load(stored / name).timings


@pytest.mark.parametrize(
    ("changes", "gap_ev", "holds"),
    [
        ({}, 1.0, True),
        ({}, 0.03, False),
        ({"solvent_response": "linear"}, 0.03, True),
        ({"solvent_response": "relaxed"}, 1.0, False),
        ({"spin_orbit": True}, 1.0, False),
    ],
)
def test_a_released_result_is_taken_over_unless_its_method_has_been_corrected(changes, gap_ev, holds):
    stored = load(DATA / "released_61066c0" / "result.json")
    singlets = stored.singlets[0], replace(stored.singlets[0], energy=stored.singlets[0].energy + gap_ev / HARTREE_EV)
    result = replace(stored, settings=replace(stored.settings, **changes), singlets=singlets)
    Path("out").mkdir()
    write_document("out/water.json", {**result.to_document(), "input_digest": "abc"})
    assert ResultsFolder("out").steps.has(result_key("abc", revisions.revision_of(result.settings))) is holds


def test_a_batch_with_a_former_digest_is_computed_anew_once_and_loses_no_result(capsys):
    stored = DATA / "released_61066c0" / "batch"
    shutil.copytree(stored, "out", copy_function=shutil.copyfile)
    Path("water.xyz").write_text(WATER_XYZ)
    flags = "--basis 6-31g --freeze-core --singlets 2 --triplets 1 --no-snap --set scf_type=DF --results out"
    for method, outcome in (("rsbse2", "1 computed"), ("tdrsh", "1 computed"), ("rsbse2", "1 kept")):
        assert execute(f"batch water.xyz {flags} --method {method}".split()) == 0 and outcome in capsys.readouterr().out
    energies = [[state.energy for state in load(Path(folder, "water.json")).states] for folder in ("out", stored)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-5)
    set_aside = {path.name: data for path, data in contents("out/earlier_version").items()}
    assert set_aside == {name: (stored / name).read_bytes() for name in ("water.json", "summary.csv")}
    assert Path("out/hydroxide.json").read_bytes() == (stored / "hydroxide.json").read_bytes()


def test_a_file_that_is_set_aside_replaces_no_other():
    Path("out/earlier_version").mkdir(parents=True)
    Path("out/earlier_version/spectrum.json").write_text(MINE)
    shutil.copytree(DATA / "spectrum_work_v1", "out/work", copy_function=shutil.copyfile)
    shutil.copyfile(DATA / "spectrum_v2.json", "out/spectrum.json")
    load(DATA / "spectrum_v1.json").write("out")
    assert set(contents("out/earlier_version").values()) == {MINE.encode(), (DATA / "spectrum_v2.json").read_bytes()}


def test_the_stored_steps_are_those_of_todays_code_and_a_released_folder_is_computed_anew():
    """If this fails for a change that is meant, raise a revision in storage/revisions.py and renew the states."""
    for states, folder in (("spectrum_steps", "kept"), ("spectrum_work_v1", "old")):
        shutil.copytree(DATA / states, f"{folder}/work", copy_function=shutil.copyfile)
    shutil.copyfile(DATA / "spectrum_v2.json", "old/spectrum.json")
    released = contents("old/work")
    resumed, fresh = (spectrum(**STORED, folder=folder, spin_orbit=True) for folder in ("kept", "old"))
    assert len(contents("kept/work")) == len(contents(DATA / "spectrum_steps"))
    assert released.items() < contents("old/work").items() and load("old/spectrum.json") == fresh
    assert load("old/earlier_version/spectrum.json") == load(DATA / "spectrum_v2.json")
    for name, band in resumed.bands.items():  # Unlike a maximum, a mean does not lie on a grid of 0.004 eV.
        ours, theirs = (np.average(EV_NM / b.wavelengths_nm, weights=b.values) for b in (band, fresh.bands[name]))
        assert ours == pytest.approx(theirs, abs=0.002)
    assert resumed.radiative_lifetime_ns == pytest.approx(fresh.radiative_lifetime_ns, rel=0.01)
    with pytest.raises(InputError, match="another molecule"):
        spectrum("C=O", folder="old")


@pytest.mark.parametrize(("flags", "name"), [("run h2.xyz --json r.json", "r.json"), ("batch h2.xyz", "results/work")])
def test_a_full_disk_is_reported_with_the_file_and_leaves_no_part_of_it(flags, name, monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert execute(f"{flags} {SMALL_FLAGS}".split()) == 2
    out, errors = capsys.readouterr()
    assert "No space left on device. Free some space" in errors and f"Cannot write {Path(name).parts[0]}" in errors
    assert not list(Path().rglob("*.json")) and ("S1" in out) == flags.startswith("run")
    with pytest.raises(OSError, match="Cannot write out/absorption.csv: No space"):
        load(DATA / "spectrum_v1.json").write("out")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("spectrum CCN(CC)c1ccc2c(c1)oc1cc(=[N+](CC)CC)ccc1c2-c1ccccc1C(=O)O --memory 300MB", "needs at least"),
        ("spectrum C=O --singlets 900", "single excitations"),
        ("spectrum C=O --set soscf=true", "soscf"),
        (f"emission {EXAMPLES / 'aminophthalimide.xyz'} --basis cc-pvtz --memory 250MB", "needs at least"),
    ],
    ids=["memory", "states", "option", "emission"],
)
def test_what_a_calculation_would_refuse_is_refused_before_the_conformers(words, cause, no_work, capsys):
    assert execute(words.split()) == 2 and cause in capsys.readouterr().err.lower()


def test_each_of_several_solvents_and_temperatures_gets_its_spectrum(capsys):
    flags = "--solvent hexane --solvent water --solvent H2O --temperature 298.15 --temperature 77 --plot a.svg"
    assert execute(f"spectrum C=S {flags} {TINY_FLAGS} --results out".split()) == 0
    every = [load(path) for path in Path("out").glob("*/spectrum.json")]
    assert {(dye.solvent, dye.temperature) for dye in every} == {
        (solvent, kelvin) for solvent in ("hexane", "water") for kelvin in (298.15, 77)
    }
    assert len(list(Path().glob("a_*.svg"))) == capsys.readouterr().out.count("The report is") == 4
    with pytest.raises(SystemExit):
        execute(f"run h2.xyz {SMALL_FLAGS} --solvent hexane --solvent water".split())
    assert "--solvent is given twice" in capsys.readouterr().err
