"""The fitting functions. They are chosen atom by atom, so they do not depend on the geometry or its orientation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from scipy.linalg import lapack

from .shells import Shell

_STEP = 2.5
"""The ratio of successive added exponents: usual for even-tempered sets, and safe from linear dependence."""
_COARSE_STEP = 3.0
"""The ratio of successive exponents in `coarse_shells`. It moves a spin-orbit coupling by less than 0.1%."""
_SLACK = 2.0
"""A Gaussian still fits a product whose exponent is this many times smaller, so no shell is added for that."""
_HIGHEST_MOMENTUM = 5
"""The highest angular momentum of a generated shell. Every build of Psi4 can evaluate h functions."""
_REDUNDANCY = 1e-4
"""A shell is dropped if the others reproduce all but this share of its long-range self-repulsion."""
_VALENCE_RANGE = 0.25
"""The μ whose interaction tells as many shells apart as a valence density needs."""
_FAR_SHELLS = ((0, 0.6), (0, 0.1), (1, 0.15), (2, 0.1))
"""The angular momenta and exponents of `far_shells`, which are about as wide as a valence density."""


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
        on_atom = [(key[1], exponent) for key, exponent in reach.items() if key[0] == atom]
        target = min((a + b for la, a in on_atom for lb, b in on_atom if la + lb >= momentum), default=np.inf)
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


def leading_first(fitting: Sequence[Shell]) -> tuple[list[Shell], list[Shell]]:
    """The third of a fitting basis that has most of the exchange of the valence shell, and the rest."""
    leading = {shell for shell in long_range_shells(fitting, _VALENCE_RANGE) if shell.momentum <= 2}
    return [shell for shell in fitting if shell in leading], [shell for shell in fitting if shell not in leading]


def reduced_shells(
    fitting: Sequence[Shell], orbital: Sequence[Shell], charges: np.ndarray, least: int = 1
) -> list[Shell]:
    """The fitting basis without its highest angular momenta: in def2-SVP, g and hydrogen's d.

    Dropping f too would move a force by 2e-3, and a state by 0.02 eV. A hydrogen keeps the momenta of its orbital
    functions, and those up to `least`.
    """
    orbital_momenta = [
        max((shell.momentum for shell in orbital if shell.atom == atom), default=0) for atom in range(len(charges))
    ]
    highest = np.where(charges > 2, np.maximum(orbital_momenta, 2) + 1, np.maximum(orbital_momenta, least))
    return [shell for shell in fitting if shell.momentum <= highest[shell.atom]]


def far_shells(orbital: Sequence[Shell]) -> list[Shell]:
    """The fitting functions for erf(νr)/r with a small ν.

    That interaction sees only the charge, size, dipole and quadrupole on each atom.
    """
    atoms = sorted({shell.atom for shell in orbital})
    return [Shell(atom, momentum, ((exponent, 1.0),)) for atom in atoms for momentum, exponent in _FAR_SHELLS]


def _product_exponents(orbital: Sequence[Shell]) -> Iterator[tuple[int, int, float, float]]:
    """Each atom and angular momentum, with the lowest exponent of its products and the highest over the lowest."""
    groups = _by_atom_and_momentum(orbital)
    for atom in sorted({shell.atom for shell in orbital}):
        exponents = {
            key[1]: [e for s in group for e, _ in s.primitives] for key, group in groups.items() if key[0] == atom
        }
        for momentum in range(min(2 * max(exponents), max(exponents) + 2, _HIGHEST_MOMENTUM) + 1):
            reaching = [(exponents[la], exponents[lb]) for la in exponents for lb in exponents if la + lb >= momentum]
            lowest = min(min(a) + min(b) for a, b in reaching)
            highest = max(2 * min(max(a), max(b)) for a, b in reaching)
            yield atom, momentum, lowest, max(highest / lowest, 1)


def generated_shells(orbital: Sequence[Shell]) -> list[Shell]:
    """An even-tempered set that spans the products on each atom, for a basis that has no fitting partner."""
    return [
        Shell(atom, momentum, ((lowest * _STEP**n, 1.0),))
        for atom, momentum, lowest, ratio in _product_exponents(orbital)
        for n in range(int(np.ceil(np.log(ratio) / np.log(_STEP))) + 1)
    ]


def coarse_shells(orbital: Sequence[Shell], charges: np.ndarray) -> list[Shell]:
    """An even-tempered set of about half the size of `generated_shells`, for a large job's spin-orbit operator.

    Only its p shells go beyond the tightest product. They fit 1s times 2p, and so the exchange with the core.
    """
    shells = [
        Shell(atom, momentum, ((lowest * _COARSE_STEP**n, 1.0),))
        for atom, momentum, lowest, ratio in _product_exponents(orbital)
        for n in range(int(np.log(ratio) / np.log(_COARSE_STEP)) + 1 + (momentum == 1 and charges[atom] > 2))
    ]
    return reduced_shells(shells, orbital, charges)


def fitted_reach(fitting: Sequence[Shell], orbital: Sequence[Shell]) -> float:
    """How far from the atoms, in bohr, a set can fit a density. It is infinite if it lacks no diffuse s function."""
    if not any(shell.momentum == 0 for shell in set(with_diffuse_shells(fitting, orbital)) - set(fitting)):
        return np.inf
    return float(np.sqrt(1.5 / _smallest_exponent([shell for shell in fitting if shell.momentum == 0])))
