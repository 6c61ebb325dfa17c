"""The charges of a cavity, and point charges, as basis functions that Psi4's integrals accept."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basis.shells import Shell, build_basis
from ..compat import core
from ..molecule import bare_molecule

_MOST_CENTRES = 150
"""Psi4 takes a time that grows with the square of their number to make a molecule."""
_CLOSEST = 0.11
"""Bohr. It refuses atoms that are much closer, as points of two spheres can be."""


@dataclass(frozen=True, eq=False)
class GaussianCharges:
    """Round clouds exp(−exponent r²) anywhere in space, as s functions. They can be sent to a helper."""

    points: np.ndarray
    exponents: np.ndarray

    def __getstate__(self) -> dict[str, np.ndarray]:
        return {"points": self.points, "exponents": self.exponents}

    @property
    def charges(self) -> np.ndarray:
        """Of the normalised functions."""
        return (2 * np.pi / self.exponents) ** 0.75

    @cached_property
    def basis(self) -> core.BasisSet:
        shells = [Shell(n, 0, ((exponent, 1.0),)) for n, exponent in enumerate(self.exponents.tolist())]
        return build_basis(bare_molecule([f"@H_{n}" for n in range(len(shells))], self.points), shells, False)

    def parts(self) -> list[tuple[slice, GaussianCharges]]:
        """Of a size and spacing that Psi4 accepts as a molecule."""
        starts = [0]
        for n, point in enumerate(self.points[1:], 1):
            nearest = np.linalg.norm(self.points[starts[-1] : n] - point, axis=1).min()
            if n - starts[-1] == _MOST_CENTRES or nearest < _CLOSEST:
                starts.append(n)
        some = map(slice, starts, [*starts[1:], len(self.points)])
        return [(span, GaussianCharges(self.points[span], self.exponents[span])) for span in some]
