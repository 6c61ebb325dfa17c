"""Density fitting in the interaction's own metric, with integrals only for the symmetry-unique fitting functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import isinf

import numpy as np
from scipy import sparse

from ...runtime.resources import Resources
from ..bases import Shell
from ..compat import core
from .pair_factor import PairFactor
from .source import Group, IntegralSource

_COULOMB_CUT = 1e-10
"""Smaller eigenvalues of the metric are round-off. It is Psi4's default df_fitting_condition."""
_LONG_RANGE_CUT = 3e-5
"""Dropping the many tiny eigenvalues of the long-range metric shrinks the rank; docs/paper.md has the error."""
_ORBITAL_GROUPS = 12
"""The triangle of orbital pairs is computed in this many strips, whose overhang wastes a twelfth of the work."""


def _inverse_root(metric: np.ndarray, cut: float) -> np.ndarray:
    """M with M Mᵀ = metric⁻¹, less the eigenvalues below the cut.

    They fade out over a decade, so that energies stay smooth when one crosses the cut as the geometry changes.
    """
    values, vectors = np.linalg.eigh(metric)
    kept = values > cut
    fade = np.sin(np.pi / 2 * np.minimum(np.log10(values[kept] / cut), 1))
    return vectors[:, kept] * (fade / np.sqrt(values[kept]))


def _in_irrep(metric: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """The metric among the parts of the unique functions in one irrep.

    Against an orbital pair of that irrep, a function and its part have the same integral.
    """
    return np.asarray(metric @ sparse.csc_matrix(projection))


class Fit:
    """One interaction. Run `tasks`, in any process, and then take `factor`."""

    def __init__(
        self,
        source: IntegralSource,
        orbital: Sequence[Shell],
        fitting: Sequence[Shell],
        mu: float,
        resources: Resources,
    ) -> None:
        self._source, self._mu, self._resources = source, mu, resources
        self._projections = source.projections(fitting)
        unique_atoms = source.group.unique_atoms(source.positions)
        functions, (count, unique) = sum(map(source.size, orbital)), self._projections[0].shape
        self._rows = resources.zeros((functions * (functions + 1) // 2, unique), shared=True)
        self._metric = resources.zeros((unique, count), shared=True)
        height = max(functions // _ORBITAL_GROUPS, 16)
        width = min(resources.batch_bytes // (24 * height * functions), -(-unique // -(-resources.threads // 2)))
        ends = np.cumsum([source.size(shell) for shell in orbital])
        self._batches = batches = source.groups([shell for shell in fitting if shell.atom in unique_atoms], width)
        self._whole = source.basis(fitting)
        self.tasks: list[Callable[[], None]] = [partial(self._fill_metric, batch) for batch in batches]
        for group in reversed(source.groups(orbital, height)):
            columns = source.basis(orbital[: int(np.searchsorted(ends, group.span.stop)) + 1])
            self.tasks += [partial(self._fill_rows, batch, group, columns) for batch in batches]

    def _fill_metric(self, batch: Group) -> None:
        self._metric[batch.span] = self._metric_rows(batch, self._mu)

    def _metric_rows(self, batch: Group, mu: float) -> np.ndarray:
        return self._source.integrals(mu, batch.basis, self._source.unit, self._whole, self._source.unit)[:, 0, :, 0]

    def _fill_rows(self, batch: Group, group: Group, columns: core.BasisSet) -> None:
        tile = self._source.integrals(self._mu, batch.basis, self._source.unit, group.basis, columns)[:, 0]
        for row, m in enumerate(range(group.span.start, group.span.stop)):
            self._rows[m * (m + 1) // 2 :][: m + 1, batch.span] = tile[:, row, : m + 1].T

    def factor(self) -> PairFactor:
        def fit(projection: np.ndarray) -> np.ndarray:
            norms = np.linalg.norm(projection, axis=0)
            present = np.flatnonzero(norms)
            scale = 1 / norms[present]
            metric = scale[:, None] * _in_irrep(self._metric, projection)[np.ix_(present, present)] * scale
            root = _inverse_root(metric, _COULOMB_CUT if isinf(self._mu) else _LONG_RANGE_CUT)
            result = np.zeros((len(norms), root.shape[1]))
            result[present] = scale[:, None] * root
            return result

        self.tasks = []
        return PairFactor(self._rows, self._resources.map(fit, self._projections), self._resources)

    def mixed_factor(self, coulomb: PairFactor, mu: float, share: float) -> PairFactor:
        """The long range plus a share of the short one, between the densities that the Coulomb metric has fitted.

        This interaction needs every fitting function, and in this way no three-index integral of its own.
        """
        long_range = np.zeros(self._metric.shape)
        for batch in self._batches if mu else ():
            long_range[batch.span] = self._metric_rows(batch, mu)

        def fit(irrep: int) -> np.ndarray:
            assert coulomb.fits is not None
            root = coulomb.fits[irrep]
            values, vectors = np.linalg.eigh(root.T @ _in_irrep(long_range, self._projections[irrep]) @ root)
            return root @ (vectors * np.sqrt(share + (1 - share) * np.maximum(values, 0)))

        return PairFactor(coulomb.rows, self._resources.map(fit, range(len(self._projections))), self._resources)
