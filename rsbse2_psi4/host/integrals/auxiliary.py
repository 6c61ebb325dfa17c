"""The fitting functions. They are chosen atom by atom, so they do not depend on the geometry or its orientation."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.linalg import lapack

from ..bases import Shell

_STEP = 2.5
"""The ratio of successive added exponents: usual for even-tempered sets, and safe from linear dependence."""
_SLACK = 2.0
"""A Gaussian still fits a product whose exponent is this many times smaller, so no shell is added for that."""
_REDUNDANCY = 1e-4
"""A shell is dropped if the others reproduce all but this share of its long-range self-repulsion."""


def _by_atom_and_momentum(shells: Sequence[Shell]) -> dict[tuple[int, int], list[Shell]]:
    ordered = sorted(shells, key=lambda shell: shell[:2])
    return {key: list(group) for key, group in groupby(ordered, lambda shell: (shell.atom, shell.momentum))}


def _smallest_exponent(shells: Sequence[Shell]) -> float:
    return min(exponent for shell in shells for exponent, _ in shell.primitives)


def with_diffuse_shells(fitting: Sequence[Shell], orbital: Sequence[Shell]) -> list[Shell]:
    """Continue a fitting basis geometrically until it reaches the most diffuse products of the orbital basis.

    For a basis without a partner Psi4 falls back to a def2 set, which cannot fit Rydberg orbitals.
    """
    reach = {key: _smallest_exponent(group) for key, group in _by_atom_and_momentum(orbital).items()}
    result = []
    for (atom, momentum), group in _by_atom_and_momentum(fitting).items():
        own = [(key[1], exponent) for key, exponent in reach.items() if key[0] == atom]
        target = min((a + b for la, a in own for lb, b in own if la + lb >= momentum), default=np.inf)
        exponent = _smallest_exponent(group)
        while exponent > _SLACK * target:
            exponent /= _STEP
            group.append(Shell(atom, momentum, ((exponent, 1.0),)))
        result += group
    return result


def _one_centre_metric(shells: Sequence[Shell], mu: float) -> np.ndarray:
    """(P|erf(μr)/r|Q) among shells of one atom and angular momentum, up to a constant."""
    momentum = shells[0].momentum
    exponents, coefficients = np.array([primitive for shell in shells for primitive in shell.primitives]).T
    owner = np.repeat(np.eye(len(shells)), [len(shell.primitives) for shell in shells], axis=1)
    weights = owner * coefficients * exponents ** (-(2 * momentum + 3) / 4)
    return weights @ (1 / exponents[:, None] + 1 / exponents + 1 / mu**2) ** (-momentum - 0.5) @ weights.T


def long_range_shells(fitting: Sequence[Shell], mu: float) -> list[Shell]:
    """The shells that the long-range interaction can tell apart. To it, all tight shells of an atom look alike."""
    tolerance = _REDUNDANCY / min(max(2 * mu, 1), 10) ** 4  # A larger μ starts to see the dense core.
    result = []
    for group in _by_atom_and_momentum(fitting).values():
        scale = np.diag(_one_centre_metric(group, np.inf)) ** -0.5
        metric = scale[:, None] * _one_centre_metric(group, mu) * scale
        _, pivots, rank, _ = lapack.dpstrf(metric, tol=tolerance)
        result += [group[n] for n in sorted(pivots[: max(rank, 1)] - 1)]
    return result
