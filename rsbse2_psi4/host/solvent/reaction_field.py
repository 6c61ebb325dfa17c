"""The continuum around a molecule, and the integrals through which it sees a density.

A small job has the exact potential (pq|s) of each pair at each point s of the cavity. A large one takes that of the
fitted density, which needs only (P|s).
"""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from ...errors import InputError
from ...runtime.resources import Resources
from ...settings import Settings
from ...theory.dft.principal_axes import distinct_axes, turning
from ...theory.gaussians.primitives import Gaussians
from ...theory.gaussians.three_centres import ThirdCentres
from ...theory.solvent.cavity import SPHERE_POINTS, Cavity, smeared
from ...theory.solvent.continuum import Continuum, Reaction
from ...theory.tensors.factor import pair_matrices
from ...theory.tensors.space import Space
from ..compat import core
from ..environment import has_charges
from ..grid.pruned import lebedev_sphere
from ..integrals.fitting import Fit
from ..integrals.pair_factor import Coulomb, Matrices, PairFactor
from ..integrals.pairs import Pairs
from ..integrals.source import IntegralSource
from ..molecule import coordinates, nuclear_charges
from ..patches.external_potential import extern
from .radii import cavity_radii, check_radii_option


class ReactionField:
    """The solvent around one molecule. Call `use_exact_integrals` or `use_fitted_density` before anything else."""

    continuum: Continuum
    probe: Coulomb
    """The factor in whose charges the continuum sees a density."""
    fitted: bool
    """Whether that is the factor of the Hartree term."""

    def __init__(self, molecule: core.Molecule, settings: Settings, sphere_points: int = SPHERE_POINTS) -> None:
        assert settings.medium
        self.held: np.ndarray | None = None
        """Charges on the cavity that the SCF takes in place of those that it would induce."""
        positions, (directions, shares) = coordinates(molecule), lebedev_sphere(sphere_points)
        self.medium, self.nuclei = settings.medium, nuclear_charges(molecule)
        # The spheres turn with the molecule. A symmetric top has no axes that move smoothly, and takes Psi4's frame.
        axes = distinct_axes(positions, self.nuclei)
        self.turns = turning(positions, self.nuclei) * (axes is not None)
        directions = directions if axes is None else directions @ axes
        self.cavity = cavity = Cavity(positions, cavity_radii(molecule, settings.radii), directions, shares)
        self.clouds = Gaussians.clouds(cavity.points, cavity.zetas**2)
        self.nuclear = smeared(cavity.zetas[:, None], cdist(cavity.points, positions)) @ self.nuclei

    def use_exact_integrals(self, source: IntegralSource, pairs: Pairs, resources: Resources) -> None:
        points = self.cavity.points
        parities = np.ones((len(source.group.flips), len(points)))
        adapted = [sparse.csr_matrix(u.T) for u in source.group.adapted(points, np.arange(len(points)), parities)]
        tables = [resources.zeros((count, u.shape[0])) for count, u in zip(pairs.counts, adapted)]

        def store(g: int, place: slice, rows: np.ndarray) -> None:
            tables[g][place] = rows

        pairs.for_rows(ThirdCentres(self.clouds, inf), adapted, store, resources)
        self.probe, self.fitted = Coulomb(PairFactor(pairs, tables, resources)), False
        self.continuum = Continuum(self.cavity, [u.T for u in adapted], self.nuclear, resources)

    def use_fitted_density(self, fit: Fit, coulomb: Coulomb) -> None:
        resources = fit.resources
        integrals = ThirdCentres(self.clouds, inf).two_centres(fit.centres.basis, resources)
        potentials = resources.few(lambda pair: (pair[0] @ integrals).T @ pair[1], zip(fit.adapted, fit.roots))
        resources.book(*potentials)
        self.probe, self.fitted = coulomb, True
        self.continuum = Continuum(self.cavity, potentials, self.nuclear, resources)

    def potential(
        self, coulomb: Coulomb, charges: np.ndarray, density: np.ndarray, nuclei: float
    ) -> tuple[np.ndarray, float]:
        """J plus the reaction field, and the latter's energy, for a density that has these charges in `coulomb`."""
        probe_charges = charges if self.fitted else self.probe.charges(density)
        potential, induced = self.continuum.induced(probe_charges, 0, nuclei)
        surface, share = -self.medium.static * induced, 0.5
        if nuclei and self.held is not None:
            surface, share = self.held, 1.0
        reaction, energy = surface @ self.continuum.potentials[0], share * float(potential @ surface)
        if self.fitted:
            return coulomb.potential(charges + reaction), energy
        return coulomb.potential(charges) + self.probe.potential(reaction), energy

    def ground_state_charges(self, density: np.ndarray) -> np.ndarray:
        """The charges on the cavity that this density and the nuclei induce."""
        return -self.medium.static * self.continuum.induced(self.probe.charges(density), 0, 1.0)[1]

    def reaction(
        self, space: Space, holes: Matrices, particles: Matrices, hartree: Matrices, resources: Resources
    ) -> Reaction:
        """The solvent's part in excitations among these orbitals. `hartree` is C[ia,Q] of the Hartree term."""
        pairs = hartree
        if not self.fitted:
            ov = self.probe.factor.transformed(holes, [particles], np.float64)[0]
            pairs = pair_matrices(ov, space, self.probe.roots, resources, np.float64)
        return Reaction(
            self.continuum, self.medium, pairs, block_diag(*holes), block_diag(*particles), self.probe.charges
        )


def check_solute(keywords: Mapping[str, Any]) -> None:
    check_radii_option()
    if has_charges(keywords) or extern() is not None:
        raise InputError("A solvent cannot be combined with point charges: its cavity and its field would lack them.")
