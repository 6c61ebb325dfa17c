"""The labels and the flags of states."""

import pytest
from common import FORMALDEHYDE, NITROGEN, WATER

from rsbse2_psi4 import DoubtfulResultWarning, excitations


def test_character_of_formaldehydes_states():
    result = excitations(FORMALDEHYDE, basis="aug-cc-pvdz", singlets=2, triplets=2)
    found = [(state.irrep, state.character) for state in result.singlets + result.triplets]
    assert found == [("A2", "valence"), ("B2", "Rydberg"), ("A2", "valence"), ("A1", "valence")]
    assert (result.singlets[0].pairs[0].occupied, result.singlets[0].pairs[0].virtual[1:]) == ("2B2", "B1")


def test_a_negative_root_is_flagged(output):
    with pytest.warns(DoubtfulResultWarning, match="T1: Negative root"):
        result = excitations("H 0 0 0\nH 0 0 3", basis="6-31g", singlets=1, triplets=1)
    assert result.triplets[0].tdrsh_energy < 0
    assert "unstable" in result.triplets[0].warnings[0]
    assert "WARNING T1: Negative root" in output.read_text()


def test_a_root_close_to_an_instability_is_flagged():
    with pytest.warns(DoubtfulResultWarning, match="T1: Y² = .* close to an instability"):
        result = excitations("H 0 0 0\nH 0 0 1.15", basis="6-31g", mu="inf", tda=False, singlets=1, triplets=1)
    assert not result.singlets[0].warnings


def test_roots_near_a_pole_are_flagged_and_others_are_not(output):
    with pytest.warns(DoubtfulResultWarning, match="near a pole"):
        result = excitations(WATER, basis="6-31g", singlets=32, triplets=0)
    assert all(bool(state.warnings) == (abs(state.z - 1) > 0.15) for state in result.states)
    assert not result.singlets[0].warnings
    assert "near a pole" in output.read_text()


def test_an_orbital_on_a_pole_of_gw2_is_flagged():
    with pytest.warns(DoubtfulResultWarning, match="sits on a pole of the GW2 self-energy"):
        excitations(NITROGEN, basis="6-31g", mu=1, gw2=True, singlets=45, triplets=0)
