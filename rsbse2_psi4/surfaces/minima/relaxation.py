"""A quick way down to the nearest minimum of a cheap model: quasi-Newton steps in redundant internal coordinates.

A conformer search relaxes dozens of structures. In Cartesian coordinates, each takes about three gradients for every
atom. In bond lengths, angles and torsions, it takes about twenty in all. geomeTRIC has these coordinates too, but
evaluates them one by one, which takes longer than a gradient of xTB. All is in atomic units.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ...data.units import BOHR_ANGSTROM
from ...structures.bonds import BONDED, distances_of

Model = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A cheap surface: a function from positions to an energy and its gradient, in one row."""

_STRETCH, _BEND, _TORSION, _WAG, _CONTACT = 0.35, 0.15, 0.003, 0.01, 0.004
"""The force constants of the first Hessian, for single bonds. They set the number of steps, and not the minimum."""
_DOUBLING = 0.2 / BOHR_ANGSTROM
"""A double bond is this much shorter than a single one, twice as stiff, and ten times as hard to twist."""
_TOUCHING = 2.7 / BOHR_ANGSTROM
"""Atoms within this distance are in contact, as in a hydrogen bond."""
_STRAIGHT = np.cos(np.radians(155))
"""An angle beyond it has no plane, so that its bend is a vector and no torsion goes through it."""
_FRICTION = 2e-5
"""Eh/bohr² on every atom, for the motions that no coordinate describes, such as a turn about a triple bond."""
_LONGEST_STEP, _SHORTEST_STEP = 0.4, 1e-3
"""The limits of a step in any one coordinate, in bohr or radians."""
_MOST_STEPS, _MOST_FAILURES = 150, 2
_OPTIMISM = 4.0
"""The energy rarely falls by more than this many times what the quadratic model expects."""
_LEAST_CURVATURE = 0.2
"""One step softens the Hessian along itself by no more than this factor."""
_STEPS_TO_LEARN = 3
"""Before that many, the model has not seen enough of the surface to give up a start."""


def _unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / lengths, lengths


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray((first * second).sum(axis=1, keepdims=True))


def _stretches(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Like the next two, it gives the values of many coordinates, and their derivatives by each of their atoms."""
    along, lengths = _unit(a - b)
    return lengths, [along, -along]


def _bends(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    (u, u_length), (v, v_length) = _unit(a - b), _unit(c - b)
    angles = np.arccos(cosines := np.clip(_dot(u, v), -1 + 1e-6, 1 - 1e-6))
    first, last = (cosines * u - v) / (u_length * np.sin(angles)), (cosines * v - u) / (v_length * np.sin(angles))
    return angles, [first, -first - last, last]


def _torsions(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    axis, length = _unit(c - b)
    near, far = np.cross(b - a, axis), np.cross(axis, d - c)
    first, last = -near / (_dot(near, near) + 1e-6), far / (_dot(far, far) + 1e-6)
    inner = (_dot(b - a, axis) * first - _dot(d - c, axis) * last) / length
    angles = np.arctan2(_dot(np.cross(near, far), axis), _dot(near, far))
    return angles, [first, -first - inner, inner - last, last]


_KINDS: tuple[Callable[..., tuple[np.ndarray, list[np.ndarray]]], ...] = _stretches, _bends, _torsions


class Primitives:
    """The bonds, contacts, angles and torsions of one geometry, with a guess of their force constants."""

    def __init__(self, symbols: Sequence[str], positions: np.ndarray, with_contacts: bool = True) -> None:
        lengths, shares = distances_of(symbols, BOHR_ANGSTROM * positions)
        lengths, bonded = lengths / BOHR_ANGSTROM, shares < BONDED
        orders = np.zeros_like(lengths)
        orders[bonded] = np.clip((lengths[bonded] / shares[bonded] - lengths[bonded]) / _DOUBLING, -1, 1.5)
        around = [np.flatnonzero(row).tolist() for row in bonded]

        def is_bent(a: int, b: int, c: int) -> bool:
            return bool(
                (positions[a] - positions[b]) @ (positions[c] - positions[b])
                > _STRAIGHT * lengths[a, b] * lengths[c, b]
            )

        bonds = np.argwhere(np.triu(bonded)).tolist()
        contacts = np.argwhere(np.triu((lengths < _TOUCHING) & ~bonded & ~(bonded @ bonded) & with_contacts)).tolist()
        angles = [(a, b, c) for b, others in enumerate(around) for a, c in combinations(others, 2)]
        bends = [angle for angle in angles if is_bent(*angle)]
        chains = [(a, b, c, d) for b, c in bonds for a in around[b] for d in around[c] if len({a, b, c, d}) == 4]
        wags = [(others[0], b, others[1], others[2]) for b, others in enumerate(around) if len(others) == 3]
        chains = [(a, b, c, d) for a, b, c, d in chains if is_bent(a, b, c) and is_bent(b, c, d)]
        wags = [(a, b, c, d) for a, b, c, d in wags if is_bent(a, b, c) and is_bent(b, c, d)]
        self._atoms = [
            np.array(rows, int).reshape(-1, size)
            for rows, size in ((bonds + contacts, 2), (bends, 3), (chains + wags, 4))
        ]
        straight = np.zeros((len(angles) - len(bends), len(symbols)))
        for row, (a, b, c) in zip(straight, (angle for angle in angles if not is_bent(*angle))):
            row[[a, b, c]] = 1 / lengths[a, b], -1 / lengths[a, b] - 1 / lengths[c, b], 1 / lengths[c, b]
        self._straight = np.kron(straight, np.eye(3))
        self.force_constants = np.array(
            [_STRETCH * 2 ** orders[a, b] for a, b in bonds]
            + [_CONTACT] * len(contacts)
            + [_BEND] * len(bends)
            + [_TORSION * 10 ** max(orders[b, c], 0) for _, b, c, _ in chains]
            + [_WAG] * len(wags)
            + [_BEND / 2] * len(self._straight)
        )
        kinds = np.repeat(range(4), [*map(len, self._atoms), len(self._straight)])
        self.is_torsion, self.is_straight = kinds == 2, kinds == 3

    def __call__(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates q, and Wilson's B = ∂q/∂x."""
        values, rows = [], []
        for kind, atoms in zip(_KINDS, self._atoms):
            coordinates, derivatives = kind(*positions[atoms.T])
            wilson = np.zeros((len(atoms), *positions.shape))
            wilson[np.arange(len(atoms)), atoms.T] = derivatives
            values.append(coordinates.ravel())
            rows.append(wilson.reshape(len(atoms), positions.size))
        return np.concatenate([*values, self._straight @ positions.ravel()]), np.vstack([*rows, self._straight])

    def difference(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.where(self.is_torsion, (first - second + np.pi) % (2 * np.pi) - np.pi, first - second)

    def internal_gradient(self, wilson: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """∂E/∂q. Where coordinates are redundant, the stiffer ones bear the force."""
        weighted = wilson.T * self.force_constants
        return np.asarray(_solved(weighted @ wilson, gradient) @ weighted)

    def nearest(self, target: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The positions that come nearest to these coordinates q, from a start that is not far."""
        for _ in range(3):
            q, wilson = self(positions)
            weighted = wilson.T * self.force_constants
            positions = positions + _solved(weighted @ wilson, weighted @ self.difference(target, q)).reshape(-1, 3)
        return positions


def _solved(hessian: np.ndarray, force: np.ndarray) -> np.ndarray:
    """The displacement under a force, for a Cartesian Hessian, which is singular by itself."""
    return np.linalg.solve(hessian + _FRICTION * np.eye(len(hessian)), force)


class _Point:
    """One geometry, with the model's energy and gradient there."""

    def __init__(self, model: Model, primitives: Primitives, positions: np.ndarray) -> None:
        self.positions, self._primitives = positions, primitives
        self.energy, self.gradient = model(positions)
        self.q, self.wilson = primitives(positions)
        self.internal_gradient = primitives.internal_gradient(self.wilson, self.gradient)

    def moved(self, step: np.ndarray) -> np.ndarray:
        """The positions after a Cartesian step, bent so that a turning group keeps its bond lengths."""
        return self._primitives.nearest(self.q + self.wilson @ step, self.positions + step.reshape(-1, 3))


def damped(s: np.ndarray, y: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Powell's damping of the change y of the gradient over a step s, which keeps an updated Hessian positive."""
    if s @ y >= _LEAST_CURVATURE * s @ expected:
        return y
    return np.asarray(expected + (y - expected) * (1 - _LEAST_CURVATURE) * (s @ expected) / (s @ (expected - y)))


def _bfgs(hessian: np.ndarray, s: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The Hessian after a step s that has changed the gradient by y."""
    y = damped(s, y, expected := hessian @ s)
    return np.asarray(hessian + np.outer(y, y) / (s @ y) - np.outer(expected, expected) / (s @ expected))


def descended(
    model: Model, symbols: Sequence[str], start: np.ndarray, least_gain: float, ceiling: float = np.inf
) -> tuple[float, np.ndarray]:
    """The energy and the positions from which a step would gain less than `least_gain`, as the last one did.

    The descent ends early, above the `ceiling`, once it is plain that the minimum lies above it too.
    """
    primitives = Primitives(symbols, start)
    point, hessian = _Point(model, primitives, start), np.diag(primitives.force_constants)
    reach, gained, failures = _LONGEST_STEP, np.inf, 0
    for count in range(_MOST_STEPS):
        step = -_solved(point.wilson.T @ hessian @ point.wilson, point.gradient)
        expected = -float(step @ point.gradient) / 2
        hopeless = count >= _STEPS_TO_LEARN and point.energy - _OPTIMISM * max(expected, gained) > ceiling
        if max(expected, gained / _OPTIMISM) < least_gain or hopeless or reach < _SHORTEST_STEP or not expected:
            break
        length = float(np.abs(point.wilson @ step).max())
        try:
            trial = _Point(model, primitives, point.moved(step * min(1.0, reach / length)))
        except RuntimeError:  # The model's own iterations have failed there.
            if (failures := failures + 1) > _MOST_FAILURES:
                raise
            reach = min(reach, length) / 4
            continue
        hessian = _bfgs(
            hessian, primitives.difference(trial.q, point.q), trial.internal_gradient - point.internal_gradient
        )
        if trial.energy < point.energy:
            point, gained, reach = trial, point.energy - trial.energy, min(2 * reach, _LONGEST_STEP)
        else:
            reach = min(reach, length) / 2
    return point.energy, point.positions
