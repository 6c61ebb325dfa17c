"""The pairs of symmetry-adapted functions that matter, and the strips in which their integrals are computed.

Each adapted function p has one atomic function m on a symmetry-unique atom, with the coefficient u. If the whole
integrand is totally symmetric, (pq|P) = (mq|P) / u. So only the unique atoms' shells need a strip.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..basis.shells import Shell
from .source import IntegralSource

_WASTE = 1.08
"""Shells share a strip if that adds less than 8% of integrals that nobody needs."""
_SMALL_STRIP = 40
"""Pairs of functions. Setting up a strip in Psi4 costs as much as their integrals."""


def pair_sizes(shells: Sequence[Shell], positions: np.ndarray) -> np.ndarray:
    """For each pair of shells, about the overlap of their absolute values, and 1 on one atom."""
    owners = np.repeat(np.arange(len(shells)), [len(shell.primitives) for shell in shells])
    a, weights = np.abs([primitive for shell in shells for primitive in shell.primitives]).T
    momenta, atoms = np.array([(shell.momentum, shell.atom) for shell in shells]).T
    weights /= np.sqrt(np.bincount(owners, weights**2))[owners]
    centres, total = positions[atoms[owners]], a[:, None] + a
    damping = a[:, None] * a / total * cdist(centres, centres, "sqeuclidean")
    powers = (np.sqrt(a[:, None] / total) + np.sqrt(damping * a / total)) ** momenta[owners, None]
    sizes = (2 * np.sqrt(a[:, None] * a) / total) ** 1.5 * np.exp(-damping) * powers * powers.T
    summing = sparse.csr_matrix((weights, (owners, np.arange(len(owners)))))
    return np.where(atoms[:, None] == atoms, 1.0, summing @ (summing @ sizes).T)


@dataclass(frozen=True, eq=False)
class Strip:
    """The atomic pairs between two lists of shells, and the adapted pairs that they give."""

    rows: list[Shell]
    columns: list[Shell]
    places: list[slice]
    """In the table of each irrep."""
    combinations: list[sparse.csr_matrix]
    """[adapted pair, atomic pair] for each irrep."""

    def bare_rows(
        self, adapted: Sequence[sparse.csr_matrix], integrals: np.ndarray
    ) -> Iterator[tuple[int, slice, np.ndarray]]:
        """Integrals [P, atomic pair] as rows [pq, adapted P] of each irrep's table, with their place in it."""
        integrals = integrals.reshape(len(integrals), -1)
        for g, (place, combination) in enumerate(zip(self.places, self.combinations)):
            if len(self.places) == 1:  # Without symmetry there is nothing to combine.
                yield g, place, np.take(integrals, combination.indices, axis=1).T
            else:
                yield g, place, combination @ (adapted[g] @ integrals).T


class Pairs:
    """`index[h, k][p, q]` is the row of a pair in the table of irrep h ^ k. Row 0 is zero, for negligible pairs."""

    def __init__(
        self,
        source: IntegralSource,
        shells: Sequence[Shell],
        adapted: Sequence[np.ndarray],
        negligible: float,
        largest_strip: int,
    ) -> None:
        self.adapted = adapted
        self._source, self._shells, self._starts = source, shells, source.starts(shells)
        self._irreps = np.repeat(np.arange(len(adapted)), [u.shape[1] for u in adapted])
        whole = np.hstack(list(adapted)).T
        # For each adapted function its atomic ones, the unique one first, padded with coefficients of zero.
        self._functions = np.argsort(np.abs(whole) < 1e-8, axis=1, kind="stable")[:, : len(adapted)]
        self._coefficients = np.take_along_axis(whole, self._functions, axis=1).round(14)
        self._shell_of = np.repeat(np.arange(len(shells)), np.diff(self._starts))
        self._owners = self._shell_of[self._functions[:, 0]]
        self._originals = np.zeros(len(shells), int)
        """The unique shell of which each shell is an image."""
        members, slots = np.nonzero(self._coefficients)
        self._originals[self._shell_of[self._functions[members, slots]]] = self._owners[members]
        self._needed = pair_sizes(shells, source.positions) > negligible
        self._needed &= self._originals <= self._originals[:, None]

        self.counts = [1] * len(adapted)
        self._index = np.zeros(whole.shape, np.int32)
        self.strips = [self._strip(*part) for rows in self._row_groups() for part in self._parts(rows, largest_strip)]
        self.strips.reverse()  # The largest first, so that no process is left with a long one at the end.
        self.computed = sum(strip.combinations[0].shape[1] for strip in self.strips)
        """How many atomic pairs the strips have."""
        spans = [self._irreps == h for h in range(len(adapted))]
        self.index = {(h, k): self._index[np.ix_(p, q)] for h, p in enumerate(spans) for k, q in enumerate(spans)}

    def _row_groups(self) -> Iterator[list[int]]:
        sizes = np.diff(self._starts)
        group: list[int] = []
        for shell in np.unique(self._owners).tolist():
            needed, heights = self._needed[[*group, shell]], sizes[[*group, shell]]
            if group and heights.sum() * (needed.any(0) @ sizes) > _WASTE * (heights @ needed @ sizes) + _SMALL_STRIP:
                yield group
                group = []
            group.append(shell)
        yield group

    def _parts(self, rows: list[int], largest: int) -> Iterator[tuple[list[int], np.ndarray]]:
        """Cut the partners of these shells into parts that hold whole sets of images."""
        sizes, partners = np.diff(self._starts), np.flatnonzero(self._needed[rows].any(0))
        reached = np.cumsum(np.bincount(self._originals[partners], sizes[partners])) * sizes[rows].sum()
        parts = np.ceil(reached / reached[-1] * np.ceil(reached[-1] / largest))[self._originals[partners]]
        yield from ((rows, partners[parts == part]) for part in np.unique(parts))

    def _strip(self, rows: list[int], columns: np.ndarray) -> Strip:
        in_rows, in_columns = (np.isin(self._shell_of, some) for some in (rows, columns))
        row_of, column_of = np.cumsum(in_rows) - 1, np.cumsum(in_columns) - 1
        reached = self._needed[rows][:, columns] @ (self._originals[columns, None] == np.arange(len(self._needed)))
        own, order = np.flatnonzero(in_rows[self._functions[:, 0]]), 8 * self._functions[:, 0] + self._irreps
        kept = reached[np.searchsorted(rows, self._owners[own])][:, self._owners] & (order <= order[own, None])
        first, second = np.nonzero(kept)
        first, places, combinations = own[first], [], []
        for irrep in range(len(self.counts)):
            chosen = self._irreps[first] ^ self._irreps[second] == irrep
            p, q = first[chosen], second[chosen]
            places.append(slice(self.counts[irrep], self.counts[irrep] + len(p)))
            self._index[p, q] = self._index[q, p] = self.counts[irrep] + np.arange(len(p))
            self.counts[irrep] += len(p)
            values = self._coefficients[q] * in_columns[self._functions[q]] / self._coefficients[p, :1]
            pairs = row_of[self._functions[p, :1]] * in_columns.sum() + column_of[self._functions[q]]
            combinations.append(_sparse_rows(values, pairs, int(in_rows.sum() * in_columns.sum())))
        return Strip([self._shells[n] for n in rows], [self._shells[n] for n in columns], places, combinations)

    def whole_index(self, irrep: int) -> np.ndarray:
        """`index` for all functions at once. Pairs of other irreps have row 0."""
        return np.where(self._irreps[:, None] ^ self._irreps == irrep, self._index, 0)

    def packed(self, irrep: int, matrix: np.ndarray) -> np.ndarray:
        """A matrix over all functions, summed into the rows of a table."""
        return np.bincount(self.whole_index(irrep).ravel(), matrix.ravel(), self.counts[irrep])

    def part(self, irrep: int, matrix: np.ndarray) -> np.ndarray:
        """The part of a matrix over all functions that has this irrep."""
        return np.where(self._irreps[:, None] ^ self._irreps == irrep, matrix, 0.0)

    def from_atomic(self, irrep: int, index: np.ndarray) -> sparse.csr_matrix:
        """[row of a table, atomic pair], where `index[m, n]` numbers the atomic pairs. It assumes no symmetry."""
        p, q = np.nonzero(np.tril((self._irreps[:, None] ^ self._irreps == irrep) & (self._index > 0)))
        values, pairs = np.zeros((2, self.counts[irrep], *[self._functions.shape[1]] * 2))
        values[self._index[p, q]] = self._coefficients[p, :, None] * self._coefficients[q, None]
        pairs[self._index[p, q]] = index[self._functions[p, :, None], self._functions[q, None]]
        return _sparse_rows(values.reshape(len(values), -1), pairs.reshape(len(pairs), -1), index.max() + 1)


def _sparse_rows(values: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_matrix:
    rows, slots = np.nonzero(values)
    return sparse.csr_matrix((values[rows, slots], (rows, columns[rows, slots].astype(int))), (len(values), width))
