"""The orbitals and amplitudes behind a result, and how they carry over from one calculation to another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..theory.gaussians.collocation import Collocation
from ..theory.properties.moments import natural_transition_orbitals
from .basis.shell_algebra import as_gaussians, turned
from .basis.shells import build_basis, shells_of
from .compat import core
from .molecule import coordinates, plain_copy

_INVISIBLE = 1e-4
"""The value below which a basis function does not show in a picture."""


@dataclass(frozen=True, eq=False)
class Transitions:
    basis: core.BasisSet
    molecule: core.Molecule
    """A copy, since Psi4 moves the atoms of the original."""
    overlap: np.ndarray
    occupied: np.ndarray
    virtual: np.ndarray
    amplitudes: dict[str, np.ndarray] = field(default_factory=dict)
    """X[i, a] by state label."""
    differences: dict[str, np.ndarray] = field(default_factory=dict)
    """The relaxed density less the ground state's, over atomic orbitals."""

    @classmethod
    def from_wavefunction(cls, wfn: core.Wavefunction, occupied: np.ndarray, virtual: np.ndarray) -> Transitions:
        overlap = np.array(core.MintsHelper(wfn.basisset()).ao_overlap())
        return cls(wfn.basisset(), wfn.molecule().clone(), overlap, occupied, virtual)

    @cached_property
    def _root(self) -> np.ndarray:
        return overlap_root(self.overlap)

    def carried(self, earlier: Transitions) -> dict[str, np.ndarray]:
        """The earlier amplitudes, of unit length, in these orbitals.

        The earlier molecule is turned onto this one, and its Löwdin orbitals then move with their atoms. So neither a
        change of frame or point group matters, nor how far an atom has moved.
        """
        rotation = _rotation(coordinates(self.molecule), coordinates(earlier.molecule))
        shells, pure = shells_of(earlier.basis), earlier.basis.has_puream()
        turn = turned(shells, pure, rotation)
        back, onto = np.linalg.inv(turn), self._root
        if (shells, pure) != (shells_of(self.basis), self.basis.has_puream()):  # As with hessian_with.
            here, mints = build_basis(plain_copy(self.molecule), shells, pure), core.MintsHelper(self.basis)
            overlap, across = (np.array(mints.ao_overlap(here, other)) for other in (here, self.basis))
            onto = np.linalg.solve(overlap_root(overlap), across)
        mixed = turn.T @ overlap_root(back.T @ earlier.overlap @ back) @ onto
        holes, particles = earlier.occupied.T @ mixed @ self.occupied, earlier.virtual.T @ mixed @ self.virtual
        return {label: holes.T @ _unit(x) @ particles for label, x in earlier.amplitudes.items()}

    def leading_pairs(self, label: str, count: int) -> np.ndarray:
        """The leading natural transition orbitals times √amplitude, as [hole or electron, pair, Löwdin orbital].

        The sum of their products is the transition density, so two states can be compared without their orbitals.
        """
        weights, holes, electrons = natural_transition_orbitals(self.amplitudes[label])
        both = np.array([self.occupied @ holes[:, :count], self.virtual @ electrons[:, :count]])
        return np.asarray((self._root @ both * weights[:count] ** 0.25).transpose(0, 2, 1))

    def orbital_function(self, orbitals: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from points [point, xyz] to values [point, orbital]. Each row is over Löwdin's orbitals."""
        coefficients = np.linalg.lstsq(self._root, orbitals.T, rcond=1e-4)[0].astype(np.float32)
        gaussians = as_gaussians(shells_of(self.basis), self.basis.has_puream(), coordinates(self.molecule))
        collocation = Collocation(gaussians, _INVISIBLE)

        def values(points: np.ndarray) -> np.ndarray:
            near, functions = collocation(points, np.float32)
            return np.asarray(functions @ coefficients[near])

        return values


def _unit(x: np.ndarray) -> np.ndarray:
    return x / np.linalg.norm(x)


def overlap_root(overlap: np.ndarray) -> np.ndarray:
    """The square root S^½ of an overlap matrix.

    It gives the coefficients over Löwdin's orbitals, which stay orthonormal as they move with their atoms.
    """
    values, vectors = np.linalg.eigh(overlap)
    return vectors * np.sqrt(np.abs(values)) @ vectors.T


def _rotation(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The rotation R for which source R best matches target. Where several do, the one nearest to no rotation."""
    left, _, right = np.linalg.svd((source - source.mean(0)).T @ (target - target.mean(0)) + 1e-3 * np.eye(3))
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return left @ right
