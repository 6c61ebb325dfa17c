"""`spectrum` from end to end, on molecules of a few atoms. Measured dyes are in the slow tests and the benchmark."""

import csv
import pickle
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psi4
import pytest
from common import DATA, FORMALDEHYDE
from scipy.signal import find_peaks
from scipy.spatial.distance import cdist

from rsbse2_psi4 import Emission, InputError, emission, excitations, load, spectrum
from rsbse2_psi4.cli.command import execute
from rsbse2_psi4.data.units import EV_NM, HARTREE_EV
from rsbse2_psi4.dyes import band_flags
from rsbse2_psi4.dyes.conditions import Conditions
from rsbse2_psi4.dyes.pipeline import bands_of_conformers
from rsbse2_psi4.dyes.singlets import vertical_gradients
from rsbse2_psi4.dyes.singlets.conformer_bands import bands_from_gradients
from rsbse2_psi4.dyes.singlets.other_solvents import nearest_geometry, unchanged_gradient
from rsbse2_psi4.dyes.singlets.rotor_scans import Rotors
from rsbse2_psi4.dyes.spectrum_job import SpectrumJob
from rsbse2_psi4.dyes.structure.dye import FileOptions, from_smiles, read_dye
from rsbse2_psi4.flags import EMISSION
from rsbse2_psi4.host import options
from rsbse2_psi4.host.molecule import bare_molecule
from rsbse2_psi4.jobs.job import JobTemplate
from rsbse2_psi4.photophysics.calibration import Calibration, vertical_energy
from rsbse2_psi4.settings import Settings
from rsbse2_psi4.workflow.calculation import Calculation

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")
STORED = {"molecule": "C1=CC=CC1", "solvent": "hexane", "basis": "6-31g", "singlets": 2}
"""The job of tests/data/spectrum_v1.json and of spectrum_steps."""
TINY = {"basis": "sto-3g", "singlets": 1}


@pytest.fixture
def calculations(monkeypatch):
    """The count of excitation gradients of each calculation that is made."""
    made, start, gradient = [], Calculation.__init__, Calculation.excitation_gradient

    def counted(*arguments):
        made[-1] += 1
        return gradient(*arguments)

    monkeypatch.setattr(Calculation, "__init__", lambda *arguments: made.append(0) or start(*arguments))
    monkeypatch.setattr(Calculation, "excitation_gradient", counted)
    return made


@pytest.fixture
def stored_folder():
    return Path(shutil.copytree(DATA / "spectrum_steps", "kept/work", copy_function=shutil.copyfile)).parent


def sample_in(folder):
    conditions = Conditions.parse("quick", 298.15, "6-31g", 3, {"solvent": "hexane", "singlets": 2})
    return bands_of_conformers(SpectrumJob(from_smiles(STORED["molecule"]), conditions, folder))[0][
        0
    ].states, conditions


def test_stored_steps_give_the_spectrum_without_a_calculation_at_any_temperature(stored_folder, calculations):
    before = options.all_changed(), psi4.core.get_memory()
    warm, cold = spectrum(**STORED, folder=stored_folder), spectrum(**STORED, folder=stored_folder, temperature=77)
    assert calculations == [] and (options.all_changed(), psi4.core.get_memory()) == before
    assert (
        load(stored_folder / "hexane_6-31g_2_singlets/spectrum.json") == warm
        and load(stored_folder / "spectrum.json") == cold
    )
    assert cold.zero_zero_ev == pytest.approx(warm.zero_zero_ev)
    assert np.less(*(np.cov(dye.emission.wavelengths_nm, aweights=dye.emission.values) for dye in (cold, warm)))
    assert warm.emission.maximum_ev < warm.zero_zero_ev < warm.absorption.maximum_ev
    assert warm.absorption.expected_error_ev is None and "not in 6-31g" in warm.warnings[0]
    with pytest.raises(InputError, match="another molecule"):
        spectrum("C=O", folder=stored_folder)


def test_a_like_solvent_takes_one_calculation_and_an_unlike_one_ends_where_a_fresh_job_does(
    stored_folder, calculations
):
    like = spectrum(**{**STORED, "solvent": "cyclohexane"}, folder=stored_folder)
    assert calculations == [0] and "those in hexane" in like.notes[0]
    job = {**STORED, "solvent": "acetonitrile"}
    unlike, fresh = spectrum(**job, folder=stored_folder), spectrum(**job, folder="fresh")
    assert calculations[1:] == [0, 1, 0, 1] and not (unlike.notes or fresh.notes)
    ours, theirs = (dye.conformers[0].singlets[0] for dye in (unlike, fresh))
    assert (ours.vertical_ev, ours.zero_zero_ev) == pytest.approx((theirs.vertical_ev, theirs.zero_zero_ev), abs=0.003)


def test_a_geometry_serves_the_solvents_near_that_in_which_it_was_found_and_a_gradient_only_its_state():
    dioxane, acetone = (Conditions.parse("quick", 298.15, None, 3, {"solvent": s}) for s in ("dioxane", "acetone"))
    in_toluene = {"polarity": 0.67}
    assert nearest_geometry([in_toluene], dioxane) is in_toluene and nearest_geometry([in_toluene], acetone) is None
    pairs = np.eye(3)[None, :2].transpose(1, 0, 2)
    steps = [{"gradients": {"S1": {"pairs": pairs}}}]
    assert unchanged_gradient(steps, pairs) and not unchanged_gradient(steps, pairs[::-1])


def test_a_state_that_its_solvent_polarises_emits_lower_and_absorbs_as_before():
    conditions = Conditions.parse("quick", 298.15, "6-31g", 1, {"solvent": "acetonitrile", "singlets": 1})
    (bands,), _ = bands_of_conformers(SpectrumJob(from_smiles("C=C1C=C1"), conditions, "out"))
    states, medium = bands.states, conditions.settings.medium
    gradient, slow = states.gradients["S1"], medium.fast_and_slow(states.result.singlets[0].solvent_shift)[1]
    assert gradient.susceptibility != 0

    def means(susceptibility):
        changed = replace(states, gradients={"S1": gradient._replace(susceptibility=susceptibility)})
        bands = bands_from_gradients(changed, Rotors(), conditions.kt, Calibration())
        up, down = bands.levels[0].transition, bands.emitter.transition
        assert up.zero_zero == down.zero_zero
        return np.array([up.zero_zero + up.reorganisation, down.zero_zero - down.reorganisation])

    # To first order in χ, the emission falls by λχ (3 f_0 + f_∞).
    first_order = [0, -slow * 1e-3 * (3 * medium.static + medium.optical)]
    assert means(1e-3) - means(0.0) == pytest.approx(first_order, rel=0.01, abs=1e-12)


def test_a_state_that_is_lost_in_its_own_charges_keeps_its_bands_and_gets_a_flag(monkeypatch, caplog):
    monkeypatch.setattr("rsbse2_psi4.surfaces.held_solvent.SAME_STATE", 1.0)
    monkeypatch.setattr("rsbse2_psi4.surfaces.held_solvent._TRIES", 2)
    dye = spectrum("C=C1C=C1", "acetonitrile", folder="out", **TINY)
    assert "S1 is lost among other states" in caplog.text and dye.stokes_shift_ev > 0
    assert any("How the solvent polarises S1 is not known" in text for text in dye.warnings)


def test_a_polarisation_that_the_folder_lacks_is_computed_from_its_singlets_geometry(stored_folder, monkeypatch):
    assert spectrum(**STORED, folder=stored_folder).procedure.polarisation == ("negligible",)
    monkeypatch.setattr(vertical_gradients, "may_move_the_emission", lambda *numbers: True)
    assert spectrum(**STORED, folder=stored_folder).procedure.polarisation == ("included",)


@pytest.mark.parametrize(
    ("susceptibility", "words", "flagged"),
    [(0.3, "not settle.", False), (2.0, "not settle.", True), (None, "polarises S1 is not known", True)],
)
def test_a_state_that_does_not_settle_in_its_solvent_has_no_expected_error(
    stored_folder, susceptibility, words, flagged
):
    states, conditions = sample_in(stored_folder)
    states = replace(states, gradients={"S1": states.gradients["S1"]._replace(susceptibility=susceptibility)})
    bands = bands_from_gradients(states, Rotors(), conditions.kt, Calibration())
    flags = [flag.bands for flag in band_flags.flags_of_bands(bands, bands.levels[0]) if words in flag.text]
    assert flags == [EMISSION] * flagged


def test_a_slope_is_that_of_the_excitation_energy_in_the_ground_states_reaction_field(stored_folder):
    states, _ = sample_in(stored_folder)
    gradient, symbols = states.gradients["S1"].gradient, [atom.symbol for atom in states.result.atoms]
    psi4.set_options({"freeze_core": True})

    def energy(step):
        molecule = bare_molecule(symbols, states.positions + step * gradient / np.linalg.norm(gradient))
        return (
            excitations(molecule, basis="6-31g", method="rsbse2-dh", singlets=1, triplets=0, solvent="hexane")
            .singlets[0]
            .energy
        )

    # The solvent's own terms, which the gradient leaves out, are about a percent of it.
    assert (energy(0.01) - energy(-0.01)) / 0.02 == pytest.approx(np.linalg.norm(gradient), rel=0.02)


def test_the_band_is_centred_on_the_vertical_energy_whatever_the_scale(stored_folder):
    states, conditions = sample_in(stored_folder)
    state, medium = states.result.singlets[0], conditions.settings.medium
    for length in (1.5, 2.5):
        transition = bands_from_gradients(
            states, Rotors(), conditions.kt, calibration := Calibration(length=length)
        ).emitter.transition
        centre = transition.zero_zero + transition.reorganisation - calibration.shift(state, False)
        assert centre == pytest.approx(vertical_energy(state, medium), abs=0.05 / HARTREE_EV)


@pytest.mark.parametrize(("below", "emitter", "words"), [(0.05, "S2", "may quench"), (0.2, "S1", "is dark")])
def test_a_dark_state_below_the_bright_one_is_named_and_emits_if_it_is_far_below(stored_folder, below, emitter, words):
    states, conditions = sample_in(stored_folder)
    bright = states.result.singlets[0]
    dark = replace(bright, number=2, oscillator_strength=1e-4, transition_dipole=(0.02, 0, 0))
    dark = replace(
        dark, energy=bright.energy - below / HARTREE_EV, tdrsh_energy=bright.tdrsh_energy - below / HARTREE_EV
    )
    states = replace(
        states,
        result=replace(states.result, singlets=(bright, dark)),
        gradients=dict.fromkeys(["S1", "S2"], states.gradients["S1"]),
    )
    bands = bands_from_gradients(states, Rotors(), conditions.kt, Calibration())
    flags = list(band_flags.flags_of_bands(bands, bands.levels[1]))
    texts = " ".join(flag.text for flag in flags)
    assert [flag.bands for flag in flags if words in flag.text] == [EMISSION]
    assert bands.emitter.label == emitter and words in texts
    assert ("S1, is not the one that absorbs, S2" in texts) == (emitter == "S1")


@pytest.mark.slow
def test_an_interrupted_job_goes_on_and_its_conformers_are_averaged(caplog, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(vertical_gradients, "needing_gradients", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        spectrum("C=CN=O", folder="out", **TINY)
    assert "Conformer 1: the ground state's gradient" in caplog.text and not list(Path("out/work").glob("singlets_*"))
    caplog.clear()
    dye = spectrum("C=CN=O", folder="out", **TINY)
    assert "Conformer 1: the ground state's gradient" not in caplog.text and "Conformer 1: the lowest" in caplog.text
    weights, origins = zip(*((c.weight, c.singlets[0].zero_zero_ev) for c in dye.conformers))
    assert len(weights) == 2 and sum(weights) == pytest.approx(1) and abs(origins[0] - origins[1]) > 0.01
    assert dye.zero_zero_ev == pytest.approx(np.dot(weights, origins))
    alone = spectrum("C=CN=O", folder="out", conformers=1, **TINY)
    assert len(alone.conformers) == 1 and any("of the population are left out" in text for text in alone.warnings)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"molecule": "c1ccccc"}, "not a valid SMILES"),
        ({"molecule": "[CH3]"}, "radical"),
        ({"molecule": "0 2\nO 0 0 0\nH 0 0 1"}, "open-shell"),
        ({"molecule": "C=O\nC=C"}, "neither one SMILES nor a geometry"),
        ({"molecule": "C" * 60}, "limit"),
        ({"solvent": "acetonitril"}, "acetonitrile"),
        ({"level": "best"}, "quick, full"),
        ({"temperature": -5}, "kelvin"),
        ({"basis": "nonsense"}, "basis set nonsense is unknown"),
        ({"method": "tdrsh"}, "always computed with rsbse2-dh"),
        ({"mu": 0.3}, "mu cannot be set"),
        ({"measured": "missing.csv"}, "Cannot read missing.csv"),
    ],
    ids=str,
)
def test_bad_input_is_refused_before_any_work(arguments, cause, calculations):
    with pytest.raises(InputError, match=cause):
        spectrum(**{"molecule": "C=O", "folder": "out", **arguments})
    assert calculations == [] and not Path("out").exists()


def test_the_command_prints_the_table_and_never_overwrites_a_measured_curve(stored_folder, capsys):
    words = [
        "spectrum",
        "C1=CC=CC1.[Cl-]",
        "--results",
        str(stored_folder),
        *"--solvent hexane --basis 6-31g --singlets 2".split(),
    ]
    assert execute([*words, "--name", "Cp", "--plot", "bands.svg"]) == 0
    out, err = capsys.readouterr()
    assert "Stokes shift" in out and "report.html" in out and "counter-ion" in err and Path("bands.svg").exists()
    Path("mine.csv").write_bytes((stored_folder / "emission.csv").read_bytes())
    assert execute([*words, "--measured", "mine.csv"]) == 0
    assert (stored_folder / "report.html").read_text(encoding="utf-8").count("<td>mine.csv</td>") == 1
    assert execute([*words, "--measured", str(stored_folder / "emission.csv")]) == 2
    assert "would be overwritten" in capsys.readouterr().err


@pytest.mark.parametrize("cluster", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_list_of_smiles_ends_in_one_table_and_a_rerun_keeps_it(cluster, capsys, monkeypatch):
    monkeypatch.setattr("rsbse2_psi4.cli.spectrum_command.find_spec", lambda name: cluster)
    Path("dyes.smi").write_text("C=S =cmd|../x\n[CH3] methyl\n")
    words = "spectrum dyes.smi --basis sto-3g --singlets 1 --threads 1 --memory 1GB".split()
    for status in ("computed", "kept"):
        assert execute(words) == 2 and "line 2: The structure is that of a radical" in capsys.readouterr().err
        good, bad = csv.DictReader(Path("dyes_spectra/summary.csv").read_text().splitlines())
        assert (good["name"], good["status"], bad["status"]) == ("'=cmd|../x", status, "failed")
        dye = load(Path("dyes_spectra", good["folder"], "spectrum.json"))
        assert float(good["emission_nm"]) == pytest.approx(dye.emission.maximum_nm, abs=0.06)
    assert execute([*words, "--measured", "x.csv"]) == 2 and "is for one dye" in capsys.readouterr().err


@pytest.mark.slow
def test_the_full_level_has_the_bands_between_the_minima_that_emission_finds():
    dye = spectrum(FORMALDEHYDE, level="full", folder="out", **TINY)
    psi4.set_options({"freeze_core": True})
    minima = emission(FORMALDEHYDE, **TINY, triplets=0)
    shift = HARTREE_EV * Calibration().shift(minima.absorbing_state, False)
    assert dye.conformers[0].singlets[0].vertical_ev == pytest.approx(minima.absorption_energy_ev + shift, abs=0.02)
    assert any("is dark" in text for text in dye.warnings) and "kept in its conformer" in dye.notes[0]


def test_an_emissions_bands_are_centred_on_its_vertical_energies_and_are_gaussians_on_request(monkeypatch):
    stored = pickle.loads((DATA / "released_61066c0" / "objects.pickle").read_bytes())
    minima = next(x for x in (stored.values() if isinstance(stored, dict) else stored) if isinstance(x, Emission))
    lines = minima.plot(unit="eV").axes[0].lines
    for line, power, vertical in zip(lines, (1, 5), (minima.absorption_energy_ev, minima.emission_energy_ev)):
        energies, values = line.get_data()  # Equal steps in nm are ω² wide.
        assert np.average(energies, weights=values * energies ** (2 - power)) == pytest.approx(vertical, abs=0.03)
    monkeypatch.setitem(sys.modules, "tblite.interface", None)
    for width in (0.3, None):
        energies, values = minima.plot(unit="eV", width=width).axes[0].lines[0].get_data()
        assert np.ptp(energies[values > 0.5]) == pytest.approx(width or 0.4, abs=0.02)


def test_dyesvp_has_the_size_of_def2_svp_and_most_of_a_large_basis_energy():
    ethylene = "C 0 0 0.667\nC 0 0 -0.667\n" + "".join(
        f"H 0 {y} {z}\n" for y in (0.923, -0.923) for z in (1.232, -1.232)
    )
    small, ours = (
        excitations(ethylene, basis=name, method="rsbse2-dh", singlets=2, triplets=0) for name in ("def2-svp", "dyesvp")
    )
    assert small._transitions.overlap.shape == ours._transitions.overlap.shape and ours.basis == "dyesvp"
    lowering = np.diff([max(r.singlets, key=lambda s: s.oscillator_strength).energy_ev for r in (ours, small)])
    assert 0.15 < lowering[0] < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smiles", "peaks"),
    [
        ("c1ccc2cc3ccccc3cc2c1", {376.2: 0.92, 356.2: 1, 339.5: 0.68}),
        ("c1cc2cccc3c4cccc5cccc(c(c1)c23)c54", {435.5: 1, 408: 0.73, 386.8: 0.34}),
    ],
    ids=["anthracene", "perylene"],
)
def test_the_progression_is_the_measured_one(smiles, peaks):
    """In cyclohexane, from PhotochemCAD: Taniguchi and Lindsey, Photochem. Photobiol. 94, 290 (2018)."""
    psi4.set_memory("4 GB")
    band = spectrum(smiles, "cyclohexane", singlets=2).absorption
    first = find_peaks(band.values, prominence=0.1 * band.height)[0][::-1][:3]
    assert np.diff(EV_NM / band.wavelengths_nm[first]) == pytest.approx(
        np.diff(EV_NM / np.array(list(peaks))), abs=0.02
    )
    assert band.values[first] / band.values[first].max() == pytest.approx(list(peaks.values()), abs=0.2)


@pytest.mark.slow
def test_a_twisted_rotor_is_scanned_once_and_makes_the_absorption_broader_than_the_emission(monkeypatch, caplog):
    monkeypatch.setattr("rsbse2_psi4.dyes.work_plan.LONG_JOB", 0.0)
    job = {"molecule": "C=C(C)c1ccccc1", "folder": "out", "basis": "6-31g", "singlets": 2}
    dye = spectrum(**job, solvent="hexane")
    assert caplog.text.count("degrees") == 2 and any("averaged over the twisting" in text for text in dye.warnings)
    assert dye.absorption.fwhm_ev > dye.emission.fwhm_ev
    assert caplog.text.count("Expect about") == 1
    spectrum(**job, solvent="cyclohexane")
    assert caplog.text.count("degrees") == 2


def test_dyesvp_serves_the_other_commands_and_keeps_def2_svp_for_other_elements():
    Path("hi.xyz").write_text("2\n\nH 0 0 0\nI 0 0 1.61\n")
    jobs = [
        JobTemplate(
            name, Settings.parse("tdrsh", {"singlets": 1, "triplets": 0}), {}, 10**9, 1, None, None, True, False, None
        ).read("hi.xyz")
        for name in ("dyesvp", "def2-svp")
    ]
    ours, theirs = (job.run().singlets[0].energy for job in jobs)
    assert jobs[0].digest != jobs[1].digest and ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.slow
def test_a_scan_keeps_to_its_state_where_dark_ones_cross_it():
    """Biphenyl's bright state is above two dark ones where it is twisted, and near or below them where it is flat."""
    psi4.set_memory("2 GB")
    conditions = Conditions.parse("quick", 298.15, "6-31g", 1, {"singlets": 4})
    (bands,), _ = bands_of_conformers(SpectrumJob(from_smiles("c1ccccc1-c1ccccc1"), conditions, "out"))
    (scan,) = bands.rotors.scanned
    assert scan.profile.dipole_squares[:3].min() > 1 and np.all(np.diff(scan.profile.excitations[:3]) > 0)


@pytest.mark.slow
def test_a_flat_rotor_is_found_by_the_slope_along_its_bond_and_one_scan_serves_both_conformers(caplog, monkeypatch):
    monkeypatch.setattr("rsbse2_psi4.dyes.assembly._NEGLIGIBLE", 0.0)  # In this basis, the cis form has 2%.
    psi4.set_memory("2 GB")
    conditions = Conditions.parse("quick", 298.15, "6-31g", 2, {"singlets": 1})
    conformers, _ = bands_of_conformers(SpectrumJob(from_smiles("c1ccoc1-c1ccco1"), conditions, "out"))
    (first,), (second,) = (bands.rotors.scanned for bands in conformers)
    assert first.profile is second.profile and caplog.text.count("degrees") == 1
    (_, angle, *_), (flat, turned, *_) = first.profile.angles, first.profile.excitations
    assert first.coupling.curvature == pytest.approx(2 * (turned - flat) / angle**2, rel=0.35)


@pytest.mark.slow
def test_an_amino_dye_has_the_same_bands_in_a_fresh_folder_as_after_an_alkane():
    job = {"molecule": "N#Cc1ccc(N)cc1C#N", "singlets": 2}
    spectrum(**job, solvent="heptane", folder="shared")
    shared, fresh = (
        [dye.absorption.maximum_ev, dye.emission.maximum_ev]
        for dye in (spectrum(**job, solvent="acetonitrile", folder=folder) for folder in ("shared", "fresh"))
    )
    assert shared == pytest.approx(fresh, abs=0.003)


def test_deuterium_from_a_smiles_or_a_file_is_in_the_modes():
    """The two C–D stretches of formaldehyde lie at 2056 and 2160/cm, and those of C–H at 2783 and 2843."""
    Path("heavy.xyz").write_text(f"4\n\n{FORMALDEHYDE.replace('H', 'D')}")
    conditions = Conditions.parse("quick", 298.15, "sto-3g", 1, {"singlets": 1})
    light, *heavy = (
        bands_of_conformers(SpectrumJob(read_dye(molecule, FileOptions()), conditions, f"job{n}"))[0][0]
        for n, molecule in enumerate(["C=O", "[2H]C([2H])=O", "heavy.xyz"])
    )
    for bands in heavy:
        ratio = bands.states.vibrations.frequencies.max() / light.states.vibrations.frequencies.max()
        assert ratio == pytest.approx(2160 / 2843, abs=0.03)


@pytest.mark.slow
def test_a_zwitterion_whose_ends_attract_each_other_settles_in_water():
    """Steps on xTB's surface swing its chain to and fro."""
    dye = spectrum("[O-]S(=O)(=O)CCC[n+]1ccccc1", "water", singlets=1, conformers=1)
    places = {symbol: [atom.position for atom in dye.conformers[0].atoms if atom.symbol == symbol] for symbol in "OH"}
    assert cdist(places["O"], places["H"]).min() > 1.8
    assert not any("has not settled" in warning for warning in dye.warnings)


@pytest.mark.parametrize("kind", ["pk", "cd"])
def test_integrals_without_derivatives_are_refused_before_any_work(kind):
    psi4.set_options({"scf_type": kind})
    with pytest.raises(InputError, match="needs analytic gradients, and only fitted integrals"):
        spectrum("C=C1C=C1", basis="6-31g", folder="out")
    assert not Path("out").exists()
