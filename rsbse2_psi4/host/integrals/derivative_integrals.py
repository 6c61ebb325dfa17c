"""Sums of weights times the derivatives of integrals over the pairs of a basis.

With symmetry, only the strips' own integrals are differentiated. The totally symmetric part of that is the gradient.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from ...runtime.resources import Resources
from ...theory.gaussians.primitives import Gaussians
from ...theory.gaussians.three_centres import ThirdCentres
from .pairs import Pairs, Strip

_POINT_EXPONENT = 1e14
"""A cloud this small acts as a point charge, even on the tightest function of a heavy atom."""


def three_centre_gradient(
    pairs: Pairs, centres: ThirdCentres, weights: Callable[[int, slice], np.ndarray], resources: Resources
) -> list[np.ndarray]:
    """On the atoms and on the centres of P, of Σ weights (pq|P). It asks for some rows [pq, atomic P] of an irrep."""

    def atomic(number: int) -> np.ndarray:
        strip = pairs.strips[number]
        rows = [weights(g, place) for g, place in enumerate(strip.places)]
        return np.asarray(sum(c.T.astype(own.dtype) @ own for c, own in zip(strip.combinations, rows)))

    first, second, third = centres.summed_gradient([strip.products for strip in pairs.strips], atomic, resources)
    return [first + second, third]


def cloud_gradient(
    pairs: Pairs, clouds: Gaussians, terms: Sequence[tuple[int, np.ndarray, np.ndarray]], resources: Resources
) -> list[np.ndarray]:
    """On the atoms and on the clouds, of Σ density[p,q] (pq|s) size[s], for terms (irrep, density, size)."""
    packed = [(g, pairs.packed(g, density), sizes) for g, density, sizes in terms]

    def weights(irrep: int, rows: slice) -> np.ndarray:
        none = np.zeros((rows.stop - rows.start, len(clouds.centres)))
        return sum((np.outer(density[rows], sizes) for g, density, sizes in packed if g == irrep), none)

    return three_centre_gradient(pairs, ThirdCentres(clouds, inf), weights, resources)


def attraction_gradient(pairs: Pairs, density: np.ndarray, charges: np.ndarray, resources: Resources) -> np.ndarray:
    """Of the electrons' energy among point charges, as rows of q, x, y and z. The first of them are the nuclei."""
    clouds = Gaussians.clouds(charges[:, 1:], np.full(len(charges), _POINT_EXPONENT))
    on_atoms, on_charges = cloud_gradient(pairs, clouds, [(0, density, -charges[:, 0])], resources)
    return on_atoms + on_charges[: len(on_atoms)]


def kinetic_and_overlap(pairs: Pairs, density: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """Of Σ density T − Σ weighted S."""
    packed = np.transpose([-pairs.packed(0, weighted), pairs.packed(0, density)])

    def part(strip: Strip) -> np.ndarray:
        slopes, (first, second) = strip.products.overlap_and_kinetic_slopes(), strip.products.shells
        weights = (strip.combinations[0].T @ packed[strip.places[0]]).reshape(*slopes.shape[2:], 2)
        on_first = np.einsum("kxna,nak->nx", slopes, weights)
        return pairs.basis.by_centre(first, on_first) - pairs.basis.by_centre(second, on_first)

    return np.sum([part(strip) for strip in pairs.strips], axis=0)
