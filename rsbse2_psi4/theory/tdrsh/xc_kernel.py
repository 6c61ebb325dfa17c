"""The active orbitals on the response grid, and the local kernel that is integrated there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.resources import Resources, slices
from ..tensors.contractions import flat, transform
from ..tensors.space import Space

_CACHE_ELEMENTS = 2**18
"""The size of the intermediates of one piece of the grid, chosen so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Orbital values [orbital, point] for each irrep, on the symmetry-unique points of a grid.

    A `weight` argument holds the quadrature weights times a totally symmetric function, such as the kernel f(r).
    """

    occupied: tuple[np.ndarray, ...]
    virtual: tuple[np.ndarray, ...]
    resources: Resources

    def _sum(self, result: np.ndarray, elements_per_point: int, term: Callable[[slice], np.ndarray]) -> np.ndarray:
        def add(points: slice) -> None:
            part = term(points)
            with self.resources.lock:
                np.add(result, part, out=result)

        step = max(_CACHE_ELEMENTS // elements_per_point, 512)
        self.resources.map(add, slices(self.occupied[0].shape[1], step))
        return result

    def points_that_matter(self, weights: Sequence[np.ndarray], negligible: float) -> np.ndarray:
        """The numbers of all points but the least, which make this share of the trace Σ_ia (ia|f|ia) of any kernel."""
        holes, particles = (sum(np.einsum("ip,ip->p", v, v) for v in side) for side in (self.occupied, self.virtual))
        sizes = np.abs(weights).max(axis=0) * holes * particles
        ordered = np.sort(sizes)
        return np.flatnonzero(sizes >= ordered[np.searchsorted(np.cumsum(ordered), negligible * sizes.sum())])

    def at(self, points: np.ndarray) -> Quadrature:
        def some(values: np.ndarray) -> np.ndarray:
            return values.take(points, 1, self.resources.zeros((len(values), len(points)), values.dtype), "clip")

        return Quadrature(tuple(map(some, self.occupied)), tuple(map(some, self.virtual)), self.resources)

    def product(self, space: Space, irrep: int, vectors: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The kernel times each vector, Σ_jb (ia|f|jb) X[j,b]."""
        dtype = self.occupied[0].dtype
        x = {h: block.astype(dtype) for h, block in space.split(irrep, vectors).items()}

        def term(points: slice) -> np.ndarray:
            holes = {h: self.occupied[h][:, points] for h in x}
            particles = {h: self.virtual[h ^ irrep][:, points] for h in x}
            density = sum(np.einsum("nip,ip->np", transform(x[h], particles[h]), holes[h]) for h in x)
            potential = (density * weight[points]).astype(dtype)
            return np.hstack([flat(transform(potential[:, None] * holes[h], particles[h].T)) for h in x])

        return self._sum(np.zeros_like(vectors), len(vectors) * max(b.shape[1] for b in x.values()), term)

    def diagonal(self, space: Space, irrep: int, weight: np.ndarray) -> np.ndarray:
        """The diagonal of the kernel, (ia|f|ia)."""

        def term(points: slice) -> np.ndarray:
            w = weight[points].astype(self.occupied[0].dtype)
            return np.concatenate(
                [
                    ((self.occupied[h][:, points] ** 2 * w) @ self.virtual[h ^ irrep][:, points].T ** 2).ravel()
                    for h in space.spans(irrep)
                ]
            )

        return self._sum(np.zeros(space.size(irrep)), 64, term)

    def block(self, i: np.ndarray, a: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """(ia|f|jb) among the listed excitations."""

        def term(points: slice) -> np.ndarray:
            holes, particles = (np.vstack([b[:, points] for b in side]) for side in (self.occupied, self.virtual))
            return weighted_square(holes[i] * particles[a], weight[points])

        return self._sum(np.zeros((len(i), len(i))), len(i) // 4 + 1, term)

    def virtual_matrix(self, irrep: int, weight: np.ndarray) -> np.ndarray:
        """⟨a|f|b⟩ within one irrep."""
        values = self.virtual[irrep]
        return self._sum(np.zeros((len(values),) * 2), 128, lambda p: weighted_square(values[:, p], weight[p]))


def weighted_square(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Σ_p values[m,p] weight[p] values[n,p], at half the cost of a general product if one sign prevails."""
    sign = 1.0 if weight.sum() >= 0 else -1.0
    scaled = values * np.sqrt(np.abs(weight)).astype(values.dtype)
    square = scaled @ scaled.T
    others = scaled[:, sign * weight < 0]
    if others.size:
        square -= 2 * (others @ others.T)
    return square if sign > 0 else -square
