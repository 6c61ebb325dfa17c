"""A true minimum of a surface, with the optimiser geomeTRIC: Wang and Song, J. Chem. Phys. 144, 214108 (2016)."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ...data.units import BOHR_ANGSTROM

Surface = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From positions [atom, xyz] in bohr to the energy and its gradient."""

_CONVERGENCE = {"qccnv": True, "convergence_grms": 2e-4, "convergence_energy": 3e-6}
"""A small gradient, and a small step or change of energy. A floppy side chain would never meet all three."""
_NOISE = 3e-4
"""Hartree. The energy of a large job jumps by up to a tenth of this, so smaller changes come from the gradients."""
_NEARLY_SYMMETRIC = 0.15
"""Bohr. This near a symmetry element, the force away from a saddle point can pass for zero."""
_PROBES, _PROBE = 10, 0.02
"""So many gradients, this many bohr away, find a negative curvature among a hundred positive ones."""
_NEGATIVE = -0.03
"""A curvature as a share of the optimiser's guess for it. The differences are good to about this."""
_ALIKE, _MOST_WAYS = 0.03, 3
"""Curvatures this close are one degenerate way. The steepest may end higher: in acetylene, at the cis isomer."""
_PUSH = 0.4
"""Bohr, off a saddle point."""
_LOWER = 1e-5
"""Hartree. A push that gains less has found no other minimum."""


def minimum(
    symbols: Sequence[str],
    start: np.ndarray,
    surface: Surface,
    report: Callable[[str], None],
    visited: Callable[[np.ndarray], bool] = lambda positions: False,
) -> np.ndarray:
    """Forces never break a symmetry, so a symmetric end is tried for ways down. The one that ends lowest counts.

    The sign of a way is LAPACK's choice, and differs between machines. So a rerun takes the side that it has `visited`.
    """
    positions = _stationary_point(symbols, start, surface)
    while _is_symmetric(symbols, positions):
        report("This geometry is symmetric. Trying whether it is a saddle point.")
        directions, ends = _ways_down(symbols, positions, surface), []
        for number, direction in enumerate(directions, 1):
            report(f"It is. Leaving it by way {number} of {len(directions)}.")
            push = -_PUSH if visited(positions - _PUSH * direction) else _PUSH
            ends.append(_stationary_point(symbols, positions + push * direction, surface))
        lower = min(ends, key=lambda end: surface(end)[0], default=positions)
        if surface(lower)[0] > surface(positions)[0] - _LOWER:
            break
        positions = lower
    return positions


def _coordinates(symbols: Sequence[str], positions: np.ndarray) -> tuple[Any, Any]:
    from geometric.internal import DelocalizedInternalCoordinates  # It takes a second to import.
    from geometric.molecule import Molecule

    molecule = Molecule()
    molecule.elem, molecule.xyzs = list(symbols), [positions * BOHR_ANGSTROM]
    return molecule, DelocalizedInternalCoordinates(molecule, build=True, connect=False, addcart=False)


def _stationary_point(symbols: Sequence[str], start: np.ndarray, surface: Surface) -> np.ndarray:
    from geometric.engine import Engine
    from geometric.optimize import Optimizer
    from geometric.params import OptParams

    seen: list[tuple[np.ndarray, float, np.ndarray, float]] = []

    class OnSurface(Engine):
        def calc_new(self, coords: np.ndarray, dirname: str) -> dict[str, Any]:
            positions = coords.reshape(-1, 3).copy()
            energy, gradient = surface(positions)
            smooth = energy
            if seen:
                before, old_energy, old_gradient, old_smooth = seen[-1]
                change = float(np.vdot(gradient + old_gradient, positions - before)) / 2
                small = max(abs(change), abs(energy - old_energy)) < _NOISE
                smooth = old_smooth + (change if small else energy - old_energy)
            seen.append((positions, energy, gradient, smooth))
            return {"energy": smooth, "gradient": gradient.ravel().copy()}

    molecule, internal = _coordinates(symbols, start)
    with tempfile.TemporaryDirectory() as scratch:
        limits = OptParams(maxiter=10**6, **_CONVERGENCE)  # The surface counts the steps.
        optimizer = Optimizer(start.flatten(), molecule, internal, OnSurface(molecule), scratch, limits, False)
        optimizer.optimizeGeometry()
    return np.array(optimizer.X).reshape(-1, 3)


def _is_symmetric(symbols: Sequence[str], positions: np.ndarray) -> bool:
    """Whether it nearly has a mirror, centre or twofold axis, or two equal moments, as every higher axis makes."""
    centred = positions - positions.mean(axis=0)
    moments, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    unlike, own = np.where(np.array(symbols)[:, None] == np.array(symbols), 0, np.inf), centred @ axes
    misses = [(cdist(own * flip, own) + unlike).min(axis=1).max() for flip in product((1, -1), repeat=3)][1:]
    return len(symbols) > 2 and min(*misses, *(5 * np.diff(np.sqrt(np.abs(moments))))) < _NEARLY_SYMMETRIC


def _ways_down(symbols: Sequence[str], positions: np.ndarray, surface: Surface) -> list[np.ndarray]:
    """Lanczos's method for negative curvatures, in coordinates in which the optimiser's guess is the unit matrix."""
    primitives, flat = _coordinates(symbols, positions)[1].Prims, positions.ravel()
    wilson, centred = primitives.wilsonB(flat), positions - positions.mean(axis=0)
    rigid = [motion.ravel() for axis in np.eye(3) for motion in (np.cross(axis, centred), 0 * centred + axis)]
    free = linalg.null_space(np.array(rigid), rcond=1e-2)
    values, modes = np.linalg.eigh(free.T @ wilson.T @ primitives.guess_hessian(flat) @ wilson @ free)
    scaled = free @ modes / np.sqrt(np.maximum(values, 1e-3))
    gradient, vectors, images = surface(positions)[1], [], []
    vector = np.random.default_rng(0).normal(size=len(flat)) @ free @ modes
    for _ in range(min(_PROBES, len(values))):
        vectors.append(vector / np.linalg.norm(vector))
        step = _PROBE / np.linalg.norm(scaled @ vectors[-1])
        moved = surface(positions + step * (scaled @ vectors[-1]).reshape(-1, 3))[1]
        images.append((moved - gradient).ravel() @ scaled / step)
        vector = images[-1] - np.transpose(vectors) @ (vectors @ images[-1])
    small = np.array(vectors) @ np.transpose(images)
    curvatures, mixtures = np.linalg.eigh((small + small.T) / 2)
    distinct = np.diff(curvatures, prepend=-np.inf) > _ALIKE * np.abs(curvatures)
    directions = (mixtures.T @ np.array(vectors) @ scaled.T)[distinct & (curvatures < _NEGATIVE)]
    return [direction.reshape(-1, 3) / np.linalg.norm(direction) for direction in directions[:_MOST_WAYS]]
