"""Tensors as matrices, so that each contraction is one fast matrix product."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, get_lapack_funcs

from ...runtime.resources import Resources, slices

BAND = 256
"""The number of columns in a band. Narrower bands would slow the matrix products by more than they save."""
_WORTH_SHARING = 2**20
"""The elements of a matrix that take longer to read than the threads take to start."""


def flat(tensor: np.ndarray, axes: int = 1) -> np.ndarray:
    """A tensor as a matrix whose rows run over its first `axes` axes. Unlike reshape(-1), it allows empty axes."""
    rows = columns = 1
    for axis, length in enumerate(tensor.shape):
        if axis < axes:
            rows *= length
        else:
            columns *= length
    return tensor.reshape(rows, columns)


def by_pair(tensor: np.ndarray) -> np.ndarray:
    """A view of T[n,i,a,Q] as [n,ia,Q]."""
    n, i, a, q = tensor.shape
    return tensor.reshape(n, i * a, q)


def transform(left: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Σ_b left[..., b] tensor[b, ...] as one matrix product."""
    return (flat(left, left.ndim - 1) @ flat(tensor)).reshape(left.shape[:-1] + tensor.shape[1:])


class Banded:
    """A matrix as bands of columns, each without the zeros at its foot. That halves the cost of a triangular one."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._columns = matrix.shape[1]
        spans = slices(self._columns, BAND)
        heights = [int(np.flatnonzero(matrix[:, span].any(axis=1)).max(initial=0)) + 1 for span in spans]
        if sum(heights) == len(spans) * len(matrix):
            spans, heights = [slice(self._columns)], [len(matrix)]
        self._bands = [(span, matrix[:height, span].copy()) for span, height in zip(spans, heights)]

    def after(self, left: np.ndarray) -> np.ndarray:
        """The product left @ matrix."""
        result = np.empty((len(left), self._columns), left.dtype)
        for span, band in self._bands:
            np.matmul(left[:, : len(band)], band, out=result[:, span])
        return result


def cholesky_vectors(matrix: np.ndarray, pivot: float) -> np.ndarray:
    """The factor C of a semidefinite matrix C Cᵀ, down to this pivot, so with as few columns as its rank."""
    if matrix.diagonal().max(initial=0.0) <= pivot:
        return matrix[:, :0]
    triangle, order, rank, _ = get_lapack_funcs("pstrf", (matrix,))(matrix, tol=pivot)
    return np.triu(triangle[:rank]).T[np.argsort(order)]


def is_upper(matrix: np.ndarray) -> bool:
    """Whether the matrix is upper triangular."""
    return not any(row[:n].any() for n, row in enumerate(matrix))


def times(left: np.ndarray, right: np.ndarray, transposed: bool = False) -> np.ndarray:
    """The product left @ right, or left @ rightᵀ, in double precision. An upper triangular `right` halves the time."""
    if not right.size or right.shape[0] != right.shape[1] or not is_upper(right):
        return left @ (right.T if transposed else right)
    return np.asarray(blas.dtrmm(1.0, right, left.T, trans_a=not transposed).T)


def rotated_rows(
    matrix: np.ndarray, rotation: np.ndarray, resources: Resources, dtype: type | None = None
) -> np.ndarray:
    """The product matrix @ rotation, as a long-lived array."""
    result = resources.zeros((len(matrix), rotation.shape[1]), dtype or matrix.dtype)
    banded = Banded(rotation.astype(matrix.dtype))

    def fill(rows: slice) -> None:
        result[rows] = banded.after(matrix[rows])

    resources.map(fill, resources.batches(len(matrix), 8 * matrix[:1].nbytes))
    return result


def projected(vectors: np.ndarray, tall: np.ndarray, resources: Resources) -> np.ndarray:
    """The product vectors @ tall, in the precision of the tall matrix, whose rows the threads share."""
    left = vectors.astype(tall.dtype)
    parts = resources.map(lambda rows: left[..., rows] @ tall[rows], _shares(tall, resources))
    return np.asarray(np.sum(parts, axis=0))


def expanded(coefficients: np.ndarray, tall: np.ndarray, resources: Resources) -> np.ndarray:
    """The product coefficients @ tallᵀ, likewise."""
    left = coefficients.astype(tall.dtype)
    return np.concatenate(resources.map(lambda rows: left @ tall[rows].T, _shares(tall, resources)), axis=-1)


def _shares(tall: np.ndarray, resources: Resources) -> list[slice]:
    return resources.batches(len(tall), 0) if tall.size > _WORTH_SHARING else [slice(None)]
