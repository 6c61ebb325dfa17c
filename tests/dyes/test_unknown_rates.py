"""A rate or a coupling that matters is computed, and an unknown one is never shown as 0, infinite or forbidden."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import psi4
import pytest
from common import DATA, FORMALDEHYDE, excitations

from rsbse2_psi4 import CalculationError, DoubtfulResultWarning, Surface, emission, load, spectrum
from rsbse2_psi4.data.units import EV_NM, HARTREE_EV, KELVIN_HARTREE
from rsbse2_psi4.dyes.records.triplet_record import Crossing
from rsbse2_psi4.dyes.report.band_table import summary_row
from rsbse2_psi4.dyes.spectrum_job import ROUGH_SCF
from rsbse2_psi4.dyes.triplets import triplet_flags, triplet_steps
from rsbse2_psi4.host.flag_collector import FlagCollector
from rsbse2_psi4.host.request import Need
from rsbse2_psi4.settings import Settings
from rsbse2_psi4.workflow import state_pairs

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")
STORED = {"molecule": "C1=CC=CC1", "solvent": "hexane", "basis": "6-31g", "singlets": 2, "spin_orbit": True}
ACROLEIN = """C 0 0.7308 0\nC 0.1566 -0.7283 0\nC 1.3656 -1.3032 0\nO -1.0718 1.3109 0
H 0.9639 1.2771 0\nH -0.7661 -1.3023 0\nH 1.4906 -2.3782 0\nH 2.2634 -0.6942 0\n"""


@pytest.fixture
def stored_folder():
    return Path(shutil.copytree(DATA / "spectrum_steps", "kept/work", copy_function=shutil.copyfile)).parent


def triplets_step(folder):
    (path,) = Path(folder, "work").glob("triplets_*.json")
    document = json.loads(path.read_text())
    return path, document, document["step"]["result"]["triplets"]


def diagram_words(dye):
    return " ".join(text.get_text() for text in dye.plot_levels().axes[0].texts)


def photons_without_the_cube(band):
    """The Franck-Condon density on the band's wavelengths."""
    return np.array(band.values) * np.array(band.wavelengths_nm) ** 3 * np.abs(np.gradient(band.wavelengths_nm))


def failing(*_):
    raise CalculationError("It did not converge.")


def test_a_triplet_from_far_above_shines_when_it_is_filled_and_when_it_is_the_lowest():
    """Acrolein's π → π* triplet relaxes by half an electronvolt more than its n → π* one."""
    Path("acrolein.xyz").write_text(f"8\n\n{ACROLEIN}")
    job = {"solvent": "water", "basis": "6-31g", "singlets": 2, "spin_orbit": True, "folder": "out"}
    dye = spectrum("acrolein.xyz", **job)
    path, document, (first, second, *_) = triplets_step("out")
    levels = {crossing.triplet: crossing.zero_zero_ev for crossing in dye.kinetics.crossings}
    assert HARTREE_EV * (second["energy"] - first["energy"]) > 0.45 and abs(levels["T2"] - levels["T1"]) < 0.1
    assert all(sum(sublevel["rate"] for sublevel in state["sublevels"]) > 1 for state in (first, second))

    def moved(shift_ev):
        """The spectrum with T1 so far above T2 once both have relaxed."""
        changed = json.loads(json.dumps(document))
        changed["step"]["result"]["triplets"][0]["energy"] += (levels["T2"] - levels["T1"] + shift_ev) / HARTREE_EV
        path.write_text(json.dumps(changed))
        return spectrum("acrolein.xyz", **job)

    below, above = moved(-0.002), moved(0.002)
    assert [shifted.kinetics.crossings[0].triplet for shifted in (below, above)] == ["T1", "T2"]
    share = 1 / (1 + np.exp(-0.002 / (KELVIN_HARTREE * HARTREE_EV * dye.temperature)))
    both = share * np.mean(below.kinetics.sublevel_rates) + (1 - share) * np.mean(above.kinetics.sublevel_rates)
    assert below.kinetics.phosphorescence_rate == pytest.approx(both, rel=5e-3)
    assert np.mean(above.kinetics.sublevel_rates) > 0.1 and "forbidden" not in diagram_words(above)


def test_a_high_triplets_rate_in_a_spectrums_step_is_near_that_without_approximations():
    """A large job has the second-order terms in full only for its roots. With one singlet, T2's rate moves by 7%."""

    def rates(singlets, scf):
        settings = Settings.parse("rsbse2-dh", {"singlets": singlets, "triplets": 3, "spin_orbit": True})
        point = Surface.for_job(molecule, settings, scf, FlagCollector()).move_to(molecule, Need.ENERGY)
        result = point.complete(radiating=point.result.triplets).result
        assert result.singlets[0].energy < result.triplets[1].energy
        return [state.radiative_rate for state in result.triplets]

    molecule = psi4.geometry(FORMALDEHYDE + "\nsymmetry c1")
    molecule.update_geometry()
    psi4.set_options({"basis": "6-31g"})
    exact = rates(6, replace(ROUGH_SCF, as_large=False))
    assert rates(6, ROUGH_SCF) == pytest.approx(exact, rel=0.01) and rates(1, ROUGH_SCF) == pytest.approx(
        exact, rel=0.1
    )


def test_a_rate_that_does_not_converge_is_unknown_and_costs_nothing_else(monkeypatch):
    monkeypatch.setattr(state_pairs, "triplet_moment", failing)
    with pytest.warns(DoubtfulResultWarning, match="radiative rate is not known. It did not converge"):
        result = excitations(FORMALDEHYDE, basis="sto-3g", singlets=1, triplets=2, spin_orbit=True)
    assert result.triplets[0].radiative_rate is None and result.spin_orbit_coupling("S1", "T2") > 30
    assert "infinite" not in repr(result)


def test_a_spectrum_shows_an_unknown_rate_as_unknown_everywhere(stored_folder):
    path, document, triplets = triplets_step(stored_folder)
    triplets[0]["sublevels"] = []
    path.write_text(json.dumps(document))
    dye = spectrum(**STORED, folder=stored_folder)
    assert dye.kinetics.phosphorescence_rate is None is summary_row(dye)["phosphorescence_rate"]
    assert load(stored_folder / "spectrum.json") == dye and np.isfinite(dye.phosphorescence.maximum_ev)
    assert any("radiative rate of T1 is not known" in text for text in dye.warnings)
    page = (stored_folder / "report.html").read_text(encoding="utf-8")
    assert "lifetime of the triplet: unknown" in repr(dye) and "triplet:</b> unknown" in page
    assert "unknown rate" in diagram_words(dye) and "forbidden" not in diagram_words(dye)


def test_the_zero_that_version_2_stored_for_a_missing_rate_is_read_as_unknown():
    document = json.loads((DATA / "spectrum_v2.json").read_text())
    document["kinetics"].update(phosphorescence_rate=0.0, sublevel_rates=[])
    Path("missing.json").write_text(json.dumps(document))
    document["kinetics"].update(sublevel_rates=[0.0] * 3)
    Path("forbidden.json").write_text(json.dumps(document))
    assert load("missing.json").kinetics.phosphorescence_rate is None
    assert "lifetime of the triplet: infinite" in repr(load("forbidden.json"))


@pytest.fixture
def borrowing(stored_folder):
    """The stored T1, as if its rate were blown up by a singlet just beside it."""
    path, document, (first, *_) = triplets_step(stored_folder)
    first["sublevels"][0]["rate"] = 1e5
    first["flags"] = [{"code": "rate_hangs_on_gap", "text": "Its radiative rate is borrowed from S1.", "state": "T1"}]
    path.write_text(json.dumps(document))
    return document["step"]


def test_a_rate_that_hangs_on_a_gap_is_taken_at_the_triplets_own_minimum(stored_folder, borrowing):
    dye = spectrum(**STORED, folder=stored_folder)
    assert not any("borrowed" in text for text in dye.warnings) and "T1's radiative rate is taken at" in repr(dye)
    assert any("How much light vibrations lend T1 is not known" in text for text in dye.warnings)

    positions = borrowing["gradients"]["T1"]["relaxed"]
    rows = [f"{atom.symbol} {x} {y} {z}" for atom, (x, y, z) in zip(dye.conformers[0].atoms, positions)]
    job = {"method": "rsbse2-dh", "basis": "6-31g", "solvent": "hexane", "singlets": 2, "triplets": 1}
    there = excitations("\n".join([*rows, "units bohr"]), spin_orbit=True, **job)
    # Einstein's rate for that moment, over the band: n² ⟨ω³⟩ in place of the ω³ of that geometry.
    band, triplet = dye.phosphorescence, there.triplets[0]
    cube = np.average((EV_NM / np.array(band.wavelengths_nm)) ** 3, weights=photons_without_the_cube(band))
    expected = triplet.radiative_rate * there.settings.epsilon_optical * cube / triplet.energy_ev**3
    assert dye.kinetics.phosphorescence_rate == pytest.approx(expected, rel=0.1)


def test_a_bright_singlet_above_the_one_that_emits_sends_a_triplet_beside_it_to_its_minimum_too():
    """No coupling with such a singlet is computed, so the triplet has no flag."""
    result = excitations(FORMALDEHYDE, basis="sto-3g", singlets=1, triplets=1, spin_orbit=True)
    (triplet,), (singlet,) = result.triplets, result.singlets
    for gap_ev, strength, hangs in [(0.05, 0.1, True), (-0.2, 0.1, True), (0.6, 0.1, False), (0.05, 1e-4, False)]:
        higher = replace(singlet, energy=triplet.energy + gap_ev / HARTREE_EV, oscillator_strength=strength)
        assert triplet_steps._hangs_on_a_gap(triplet, [higher]) == hangs


def test_a_rate_that_hangs_on_a_gap_is_unknown_if_the_triplets_minimum_fails(stored_folder, borrowing, monkeypatch):
    monkeypatch.setattr(Surface, "move_to", failing)
    dye = spectrum(**STORED, folder=stored_folder)
    assert dye.kinetics.phosphorescence_rate is None
    assert "T1: Its radiative rate is not known. It did not converge." in dye.warnings


def test_another_distortion_takes_the_place_of_one_that_fails(stored_folder, monkeypatch):
    path = min((stored_folder / "work").glob("distortion_*.json"))
    path.unlink()
    attempts = iter([failing, Surface.move_to])
    monkeypatch.setattr(Surface, "move_to", lambda *arguments: next(attempts)(*arguments))
    dye = spectrum(**STORED, folder=stored_folder)
    steps = [json.loads(path.read_text())["step"] for path in (stored_folder / "work").glob("distortion_*.json")]
    couplings = [step["couplings"]["T1"] for step in steps if step]
    assert (len(steps), len(couplings)) == (4, 3)
    assert dye.kinetics.crossings[0].vibronic_coupling_cm == pytest.approx(np.sqrt(np.mean(np.square(couplings))))


def test_without_any_distortion_a_coupling_that_symmetry_forbids_is_unknown_and_not_zero(stored_folder, monkeypatch):
    for path in (stored_folder / "work").glob("distortion_*.json"):
        path.unlink()
    monkeypatch.setattr(Surface, "move_to", failing)
    dye = spectrum(**STORED, folder=stored_folder)
    first = dye.kinetics.crossings[0]
    assert first.coupling_cm < 0.05 and first.vibronic_coupling_cm is None and dye.kinetics.lower_limits
    assert load(stored_folder / "spectrum.json") == dye and "Intersystem crossing: <" not in repr(dye)
    assert "unknown" in next(line for line in repr(dye).splitlines() if line.split()[:1] == ["T1"])
    for words in ("during the vibrations is not known", "vibrations lend T1 is not known"):
        assert any(words in text for text in dye.warnings)


@pytest.mark.parametrize(("vibronic", "shown", "cell"), [(None, "unknown", None), (0.0, "< 0.001", 0.0)])
def test_a_lower_limit_of_nothing_is_not_printed_as_an_upper_one(vibronic, shown, cell):
    stored = load(DATA / "spectrum_v2.json")
    crossing = Crossing("T1", stored.kinetics.singlet_ev - 0.3, 0.0, vibronic, 0.3, 0.0, 0.0)
    nothing = {"isc_rate": 0.0, "risc_rate": 0.0, "isc_range": (0.0, 0.0), "risc_range": (0.0, 0.0)}
    dye = replace(stored, kinetics=replace(stored.kinetics, crossings=(crossing,), **nothing))
    assert f"Intersystem crossing: {shown}" in repr(dye) and f"ISC {shown}" in diagram_words(dye)
    assert summary_row(dye)["isc_rate"] == cell


@pytest.mark.parametrize(("rate", "flagged"), [(1e4, True), (10.0, False)])
def test_the_light_of_a_hardly_filled_triplet_is_flagged_if_it_would_triple_the_rate(rate, flagged, monkeypatch):
    monkeypatch.setattr(triplet_flags, "_flags_of_vibronic_light", lambda *_: ())
    crossings = tuple(Crossing(label, level, 1.0, 1.0, 0.3, 1.0, 1.0) for label, level in (("T1", 2.5), ("T2", 2.68)))
    kinetics = replace(load(DATA / "spectrum_v2.json").kinetics, crossings=crossings, phosphorescence_rate=1.0)
    texts = [
        flag.text
        for flag in triplet_flags.flags_of_phosphorescence(
            None, kinetics, np.array([0.999, 0.001]), np.array([1.0, rate])
        )
    ]
    assert ["would add 10/s" in text for text in texts] == [True] * flagged


@pytest.mark.slow
def test_emission_computes_a_high_triplets_lifetime():
    dye = emission("B 0 0 0\nF 0 0 1.26\n", "T3", basis="6-31+g", singlets=1, triplets=3, folder="job")
    lowest, state = dye.excited_minimum.triplets[0], dye.emitting_state
    assert state.energy_ev > lowest.energy_ev + 0.3 and state.radiative_rate > 0
    assert dye.lifetime_ns == pytest.approx(1e9 / state.radiative_rate)
