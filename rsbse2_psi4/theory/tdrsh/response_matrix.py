"""The frequency-independent response matrices of TDRSH, spin-adapted and matrix-free.

A = (ε_a − ε_i) δ + 2 (ia|jb) [singlets] + (ia|f|jb) − (ij|ab)_lr          Eq. (37) without its kernel: A_RSH
B =                 2 (ia|jb) [singlets] + (ia|f|jb) − (ib|ja)_lr          Eq. (38) likewise

With `long_range_only`, (ia|jb) is long-range too and f is gone, which is Eq. (43). A solvent with the response
`linear` or `both` adds 2 (ia|R|jb) to both matrices of singlets.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..solvent.continuum import Reaction
from ..tensors.contractions import expanded, projected
from ..tensors.factor import Factor
from ..tensors.space import Space
from .xc_kernel import Quadrature

_ROUGH_FUNCTIONS = 7e-3
"""The least eigenvalue of a natural function in `ResponseMatrix.rough`. It leaves a third of them."""
_ROUGH_ATTRACTION = 2e-3
"""The least eigenvalue of a function of (ij|ab) in `ResponseMatrix.rougher`."""


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """What the response matrices are made of."""

    space: Space
    factor: Factor
    attraction: Factor
    """The factor of (ij|ab). In a large job it has functions of its own, and no block ov."""
    coulomb: tuple[np.ndarray, ...]
    """C[ia, Q] for each irrep, with (ia|jb) = C Cᵀ."""
    quadrature: Quadrature
    kernels: dict[int, np.ndarray]
    """The short-range kernel times the quadrature weights, by multiplicity. Empty where there is none."""
    far: Factor | None = None
    """The factor of (ij|erf(νr)/r|ab), for rsbse2-dh."""
    reaction: Reaction | None = None

    def sizes(self) -> dict[str, object]:
        return {
            "Active occupied orbitals": sum(map(len, self.space.occupied)),
            "Active virtual orbitals": sum(map(len, self.space.virtual)),
            "Long-range factor rank, by irrep": " ".join(str(self.factor.rank(h)) for h in self.space.irreps),
            "Unique response grid points": self.quadrature.occupied[0].shape[1],
        }


@dataclass(frozen=True, eq=False)
class ResponseMatrix:
    """A and B for one spin and irrep."""

    hamiltonian: Hamiltonian
    multiplicity: int
    irrep: int

    @cached_property
    def rough(self) -> ResponseMatrix:
        """A cheaper copy for a preconditioner, or for Y. In a large job, its (ib|ja) is off by a percent."""
        factor = self.hamiltonian.factor.leading_part(_ROUGH_FUNCTIONS)
        return replace(self, hamiltonian=replace(self.hamiltonian, factor=factor))

    @cached_property
    def rougher(self) -> ResponseMatrix:
        """A still cheaper copy, whose (ij|ab) is off too. It will do for a small correction to a vector."""
        rough = self.rough.hamiltonian
        return replace(self, hamiltonian=replace(rough, attraction=rough.attraction.leading_part(_ROUGH_ATTRACTION)))

    @cached_property
    def _gaps(self) -> np.ndarray:
        return self.hamiltonian.space.gaps(self.irrep)

    @property
    def _coulomb(self) -> np.ndarray:
        """The factor C of (ia|jb). That of triplets has no columns."""
        return self.hamiltonian.coulomb[self.irrep][:, : None if self.multiplicity == 1 else 0]

    @property
    def _reaction(self) -> Reaction | None:
        reaction = self.hamiltonian.reaction
        return reaction if reaction and reaction.medium.linear and self.multiplicity == 1 else None

    def _local(self, vectors: np.ndarray) -> np.ndarray:
        """The terms that A and B share."""
        h, resources = self.hamiltonian, self.hamiltonian.factor.resources
        result = expanded(2 * projected(vectors, self._coulomb, resources), self._coulomb, resources).astype(float)
        if h.kernels:
            result += h.quadrature.product(h.space, self.irrep, vectors, h.kernels[self.multiplicity])
        if self._reaction:
            result += self._reaction.product(self.irrep, vectors, self._reaction.medium.linear)
        return result

    def _particle_hole(self, vectors: np.ndarray) -> np.ndarray:
        """The terms of A alone."""
        h = self.hamiltonian
        return self._gaps * vectors - h.attraction.exchange(h.space, self.irrep, vectors)

    def product(self, vectors: np.ndarray) -> np.ndarray:
        """A_RSH X, from Eq. (37)."""
        return self._particle_hole(vectors) + self._local(vectors)

    def products(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A_RSH X and B_RSH X, from Eqs. (37) and (38)."""
        h, local = self.hamiltonian, self._local(vectors)
        return self._particle_hole(vectors) + local, local - h.factor.crossed(h.space, self.irrep, vectors)

    def difference_product(self, vectors: np.ndarray) -> np.ndarray:
        """(A_RSH − B_RSH) X, which needs no grid."""
        h = self.hamiltonian
        return self._particle_hole(vectors) + h.factor.crossed(h.space, self.irrep, vectors)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The diagonal of A. Orbital-energy differences alone would put valence states far above Rydberg ones."""
        h = self.hamiltonian
        result = self._gaps - h.attraction.exchange_diagonal(h.space, self.irrep)
        result += 2 * np.einsum("pQ,pQ->p", self._coulomb, self._coulomb)
        if h.kernels:
            result += h.quadrature.diagonal(h.space, self.irrep, h.kernels[self.multiplicity])
        return result

    def block(self, chosen: np.ndarray) -> np.ndarray:
        """The matrix A among the chosen excitations, which are given in ascending order."""
        h, coulomb = self.hamiltonian, self._coulomb[chosen]
        result = np.diag(self._gaps[chosen]) + 2 * coulomb @ coulomb.T
        result -= h.attraction.exchange_block(h.space, self.irrep, chosen)
        if h.kernels:
            i, a = h.space.pairs(self.irrep)
            result += h.quadrature.block(i[chosen], a[chosen], h.kernels[self.multiplicity])
        if self._reaction:
            result += self._reaction.block(self.irrep, chosen)
        return result
