"""Psi4's two-electron integrals over parts of basis sets."""

from __future__ import annotations

from collections.abc import Sequence
from math import isinf
from typing import NamedTuple

import numpy as np

from .. import options
from ..bases import Shell, build_basis, coordinates, plain_copy
from ..compat import UNSCREENED, core
from ..grid import Collocation
from ..symmetry import PointGroup


class Group(NamedTuple):
    """Consecutive shells as a basis of their own, and the functions that they stand for."""

    basis: core.BasisSet
    span: slice


class IntegralSource:
    """Psi4's two-electron integrals over parts of basis sets on one molecule."""

    def __init__(self, basis: core.BasisSet) -> None:
        self.pure = bool(basis.has_puream())
        self.unit = core.BasisSet.zero_ao_basis_set()
        self.group = PointGroup.of(basis.molecule())
        self.positions = coordinates(basis.molecule())
        self._scaffold = plain_copy(basis.molecule())
        self._mints = core.MintsHelper(basis)

    def size(self, shell: Shell) -> int:
        return 2 * shell.momentum + 1 if self.pure else (shell.momentum + 1) * (shell.momentum + 2) // 2

    def basis(self, shells: Sequence[Shell]) -> core.BasisSet:
        return build_basis(self._scaffold, shells, self.pure)

    def groups(self, shells: Sequence[Shell], functions: int) -> list[Group]:
        """Cut a list of shells into groups of about so many functions."""
        starts = np.cumsum([0, *map(self.size, shells)])
        count = -(-starts[-1] // max(functions, 1))
        cuts = np.unique(np.searchsorted(starts, np.arange(count + 1) * starts[-1] // count)).tolist()
        return [Group(self.basis(shells[a:b]), slice(int(starts[a]), int(starts[b]))) for a, b in zip(cuts, cuts[1:])]

    def projections(self, shells: Sequence[Shell]) -> list[np.ndarray]:
        """See `PointGroup.projections`. The parities are measured, as the order within a shell depends on the build."""
        probe = [Shell(0, momentum, ((1.0, 1.0),)) for momentum in range(max(s.momentum for s in shells) + 1)]
        values = Collocation(self.basis(probe))(self.positions[0] + self.group.flips * [0.31, 0.53, 0.79])[1]
        by_momentum = np.split(np.sign(values * values[0]), np.cumsum([self.size(s) for s in probe]), axis=1)
        atoms = np.repeat([shell.atom for shell in shells], [self.size(shell) for shell in shells])
        return self.group.projections(self.positions, atoms, np.hstack([by_momentum[s.momentum] for s in shells]))

    def integrals(self, mu: float, *bases: core.BasisSet) -> np.ndarray:
        """(12|34) of erf(μr)/r, as a tensor with four axes."""
        with options.changed(UNSCREENED):
            factory = core.IntegralFactory(*bases)
            matrix = self._mints.ao_eri(factory) if isinf(mu) else self._mints.ao_erf_eri(mu, factory)
        return np.asarray(matrix).reshape([basis.nbf() for basis in bases])
