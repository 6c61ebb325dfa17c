"""A state in the solvent that it has oriented: the model against a numerical minimum, and χ against energies alone."""

import numpy as np
import psi4
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from rsbse2_psi4 import Surface
from rsbse2_psi4.data.units import HARTREE_EV
from rsbse2_psi4.dyes.spectrum_job import ROUGH_SCF
from rsbse2_psi4.host.flag_collector import FlagCollector
from rsbse2_psi4.host.log import StepTimer
from rsbse2_psi4.host.molecule import bare_molecule
from rsbse2_psi4.host.request import Need
from rsbse2_psi4.photophysics.self_polarisation import (
    MOST_GROWTH,
    growth,
    may_move_the_emission,
    reorganisation_factors,
    susceptibility,
)
from rsbse2_psi4.settings import Settings


@given(st.floats(-0.3, 0.5), st.floats(0.3, 0.5), st.floats(0.55, 1.0))
def test_both_reorganisation_energies_are_those_of_the_free_energys_minima(chi, optical, static):
    def excited(fast, slow):
        return -2 * (fast + slow) - chi * (fast + slow) ** 2 + fast**2 / optical + slow**2 / (static - optical)

    vertical, relaxed = minimize(lambda x: excited(x[0], 0.0), [0.0]), minimize(lambda x: excited(*x), [0.0, 0.0])
    expected = np.array([vertical.fun - relaxed.fun, relaxed.x[1] ** 2 / (static - optical)]) / (static - optical)
    assert reorganisation_factors(chi, static, optical) == pytest.approx(expected, rel=1e-4)


def test_a_state_that_saturates_is_followed_to_its_fixed_point_and_a_runaway_is_held():
    def saturating(scale):
        return 1 + 0.6 * np.tanh(scale)

    m = growth(susceptibility(saturating, 0.95), 0.95)
    assert m == pytest.approx(saturating(0.95 * m), rel=0.05)
    assert growth(susceptibility(lambda scale: 1 + 2 * scale, 0.95), 0.95) == MOST_GROWTH


def test_the_growth_of_the_density_is_the_curvature_of_the_excitation_energy():
    """The state is methylenecyclopropene's S1, which moves charge from the methylene to the ring."""
    ring = [(0, 0, 3.1), (0, 0, 0.58), (0, 1.25, -1.85), (0, -1.25, -1.85)]
    hydrogens = [(0, 1.76, 4.14), (0, -1.76, 4.14), (0, 2.96, -2.96), (0, -2.96, -2.96)]
    psi4.set_options({"basis": "6-31g", "freeze_core": True})
    settings = {"singlets": 1, "triplets": 0, "solvent": "acetonitrile", "solvent_equilibrium": True}
    molecule = bare_molecule(list("CCCCHHHH"), np.array(ring + hydrogens))
    surface = Surface.for_job(molecule, Settings.parse("rsbse2-dh", settings), ROUGH_SCF, FlagCollector())
    point = surface.at(surface.positions)
    (state,), held = point.result.singlets, point.in_held_solvent()

    def energy(scale):
        added = -scale * held.polarisations["S1"]
        with held._solved({1: 1}, added, held.transitions, Need.ENERGY, StepTimer()) as again:
            return again.solutions[0].final.energy

    u = -state.solvent_shift / point.result.settings.medium.static
    up, zero, down = map(energy, (1.0, 0.0, -1.0))
    chi = (held.growth(state, 1.0) - held.growth(state, -1.0)) / 2
    assert (down - up) / 2 == pytest.approx(2 * u, rel=0.05)
    assert chi == pytest.approx(-(up + down - 2 * zero) / (2 * u), rel=0.15)


@pytest.mark.parametrize(("static", "optical", "least_ev"), [(0.96, 0.35, 0.0163), (0.6, 0.45, 0.0279)])
def test_a_less_polar_solvent_needs_a_larger_slow_term_for_the_polarisation_to_matter(static, optical, least_ev):
    """With χ = 0.3, the emission falls by 1.54 λ in the first solvent and by 0.90 λ in the second."""
    matters = [may_move_the_emission(share * least_ev / HARTREE_EV, static, optical) for share in (0.97, 1.03)]
    assert matters == [False, True]
