"""What becomes of a shell when it is moved or turned. It is measured, as order and signs depend on Psi4's build."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy import linalg, sparse

from ..molecule import bare_molecule
from .collocation import Collocation
from .shells import Shell, build_basis

_POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 3))
"""Several times as many as any shell has functions."""


def _values(momenta: Sequence[int], pure: bool, points: np.ndarray = _POINTS, slopes: bool = False) -> np.ndarray:
    """Of normalised primitives with the exponent 1."""
    shells = [Shell(0, momentum, ((1.0, 1.0),)) for momentum in momenta]
    return Collocation(build_basis(bare_molecule(["@H_0"], np.zeros((1, 3))), shells, pure), slopes=slopes)(points)[1]


def _neighbours(momentum: int) -> list[int]:
    return [momentum - 1, momentum + 1] if momentum else [1]


@cache
def _unit_slopes(momentum: int, pure: bool) -> np.ndarray:
    """[xyz, function, Cartesian function of l − 1 and l + 1]."""
    slopes, inverse = _values([momentum], pure, slopes=True)[:3], np.linalg.pinv(_values(_neighbours(momentum), False))
    matrix = (inverse @ slopes).swapaxes(1, 2)
    return np.where(np.abs(matrix) > 1e-10, matrix, 0.0)


def _norm(shell: Shell) -> float:
    a, c = np.transpose(shell.primitives)
    return float(np.sqrt(c @ (2 * np.sqrt(np.outer(a, a)) / np.add.outer(a, a)) ** (shell.momentum + 1.5) @ c))


@lru_cache(maxsize=2)
def derivative_shells(shells: tuple[Shell, ...], pure: bool) -> tuple[list[Shell], sparse.csr_matrix]:
    """Cartesian shells, and the matrix [xyz · function, theirs] that gives each function's derivative by its centre.

    The slope of a normalised primitive with the exponent a is √a times a fixed sum of those of l − 1 and l + 1.
    """
    derived, entries, rows, columns = [], [], 0, 0
    for shell in shells:
        primitives = tuple((a, c * a**0.5) for a, c in shell.primitives)
        own = [Shell(shell.atom, momentum, primitives) for momentum in _neighbours(shell.momentum)]
        norms = np.repeat([_norm(s) for s in own], [(s.momentum + 1) * (s.momentum + 2) // 2 for s in own])
        block = -_unit_slopes(shell.momentum, pure) * norms / _norm(shell)
        axis, m, d = np.nonzero(block)
        entries.append((block[axis, m, d], axis, rows + m, columns + d))
        derived += own
        rows, columns = rows + block.shape[1], columns + block.shape[2]
    values, axis, m, d = map(np.concatenate, zip(*entries))
    return derived, sparse.csr_matrix((values, (axis * rows + m, d)), (3 * rows, columns))


def turned(shells: Sequence[Shell], pure: bool, rotation: np.ndarray) -> np.ndarray:
    """T, with φ_m(r · rotation) = Σ_k φ_k(r) T[k,m] about each centre."""
    blocks = {
        momentum: np.linalg.pinv(_values([momentum], pure)) @ _values([momentum], pure, _POINTS @ rotation)
        for momentum in {shell.momentum for shell in shells}
    }
    return linalg.block_diag(*(blocks[shell.momentum] for shell in shells))
