"""The continuum around a molecule, and the integrals through which it sees a density.

A small job has the exact potential (pq|s) of each pair at each point s of the cavity. A large one takes that of the
fitted density, which needs only (P|s).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import inf

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..records import BOHR_ANGSTROM
from ..runtime.helpers import Helpers
from ..settings import Medium
from ..theory.axes import distinct_axes, turning
from ..theory.cavity import SPHERE_POINTS, Cavity, smeared
from ..theory.continuum import Continuum
from .bases import GaussianCharges, Shell, coordinates
from .compat import core
from .elements import van_der_waals_radius
from .integrals.fitting import Fit
from .integrals.pair_factor import Coulomb, PairFactor
from .integrals.pairs import Pairs
from .integrals.source import SECONDS_PER_INTEGRAL, UNIT, IntegralSource
from .pruned_grid import lebedev_sphere

_RADIUS_SCALE = 1.2
"""The usual one, which stands for the first layer of the solvent."""

Clouds = Sequence[tuple[slice, GaussianCharges]]


def cavity_radii(molecule: core.Molecule) -> np.ndarray:
    """In bohr. A ghost atom has none."""
    radii = [van_der_waals_radius(molecule.symbol(n)) if molecule.Z(n) else 0.0 for n in range(molecule.natom())]
    return _RADIUS_SCALE / BOHR_ANGSTROM * np.array(radii)


def _potentials(source: IntegralSource, task: tuple[Clouds, Sequence[Shell], Sequence[Shell]]) -> np.ndarray:
    """[point, 1, m, n]: that of the products of two lists of shells."""
    clouds, *shells = task
    bases = [source.basis(some) for some in (UNIT, *shells)]
    return np.concatenate([source.between(inf, [c.basis, *bases]) / c.charges[:, None, None, None] for _, c in clouds])


class Solvent:
    """Call `see_exactly` or `see_fitted` before anything else."""

    continuum: Continuum
    probe: Coulomb
    """The factor in whose charges the continuum sees a density."""

    def __init__(self, molecule: core.Molecule, medium: Medium) -> None:
        positions, (directions, shares) = coordinates(molecule), lebedev_sphere(SPHERE_POINTS)
        self.medium, self.nuclei = medium, np.array([molecule.Z(n) for n in range(len(positions))])
        # The spheres turn with the molecule. A symmetric top has no axes that move smoothly, and takes Psi4's frame.
        axes = distinct_axes(positions, self.nuclei)
        self.turns = turning(positions, self.nuclei) * (axes is not None)
        directions = directions if axes is None else directions @ axes
        self.cavity = cavity = Cavity(positions, cavity_radii(molecule), directions, shares)
        self.clouds = GaussianCharges(cavity.points, cavity.zetas**2).parts()
        self._nuclear = smeared(cavity.zetas[:, None], cdist(cavity.points, positions)) @ self.nuclei

    def see_exactly(self, source: IntegralSource, pairs: Pairs, helpers: Helpers) -> None:
        points, resources = self.cavity.points, helpers.resources
        helpers.expect(SECONDS_PER_INTEGRAL * len(points) * pairs.computed)
        work = helpers.share(partial(_potentials, source), [(self.clouds, s.rows, s.columns) for s in pairs.strips])
        parities = np.ones((len(source.group.flips), len(points)))
        adapted = [sparse.csr_matrix(u.T) for u in source.group.adapted(points, np.arange(len(points)), parities)]
        tables = [resources.zeros((count, u.shape[0])) for count, u in zip(pairs.counts, adapted)]

        def store(number: int, integrals: np.ndarray) -> None:
            for g, place, rows in pairs.strips[number].bare_rows(adapted, integrals):
                tables[g][place] = rows

        work.finish(store)
        self.probe = Coulomb(PairFactor(pairs, tables, resources))
        self.continuum = Continuum(self.cavity, [u.T for u in adapted], self._nuclear, resources)

    def see_fitted(self, fit: Fit, coulomb: Coulomb, helpers: Helpers) -> None:
        resources = helpers.resources
        parts: dict[int, np.ndarray] = {}
        tasks = [([part], fit.fitting, UNIT) for part in self.clouds]
        helpers.share(partial(_potentials, fit.source), tasks).finish(parts.__setitem__)
        integrals = np.concatenate([parts.pop(n) for n in range(len(tasks))])[:, 0, :, 0].T
        potentials = resources.few(lambda pair: (pair[0] @ integrals).T @ pair[1], zip(fit.adapted, fit.roots))
        self.probe, self.continuum = coulomb, Continuum(self.cavity, potentials, self._nuclear, resources)

    def potential(
        self, coulomb: Coulomb, charges: np.ndarray, density: np.ndarray, nuclei: float
    ) -> tuple[np.ndarray, float]:
        """J plus the reaction field, and the latter's energy, for a density that has these charges in `coulomb`."""
        own = charges if self.probe is coulomb else self.probe.charges(density)
        potential, induced = self.continuum.induced(own, 0, nuclei)
        answer = -self.medium.static * induced @ self.continuum.potentials[0]
        energy = -self.medium.static / 2 * float(potential @ induced)
        if self.probe is coulomb:
            return coulomb.potential(charges + answer), energy
        return coulomb.potential(charges) + self.probe.potential(answer), energy
