"""The two-electron part of the RSH Fock matrix, from the same factors that the response step uses afterwards."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isinf

import numpy as np
from scipy.linalg import lapack

from ..runtime.forking import SharedJobs
from ..runtime.resources import Resources
from ..settings import Settings
from ..theory.factor import Blocks, flat
from ..theory.srlda import ShortRangeLDA
from .bases import Shell, shells_of
from .compat import blocks, core
from .grid import molecular_grid
from .integrals.auxiliary import long_range_shells, with_diffuse_shells
from .integrals.cholesky import decompose
from .integrals.fitting import Fit
from .integrals.pair_factor import PairFactor
from .integrals.source import IntegralSource
from .potential import LocalPotential


@dataclass(frozen=True)
class IntegralChoice:
    """How the integrals are factorised: by Cholesky decomposition to a tolerance, or else by fitting."""

    cholesky_tolerance: float | None
    extend_fitting_basis: bool


def fitting_shells(wfn: core.Wavefunction, settings: Settings, choice: IntegralChoice) -> dict[float, list[Shell]]:
    """The fitting functions of the full interaction (inf) and of the long-range one (μ), if there are any."""
    if choice.cholesky_tolerance:
        return {}
    shells = shells_of(wfn.get_basisset("DF_BASIS_SCF"))
    if choice.extend_fitting_basis:
        shells = with_diffuse_shells(shells, shells_of(wfn.basisset()))
    if 0 < settings.mu < inf and not settings.short_range_exchange:
        return {inf: shells, settings.mu: long_range_shells(shells, settings.mu)}
    return {inf: shells}


class FockBuilder:
    """2J − K_lr + V_xc,sr for one wavefunction. Helpers start on the integrals while the grids and guess are made."""

    def __init__(
        self,
        wfn: core.Wavefunction,
        settings: Settings,
        choice: IntegralChoice,
        resources: Resources,
        log: Callable[[str], None],
    ) -> None:
        self._mu, self._share = settings.mu, settings.short_range_exchange
        self.adapted = blocks(wfn.aotoso())
        self.coulomb: PairFactor | None = None
        self.long_range: Blocks = {}
        """L[p,q,Q] over symmetry-adapted functions."""
        self._choice, self._resources, self._log = choice, resources, log
        self._source, self._shells = IntegralSource(wfn.basisset()), shells_of(wfn.basisset())
        fitted = fitting_shells(wfn, settings, choice)
        self._fits = {key: Fit(self._source, self._shells, shells, key, resources) for key, shells in fitted.items()}
        self._jobs = SharedJobs([task for fit in self._fits.values() for task in fit.tasks], resources)
        try:
            self.functional = None if isinf(self._mu) else ShortRangeLDA(self._mu, self._share)
            self._potential = LocalPotential(wfn.basisset(), self.functional, resources) if self.functional else None
            self.response_grid = molecular_grid(wfn.basisset(), coarse=True)
        except BaseException:
            self._jobs.cancel()
            raise

    def _factors(self) -> tuple[PairFactor, PairFactor]:
        """Those of the Coulomb interaction and of the one that exact exchange has."""
        mu, share, tolerance = self._mu, self._share, self._choice.cholesky_tolerance
        fits, self._fits = self._fits, {}

        def factor(mu: float, share: float) -> PairFactor:
            if tolerance:
                return decompose(self._source, self._shells, mu, share, tolerance, self._resources, self._log)
            return fits[inf].mixed_factor(coulomb, mu, share) if share else fits[mu].factor()

        self._jobs.finish()
        coulomb = factor(inf, 0.0)
        if isinf(mu):
            return coulomb, coulomb
        if mu or share:
            return coulomb, factor(mu, share)
        return coulomb, PairFactor(np.zeros((len(coulomb.rows), 0)), None, self._resources)

    def release(self) -> None:
        """Drop what only the SCF needs."""
        self._jobs.cancel()
        self._potential = None

    def __call__(self, density: list[np.ndarray]) -> tuple[list[np.ndarray], float, float]:
        """The potentials of Eq. (4), the two-electron energy and the functional's energy, for one spin's density."""
        if self.coulomb is None:
            self.coulomb, exchange = self._factors()
            self.long_range = exchange.symmetry_blocks(self.adapted)
            del exchange
        roots = [_square_root(block) for block in density]
        orbitals = np.hstack([u @ root for u, root in zip(self.adapted, roots)])
        coulomb = self.coulomb.coulomb(orbitals @ orbitals.T)
        matrices = [2 * u.T @ coulomb @ u - k for u, k in zip(self.adapted, self._exchange(roots))]
        two_electron = float(sum(np.vdot(d, g) for d, g in zip(density, matrices)))
        if self._potential is None:
            return matrices, two_electron, 0.0
        energy, potential = self._potential(orbitals)
        return [g + u.T @ potential @ u for g, u in zip(matrices, self.adapted)], two_electron, energy

    def _exchange(self, roots: list[np.ndarray]) -> list[np.ndarray]:
        """K[p,q] = Σ_iQ L[p,i,Q] L[q,i,Q]."""
        resources = self._resources
        result = [np.zeros((len(root), len(root))) for root in roots]

        def add(task: tuple[int, int, slice]) -> None:
            h, k, q = task
            half = flat(roots[k].T @ self.long_range[h, k][:, :, q])
            part = half @ half.T
            with resources.lock:
                result[h] += part

        tasks = [
            (h, k, q)
            for (h, k), block in self.long_range.items()
            if block.size and roots[k].size
            for q in resources.batches(block.shape[2], 8 * len(block) * roots[k].shape[1])
        ]
        resources.map(add, tasks)
        return result


def _square_root(density: np.ndarray) -> np.ndarray:
    """C with C Cᵀ = density and as few columns as its rank."""
    if not density.any():
        return np.zeros((len(density), 0))
    triangle, pivots, rank, _ = lapack.dpstrf(density, tol=1e-13 * density.max())
    return np.triu(triangle[:rank]).T[np.argsort(pivots)]
