"""The search for a minimum, on a model surface whose symmetric point is a saddle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.spatial.transform import Rotation

from rsbse2_psi4.jobs.optimisation.descent import Guide
from rsbse2_psi4.jobs.optimisation.minimum import minimum
from rsbse2_psi4.jobs.optimisation.saved_steps import Step


def bent_water(angle):
    def energy(flat):
        a, b = flat.reshape(3, 3)[1:] - flat[:3]
        lengths = np.linalg.norm([a, b], axis=1)
        return 0.25 * np.sum((lengths - 1.8) ** 2) + 0.1 * (a @ b / lengths.prod() - np.cos(angle)) ** 2

    def surface(x, rough=False):
        return Step(x, energy(x.ravel()), approx_fprime(x.ravel(), energy, 1e-8).reshape(3, 3), None)

    return surface


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([104.0, 130.0, 180.0]))
def test_a_linear_start_bends_if_that_is_downhill(seed, degrees):
    start, said = Rotation.random(random_state=seed).apply([[0, 0, 0], [0, 0, 1.9], [0, 0, -1.9]]), []
    end = minimum(start, bent_water(np.radians(degrees)), Guide(["O", "H", "H"]), said.append).positions
    a, b = end[1:] - end[0]
    assert a @ b / 1.8**2 == pytest.approx(np.cos(np.radians(degrees)), abs=5e-3)
    assert any("Leaving" in line for line in said) == (degrees < 180)
