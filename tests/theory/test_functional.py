import json

import numpy as np
import pytest
from common import DATA
from hypothesis import given
from hypothesis import strategies as st

from rsbse2_psi4.theory.dft.jet import Jet
from rsbse2_psi4.theory.dft.srlda import ShortRangeLDA, _correlation, energy_density

LIBXC = json.loads((DATA / "libxc.json").read_text())


@pytest.mark.parametrize("expected", LIBXC["values"], ids=lambda values: str(values["mu"]))
def test_against_libxc(expected):
    functional, rho = ShortRangeLDA(expected["mu"]), np.array(LIBXC["density"])
    assert np.allclose(functional.energy_and_potential(rho), [expected["energy"], expected["potential"]], 1e-9, 0)
    assert np.allclose(functional.kernel(rho, 1), expected["singlet_kernel"], 1e-9, 0)
    # At low density the triplet kernel is a small difference of terms the size of the singlet one.
    assert np.allclose(functional.kernel(rho, 3), expected["triplet_kernel"], 1e-9, 1e-7)


def test_long_range_spin_stiffness_has_the_papers_c2_coefficient():
    rs, zeta = Jet((4 * np.pi / 3 * 0.01) ** (-1 / 3)), Jet(0.0, 1 / 0.01)
    long_range = 0.01 * (_correlation(rs, zeta, 0.0) - _correlation(rs, zeta, 0.35))
    assert 2 * long_range.second == pytest.approx(1.41241, abs=1e-5)


@given(st.floats(-8, 4), st.floats(-2, 2))
def test_the_table_has_the_derivatives_of_the_energy(log_density, log_mu):
    rho, mu = 10**log_density * np.array([1 - 1e-4, 1, 1 + 1e-4]), 10**log_mu
    functional = ShortRangeLDA(mu)
    energy, potential = functional.energy_and_potential(rho)
    assert np.allclose(energy, energy_density(Jet(rho / 2), Jet(rho / 2), mu).value, 1e-8, 0)
    assert (energy[2] - energy[0]) / (rho[2] - rho[0]) == pytest.approx(potential[1], rel=1e-6)
    assert 2 * (potential[2] - potential[0]) / (rho[2] - rho[0]) == pytest.approx(
        functional.kernel(rho, 1)[1], rel=1e-5
    )


@pytest.mark.parametrize("mu", [0, 1e-12, 0.35, 1e8])
def test_vacuum_and_extreme_values_stay_finite(mu):
    functional, rho = ShortRangeLDA(mu), np.array([0.0, 1e-30, 1e-13, 1e7])
    values = np.array([*functional.energy_and_potential(rho), functional.kernel(rho, 1), functional.kernel(rho, 3)])
    assert np.isfinite(values).all()
    assert not values[:, :2].any()
