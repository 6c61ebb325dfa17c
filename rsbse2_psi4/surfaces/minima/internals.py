"""Internal coordinates, from geomeTRIC: Wang and Song, J. Chem. Phys. 144, 214108 (2016)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ...data.units import BOHR_ANGSTROM

_SOFTEST, _STIFFEST = 0.08, 5.0
"""A model's curvatures stay within these multiples of geomeTRIC's guess, which is on the stiff side for torsions."""


def internal_motions(positions: np.ndarray) -> np.ndarray:
    """[coordinate, motion]: all that neither move nor turn the whole."""
    centred = positions - positions.mean(axis=0)
    rigid = [motion.ravel() for axis in np.eye(3) for motion in (np.cross(axis, centred), 0 * centred + axis)]
    return np.asarray(linalg.null_space(np.array(rigid), rcond=1e-2))


class Internals:
    """Coordinates z around one geometry, in which a model's Hessian, or else geomeTRIC's guess, is the unit matrix."""

    def __init__(self, symbols: Sequence[str], origin: np.ndarray, model: tuple[np.ndarray, np.ndarray] | None) -> None:
        """`model` is some positions, and the Cartesian Hessian there."""
        from geometric.internal import DelocalizedInternalCoordinates  # It takes a second to import.
        from geometric.molecule import Molecule

        molecule = Molecule()
        molecule.elem, molecule.xyzs = list(symbols), [origin * BOHR_ANGSTROM]
        self._internal = DelocalizedInternalCoordinates(molecule, build=True, connect=False, addcart=False)
        self.origin, guess = origin, self._internal.guess_hessian(origin.ravel())
        hessian = guess
        if model:
            inverse = np.linalg.pinv(self._internal.wilsonB(model[0].ravel()), 1e-6)
            hessian = inverse.T @ model[1] @ inverse
        values, modes = linalg.eigh(hessian, guess)
        self.softness = 1 / np.clip(np.abs(values), _SOFTEST, _STIFFEST)
        """The guess's curvature along each z."""
        self._scaling = (guess @ modes / np.sqrt(self.softness)).T
        self._inverse: tuple[np.ndarray, np.ndarray] | None = None
        """The positions of the last gradient, with ∂x/∂z there. Most gradients are at the same ones."""

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(self._scaling @ self._internal.calcDiff(positions.ravel(), self.origin.ravel()))

    def wilson(self, positions: np.ndarray) -> np.ndarray:
        """∂z/∂x."""
        return np.asarray(self._scaling @ self._internal.wilsonB(positions.ravel()))

    def internal_gradient(self, positions: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """∂E/∂z."""
        if self._inverse is None or not np.array_equal(self._inverse[0], positions):
            self._inverse = positions.copy(), np.linalg.pinv(self.wilson(positions), 1e-6)
        return np.asarray(gradient.ravel() @ self._inverse[1])
