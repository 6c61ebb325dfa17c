"""Elements from the names and types of a force field, in which CA may be calcium and HG21 is no mercury."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..data.elements import NOBLE_GASES, SYMBOLS, covalent_radius

_ELEMENTS = {*SYMBOLS[1:87], "U"}
"""Heavier ones would only clash with names such as NH1, CM and SG."""
_SMALLEST_PARTNER = 0.2
"""Ångström. No bond is shorter than an atom's covalent radius and this."""
_UNBOUND = 2.2
"""Ångström, for a noble gas."""


def _room(symbol: str) -> float:
    return _UNBOUND if symbol in NOBLE_GASES else covalent_radius(symbol) + _SMALLEST_PARTNER


def elements_of(names: Sequence[str], positions: np.ndarray) -> list[str]:
    """The first two letters, if they are an element that has room there, or else the first. Other names stay."""
    elements = []
    for name, nearest in zip(names, KDTree(positions).query(positions, 2)[0][:, 1]):
        letters = re.sub(r"^[0-9]*|[^A-Za-z].*", "", name)
        one, two = letters[:1].upper(), letters[:2].capitalize()
        if two in _ELEMENTS and (one not in _ELEMENTS or nearest > _room(two)):
            elements.append(two)
        else:
            elements.append(one if one in _ELEMENTS else name)
    return elements
