"""Nitrogen atoms that stand above the plane of their three neighbours. No other element inverts so easily."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..data.units import BOHR_ANGSTROM
from .bonds import neighbours

_FLAT = np.radians(2)
"""A slope there is too small to tell how it grows with the angle."""
_STEP = 1e-4
"""Bohr."""


class Pyramid(NamedTuple):
    angle: float
    """By which each bond leaves the plane: 0 for sp², and 19.5° for sp³. It is in radians."""
    gradient: np.ndarray


def _angle(corners: np.ndarray) -> float:
    """The apex is the first."""
    a, b, c = (bond / np.linalg.norm(bond) for bond in corners[1:] - corners[0])
    normal = np.cross(b - a, c - a)
    return float(np.arcsin(abs(a @ normal) / np.linalg.norm(normal)))


def pyramids(symbols: Sequence[str], positions: np.ndarray) -> list[Pyramid]:
    """Positions are in bohr."""
    found = []
    for apex, base in enumerate(neighbours(symbols, BOHR_ANGSTROM * positions)):
        if symbols[apex] == "N" and len(base) == 3 and _angle(corners := positions[[apex, *base]]) > _FLAT:
            steps, gradient = _STEP * np.eye(12).reshape(12, 4, 3), np.zeros(positions.shape)
            gradient[[apex, *base]] = np.reshape([_angle(corners + s) - _angle(corners - s) for s in steps], (4, 3))
            found.append(Pyramid(_angle(corners), gradient / (2 * _STEP)))
    return found
