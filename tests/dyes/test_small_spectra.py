"""The smallest real spectra that take the longer ways: several conformers, the scan of a rotor, and the level full."""

from dataclasses import replace
from math import dist

import numpy as np
import pytest

from rsbse2_psi4 import spectrum
from rsbse2_psi4.data.units import BOHR_ANGSTROM, HARTREE_EV
from rsbse2_psi4.dyes.assembly import assemble
from rsbse2_psi4.dyes.conditions import MOST_CONFORMERS, Conditions
from rsbse2_psi4.dyes.pipeline import bands_of_conformers
from rsbse2_psi4.dyes.spectrum_job import SpectrumJob
from rsbse2_psi4.dyes.structure.dye import from_smiles
from rsbse2_psi4.photophysics.calibration import Calibration
from rsbse2_psi4.records import positions_of

pytestmark = pytest.mark.filterwarnings("ignore::rsbse2_psi4.DoubtfulResultWarning")
BOLTZMANN_EV = 8.617333e-5


def spectrum_and_steps(smiles, solvent, level, temperature, basis):
    """The public result, with its conditions and the bands of its conformers, which come from its folder."""
    result = spectrum(smiles, solvent, level, temperature, "out", basis=basis, singlets=1)
    conditions = Conditions.parse(level, temperature, basis, MOST_CONFORMERS, {"solvent": solvent, "singlets": 1})
    return result, conditions, bands_of_conformers(SpectrumJob(from_smiles(smiles), conditions, "out"))[0]


def maxima_and_widths(result):
    return [value for band in (result.absorption, result.emission) for value in (band.maximum_ev, band.fwhm_ev)]


def test_hot_butadiene_is_averaged_over_its_two_conformers_and_the_twisting_of_each():
    """The gauche conformer lies 0.137 eV above the trans one, and the barrier between them 0.263 eV.

    Both are from Bock, George and Trachtman, Theor. Chim. Acta 64, 293, in 6-311G**.
    """
    result, conditions, (trans, gauche) = spectrum_and_steps("C=CC=C", "hexane", "quick", temperature := 900, "6-31g")

    # The conformers have Boltzmann's weights, and the 0-0 energy is their mean.
    gap, weights = HARTREE_EV * (gauche.energy - trans.energy), [conformer.weight for conformer in result.conformers]
    assert gap == pytest.approx(0.137, abs=0.03)
    ratio = gauche.states.start.degeneracy / trans.states.start.degeneracy * np.exp(-gap / BOLTZMANN_EV / temperature)
    assert weights == pytest.approx([1 / (1 + ratio), ratio / (1 + ratio)], abs=1e-5)
    origins = [conformer.singlets[0].zero_zero_ev for conformer in result.conformers]
    assert result.zero_zero_ev == pytest.approx(np.dot(weights, origins)) and origins[0] > origins[1] + 0.3
    start = gauche.states.start._replace(degeneracy=2 * gauche.states.start.degeneracy)
    doubled = assemble(conditions, [trans, replace(gauche, states=replace(gauche.states, start=start))], 0.0)
    assert doubled.conformers[1].weight == pytest.approx(2 * ratio / (1 + 2 * ratio), abs=1e-5)

    # The flat conformer's scan needs one point, and the gauche one's goes on to the perpendicular. On the way, the
    # conjugation is lost, and the band rises and fades.
    assert result.procedure.scanned_rotors == ("C2-C3",) and "rotor" in [flag.code for flag in result.flags]
    flat, twisted = (scan.profile for conformer in (trans, gauche) for scan in conformer.rotors.scanned)
    assert np.degrees([*flat.angles, twisted.angles[-1]]) == pytest.approx([0, 35, 90], abs=4)
    assert HARTREE_EV * (twisted.ground[-1] - flat.ground[0]) == pytest.approx(0.263, abs=0.03)
    for profile in (flat, twisted):
        assert (np.diff(profile.excitations) > 0).all() and (np.diff(profile.dipole_squares) < 0).all()

    # These are pinned.
    assert maxima_and_widths(result) == pytest.approx([6.424, 0.876, 5.760, 0.761], abs=0.01)
    assert result.radiative_lifetime_ns == pytest.approx(0.759, rel=0.01)


def bond_and_pyramid(minimum):
    """Formaldehyde's C–O bond: its length in ångström, and its angle with the plane of CH2 in degrees."""
    carbon, oxygen, *hydrogens = BOHR_ANGSTROM * positions_of(minimum)
    normal = np.cross(*(hydrogens - carbon))
    length = dist(carbon, oxygen)
    return length, np.degrees(np.arcsin(abs(normal @ (oxygen - carbon)) / np.linalg.norm(normal) / length))


def test_the_level_full_finds_formaldehydes_pyramidal_minimum_and_makes_the_emission_there():
    """CC3 has the bond 1.208 Å long in S0. In S1 it has 1.326 Å, leaves the plane by 33°, and the gap is 2.83 eV.

    These are from QUEST: Loos et al., J. Chem. Theory Comput. 21, 8010 (2025).
    """
    result, _, (bands,) = spectrum_and_steps("C=O", None, "full", 298.15, None)
    minima = bands.minima
    assert result.procedure.from_minima and result.emission.expected_error_ev is None
    lengths, angles = zip(*map(bond_and_pyramid, (minima.ground_minimum, minima.excited_minimum)))
    assert lengths == pytest.approx((1.208, 1.326), abs=0.01) and angles == pytest.approx((0, 33), abs=3)
    assert minima.emission_energy_ev == pytest.approx(2.83, abs=0.06)
    calibrated = minima.absorption_energy + Calibration().shift(minima.absorbing_state, True)
    assert result.conformers[0].singlets[0].vertical_ev == pytest.approx(HARTREE_EV * calibrated, abs=1e-4)

    # These are pinned, within what the searches leave open of the two geometries.
    assert maxima_and_widths(result) == pytest.approx([3.929, 0.455, 3.179, 0.633], abs=0.02)
    assert result.zero_zero_ev == pytest.approx(3.449, abs=0.01)
