"""The two-electron part of the RSH Fock matrix, from the same factors that the response step uses afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isinf

import numpy as np
from scipy.linalg import block_diag

from ...data.methods import FAR_RANGE
from ...runtime.resources import Resources
from ...settings import Settings
from ...theory.dft.srlda import ShortRangeLDA
from ...theory.tensors.contractions import cholesky_vectors
from ...theory.tensors.irrep_blocks import spans
from ..basis.auxiliary import far_shells, fitted_reach, leading_first
from ..basis.shell_algebra import collocation_of
from ..basis.shells import Shell, shells_of
from ..budget.approximations import Approximations
from ..compat import blocks, core
from ..grid.basis_values import BasisOnGrid
from ..grid.points import Grid
from ..grid.three_grids import grids_for
from ..integrals.choice import fitting_sets
from ..integrals.cholesky import decompose
from ..integrals.fitting import Fit
from ..integrals.one_electron import neglected_attraction
from ..integrals.pair_factor import Coulomb, PairFactor
from ..integrals.pairs import Pairs
from ..integrals.source import IntegralSource
from ..request import Need
from ..solvent.reaction_field import ReactionField
from .coulomb import IncrementalCoulomb
from .exchange import TwoLevelExchange, exchange_trace
from .xc_potential import LocalPotential, TwoGridPotential


class FockBuilder:
    """Builds 2J − K_lr + V_xc,sr for one wavefunction, and holds the integrals for the later steps."""

    def __init__(
        self,
        wfn: core.Wavefunction,
        settings: Settings,
        fitting: Sequence[Shell],
        cholesky_tolerance: float | None,
        approximations: Approximations,
        resources: Resources,
        need: Need,
        for_minimum: bool,
    ) -> None:
        self.approximations, self.need, self.for_minimum = approximations, need, for_minimum
        self._mu, self._share = settings.mu, settings.short_range_exchange
        self.adapted = blocks(wfn.aotoso())
        self.factors: tuple[Coulomb, PairFactor] | None = None
        """The factors of the full interaction, and of the one that exact exchange has."""
        self._tolerance, self.resources = cholesky_tolerance, resources
        self._source, self._shells = IntegralSource(wfn.basisset()), shells_of(wfn.basisset())
        self.fitted_reach = fitted_reach(fitting, self._shells)
        fitting = approximations.fitting_shells(fitting, wfn.basisset())
        self.solvent = (
            ReactionField(wfn.molecule(), settings, approximations.sphere_points) if settings.medium else None
        )
        self.solvation_energy = 0.0
        points = len(self.solvent.cavity.points) if self.solvent and not approximations.large_job else 1
        pair_bytes = 8 * max(int(self._source.starts(fitting)[-1]), points)
        largest = resources.batch_bytes // (4 * pair_bytes)
        self._pairs = Pairs(self._source, self._shells, self.adapted, approximations.negligible_pair, largest)
        self._neglected = (
            neglected_attraction(wfn.basisset(), self._pairs, resources) if approximations.large_job else None
        )
        self._leading: Sequence[Shell] = ()
        self._leading_counts: list[int] | None = None
        self._two_levels: TwoLevelExchange | None = None
        self._increments: Coulomb | None = None
        if approximations.dtype is np.float32 and (self._share or isinf(self._mu)):
            self._leading, rest = leading_first(fitting)
            fitting = [*self._leading, *rest]
        sets = fitting_sets(fitting, settings).items()
        self.fits = {mu: Fit(self._source, self._pairs, shells, mu, resources) for mu, shells in sets}
        self.far_fit = None
        self._needs_far = bool(settings.hybrid and settings.counts)
        if self._needs_far and fitting:
            self.far_fit = Fit(self._source, self._pairs, far_shells(self._shells), FAR_RANGE, resources)
        self.far: PairFactor | None = None
        """The factor of erf(νr)/r, for rsbse2-dh."""
        self.functional = None if isinf(self._mu) else ShortRangeLDA(self._mu, self._share)
        self.grids = grids_for(wfn.basisset(), approximations, need, self.functional is not None, resources)
        self._collocation = collocation_of(wfn.basisset(), approximations.negligible_value)
        self._potential: LocalPotential | TwoGridPotential | None = None

    def start(self, held: np.ndarray | None) -> None:
        """Get ready for an SCF, which may be a further one. `held` are charges on the solvent's cavity."""
        self._potential = self._local_potential()
        if self.solvent:
            self.solvent.held = held
        if self.factors:
            self._add_shortcuts(*self.factors)

    def _add_shortcuts(self, coulomb: Coulomb, exchange: PairFactor) -> None:
        if coulomb.factor.tables[0].dtype == np.float32:
            self._increments = IncrementalCoulomb(coulomb.factor, coulomb.roots)
        if self._leading_counts:
            self._two_levels = TwoLevelExchange(exchange, self._leading_counts)

    def _local_potential(self) -> LocalPotential | TwoGridPotential | None:
        if self.functional is None:
            return None
        two_grids = self.approximations.two_grids and self.grids.fine is not self.grids.small
        fine = LocalPotential(self.on(self.grids.fine, keep=not two_grids), self.functional)
        if two_grids:
            return TwoGridPotential(LocalPotential(self.on(self.grids.small), self.functional), fine)
        return fine

    def on(self, grid: Grid, keep: bool = True) -> BasisOnGrid:
        return BasisOnGrid(self._collocation, grid, self.resources, self.approximations.dtype, keep)

    def _factors(self) -> tuple[Coulomb, PairFactor]:
        mu, share, tolerance, pairs = self._mu, self._share, self._tolerance, self._pairs
        fits = self.fits

        def factor(mu: float, share: float) -> PairFactor:
            if tolerance:
                return decompose(self._source, pairs, self._shells, mu, share, tolerance, self.resources)
            return fits[mu].factor(self.approximations.dtype)

        if isinf(mu):
            return Coulomb(full := factor(inf, 0.0)), full
        if share and not tolerance:
            return (coulomb := fits[inf].mixed(mu, share, self.approximations.dtype)), coulomb.factor
        coulomb = Coulomb(factor(inf, 0.0)) if tolerance else fits[inf].coulomb()
        if mu or share:
            return coulomb, factor(mu, share)
        return coulomb, PairFactor(pairs, [np.zeros((count, 0)) for count in pairs.counts], self.resources)

    def _far_factor(self) -> PairFactor:
        if self.far_fit:
            return self.far_fit.factor(self.approximations.dtype)
        assert self._tolerance
        return decompose(self._source, self._pairs, self._shells, FAR_RANGE, 0.0, self._tolerance, self.resources)

    def release(self) -> None:
        """Drop what only the SCF needs."""
        self._potential = self._two_levels = self._increments = None

    def hartree(self, density: np.ndarray, nuclei: float = 0.0) -> tuple[np.ndarray, float, float]:
        """J with the solvent's reaction field, and the energy of each, for a density over all functions."""
        assert self.factors
        coulomb, solvation = self._increments or self.factors[0], 0.0
        charges = coulomb.charges(density)
        if self.solvent:
            matrix, solvation = self.solvent.potential(coulomb, charges, density, nuclei)
        else:
            matrix = coulomb.potential(charges)
        return matrix, float(charges @ charges) / 2, solvation

    def __call__(self, density: list[np.ndarray]) -> tuple[list[np.ndarray], float, float]:
        """The potentials of Eq. (4), the two-electron energy and the functional's energy, for one spin's density."""
        if self.factors is None:
            self.factors = self._factors()
            self._leading_counts = self.fits[inf].leading(self._leading) if self._leading else None
            self._add_shortcuts(*self.factors)
            self.far = self._far_factor() if self._needs_far else None
            if self.solvent and self.approximations.large_job:
                self.solvent.use_fitted_density(self.fits[inf], self.factors[0])
            elif self.solvent:
                self.solvent.use_exact_integrals(self._source, self._pairs, self.resources)
            if self.need is not Need.GRADIENT:
                self.fits, self.far_fit = {}, None
        roots = [cholesky_vectors(block, 1e-13 * block.max(initial=0.0)) for block in density]
        hartree, repulsion, self.solvation_energy = self.hartree(whole := 2 * block_diag(*density), nuclei=1.0)
        if self._neglected is not None:
            hartree, repulsion = hartree - self._neglected, repulsion - float(np.vdot(whole, self._neglected))
        if self._two_levels:
            exchange, energy = self._two_levels(roots)
        else:
            energy = exchange_trace(roots, exchange := self.factors[1].exchange(roots))
        matrices = [hartree[span, span] - k for span, k in zip(spans(map(len, density)), exchange)]
        two_electron = repulsion + self.solvation_energy - energy
        if self._potential is None:
            return matrices, two_electron, 0.0
        energy, potential = self._potential(np.hstack([u @ root for u, root in zip(self.adapted, roots)]))
        return [g + u.T @ potential @ u for g, u in zip(matrices, self.adapted)], two_electron, energy
