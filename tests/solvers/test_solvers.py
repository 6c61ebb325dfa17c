"""The eigensolvers on made-up matrices, against dense solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from rsbse2_psi4 import CalculationError
from rsbse2_psi4.runtime.resources import Resources
from rsbse2_psi4.solvers.davidson import Davidson
from rsbse2_psi4.solvers.exponentials import reciprocal
from rsbse2_psi4.solvers.nonlinear import solve_nonlinear
from rsbse2_psi4.solvers.shifts import Shift, Shifts
from rsbse2_psi4.solvers.subspace import Model, NotPositiveDefinite, PairedSubspace, Subspace

seeds = st.integers(0, 10**6)


class Dense:
    def __init__(self, a, b=None):
        self.a, self.b, self.diagonal = a, b, np.diag(a)

    def block(self, chosen):
        return self.a[np.ix_(chosen, chosen)]

    def product(self, vectors):
        return vectors @ self.a

    def products(self, vectors):
        return vectors @ self.a, vectors @ self.b


def noise(rng, size, scale):
    matrix = scale * rng.normal(size=(size, size))
    return matrix + matrix.T


def random_matrix(rng, size):
    return Dense(np.diag(0.3 + 2 * rng.random(size)) + noise(rng, size, 0.004), noise(rng, size, 0.003))


def solve(matrices, count, kind=Subspace, iterations=60, shifts=None):
    subspaces = [kind(matrix, 30) for matrix in matrices]
    controls = {"tolerance": 1e-7, "max_iterations": iterations, "resources": Resources(), "report": lambda step: None}
    return subspaces, Davidson(subspaces, count, shifts or Shifts(), **controls).converge()


def roots(*arguments):
    return np.sort(np.concatenate([s.values[n] for s, n in zip(*solve(*arguments))]))


@given(seeds, st.integers(1, 12))
def test_lowest_roots_over_all_blocks(seed, count):
    rng = np.random.default_rng(seed)
    matrices = [random_matrix(rng, size) for size in (1, 7, 60, 150)]
    values = roots(matrices, count)
    assert len(values) >= count
    assert np.allclose(
        values, np.sort(np.concatenate([np.linalg.eigvalsh(m.a) for m in matrices]))[: len(values)], 0, 1e-10
    )


@given(seeds, st.integers(1, 5), st.sampled_from([-0.08, 0.08]))
def test_roots_are_ranked_by_value_plus_a_shift_that_falls_or_rises(seed, count, largest):
    rng = np.random.default_rng(seed)
    matrices = [random_matrix(rng, size) for size in (7, 60, 90)]
    shifts = [largest * (rng.random(len(m.a)) < 0.4) for m in matrices]

    def estimate(requests, guesses):
        return [Shift(x[0] ** 2 @ shifts[block] + rng.uniform(-1e-3, 1e-3), 2e-3) for block, _, x in requests]

    subspaces, root_numbers = solve(matrices, count, shifts=Shifts(estimate, fall=0.08))
    ours = [
        (s.values[n] + s.vectors(n + 1)[n, 0] ** 2 @ shift)
        for s, ns, shift in zip(subspaces, root_numbers, shifts)
        for n in ns
    ]
    solved = [np.linalg.eigh(m.a) for m in matrices]
    expected = np.concatenate([values + shift @ vectors**2 for (values, vectors), shift in zip(solved, shifts)])
    assert np.allclose(np.sort(ours)[:count], np.sort(expected)[:count], 0, 1e-5)
    assert len(ours) <= count + 3


@given(st.floats(0.005, 1.0), st.floats(3, 3000), st.sampled_from([3e-2, 5e-4]))
def test_exponentials_give_the_reciprocal_over_their_whole_range(lowest, highest, tolerance):
    exponents, weights, _ = reciprocal(lowest, highest, 4.0, tolerance)
    x = np.geomspace(lowest, highest, 2000)
    assert np.abs((np.exp(-np.outer(x, exponents)) @ weights - 1 / x) * np.minimum(x, 4)).max() < 1.1 * tolerance


@given(seeds)
def test_a_level_is_never_cut(seed):
    matrix = random_matrix(np.random.default_rng(seed), 40)
    lowest = np.linalg.eigvalsh(matrix.a)[0]
    assert np.allclose(roots([matrix, Dense(np.kron(matrix.a, np.eye(2)))], 1)[:3], [lowest] * 3, 0, 1e-10)


def test_a_root_that_starts_high_and_is_not_coupled_to_the_others_is_found():
    falling = np.diag([0.335, *np.linspace(1, 2, 80)])
    falling[0, 40:] = falling[40:, 0] = 0.05
    matrix = np.block([[np.diag(np.linspace(0.3, 0.5, 40)), np.zeros((40, 81))], [np.zeros((81, 40)), falling]])
    assert np.linalg.eigvalsh(falling)[0] < 0.3
    assert roots([Dense(matrix)], 1) == pytest.approx(np.linalg.eigvalsh(falling)[:1])


@given(seeds)
def test_following_a_guess_finds_its_root_without_the_crowd_above_it(seed):
    rng = np.random.default_rng(seed)
    matrix = Dense(np.diag(np.r_[0.3, 0.32 + 0.015 * rng.random(20), 1 + rng.random(130)]) + noise(rng, 151, 0.0005))
    values, vectors = np.linalg.eigh(matrix.a)
    guess, products = vectors[:, 0] + 0.02 * rng.normal(size=151), []
    for following in (False, True):
        (subspace := Subspace(matrix, 30)).extend(guess[None])
        controls = {"tolerance": 1e-6, "max_iterations": 60, "resources": Resources(), "report": lambda step: None}
        Davidson([subspace], 1, Shifts(), following=following, **controls).converge()
        assert subspace.values[0] == pytest.approx(values[0], abs=1e-9)
        products.append(subspace.product_count)
    assert products[1] < 20 < products[0]


@given(seeds)
def test_paired_roots_solve_the_response_equations(seed):
    matrix = random_matrix(np.random.default_rng(seed), 90)
    (subspace,), (numbers,) = solve([matrix], 4, PairedSubspace)
    count = len(numbers)
    squares = np.sort(np.linalg.eigvals((matrix.a - matrix.b) @ (matrix.a + matrix.b)).real)
    omega, (x, y) = subspace.values[:count], subspace.vectors(count).swapaxes(0, 1)
    assert np.allclose(omega**2, squares[:count], 0, 1e-10)
    assert np.allclose(x @ matrix.a + y @ matrix.b, omega[:, None] * x, 0, 1e-7)
    assert np.allclose(x @ x.T - y @ y.T, np.eye(count), 0, 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_instability_is_reported(sign):
    with pytest.raises(NotPositiveDefinite):
        solve([Dense(np.diag([0.2, 0.5]), np.diag([sign * 0.3, 0.0]))], 1, PairedSubspace)


def test_running_out_of_iterations_is_an_error():
    with pytest.raises(CalculationError, match="did not converge in 2 iterations"):
        solve([random_matrix(np.random.default_rng(0), 150)], 3, iterations=2)


@given(seeds, st.sampled_from([0.0, 1e-4, 1e-2]))
def test_close_nonlinear_roots_stay_distinct(seed, gap):
    rng = np.random.default_rng(seed)
    static, couplings, poles = (
        np.diag([0.3, 0.3 + gap, *(0.5 + rng.random(40))]),
        rng.normal(size=(42, 30)),
        1 + rng.random(30),
    )

    def matrix(omega):
        return static + 4e-4 * (couplings / (omega - poles)) @ couplings.T

    values, vectors = solve_nonlinear(
        lambda z, omega: np.array([x @ matrix(w) for x, w in zip(z, omega)]),
        Model(Dense(static), 10).corrections,
        np.eye(42)[:2, None],
        np.diag(static)[:2],
        np.ones(2),
        tolerance=1e-7,
        max_iterations=60,
        report=lambda *step: None,
    )
    expected = [brentq(lambda w, n=n: np.linalg.eigvalsh(matrix(w))[n] - w, 0.1, 0.4) for n in (0, 1)]
    assert np.allclose(np.sort(values), expected, 0, 1e-8)
    assert abs(vectors[0, 0] @ vectors[1, 0]) < 0.1
