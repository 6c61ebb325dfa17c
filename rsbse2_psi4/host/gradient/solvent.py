"""The solvent's terms in a gradient. Each is a product weight · v_a S⁻¹ v_b of two potentials on the cavity."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import inf

import numpy as np
from scipy.spatial.distance import cdist

from ...runtime.helpers import Helpers
from ...theory.axes import carried
from ...theory.cavity import smeared_slope
from ..integrals.fitting import Fit
from ..solvent import Solvent
from .fitted import FittedDensity, Polarised
from .integrals import cloud_gradient, two_centres


def product(
    solvent: Solvent, weight: float, irrep: int, densities: Sequence[tuple[np.ndarray, float]]
) -> list[FittedDensity]:
    """Of two densities, or of one with itself. Each comes with its share of the nuclei."""
    continuum = solvent.continuum
    charges = [solvent.probe.charges(matrix, irrep) for matrix, _ in densities]
    induced = [continuum.induced(own, irrep, nuclei)[1] for own, (_, nuclei) in zip(charges, densities)]
    pulls = [2 / len(densities) * weight * other for other in induced[::-1]]
    return [
        FittedDensity(irrep, matrix, own, pull @ continuum.potentials[irrep], 1.0, Polarised(nuclei, q, pull))
        for (matrix, nuclei), own, q, pull in zip(densities, charges, induced, pulls)
    ]


def surface_gradient(
    solvent: Solvent, fit: Fit, densities: Sequence[FittedDensity], fitted: bool, helpers: Helpers
) -> np.ndarray:
    """Through the cavity's matrix, and through the potentials on it of the nuclei and of the densities."""
    cavity, densities = solvent.cavity, [density for density in densities if density.surface]
    nuclei, induced, pulls = map(np.array, zip(*(density.surface for density in densities)))
    on_atoms, on_points = cavity.derivatives(-pulls / 2, induced, helpers.resources)

    weights = np.outer(-nuclei @ pulls, solvent.nuclei)
    weights *= smeared_slope(cavity.zetas[:, None], cdist(cavity.points, cavity.positions))
    attraction = weights[:, :, None] * (cavity.points[:, None] - cavity.positions)
    on_atoms -= attraction.sum(axis=0)
    on_points += attraction.sum(axis=1)

    if fitted:
        coefficients = np.transpose([fit.adapted[d.irrep].T @ (fit.roots[d.irrep] @ d.charges) for d in densities])
        for span, clouds in solvent.clouds:
            integrals, weights = partial(fit.source.repulsion, inf, clouds.basis), pulls[:, span] / clouds.charges
            on_functions, on_clouds = two_centres(fit.source, fit.fitting, integrals, coefficients @ weights)
            on_atoms += on_functions
            on_points[span] += on_clouds
    else:
        terms = [(density.irrep, density.matrix, pull) for density, pull in zip(densities, pulls)]
        on_functions, on_clouds = cloud_gradient(fit.source, fit.pairs, solvent.clouds, terms, helpers)
        on_atoms, on_points = on_atoms + on_functions, on_points + on_clouds
    return on_atoms + carried(on_points, cavity.points, cavity.owners, cavity.positions, solvent.turns)
