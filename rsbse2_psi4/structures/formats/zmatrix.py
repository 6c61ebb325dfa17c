"""Positions from bond lengths, angles and dihedrals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..text import LineError

_IN_LINE = 1e-6
"""The sine of an angle that defines no plane."""


def placed(number: int, earlier: Sequence[np.ndarray], partners: Sequence[int], values: Sequence[float]) -> np.ndarray:
    """The next atom, given up to three of the earlier ones, counted from 1, and a length and angles in degrees."""
    needed = min(len(earlier), 3)
    if len(set(partners)) != needed or len(partners) != needed or not all(1 <= n <= len(earlier) for n in partners):
        raise LineError(number, f"this atom of a Z-matrix must refer to {needed} different atoms above it.")
    if not partners:
        return np.zeros(3)
    if values[0] <= 0:
        raise LineError(number, "a bond length must be positive.")
    bonded, *others = (earlier[n - 1] for n in partners)
    if not others:
        return bonded + [0, 0, values[0]]
    if not (length := np.linalg.norm(others[0] - bonded)):
        raise LineError(number, "the atoms that this one refers to overlap.")
    axis, (angle, dihedral) = (others[0] - bonded) / length, np.radians([*values[1:], 0.0][:2])
    side = others[1] - others[0] if len(others) > 1 else np.eye(3)[np.argmin(np.abs(axis))]
    side = side - axis * (axis @ side)
    if np.linalg.norm(side) < _IN_LINE:
        if abs(np.sin(angle)) > _IN_LINE:
            raise LineError(number, "the atoms that this one refers to are in a line, so they define no dihedral.")
    else:
        side /= np.linalg.norm(side)
    across = np.cos(dihedral) * side - np.sin(dihedral) * np.cross(axis, side)
    return np.asarray(bonded + values[0] * (np.cos(angle) * axis + np.sin(angle) * across))
