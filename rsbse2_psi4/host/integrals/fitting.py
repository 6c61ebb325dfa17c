"""Density fitting in the interaction's own metric."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import isinf

import numpy as np
from scipy import linalg, sparse

from ...runtime.helpers import Helpers
from ...theory.factor import Banded
from ..bases import Shell
from .pair_factor import Coulomb, Matrices, PairFactor
from .pairs import Pairs
from .source import SECONDS_PER_INTEGRAL, UNIT, IntegralSource

_COULOMB_CUT = 1e-10
"""Smaller eigenvalues of the metric are round-off. It is Psi4's default df_fitting_condition."""
_LONG_RANGE_CUT = 3e-5
"""Dropping the many tiny eigenvalues of the long-range metric shrinks the rank; docs/paper.md has the error."""


def _inverse_root(metric: np.ndarray, cut: float) -> np.ndarray:
    """M with M Mᵀ = metric⁻¹, less the eigenvalues below the cut. M is upper triangular if there are none.

    They fade out over a decade, so that energies stay smooth when one crosses the cut as the geometry changes.
    """
    if not metric.size:
        return metric
    try:
        np.linalg.cholesky(metric - 10 * cut * np.eye(len(metric)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(metric)
        kept = values > cut
        fade = np.sin(np.pi / 2 * np.minimum(np.log10(values[kept] / cut), 1))
        return vectors[:, kept] * (fade / np.sqrt(values[kept]))
    return _inverse_of_upper(np.linalg.cholesky(metric).T)


def _inverse_of_upper(triangle: np.ndarray) -> np.ndarray:
    return linalg.lapack.dtrtri(np.asfortranarray(triangle))[0] if triangle.size else triangle


class Fit:
    """One interaction in one fitting basis. Helpers start on its integrals at once."""

    def __init__(
        self,
        source: IntegralSource,
        pairs: Pairs,
        fitting: Sequence[Shell],
        mu: float,
        helpers: Helpers,
        other_metrics: Sequence[float] = (),
    ) -> None:
        self._source, self._pairs, self._fitting, self._mu = source, pairs, fitting, mu
        self._resources = helpers.resources
        tasks = [(fitting, UNIT, strip.rows, strip.columns) for strip in pairs.strips]
        count = source.starts(fitting)[-1] * sum(strip.combinations[0].shape[1] for strip in pairs.strips)
        helpers.expect(count * SECONDS_PER_INTEGRAL)
        two_centres = [(source.unique(fitting), UNIT, fitting, UNIT)]
        self._metric_work = {m: helpers.share(partial(source.integrals, m), two_centres) for m in (mu, *other_metrics)}
        self._work = helpers.share(partial(source.integrals, mu), tasks)
        self._adapted = [sparse.csr_matrix(u.T) for u in source.adapted(fitting)]

    def _metrics(self, mu: float) -> list[np.ndarray]:
        """(P|Q) in each irrep. As for orbital pairs, the rows of the unique atoms' functions are enough."""
        source, fitting = self._source, self._fitting
        unique = source.unique(fitting)
        found: dict[int, np.ndarray] = {}
        self._metric_work.pop(mu).finish(found.__setitem__)
        rows = found[0][:, 0, :, 0]
        on_unique = np.repeat(
            np.isin([s.atom for s in fitting], [s.atom for s in unique]), np.diff(source.starts(fitting))
        )
        parts = [u[:, on_unique] for u in self._adapted]
        return [(part @ (u @ rows.T).T) / np.square(part.data)[:, None] for u, part in zip(self._adapted, parts)]

    def _roots(self) -> list[np.ndarray]:
        cut = _COULOMB_CUT if isinf(self._mu) else _LONG_RANGE_CUT
        return self._resources.map(partial(_inverse_root, cut=cut), self._metrics(self._mu))

    def _tables(self, fits: Matrices | None, dtype: type) -> PairFactor:
        """Σ_P (pq|P) fits[P,Q], or the bare integrals. The sum cancels so much that it needs double precision."""
        pairs, resources = self._pairs, self._resources
        banded = None if fits is None else [Banded(fit) for fit in fits]
        ranks = [u.shape[0] for u in self._adapted] if fits is None else [fit.shape[1] for fit in fits]
        tables = [resources.zeros(shape, dtype) for shape in zip(pairs.counts, ranks)]

        def store(number: int, integrals: np.ndarray) -> None:
            strip, integrals = pairs.strips[number], integrals.reshape(len(integrals), -1)
            for g, (table, combination) in enumerate(zip(tables, strip.combinations)):
                if len(tables) == 1:  # Without symmetry there is nothing to combine.
                    rows = np.take(integrals, combination.indices, axis=1).T
                else:
                    rows = combination @ (self._adapted[g] @ integrals).T
                table[strip.places[g]] = banded[g].after(rows) if banded else rows

        theirs = self._work.finish(store)
        resources.log(f"    Three-index integrals: {len(pairs.strips)} strips, {theirs} of them by helper processes")
        return PairFactor(pairs, tables, resources)

    def factor(self, dtype: type) -> PairFactor:
        return self._tables(self._roots(), dtype)

    def coulomb(self) -> Coulomb:
        """Where nothing but J and (ia|jb) needs these integrals, they are cheaper to fit afterwards."""
        roots = self._roots()
        return Coulomb(self._tables(None, np.float64), roots)

    def mixed(self, mu: float, share: float, dtype: type) -> Coulomb:
        """The long range plus a share of the short one, between the densities that the Coulomb metric has fitted.

        With M Mᵀ the inverse of that metric, its factor is (pq|P) M U, where U Uᵀ = share + (1 − share) Mᵀ (P|Q)_lr M.
        So it needs no three-index integral of its own, and U⁻¹ turns it into the Coulomb factor.
        """

        def fit(root: np.ndarray, long_range: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            banded = Banded(root)
            inner = (1 - share) * banded.after(banded.after(long_range).T)
            inner[np.diag_indices_from(inner)] += share
            try:
                upper = np.linalg.cholesky(inner[::-1, ::-1])[::-1, ::-1]
            except np.linalg.LinAlgError:  # A tiny share can drown in round-off.
                values, vectors = np.linalg.eigh(inner)
                values = np.sqrt(np.maximum(values, share))
                return root @ (vectors * values), (vectors / values).T
            return Banded(upper).after(root), _inverse_of_upper(upper)

        roots = self._roots()
        metrics = self._metrics(mu) if mu else [np.zeros((len(root),) * 2) for root in roots]
        fits, back = zip(*self._resources.map(lambda pair: fit(*pair), zip(roots, metrics)))
        return Coulomb(self._tables(fits, dtype), back)
