"""Sums of weights times the derivatives of integrals, from Psi4's plain integrals over shells of l − 1 and l + 1.

With symmetry, only the strips' own integrals are differentiated. The totally symmetric part of that is the gradient.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np

from ...runtime.helpers import Helpers
from ...theory.tensors.contractions import flat
from ..basis.shell_algebra import derivative_shells
from ..basis.shells import Shell
from ..compat import core
from .gaussian_charges import GaussianCharges
from .pairs import Pairs, Strip
from .source import UNIT, IntegralSource

_POINT_EXPONENT = 1e9
"""A cloud this small acts as a point charge: a force is off by less than 1e-8."""
_FUNCTIONS_AT_ONCE = 150
"""Rows of a metric in one task."""


def _slopes(
    source: IntegralSource, shells: Sequence[Shell], integrals: Callable[[core.BasisSet], np.ndarray]
) -> np.ndarray:
    """[xyz, function, ...]: the derivative of integrals [function, ...] by the centre of that function."""
    derived, matrix = derivative_shells(tuple(shells), source.pure)
    values = integrals(source.basis(derived, cartesian=True))
    return (matrix @ flat(values)).reshape(3, -1, *values.shape[1:])


def _by_atom(source: IntegralSource, shells: Sequence[Shell], values: np.ndarray) -> np.ndarray:
    """[xyz, function] as [atom, xyz]."""
    return np.array([np.bincount(source.atoms(shells), row, len(source.positions)) for row in values]).T


def two_centres(
    source: IntegralSource,
    shells: Sequence[Shell],
    integrals: Callable[[core.BasisSet], np.ndarray],
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient on the atoms of the first function, and [second function, xyz] on the centre of each second one."""
    products = _slopes(source, shells, integrals) * weights
    return _by_atom(source, shells, products.sum(axis=2)), -products.sum(axis=1).T


def _three_centres(
    source: IntegralSource, mu: float, third: core.BasisSet, strip: Strip, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For weights [atomic pair, P]: the gradient on the pairs' atoms, and [P, xyz] on the centre of each P."""
    weights = weights.reshape(source.starts(strip.rows)[-1], -1, third.nbf())
    on_atoms, on_third = np.zeros_like(source.positions), np.zeros((third.nbf(), 3))
    for moved, other, own in (
        (strip.rows, strip.columns, weights),
        (strip.columns, strip.rows, weights.swapaxes(0, 1)),
    ):

        def integrals(derived: core.BasisSet, other: Sequence[Shell] = other) -> np.ndarray:
            return np.moveaxis(
                source.between(mu, [third, source.basis(UNIT), derived, source.basis(other)])[:, 0], 0, 2
            )

        products = np.einsum("xmnP,mnP->xmP", _slopes(source, moved, integrals), own)
        on_atoms += _by_atom(source, moved, products.sum(axis=2))
        on_third -= products.sum(axis=1).T
    return on_atoms, on_third


def summed(helpers: Helpers, function: Callable[[Any], np.ndarray], tasks: Sequence[Any]) -> np.ndarray:
    parts: dict[int, np.ndarray] = {}
    helpers.share(function, tasks).finish(parts.__setitem__)
    return np.sum([parts[n] for n in range(len(tasks))], axis=0)


@dataclass(frozen=True, eq=False)
class ThreeIndex:
    """Σ weights (pq|P). In each irrep, the weights are a sum of products left[pq, k] right[P, k]."""

    source: IntegralSource
    mu: float
    fitting: Sequence[Shell]
    adapted: Sequence[Any]
    """[adapted P, atomic P] for each irrep."""
    weights: Sequence[tuple[int, np.ndarray, np.ndarray]]

    def __call__(self, strip: Strip) -> np.ndarray:
        source = self.source
        rows: dict[int, np.ndarray] = {}
        for g, left, right in self.weights:
            rows[g] = right @ left[strip.places[g]].T + rows.get(g, 0.0)
        weights = sum(strip.combinations[g].T @ (self.adapted[g].T @ own).T for g, own in rows.items())
        on_atoms, on_third = _three_centres(source, self.mu, source.basis(self.fitting), strip, np.asarray(weights))
        return on_atoms + _by_atom(source, self.fitting, on_third.T)


def _metric_rows(source: IntegralSource, mu: float, fitting: Sequence[Shell], task: tuple[Any, ...]) -> np.ndarray:
    return 2 * two_centres(source, task[0], partial(source.repulsion, mu, source.basis(fitting)), task[1])[0]


def metric_gradient(
    source: IntegralSource, mu: float, fitting: Sequence[Shell], weights: np.ndarray, helpers: Helpers
) -> np.ndarray:
    """Of Σ weights (P|Q), for symmetric weights."""
    tasks = [(group.shells, weights[group.span]) for group in source.groups(fitting, _FUNCTIONS_AT_ONCE)]
    return summed(helpers, partial(_metric_rows, source, mu, fitting), tasks)


def _among_clouds(
    source: IntegralSource,
    clouds: Sequence[tuple[slice, GaussianCharges]],
    terms: Sequence[tuple[int, np.ndarray, np.ndarray]],
    strip: Strip,
) -> np.ndarray:
    densities = np.transpose([strip.combinations[g].T @ packed[strip.places[g]] for g, packed, _ in terms])
    sizes = np.array([own for *_, own in terms])
    parts = [_three_centres(source, inf, c.basis, strip, densities @ sizes[:, span] / c.charges) for span, c in clouds]
    return np.vstack([sum(on_atoms for on_atoms, _ in parts), *(on_clouds for _, on_clouds in parts)])


def cloud_gradient(
    source: IntegralSource,
    pairs: Pairs,
    clouds: Sequence[tuple[slice, GaussianCharges]],
    terms: Sequence[tuple[int, np.ndarray, np.ndarray]],
    helpers: Helpers,
) -> list[np.ndarray]:
    """On the atoms and on the clouds, of Σ density[p,q] (pq|s) size[s], for terms (irrep, density, size)."""
    packed = [(g, pairs.packed(g, density), sizes) for g, density, sizes in terms]
    return np.split(
        summed(helpers, partial(_among_clouds, source, clouds, packed), pairs.strips), [len(source.positions)]
    )


def attraction_gradient(
    source: IntegralSource, pairs: Pairs, density: np.ndarray, charges: np.ndarray, helpers: Helpers
) -> np.ndarray:
    """Of the electrons' energy among point charges, as rows of q, x, y and z. The first of them are the nuclei."""
    clouds = GaussianCharges(charges[:, 1:], np.full(len(charges), _POINT_EXPONENT)).parts()
    on_atoms, on_charges = cloud_gradient(source, pairs, clouds, [(0, density, -charges[:, 0])], helpers)
    return on_atoms + on_charges[: len(on_atoms)]


def kinetic_and_overlap(
    source: IntegralSource, shells: Sequence[Shell], density: np.ndarray, weighted: np.ndarray
) -> np.ndarray:
    """Of Σ density T − Σ weighted S, over atomic orbitals."""
    basis = source.basis(shells)
    mints = core.MintsHelper(basis)
    kinetic = two_centres(source, shells, lambda first: np.array(mints.ao_kinetic(first, basis)), density)[0]
    overlap = two_centres(source, shells, lambda first: np.array(mints.ao_overlap(first, basis)), weighted)[0]
    return 2 * (kinetic - overlap)
