"""A two-electron interaction over the basis functions in factorised form, and what the later steps make of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np

from ...runtime.resources import Resources, slices
from ...theory.tensors.contractions import flat, transform
from ...theory.tensors.factor import Blocks
from .pairs import Pairs

_WIDTH = 512
"""Columns of a table that are worked on together. More make no matrix product faster."""
_GATHERED_BYTES = 2**19
"""The rows that are gathered for one matrix product then stay in the processor's cache."""

Matrices = Sequence[np.ndarray]
"""A matrix for each irrep."""
_Bands = dict[tuple[int, int], list[tuple[slice, np.ndarray, np.ndarray]]]
"""The bands of a table, by the irreps of p and q.

Each has a few p, the q that any of them pairs with, and the rows of these pairs.
"""


@dataclass(frozen=True, eq=False)
class PairFactor:
    """(pq|rs) = Σ_Q L[pq,Q] L[rs,Q], with one table L for each irrep of the pairs."""

    pairs: Pairs
    tables: Matrices
    resources: Resources

    def _bands(self, lower: bool) -> _Bands:
        bands = {}
        for (h, k), whole in self.pairs.index.items():
            index = np.tril(whole) if lower and h == k else whole
            row_bytes = index.shape[1] * self.tables[h ^ k][0, :_WIDTH].nbytes
            some = slices(len(index), _GATHERED_BYTES // max(row_bytes, 1))
            bands[h, k] = [(p, q := np.flatnonzero(index[p].any(0)), index[p][:, q]) for p in some]
        return bands

    @cached_property
    def _whole_bands(self) -> _Bands:
        return self._bands(lower=False)

    def _for_halves(
        self,
        orbitals: Matrices,
        use: Callable[[int, int, slice, np.ndarray], None],
        rotations: Matrices | None = None,
        lower: bool = False,
    ) -> None:
        """Call use(h, k, some Q, Σ_q L[pq,Q] C[q,i] as [p,i,Q]), for p of irrep h and i of irrep k.

        With `lower`, a symmetric block of L is cut to the triangle that gives it back with its transpose.
        """
        bands = self._bands(lower) if lower else self._whole_bands
        dtype, resources = self.tables[0].dtype, self.resources
        coefficients = [c.astype(dtype) for c in orbitals]
        sizes = [u.shape[1] for u in self.pairs.adapted]

        def run(task: tuple[int, slice]) -> None:
            g, some = task
            table = (
                self.tables[g][:, some] if rotations is None else self.tables[g] @ rotations[g][:, some].astype(dtype)
            )
            for k, c in enumerate(coefficients):
                if c.size and sizes[g ^ k]:
                    half = resources.array_pool.empty((sizes[g ^ k], c.shape[1], table.shape[1]), dtype)
                    for p, q, rows in bands[g ^ k, k]:
                        gathered = table[rows]
                        if lower and not g:
                            gathered[np.c_[p] == q] /= 2
                        np.matmul(c[q].T, gathered, out=half[p])
                    use(g ^ k, k, some, half)

        column_bytes = 2 * dtype.itemsize * max(sizes) * max(max(c.shape[1] for c in orbitals), 1)
        narrowest = min(resources.held_bytes // (resources.threads * column_bytes), _WIDTH // 4)  # Fewer are slow.
        width = max(min(resources.batch_bytes // column_bytes, _WIDTH), narrowest, 1)
        ranks = [table.shape[1] for table in rotations or self.tables]
        shares = resources.threads if len(ranks) < resources.threads else 1
        resources.map(run, [(g, some) for g, rank in enumerate(ranks) for some in slices(rank, width, shares)])

    def exchange(self, orbitals: Matrices) -> list[np.ndarray]:
        """K[p,q] = Σ_iQ L[p,i,Q] L[q,i,Q]."""
        result = [np.zeros((len(c), len(c))) for c in orbitals]

        def add(h: int, k: int, some: slice, half: np.ndarray) -> None:
            part = flat(half) @ flat(half).T
            with self.resources.lock:
                result[h] += part

        self._for_halves(orbitals, add)
        return result

    def transformed(
        self,
        first: Matrices,
        seconds: Sequence[Matrices],
        dtype: type,
        rotations: Matrices | None = None,
        delicate: bool = False,
    ) -> list[Blocks]:
        """L[i,r,Q] between the orbitals `first` and each set in `seconds`, with Q rotated if asked for.

        A symmetric block comes from a triangle, unless it is `delicate`: diffuse orbitals then get four times the
        round-off.
        """
        irreps, symmetric = range(len(self.tables)), len(seconds) == 1 and seconds[0] is first and not delicate
        ranks = [table.shape[1] for table in rotations or self.tables]
        results = [
            {
                (k, h): self.resources.zeros((first[k].shape[1], c[h].shape[1], ranks[h ^ k]), dtype)
                for k in irreps
                for h in irreps
            }
            for c in seconds
        ]

        def fill(h: int, k: int, some: slice, half: np.ndarray) -> None:
            for c, result in zip(seconds, results):
                block, out = transform(c[h].T.astype(half.dtype), half), result[k, h][:, :, some]
                if symmetric and h == k:
                    np.add(block, block.swapaxes(0, 1), out=out)
                else:
                    out[...] = block.swapaxes(0, 1)

        self._for_halves(first, fill, rotations, lower=symmetric)
        return results

    def _pieces(self, irrep: int, dtype: type, task: Callable[[slice, np.ndarray], np.ndarray]) -> list[np.ndarray]:
        """Run a task on each piece of a table, in this precision."""
        table = self.tables[irrep]
        pieces = slices(len(table), _GATHERED_BYTES // max(table[0].nbytes, 1))

        def run(some: slice) -> list[np.ndarray]:
            return [task(rows, table[rows].astype(dtype, copy=False)) for rows in pieces[some]]

        return [part for parts in self.resources.map(run, self.resources.batches(len(pieces), 0)) for part in parts]

    def charges(self, density: np.ndarray, irrep: int, dtype: type = float) -> np.ndarray:
        """Σ_pq L[pq,Q] D[p,q], for one or a stack of densities over all functions that have this irrep.

        A stack holds changes of the density, for which the table's own precision will do.
        """
        pack, dtype = partial(self.pairs.packed, irrep), dtype if density.ndim == 2 else self.tables[irrep].dtype.type
        packed: np.ndarray = np.asarray(pack(density) if density.ndim == 2 else list(map(pack, density)), dtype)
        parts = self._pieces(irrep, dtype, lambda rows, piece: packed[..., rows] @ piece)
        return reduce(np.add, parts, np.zeros(parts[0].shape))

    def potential(self, charges: np.ndarray, irrep: int, dtype: type = float) -> np.ndarray:
        """Σ_Q L[pq,Q] charges[Q] over all functions, for one or a stack."""
        columns: np.ndarray = charges.T.astype(dtype)
        packed = np.concatenate(self._pieces(irrep, dtype, lambda _, piece: piece @ columns))
        return packed.T[..., self.pairs.whole_index(irrep)]


@dataclass(frozen=True, eq=False)
class Coulomb:
    """The full interaction, whose factor is L times `roots`, or L itself without them. J is potential(charges(D))."""

    factor: PairFactor
    roots: Matrices | None = None

    def charges(self, density: np.ndarray, irrep: int = 0, dtype: type = float) -> np.ndarray:
        charges = self.factor.charges(density, irrep, dtype)
        return charges if self.roots is None else charges @ self.roots[irrep]

    def potential(self, charges: np.ndarray, irrep: int = 0, dtype: type = float) -> np.ndarray:
        return self.factor.potential(charges if self.roots is None else charges @ self.roots[irrep].T, irrep, dtype)
