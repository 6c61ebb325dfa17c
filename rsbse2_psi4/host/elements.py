"""What the analysis needs to know about the elements."""

from __future__ import annotations

from qcelemental import covalentradii

from ..records import BOHR_ANGSTROM

_NON_METALS = set("H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn".split())
_CARBON, _SULFUR = 0.76, 1.05
"""Covalent radii in ångström. The limit of a Rydberg orbital's reach holds for non-metals up to sulfur's size."""
_UNKNOWN = 4.0
"""Bohr. The table ends at curium."""


def atom_size(symbol: str) -> float:
    """How many times further out than carbon's the empty valence orbitals of this element lie."""
    radius = BOHR_ANGSTROM * covalentradii.get(symbol, units="bohr", missing=_UNKNOWN)
    return max(float(radius) / (_SULFUR if symbol.capitalize() in _NON_METALS else _CARBON), 1.0)
