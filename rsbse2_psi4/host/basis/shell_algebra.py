"""A shell's polynomials, and what becomes of it when it is turned. Order and signs depend on Psi4's build."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import linalg

from ...theory.gaussians.primitives import Gaussians, powers
from ..molecule import bare_molecule
from .collocation import Collocation
from .shells import Shell, build_basis

_POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 3))
"""Several times as many as any shell has functions."""


def _values(momenta: Sequence[int], pure: bool, points: np.ndarray = _POINTS) -> np.ndarray:
    """Of normalised primitives with the exponent 1."""
    shells = [Shell(0, momentum, ((1.0, 1.0),)) for momentum in momenta]
    return Collocation(build_basis(bare_molecule(["@H_0"], np.zeros((1, 3))), shells, pure))(points)[1]


def _norm(shell: Shell) -> float:
    a, c = np.transpose(shell.primitives)
    return float(np.sqrt(c @ (2 * np.sqrt(np.outer(a, a)) / np.add.outer(a, a)) ** (shell.momentum + 1.5) @ c))


def turned(shells: Sequence[Shell], pure: bool, rotation: np.ndarray) -> np.ndarray:
    """T, with φ_m(r · rotation) = Σ_k φ_k(r) T[k,m] about each centre."""
    blocks = {
        momentum: np.linalg.pinv(_values([momentum], pure)) @ _values([momentum], pure, _POINTS @ rotation)
        for momentum in {shell.momentum for shell in shells}
    }
    return linalg.block_diag(*(blocks[shell.momentum] for shell in shells))


@cache
def _polynomials(momentum: int, pure: bool) -> np.ndarray:
    """[function, monomial] of a normalised primitive with the exponent 1."""
    monomials = np.prod(_POINTS[:, None] ** powers(momentum), axis=2) * np.exp(-np.sum(_POINTS**2, axis=1))[:, None]
    matrix = np.linalg.lstsq(monomials, _values([momentum], pure), rcond=None)[0].T
    return np.where(np.abs(matrix) > 1e-10, matrix, 0.0)


def as_gaussians(shells: Sequence[Shell], pure: bool, positions: np.ndarray) -> Gaussians:
    """The functions that Psi4 makes of these shells."""
    exponents, coefficients = (f((len(shells), max(len(s.primitives) for s in shells))) for f in (np.ones, np.zeros))
    for n, shell in enumerate(shells):
        a, c = np.transpose(shell.primitives)
        exponents[n, : len(a)], coefficients[n, : len(a)] = a, c * a ** (shell.momentum / 2 + 0.75) / _norm(shell)
    centres, momenta = np.array([shell[:2] for shell in shells]).T
    polynomials = {momentum: _polynomials(momentum, pure) for momentum in sorted(set(momenta.tolist()))}
    return Gaussians(positions, centres, momenta, exponents, coefficients, polynomials)
