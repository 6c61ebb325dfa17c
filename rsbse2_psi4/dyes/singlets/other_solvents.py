"""What one conformer's calculation takes over from those in other solvents, as they are kept in its folder.

A solvent of like polarity takes the geometry, and the gradient of each state that it leaves nearly unchanged.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...settings import Settings
from ...storage.steps import Document
from ...surfaces.following import UNCHANGED, best_match, density_of
from ..conditions import Conditions

_LIKE = 0.15
"""Solvents whose static f differ by less share a geometry. Between an alkane and acetonitrile, which differ by 0.56,
that would cost coumarin 153's Stokes shift 0.09 eV."""


def polarity_of(settings: Settings) -> float:
    return round(settings.medium.static, 3) if settings.medium else 0.0


def nearest_geometry(steps: Iterable[Document], conditions: Conditions) -> Document | None:
    """The step whose geometry will do. Its polarity is that in which it was found, so small changes do not add up."""
    polarity = polarity_of(conditions.settings)
    like = [step for step in steps if abs(step["polarity"] - polarity) < _LIKE]
    return min(like, key=lambda step: abs(step["polarity"] - polarity), default=None)


def unchanged_gradient(steps: Iterable[Document], fingerprint: np.ndarray) -> Document | None:
    """The stored gradient of the state with this fingerprint, from the steps of the singlets at its geometry."""
    stored = [gradient for step in steps for gradient in step["gradients"].values()]
    densities = {n: density_of(np.array(gradient["pairs"])) for n, gradient in enumerate(stored)}
    same = best_match(density_of(fingerprint), densities, UNCHANGED)
    return None if same is None else stored[same]
