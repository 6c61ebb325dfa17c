"""Natural auxiliary functions (Kállay, J. Chem. Phys. 141, 244113 (2014)): the few combinations of Q that matter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import linalg

from ...runtime.resources import Resources
from .contractions import cholesky_vectors, flat, rotated_rows
from .factor import Blocks, Factor, by_excitation
from .space import Space

NEGLIGIBLE_FUNCTION = 1.5e-4
"""The eigenvalue below which the second-order terms of a large job drop a function. It costs about 0.5 meV."""
NEGLIGIBLE_ATTRACTION = 1.5e-5
"""The same threshold for the functions of (ij|ab), where it costs about 0.1 meV."""
NEGLIGIBLE_FAR = 1e-5
"""The same threshold for the far attraction of rsbse2-dh, of which only a tenth reaches an energy."""
_DEEPEST = 0.2
"""The least weight of an occupied orbital."""
_PIVOT = 3e-3
"""The smallest pivot, as a share of the threshold. What a Cholesky decomposition leaves below this hardly turns the
functions that are kept."""

Functions = tuple[list[np.ndarray], list[np.ndarray]]
"""The functions [Q, function] of each irrep, and their eigenvalues in falling order."""


def natural_functions(space: Space, ov: Blocks, threshold: float, resources: Resources) -> Functions:
    """The natural auxiliary functions with an eigenvalue above the threshold.

    They diagonalise Σ_ia L[ia,Q] L[ia,Q'] / (ε_a − ε_i), the polarisability, in which the second-order terms are
    linear.
    """
    parts = [(g, by_excitation(ov, space, g), 1 / space.gaps(g)) for g in space.irreps]
    return _leading_eigenvectors(parts, threshold, resources, _eigenpairs)


def attraction_functions(space: Space, oo: Blocks, resources: Resources, threshold: float) -> Functions:
    """The natural auxiliary functions of the pairs ij, with most weight on the highest orbitals.

    (ij|ab) needs no others, and they are few.
    """
    weights = [np.maximum((space.lumo - space.homo) / (space.lumo - e), _DEEPEST) ** 2 for e in space.occupied]
    parts = [(h ^ k, flat(block, 2), np.outer(weights[h], weights[k]).ravel()) for (h, k), block in oo.items()]
    return _leading_eigenvectors(parts, threshold, resources, partial(_few_eigenpairs, pivot=_PIVOT * threshold))


def _leading_eigenvectors(
    parts: Sequence[tuple[int, np.ndarray, np.ndarray]],
    threshold: float,
    resources: Resources,
    eigenpairs: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> Functions:
    """The leading eigenvectors of Σ rowsᵀ weights rows in each irrep, for parts (irrep, rows, weights)."""
    ranks = {irrep: rows.shape[1] for irrep, rows, _ in parts}
    totals = [np.zeros((ranks[irrep],) * 2, np.float32) for irrep in sorted(ranks)]

    def add(task: tuple[int, np.ndarray, np.ndarray]) -> None:
        irrep, rows, weights = task
        weighted = rows.astype(np.float32)
        weighted *= np.sqrt(weights, dtype=np.float32)[:, None]
        square = weighted.T @ weighted
        with resources.lock:
            totals[irrep] += square

    tasks = [(g, rows[p], w[p]) for g, rows, w in parts for p in resources.batches(len(rows), 8 * rows.shape[1])]
    resources.map(add, tasks)
    solved = resources.few(eigenpairs, totals)
    functions = [np.ascontiguousarray(vectors[:, values > threshold][:, ::-1]) for values, vectors in solved]
    return functions, [values[values > threshold][::-1] for values, _ in solved]


def _eigenpairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of a semidefinite matrix in single precision.

    MKL's QL iteration does not converge on eigenvalues that fall away towards underflow, as they do for Cholesky
    vectors of another irrep. A shift by the round-off lifts them, and changes no eigenvector.
    """
    if len(matrix) < 2:  # An older SciPy's driver fails on a single number too.
        return matrix.diagonal(), np.ones_like(matrix)
    try:
        return linalg.eigh(matrix, driver="evd")
    except linalg.LinAlgError:
        shift = np.finfo(matrix.dtype).eps * matrix.diagonal().max()
        values, vectors = linalg.eigh(matrix + shift * np.eye(len(matrix), dtype=matrix.dtype), driver="evd")
        return values - shift, vectors


def _few_eigenpairs(matrix: np.ndarray, pivot: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs of a matrix of low rank.

    They follow from those of CᵀC, where C Cᵀ is its Cholesky decomposition down to that pivot.
    """
    c = cholesky_vectors(matrix, pivot).astype(float)
    values, vectors = np.linalg.eigh(c.T @ c)
    vectors = c @ vectors
    return values.astype(matrix.dtype), (vectors / np.linalg.norm(vectors, axis=0)).astype(matrix.dtype)


def rotated(blocks: Blocks, functions: Sequence[np.ndarray], resources: Resources, dtype: type = np.float32) -> Blocks:
    """The blocks, with Q transformed to these functions."""
    result = {}
    for (h, k), block in blocks.items():
        rows = rotated_rows(flat(block, 2), functions[h ^ k], resources, dtype)
        result[h, k] = rows.reshape(*block.shape[:2], rows.shape[1])
    return result


def compressed(space: Space, factor: Factor, threshold: float, dtype: type = np.float32) -> Factor:
    """The factor in its natural functions down to the threshold."""
    resources = factor.resources
    if factor.importance is None:
        functions, importance = natural_functions(space, factor.ov, threshold, resources)
        oo, ov, vv = (rotated(blocks, functions, resources, dtype) for blocks in (factor.oo, factor.ov, factor.vv))
        return Factor(oo, ov, vv, resources, importance)
    part = factor.leading_part(threshold)
    oo, ov, vv = ({key: resources.copy(b, dtype) for key, b in p.items()} for p in (part.oo, part.ov, part.vv))
    return Factor(oo, ov, vv, resources, part.importance)
