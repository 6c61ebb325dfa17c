"""Psi4's two-electron integrals over parts of basis sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from math import isinf
from typing import Any, NamedTuple

import numpy as np

from .. import options
from ..basis.collocation import Collocation
from ..basis.shells import Shell, build_basis
from ..basis.symmetry import PointGroup
from ..compat import UNSCREENED, core
from ..molecule import atom_labels, bare_molecule, coordinates

SECONDS_PER_INTEGRAL = 5e-8
"""Roughly, for three centres and one core."""
UNIT: Sequence[Shell] = ()
"""In place of a list of shells: the function 1, which turns four centres into three or two."""


class Group(NamedTuple):
    """Consecutive shells, and the functions that they stand for."""

    shells: Sequence[Shell]
    span: slice


class IntegralSource:
    """Psi4's two-electron integrals over lists of shells on one molecule. It can be sent to a helper."""

    def __init__(self, basis: core.BasisSet) -> None:
        self.pure = bool(basis.has_puream())
        self.group = PointGroup.of(basis.molecule())
        self.positions = coordinates(basis.molecule())
        self._labels = atom_labels(basis.molecule())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("_build", "_mints")}

    @cached_property
    def _build(self) -> Callable[[tuple[Shell, ...], bool], core.BasisSet]:
        return lru_cache(maxsize=8)(partial(build_basis, bare_molecule(self._labels, self.positions)))

    @cached_property
    def _mints(self) -> core.MintsHelper:
        return core.MintsHelper(self.basis([Shell(0, 0, ((1.0, 1.0),))]))

    def size(self, shell: Shell) -> int:
        return 2 * shell.momentum + 1 if self.pure else (shell.momentum + 1) * (shell.momentum + 2) // 2

    def starts(self, shells: Sequence[Shell]) -> np.ndarray:
        """The first function of each shell, and then the number of functions."""
        return np.cumsum([0, *map(self.size, shells)])

    def atoms(self, shells: Sequence[Shell]) -> np.ndarray:
        """The centre of each function."""
        return np.repeat([shell.atom for shell in shells], [self.size(shell) for shell in shells])

    def basis(self, shells: Sequence[Shell], cartesian: bool = False) -> core.BasisSet:
        return self._build(tuple(shells), self.pure and not cartesian) if shells else core.BasisSet.zero_ao_basis_set()

    def groups(self, shells: Sequence[Shell], functions: int) -> list[Group]:
        """Cut a list of shells into groups of about so many functions."""
        starts = self.starts(shells)
        count = -(-starts[-1] // max(functions, 1))
        cuts = np.unique(np.searchsorted(starts, np.arange(count + 1) * starts[-1] // count)).tolist()
        return [Group(shells[a:b], slice(int(starts[a]), int(starts[b]))) for a, b in zip(cuts, cuts[1:])]

    def unique(self, shells: Sequence[Shell]) -> list[Shell]:
        """Those on the symmetry-unique atoms."""
        atoms = set(self.group.unique_atoms(self.positions).tolist())
        return [shell for shell in shells if shell.atom in atoms]

    def adapted(self, shells: Sequence[Shell]) -> list[np.ndarray]:
        """See `PointGroup.adapted`. The parities are measured, as the order within a shell depends on the build."""
        probe = [Shell(0, momentum, ((1.0, 1.0),)) for momentum in range(max(s.momentum for s in shells) + 1)]
        values = Collocation(self.basis(probe))(self.positions[0] + self.group.flips * [0.31, 0.53, 0.79])[1]
        by_momentum = np.split(np.sign(values * values[0]), self.starts(probe)[1:], axis=1)
        parities = np.hstack([by_momentum[shell.momentum] for shell in shells])
        return self.group.adapted(self.positions, self.atoms(shells), parities)

    def integrals(self, mu: float, shells: Sequence[Sequence[Shell]]) -> np.ndarray:
        """(12|34) of erf(μr)/r for four lists of shells, as a tensor with four axes."""
        return self.between(mu, [self.basis(some) for some in shells])

    def repulsion(self, mu: float, second: core.BasisSet, first: core.BasisSet) -> np.ndarray:
        """(first|erf(μr)/r|second)."""
        return self.between(mu, [first, self.basis(UNIT), second, self.basis(UNIT)])[:, 0, :, 0]

    def between(self, mu: float, bases: Sequence[core.BasisSet]) -> np.ndarray:
        """The same for four basis sets, which may lie anywhere."""
        mints = self._mints
        with options.changed(UNSCREENED):
            factory = core.IntegralFactory(*bases)
            matrix = mints.ao_eri(factory) if isinf(mu) else mints.ao_erf_eri(mu, factory)
        return np.asarray(matrix).reshape([basis.nbf() for basis in bases])
