"""Which atoms are bonded, by their distances, and whether that has changed between two geometries."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..data.elements import covalent_radius

BONDED = 1.25
"""The longest bond, over the sum of covalent radii."""
_APART = 1.5
"""Likewise, the shortest distance that is surely no bond. A strong hydrogen bond has 1.6."""
_APART_IN_A_DIATOMIC = 4.0
"""It cannot become an isomer, and its excited states can be bound at three times the usual length."""
_LISTED = 6


def distances_of(symbols: Sequence[str], positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In ångström, and over the sums of covalent radii. An atom is infinitely far from itself."""
    lengths = squareform(pdist(positions))
    np.fill_diagonal(lengths, np.inf)
    sizes = np.array([covalent_radius(symbol) for symbol in symbols])
    return lengths, lengths / (sizes[:, None] + sizes)


def neighbours(symbols: Sequence[str], positions: np.ndarray) -> list[np.ndarray]:
    return [np.flatnonzero(row < BONDED) for row in distances_of(symbols, positions)[1]]


def changed_bonds(symbols: Sequence[str], before: np.ndarray, after: np.ndarray) -> str:
    """The bonds that are made or broken, in words, or nothing. Positions are in ångström, and atoms count from 1."""
    (old, old_share), (new, new_share) = distances_of(symbols, before), distances_of(symbols, after)
    apart = _APART if len(symbols) > 2 else _APART_IN_A_DIATOMIC
    changes = [
        f"{symbols[a]}{a + 1}-{symbols[b]}{b + 1} is {word} ({old[a, b]:.2f} to {new[a, b]:.2f} Å)"
        for word, near, far in (("broken", old_share, new_share), ("made", new_share, old_share))
        for a, b in np.argwhere(np.triu((near < BONDED) & (far > apart)))
    ]
    more = f", and {len(changes) - _LISTED} more" if len(changes) > _LISTED else ""
    return "the bond " + ", ".join(changes[:_LISTED]) + more if changes else ""
