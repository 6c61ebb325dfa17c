"""What users get: the spectra of two real dyes, computed afresh at the default settings, and the calibration's rules.

A change that is meant to move these numbers pins them anew, and renews the errors in docs/spectra.md.
"""

from dataclasses import replace
from typing import NamedTuple

import pytest
from common import DATA

from rsbse2_psi4 import load, spectrum
from rsbse2_psi4.data.units import EV_NM, HARTREE_EV
from rsbse2_psi4.photophysics.calibration import Calibration, beyond_the_fit
from rsbse2_psi4.settings import Settings


class Pinned(NamedTuple):
    """The computed spectrum in acetonitrile. Each pair is in eV, for the absorption and the emission."""

    maxima: tuple[float, float]
    widths: tuple[float, float]
    zero_zero_ev: float
    molar_absorptivity: float
    lifetime_ns: float


DYES = {
    # Its amino group inverts, and its state is polar.
    "4-aminophthalimide": ("Nc1ccc2c(c1)C(=O)NC2=O", Pinned((3.4536, 2.6735), (0.6163, 0.5071), 2.9975, 3485, 35.05)),
    # It is rigid, and two states make its first band.
    "4-cyanoindole": ("N#Cc1cccc2[nH]ccc12", Pinned((4.1191, 3.2585), (0.7364, 0.5460), 3.5691, 6229, 14.37)),
}
MEASURED_NM = {"4-aminophthalimide": (357.0, 458.0), "4-cyanoindole": (302.8, 380.0)}
"""The maxima in acetonitrile, from doi:10.1021/jp9526509 and doi:10.1016/j.cplett.2017.07.038, as listed by Joung, Han,
Jeong and Park, Sci. Data 7, 295 (2020). Both dyes are among those that the calibration is fitted to."""
GRID_STEP_EV = 0.004
"""A maximum lies on a grid of 0.25 nm, whose step is 0.0034 eV at 302 nm."""


@pytest.mark.parametrize("name", DYES)
def test_a_dye_has_its_pinned_spectrum_and_its_measured_maxima(name):
    smiles, pinned = DYES[name]
    result = spectrum(smiles, "acetonitrile", folder=name)
    bands = result.absorption, result.emission

    assert [band.maximum_ev for band in bands] == pytest.approx(pinned.maxima, abs=GRID_STEP_EV)
    assert [band.fwhm_ev for band in bands] == pytest.approx(pinned.widths, abs=0.002)
    assert result.zero_zero_ev == pytest.approx(pinned.zero_zero_ev, abs=0.002)
    assert result.molar_absorptivity == pytest.approx(pinned.molar_absorptivity, rel=0.01)
    assert result.radiative_lifetime_ns == pytest.approx(pinned.lifetime_ns, rel=0.01)

    assert result.warnings == ()
    for band, measured_nm in zip(bands, MEASURED_NM[name]):
        assert abs(band.maximum_ev - EV_NM / measured_nm) < band.expected_error_ev == 0.08


def state_with(correction_ev=-1.0, size=2.8):
    """A state with this second-order correction, whose hole and electron have this radius in ångström."""
    state = load(DATA / "result_v5.json").singlets[0]
    uncorrected = state.energy - state.solvent_shift - correction_ev / HARTREE_EV
    return replace(state, tdrsh_energy=uncorrected, hole_size=size, electron_size=size, separation=0.0)


@pytest.mark.parametrize(("correction_ev", "taken_back_ev"), [(-0.2, -0.035), (-0.8, 0.0), (-1.2, 0.14), (-3.0, 0.28)])
def test_the_shift_takes_back_a_share_of_an_unusual_correction_within_the_fitted_range(correction_ev, taken_back_ev):
    """The share is 0.35 (−0.8 eV − Δ) for Δ from −1.6 to −0.7 eV.

    Zero-point energy takes 0.084 eV, dyesvp 0.045, and the approximations for bands in that basis 0.011.
    """
    levels = (False, False), (False, True), (True, False), (True, True)
    shifts = [HARTREE_EV * Calibration().shift(state_with(correction_ev), *level) for level in levels]
    assert shifts == pytest.approx([taken_back_ev - constants for constants in (0.084, 0.084, 0.129, 0.140)])


@pytest.mark.parametrize(("size", "scale"), [(1.0, 1.2402), (2.45, 1.0), (3.0, 0.6669), (6.0, 0.49)])
def test_the_scale_of_the_stiff_modes_falls_with_the_size_within_the_fitted_range(size, scale):
    """The scale is (2.45 Å/r)² for r from 2.2 to 3.5 Å."""
    assert Calibration().scale(state_with(size=size)) == pytest.approx(scale, abs=1e-4)


@pytest.mark.parametrize(("solvent", "packing_ev"), [(None, 0.0), ("hexane", 0.01)])
def test_a_state_that_moves_no_charge_has_the_least_width_and_any_solvents_packing(solvent, packing_ev):
    medium = Settings.parse("rsbse2-dh", {"solvent": solvent}).medium
    classical, width = Calibration().broadening(replace(state_with(), solvent_shift=0.0), medium)
    assert (HARTREE_EV * classical, HARTREE_EV * width) == pytest.approx((packing_ev, 0.005))


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [("size", 1.9, 1.8), ("size", 4.1, 4.3), ("correction_ev", -1.9, -2.0), ("correction_ev", -0.6, -0.55)],
)
def test_a_state_is_beyond_the_fit_once_it_misses_a_range_by_a_fifth(name, inside, outside):
    assert not beyond_the_fit(state_with(**{name: inside})) and beyond_the_fit(state_with(**{name: outside}))
