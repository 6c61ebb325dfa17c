import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsbse2_psi4.labels import StateLabel


@given(st.sampled_from([1, 3]), st.integers(1, 500), st.sampled_from([str, str.lower, " {}\t".format]))
def test_a_label_reads_back_however_it_is_typed(multiplicity, number, typed):
    text = f"{'S' if multiplicity == 1 else 'T'}{number}"
    label = StateLabel.parse(typed(text))
    assert (label.multiplicity, label.number, f"{label}") == (multiplicity, number, text)


@pytest.mark.parametrize("text", ["S0", "S01", "S", "1", "D1", "S-1", "S1.0", "S1 T1", "S١", "", None, 1])
def test_what_is_no_excited_state_is_refused(text):
    with pytest.raises(ValueError, match="such as S1"):
        StateLabel.parse(text)
