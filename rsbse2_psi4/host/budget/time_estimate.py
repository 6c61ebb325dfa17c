"""The time of one calculation, from its largest matrix products and this machine's rate for them."""

from __future__ import annotations

import time

import numpy as np

from ...settings import Settings
from ..request import Need
from .sizes import Sizes

_PER_INTEGRAL = {True: 2500, False: 9000}
"""A fitted integral, or one for Cholesky vectors, takes as long as so many operations of a matrix product."""
_EXCHANGE_MATRICES, _PRODUCTS_PER_STATE = {False: 13, True: 6}, 8
"""The exchange matrices in the SCF of a small job and of a large one, and the products that one state takes."""
_PER_ATOM = {False: 2.5e10, True: 8e9}
"""The operations for each atom that stand for the grids, and for all that Psi4 and Python do, without and with the
approximations for bands. A gradient has twice as much."""
_EFFICIENCY = 0.48
"""The share of the rate of a matrix product that a whole job reaches."""
_USEFUL_RATE = 9e10
"""The most operations per second that one thread can use. A faster matrix product, as with AVX-512, hardly shortens a
job, since memory then sets the pace."""
_TIGHT_HYBRID = 4.5
"""A tight threshold takes double precision, more points and more passes. This is the factor for two dyes."""
_RELAXED_TERMS = 0.5
"""The share of a root's time that its terms add, in a solvent that responds to the relaxed density."""
_STATES_PER_RATE = 2
"""A triplet's radiative rate takes as long as so many roots."""


def operations_per_second() -> float:
    """The measured rate of a matrix product on one thread, in single precision."""
    first, second = np.ones((2, 600, 600), np.float32)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        np.dot(first, second)
        times.append(time.perf_counter() - start)
    return min(2 * 600**3 / min(times), _USEFUL_RATE)


def _state(n: Sizes, settings: Settings) -> float:
    weights, double = settings.term_weights, n.item / 4
    product = n.excitations * (2 * n.virtual * (n.attraction or n.natural) * double + 4 * n.points)
    if settings.hybrid:  # One pass in full, and the cheap products.
        second_order = 1.0 if settings.single_precision else _TIGHT_HYBRID
        second_order *= n.excitations * n.natural * (12 * n.virtual + (4 if n.attraction else 30) * n.natural)
    else:
        in_n4 = n.attraction and not weights[:, 1].any()
        second_order = n.excitations * n.natural * (8 * n.natural if in_n4 else 3 * n.excitations) * bool(weights.any())
        second_order *= (1 if settings.tda else 2) * (_PRODUCTS_PER_STATE if settings.self_consistent else 1)
    return float(_PRODUCTS_PER_STATE * product + second_order)


def _relaxed_density(n: Sizes, settings: Settings, excited: bool) -> float:
    rank, tensor = n.ranks[-1], n.excitations * n.natural
    per_orbital = rank * (4 * n.pairs + 2 * n.functions**2)
    total = per_orbital * (4 * n.filled + n.occupied * (6 if excited else 3))
    if settings.hybrid:
        total += tensor * (
            n.natural * (24 if excited else 12) * (1 if n.attraction else 4) + rank * (12 if excited else 6)
        )
    return float(total * n.item / 4)


def _spin_orbit_operator(n: Sizes) -> float:
    """A pair has four integrals: its product and the three components of its curl. The fit and K follow."""
    integrals = 4 * n.spin_orbit_pairs * n.spin_orbit_rank
    products = n.filled * (4 * integrals + n.functions * n.spin_orbit_rank * (2 * n.spin_orbit_rank + 6 * n.functions))
    return (_PER_INTEGRAL[True] * integrals + products / _EFFICIENCY) * n.table_item / 4


def operations(n: Sizes, settings: Settings, need: Need) -> float:
    """The cost of one calculation with its integrals, in operations of a matrix product.

    One in double precision counts twice, and all count by how far they stay below the rate.
    """
    rank, states = n.ranks[-1], sum(map(settings.total, settings.counts))
    integrals = _PER_INTEGRAL[n.fitted] * n.pairs * sum(n.ranks) / n.irreps
    exchange = n.filled * rank * (4 * n.pairs + n.functions**2) * n.table_item / 4
    total = 2 * n.pairs * rank**2 + _EXCHANGE_MATRICES[bool(n.attraction)] * exchange + 3 * n.excitations * rank**2
    per_function = 2 * n.pairs * rank * bool(n.attraction) + 4 * n.functions * n.virtual**2
    total += (n.natural * bool(states) + n.attraction) * per_function
    total += states * _state(n, settings) * (1 + _RELAXED_TERMS * settings.relaxes_density)
    spin_orbit = settings.spin_orbit and 3 in settings.counts
    total += spin_orbit * _STATES_PER_RATE * _state(n, settings)
    total /= n.irreps**2
    if need:
        total += _relaxed_density(n, settings, bool(states)) * (1 + states * settings.dipoles) / n.irreps
    if need is Need.GRADIENT:
        total, integrals = total + 2 * n.pairs * rank**2 * n.table_item / 4 / n.irreps**2, 3 * integrals
    integrals += _PER_ATOM[n.for_bands] * n.atoms / n.irreps * (2 if need is Need.GRADIENT else 1)
    again = 2 if need and settings.relaxes_density and (settings.follow or settings.dipoles) else 1
    return again * (integrals + total / _EFFICIENCY) + spin_orbit * _spin_orbit_operator(n)
