"""Band shapes, against closed forms, sum rules and another program."""

import json

import numpy as np
import pytest
from common import DATA
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants, special, stats
from scipy.spatial.transform import Rotation

from rsbse2_psi4.data.units import AU_NANOSECONDS, EV_NM, EV_WAVENUMBERS, HARTREE_EV, KELVIN_HARTREE
from rsbse2_psi4.jobs.vibrations import Vibrations
from rsbse2_psi4.output.band_curves import Share, absorption_band, emission_band
from rsbse2_psi4.theory.vibronic.curves import Transition
from rsbse2_psi4.theory.vibronic.large_amplitudes import Profile, inverting, twisting
from rsbse2_psi4.theory.vibronic.line_shape import Oscillators, line_shape
from rsbse2_psi4.theory.vibronic.soft_modes import soft_reorganisation, with_reorganisation

EV, CM, KT = 1 / HARTREE_EV, 1 / HARTREE_EV / EV_WAVENUMBERS, 298.15 * KELVIN_HARTREE
MODES = st.lists(st.tuples(st.floats(150, 3200), st.floats(0, 1.5)), min_size=1, max_size=6)


def oscillators(*modes):
    frequencies, factors = np.transpose(modes)
    return Oscillators(CM * frequencies, factors)


def transition(origin, factor, classical=0.01, strength=0.3, frequency=1400):
    own = Transition(origin * EV, oscillators((frequency, factor)), classical * EV, 0.005 * EV, 1.0, KT)
    return own._replace(dipole_square=strength / own.strength)


def test_one_cold_mode_gives_poissons_progression():
    energies, quanta = np.linspace(-0.3, 2, 900) * EV, np.arange(30)
    exact = stats.norm.pdf(energies[:, None], 1400 * CM * quanta, 0.03 * EV) @ stats.poisson.pmf(quanta, 1.3)
    found = line_shape(oscillators((1400, 1.3)), KELVIN_HARTREE, 0.03 * EV, energies)
    assert found == pytest.approx(exact, abs=1e-8 * exact.max())


def test_one_warm_mode_gives_huang_and_rhyss_bessel_functions():
    energies, quanta, n = np.linspace(-0.5, 0.8, 900) * EV, np.arange(-40, 60), 1 / np.expm1(200 * CM / KT)
    lines = np.exp(-2.5 * (2 * n + 1)) * ((n + 1) / n) ** (quanta / 2) * special.iv(quanta, 5 * np.sqrt(n * (n + 1)))
    exact = stats.norm.pdf(energies[:, None], 200 * CM * quanta, 0.005 * EV) @ lines
    found = line_shape(oscillators((200, 2.5)), KT, 0.005 * EV, energies)
    assert found == pytest.approx(exact, abs=1e-8 * exact.max())


@given(MODES, st.floats(5, 600), st.floats(0.01, 0.1))
def test_the_area_and_the_first_two_moments_obey_their_sum_rules(modes, kelvin, sigma):
    (frequencies, factors), kt = (own := oscillators(*modes)), kelvin * KELVIN_HARTREE
    energies = np.arange(-2, 14, sigma / 2) * EV
    weights = line_shape(own, kt, sigma * EV, energies) * sigma / 2 * EV
    variance = np.sum(factors * frequencies**2 / np.tanh(frequencies / (2 * kt))) + (sigma * EV) ** 2
    assert weights.sum() == pytest.approx(1, abs=1e-7)
    assert weights @ energies == pytest.approx(mean := factors @ frequencies, abs=1e-8)
    assert weights @ (energies - mean) ** 2 == pytest.approx(variance, rel=1e-5)


def test_absorption_and_emission_are_in_detailed_balance():
    """Kennard and Stepanov: k(ω)/ε(ω) ∝ ω² exp(−ω/kT), if the solvent's width is the one of its shift."""
    own = Transition(3 * EV, oscillators((300, 0.8), (1400, 0.7)), 0.1 * EV, 0.0, 2.0, KT)
    energies = np.linspace(2.85, 3.15, 7) * EV
    ratio = own.photons(energies) / own.absorptivity(energies) / energies**2 * np.exp((energies - 3 * EV) / KT)
    assert ratio == pytest.approx(ratio[3], rel=1e-6)


def test_the_curves_have_the_oscillator_strength_and_the_lifetime_of_strickler_and_berg():
    share = Share(1.0, "S1", own := transition(3.0, 1.1, classical=0.1, strength=0.4))
    up, down = absorption_band([share]), emission_band([share])
    wavenumbers, steps = 1e7 / up.wavelengths_nm, -np.gradient(1e7 / up.wavelengths_nm)
    assert 4.319e-9 * up.values @ steps == pytest.approx(0.4, rel=1e-3)
    mean_cube = down.values.sum() / (down.values @ (down.wavelengths_nm / 1e7) ** 3)
    factor = 8000 * np.pi * np.log(10) * 100 * constants.c / constants.N_A
    rate = factor * 1.4**2 * mean_cube * (up.values / wavenumbers) @ steps
    assert 1e9 * own.radiative_rate(1.4) / AU_NANOSECONDS == pytest.approx(rate, rel=1e-3)


@pytest.fixture(scope="module")
def anthracene():
    data = json.loads((DATA / "anthracene_band.json").read_text())
    hessian = np.zeros((72, 72))
    hessian[np.triu_indices(72)] = data["hessian_upper_triangle"]
    positions, slope = np.array(data["positions"]), np.array(data["slope"])
    return data, positions, slope, Vibrations(data["symbols"], positions, hessian + np.triu(hessian, 1).T)


def test_anthracenes_band_is_that_of_pysisyphus(anthracene):
    data, positions, slope, vibrations = anthracene
    modes, fine = vibrations.of_slope(positions, slope), np.arange(-100.0, 16000, 4)
    assert modes.reorganisation / CM == pytest.approx(data["reorganisation_cm"], rel=1e-3)
    lines = line_shape(modes, KELVIN_HARTREE, 6 * CM, fine * CM)
    curve = stats.cauchy.pdf(np.array(data["energies_cm"])[:, None], fine, data["half_width_cm"]) @ lines
    assert curve / curve.max() == pytest.approx(data["density"], abs=0.002)


def test_a_slope_at_a_turned_geometry_drives_no_soft_mode(anthracene):
    _, positions, slope, vibrations = anthracene
    turn = Rotation.from_rotvec([0.1, 0.15, 0.05]).as_matrix()
    straight, turned = vibrations.of_slope(positions, slope), vibrations.of_slope(positions @ turn, slope @ turn)
    assert turned.huang_rhys == pytest.approx(straight.huang_rhys, abs=2e-3)


def test_a_soft_mode_cannot_release_more_than_the_anharmonic_surface_has():
    held = with_reorganisation(oscillators((150, 60), (1400, 1)), 0.25 * EV)
    assert held.reorganisation == pytest.approx(0.25 * EV) and soft_reorganisation(held) < 0.11 * EV
    assert held.huang_rhys[1] == pytest.approx(0.85)


@given(MODES, st.floats(-0.1, 1))
def test_any_reorganisation_energy_is_met_without_a_negative_factor(modes, total):
    own = with_reorganisation(oscillators((1400, 0.1), *modes), total * EV)
    assert own.reorganisation == pytest.approx(max(total, 0) * EV, abs=1e-12) and own.huang_rhys.min() >= 0


@pytest.mark.parametrize(("factor", "quanta"), [(0.5, 0), (1.1, 0), (1.6, 1)])
def test_the_first_peak_is_the_maximum_unless_it_is_much_lower(factor, quanta):
    band = absorption_band([Share(1.0, "S1", transition(3.0, factor))])
    assert band.maximum_ev == pytest.approx(3.01 + quanta * 1400 / EV_WAVENUMBERS, abs=0.003)


def test_a_smooth_band_has_the_width_of_marcus_and_its_emission_peaks_further_to_the_blue_per_nm():
    share = Share(1.0, "S1", own := transition(3.0, 0.0, classical=0.3))
    up, down, variance = absorption_band([share]), emission_band([share]), (own.sigma / EV) ** 2
    assert up.fwhm_ev == pytest.approx(np.sqrt(8 * np.log(2) * variance), rel=0.003)
    assert up.maximum_ev == pytest.approx(3.3 + variance / 3.3, abs=0.002)
    assert down.maximum_ev == pytest.approx(2.7 + 5 * variance / 2.73, abs=0.002)
    assert down.values.max() == 1 and down.maximum_nm == pytest.approx(EV_NM / down.maximum_ev)


@pytest.mark.parametrize(
    ("strength", "second", "state"), [(0.05, 4.2, "S1"), (0.001, 4.2, "S2"), (0.05, 3.25, "S2")], ids=str
)
def test_the_first_band_may_be_weak_but_is_neither_dark_nor_a_shoulder(strength, second, state):
    states = {"S1": transition(3.0, 0.8, 0.2, strength), "S2": transition(second, 0.8, 0.2, 1.0)}
    band, alone = (absorption_band([Share(1.0, name, states[name]) for name in names]) for names in (states, [state]))
    assert band.state == state and band.maximum_ev == pytest.approx(alone.maximum_ev, abs=0.02)
    assert band.fwhm_ev == pytest.approx(alone.fwhm_ev, rel=0.05)


def test_a_harmonic_rotor_gives_the_classical_band_of_marcus():
    angles = np.linspace(0, np.pi / 2, 40)
    stiffness, slope, kt = 6 * EV, 0.9 * EV, KT
    profile = Profile(angles, stiffness * (angles - 0.8) ** 2 / 2, slope * angles, np.ones(40))
    found, reorganisation = twisting(profile, 0.8, kt), slope**2 / (2 * stiffness)
    assert found.origin == pytest.approx(-reorganisation, rel=1e-3) and found.strengths == pytest.approx((1, 1))
    assert found.excited_angle == pytest.approx(0.8 - slope / stiffness, abs=1e-3)
    energies, bare = np.linspace(2.6, 3.6, 200) * EV, transition(3.0, 0.7, classical=0.0)
    same = bare._replace(classical=reorganisation)
    up, down = (bare._replace(motions=(spread,)) for spread in found.spreads)
    assert up.absorptivity(energies) == pytest.approx(same.absorptivity(energies), rel=2e-3, abs=1)
    assert (down.mean_cube, down.spread) == pytest.approx((same.mean_cube, same.spread), rel=1e-4)


def test_a_free_rotor_absorbs_at_every_angle_and_emits_from_the_plane():
    angles = np.linspace(0, np.pi / 2, 5)
    found = twisting(Profile(angles, 0 * angles, 0.6 * EV * np.sin(angles) ** 2, np.ones(5)), 0.0, KT)
    assert found.origin + found.spreads[0].mean == pytest.approx(0.3 * EV, rel=1e-3)
    assert found.origin - found.spreads[1].mean == pytest.approx(KT / 2, rel=0.05)


def test_a_state_that_turns_into_the_dark_emits_before_it_has_turned():
    angles = np.linspace(0, np.pi / 2, 5)
    squares = np.sin(angles) ** 2
    dark, bright = (
        twisting(Profile(angles, EV * squares, -1.6 * EV * squares, strengths), 0.0, KT)
        for strengths in (1 - squares, np.ones(5))
    )
    assert dark.excited_angle == bright.excited_angle > np.radians(75)
    assert bright.origin - bright.spreads[1].mean == pytest.approx(-1.6 * EV, rel=0.03)
    assert dark.origin - dark.spreads[1].mean == pytest.approx(-0.8 * KT, rel=0.1)


@given(st.floats(3, 20), st.floats(0.01, 0.3), st.floats(0, 5))
def test_a_state_that_flattens_an_amino_group_gains_nothing_beyond_the_plane(degrees, drop, stiffness):
    angle = np.radians(degrees)
    found = inverting(angle, 2 * drop * EV / angle, stiffness * EV, KT)
    absorbed, emitted = found.origin + found.spreads[0].mean, found.origin - found.spreads[1].mean
    assert -drop * EV < emitted < found.origin < absorbed


def test_a_deep_well_with_a_small_slope_is_an_oscillator():
    angle, slope, stiffness = 0.3, 0.2 * EV, 40 * EV
    found = inverting(angle, slope, stiffness, KT)
    assert found.spreads[0].mean == pytest.approx(slope**2 / (2 * stiffness), rel=0.02)
    assert found.spreads[0].central_moment(2) == pytest.approx(slope**2 * KT / stiffness, rel=0.02)
