"""The continuum against independent values, Born's ion, its limits, and differences of energies."""

import json
from pathlib import Path

import numpy as np
import psi4
import pytest
from common import (
    DATA,
    FORMALDEHYDE,
    PEROXIDE,
    WATER,
    derivative_and_difference,
    energies,
    excitations,
    geometry,
    psi4_command,
    run,
)
from scipy.spatial.transform import Rotation

from rsbse2_psi4 import DoubtfulResultWarning, InputError, emission, load, scan
from rsbse2_psi4.data.elements import SYMBOLS
from rsbse2_psi4.data.units import BOHR_ANGSTROM, HARTREE_EV
from rsbse2_psi4.host.budget import approximations
from rsbse2_psi4.host.grid.pruned import lebedev_sphere
from rsbse2_psi4.host.molecule import without_symmetry
from rsbse2_psi4.host.solvent.radii import van_der_waals_radius
from rsbse2_psi4.runtime.resources import Resources
from rsbse2_psi4.theory.solvent.cavity import COARSE_SPHERE, SPHERE_POINTS, Cavity

pytestmark = pytest.mark.filterwarnings(
    "ignore:follow is not set", "ignore:.*(doubly excited|outside the cavity|hydrogen bonds)"
)

CASES = json.loads((DATA / "solvent.json").read_text())
FORMATE = "-1 1\nC 0 0 0.314\nH 0.1 0 1.45\nO 0 1.1 -0.2\nO 0 -1.18 -0.2"
DH, FEW = "rsbse2-dh", {"singlets": 2, "triplets": 1}


def everything(result):
    return np.r_[energies(result), HARTREE_EV * result.ground_state_energy]


@pytest.mark.parametrize(
    ("case", "kind"),
    [*((case, "df") for case in CASES), (CASES[0], "pk")],
    ids=["water", "toluene", "formate", "exact"],
)
def test_independent_values(case, kind):
    psi4.set_options({"basis": case["basis"], "scf_type": kind})

    def run(response, count):
        constants = {name: case[name] for name in ("mu", "epsilon", "epsilon_optical")}
        return excitations(
            geometry(case), method="tdrsh", solvent_response=response, singlets=count, triplets=count, **constants
        )

    linear, specific = run("linear", 3), run("state_specific", 5)
    assert linear.ground_state_energy == pytest.approx(case["ground_state_energy"], abs=1e-4)
    assert linear.solvation_energy == pytest.approx(case["solvation_energy"], abs=1e-4)
    for spin in ("singlets", "triplets"):
        states, expected = sorted(getattr(specific, spin), key=lambda state: state.tdrsh_energy)[:3], case[spin]
        assert [state.energy_ev for state in getattr(linear, spin)] == pytest.approx(expected["linear_ev"], abs=0.003)
        assert [state.tdrsh_energy_ev for state in states] == pytest.approx(expected["frozen_ev"], abs=0.003)
        shifts = [state.solvent_shift * HARTREE_EV for state in states]
        assert shifts == pytest.approx(expected["state_specific_shift_ev"], abs=0.003)
        assert shifts == pytest.approx([state.energy_ev - state.tdrsh_energy_ev for state in states])


@pytest.mark.parametrize(("response", "f"), [("both", 45.826 / 46.826), ("relaxed", 45.826 / 47.326)])
def test_a_small_ion_has_borns_energy_and_a_ghost_has_no_sphere(response, f):
    settings = {"solvent": "DMSO", "solvent_response": response, "singlets": 1, "triplets": 0}
    result = excitations("1 1\nNa\n@Ar 1 4", basis="6-31g", method="tdrsh", **settings)
    assert result.solvation_energy == pytest.approx(-f * BOHR_ANGSTROM / (2 * 1.2 * 2.27), rel=2e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": DH},
        pytest.param({"method": "rsbse2-sigma", "tda": False, "self_consistent": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_unit_constants_are_the_gas_phase_and_neither_symmetry_nor_a_rotation_matters(settings):
    def run(molecule, **solvent):
        return everything(excitations(molecule, basis="6-31g", **FEW, **settings, **solvent))

    assert np.allclose(run(FORMALDEHYDE, epsilon=1, epsilon_optical=1), run(FORMALDEHYDE), 0, 1e-6)
    molecule = psi4.geometry(FORMALDEHYDE)
    molecule.update_geometry()
    turned = without_symmetry(molecule, Rotation.random(random_state=1).apply(np.array(molecule.geometry())))
    assert np.allclose(run(turned, solvent="water"), run(FORMALDEHYDE, solvent="water"), 0, 2e-4)


@pytest.mark.parametrize("response", ["both", "relaxed"])
@pytest.mark.parametrize("method", ["tdrsh", "rsbse2-sigma", DH])
def test_the_states_are_the_lowest_with_the_solvents_term(method, response):
    """The charge transfer to the cation falls by 3 eV in a relaxed solvent, past the local states of H2."""

    def run(count):
        solvent = {"solvent": "water", "solvent_equilibrium": True, "solvent_response": response}
        pair = "1 1\nLi 0 0 0\nH 0 0 5\nH 0 0 6.3"
        return excitations(pair, basis="6-31g", method=method, singlets=count, triplets=0, **solvent).singlets

    many = run(9)
    passed = next(s for s in many if any(other.tdrsh_energy < s.tdrsh_energy - 1e-3 for other in many[s.number :]))
    assert run(passed.number)[passed.number - 1].energy == pytest.approx(passed.energy, abs=1e-5)


@pytest.mark.parametrize(
    ("molecule", "method", "settings"),
    [
        (PEROXIDE, DH, {}),
        (WATER, DH, {"follow": "S2"}),
        ("O 0 0 0.1\nH 0 0.8 -0.47\nH 0.1 -0.72 -0.5\nsymmetry c1", DH, {"follow": "T1", "solvent_equilibrium": True}),
        pytest.param(FORMATE, "tdrsh", {"follow": "S1"}, marks=pytest.mark.slow),
        pytest.param(FORMALDEHYDE, DH, {"follow": "S2", "solvent_equilibrium": True}, marks=pytest.mark.slow),
    ],
    ids=["ground", "s2", "t1_in_equilibrium", "anion", "bright_in_equilibrium"],
)
@pytest.mark.parametrize("response", ["relaxed", pytest.param("both", marks=pytest.mark.slow)])
def test_the_gradient_is_the_derivative_of_the_energy(molecule, method, settings, response):
    psi4.set_options({"basis": "6-31g", "puream": True, "freeze_core": True})
    molecule, settings = psi4.geometry(molecule), {"solvent": "water", "solvent_response": response, **settings}
    gradient = psi4.gradient(method, molecule=molecule, **settings).np
    assert np.abs([gradient.sum(0), np.cross(molecule.geometry().np, gradient).sum(0)]).max() < 1e-6
    assert np.subtract(*derivative_and_difference(molecule, gradient, method, settings, 5e-4)) == pytest.approx(
        0, abs=1e-5
    )


@pytest.mark.slow
def test_a_large_job_sees_the_fitted_density_at_little_cost_in_accuracy(monkeypatch):
    def run():
        psi4.set_options({"basis": "def2-svp", "freeze_core": True})
        molecule, settings = psi4.geometry(FORMALDEHYDE), {"solvent": "water", "singlets": 3, "triplets": 0}
        gradient, wfn = psi4.gradient(DH, molecule=molecule, follow="S1", return_wfn=True, **settings)
        return np.array(gradient), energies(wfn.rsbse2)

    exact = run()
    monkeypatch.setattr(approximations, "_LARGE", 0)
    fast = run()
    assert np.allclose(fast[0], exact[0], 0, 2e-4) and np.allclose(fast[1], exact[1], 0, 0.003)


def test_the_lone_pairs_band_moves_to_the_blue_and_the_slow_solvent_lowers_its_emission():
    def run(**solvent):
        return excitations(FORMALDEHYDE, basis="6-31g", method=DH, singlets=1, triplets=0, **solvent)

    psi4.set_options({"rsbse2_solvent": "H2O"})
    gas, fast, slow = run(solvent="none"), run(), run(solvent_equilibrium=True)
    assert gas.singlets[0].energy < fast.singlets[0].energy == fast.emission_energy("S1")
    assert slow.emission_energy("S1") < slow.singlets[0].energy < fast.singlets[0].energy - 1e-3
    slow.save("result.json")
    assert load("result.json") == slow and "in water, in equilibrium" in str(slow)


@pytest.mark.parametrize(("response", "x"), [("both", 0.0), ("relaxed", 0.5)])
def test_both_states_have_the_reorganisation_energy_of_marcuss_two_spheres(response, x):
    """An electron goes from He to a distant Li⁺. Both spheres are made so large that they hold all of it."""
    he, li, distance, static, optical = 3.0, 6.0, 20.0, 37.0, 1.8
    solvent = {"epsilon": static, "epsilon_optical": optical, "solvent_radii": {"He": he, "li": li}}

    def run(equilibrium):
        pair, settings = f"1 1\nHe\nLi 1 {distance}", {"method": "tdrsh", "singlets": 1, "triplets": 0, **solvent}
        return excitations(pair, basis="sto-3g", solvent_equilibrium=equilibrium, solvent_response=response, **settings)

    fast, slow = run(False), run(True)
    pekar = (static - 1) / (static + x) - (optical - 1) / (optical + x)
    expected = pekar * BOHR_ANGSTROM * (1 / (2.4 * he) + 1 / (2.4 * li) - 1 / distance)
    assert fast.singlets[0].energy - slow.singlets[0].energy == pytest.approx(expected, rel=0.01)
    assert slow.singlets[0].energy - slow.emission_energy("S1") == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_the_lifetime_in_a_solvent_is_strickler_and_bergs():
    """1/τ = 0.667 n² ν² f, with ν in 1/cm."""
    solvent = {"epsilon": 2.25, "epsilon_optical": 2.25, "solvent_response": "frozen"}
    with pytest.warns(DoubtfulResultWarning, match="the solvent's molecules stay as they are"):
        minima = emission("H\nH 1 0.75", basis="6-31g", method="tdrsh", **solvent)
    rate = 0.66703 * 1.5**2 * (1e7 / minima.wavelength_nm) ** 2 * minima.emitting_state.oscillator_strength
    assert minima.lifetime_ns == pytest.approx(1e9 / rate, rel=1e-3)


def test_every_element_has_a_radius_and_an_option_sets_one():
    assert all(1.1 <= van_der_waals_radius(symbol) < 3.5 for symbol in SYMBOLS[1:])
    assert [van_der_waals_radius(s) for s in ("C", "Zn", "Ru", "Ir")] == [1.7, 1.39, 2.963 / 2, 2.84 / 2]
    psi4.set_options({"rsbse2_solvent": "dmso", "rsbse2_solvent_radii": ["na", 3]})
    result = excitations("1 1\nNa", basis="6-31g", method="tdrsh", singlets=1, triplets=0)
    assert result.solvation_energy == pytest.approx(-45.826 / 47.326 * BOHR_ANGSTROM / (2 * 1.2 * 3), rel=1e-3)
    assert "radii Na=3.0" in str(result)


@pytest.mark.slow
def test_radii_in_an_input_file_act_or_are_refused():
    job = "import rsbse2_psi4\nmolecule {{\n1 1\nNa\n}}\nset rsbse2_solvent_radii {}\n"
    job += "energy('tdrsh/6-31g', solvent='thf')"
    for spelling, status, words in (("[Na, 3.0]", 0, "radii Na=3.0,"), ("Na=3.0", 1, "radii are a list")):
        Path("job.in").write_text(job.format(spelling))
        done = run(*psi4_command(), "job.in", "job.out", status=status)
        assert words in Path("job.out").read_text() + done.stderr


@pytest.mark.slow
def test_ruthenium_tetroxide_runs_and_keeps_its_threefold_level():
    corners = "O 0.984 0.984 0.984\nO -0.984 -0.984 0.984\nO -0.984 0.984 -0.984\nO 0.984 -0.984 -0.984"
    result = excitations(f"Ru 0 0 0\n{corners}", basis="def2-svp", solvent="water", singlets=1, triplets=0)
    assert len(result.singlets) == 3 and np.ptp(energies(result)) < 0.003 and result.solvation_energy < 0


@pytest.mark.slow
@pytest.mark.parametrize(("response", "words"), [("both", "unrelaxed density"), ("relaxed", "beyond the dyes")])
def test_emission_relaxes_the_solvent_for_the_excited_state_alone(response, words):
    settings = {"solvent": "thf", "solvent_response": response, "singlets": 1, "triplets": 0}
    with pytest.warns(DoubtfulResultWarning, match=f"slow polarisation lowers.*{words}"):
        result = emission("Li\nH 1 1.7", basis="6-31g", method="tdrsh", folder="job", **settings)
    assert (
        not result.ground_minimum.settings.solvent_equilibrium and result.excited_minimum.settings.solvent_equilibrium
    )
    assert result.emission_energy < result.emitting_state.energy < result.adiabatic_energy < result.absorption_energy


def test_a_scan_is_in_the_solvent():
    series = scan(WATER, basis="6-31g", mu=[0.3, 0.4], solvent="thf", singlets=1, triplets=0)
    assert "in tetrahydrofuran" in str(series) and all(result.solvation_energy < -1e-3 for result in series.results)


def test_an_electron_outside_the_cavity_is_flagged():
    with pytest.warns(DoubtfulResultWarning, match="outside the cavity"):
        result = excitations(FORMALDEHYDE, basis="aug-cc-pvdz", method="tdrsh", solvent="water", singlets=2, triplets=0)
    assert [bool(state.warnings) for state in result.singlets] == [False, True]


@pytest.mark.parametrize(
    ("molecule", "settings", "cause"),
    [
        (WATER, {"solvent": "acetonitril"}, "such as acetonitrile"),
        (WATER, {"epsilon": 0.5, "epsilon_optical": 2}, "1 or more"),
        (WATER, {"epsilon": 4}, "Give epsilon_optical too"),
        (WATER, {"solvent_response": "linear"}, "need a solvent"),
        (WATER, {"solvent": "water", "solvent_response": "slow"}, "one of frozen"),
        (WATER, {"solvent": "water", "solvent_response": "linear", "solvent_equilibrium": True}, "state-specific"),
        (WATER, {"solvent": "water", "external_potentials": [[1, [0, 0, 5]]]}, "point charges"),
        (WATER, {"solvent_radii": "O=1.6"}, "need a solvent"),
        *((WATER, {"solvent": "water", "solvent_radii": bad}, "such as Ru=2.0") for bad in ("O", "Xx=2", "O=152", 1.5)),
    ],
)
def test_bad_input_is_refused_before_the_scf(molecule, settings, cause, output):
    with pytest.raises(InputError, match=cause):
        excitations(molecule, basis="6-31g", **settings)
    assert "iter" not in output.read_text().replace("maxiter", "")


@pytest.mark.parametrize("points", [SPHERE_POINTS, COARSE_SPHERE])
def test_a_conducting_sphere_has_borns_energy_on_either_grid(points):
    cavity = Cavity(np.zeros((1, 3)), np.array([3.0]), *lebedev_sphere(points))
    potential = np.full(points, 1 / 3.0)
    assert potential @ np.linalg.solve(cavity.matrix(Resources()), potential) == pytest.approx(1 / 3.0, rel=1e-6)
