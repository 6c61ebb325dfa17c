"""What the analysis and the solvent's cavity need to know about the elements."""

from __future__ import annotations

from qcelemental import DataUnavailableError, covalentradii, vdwradii

from ..errors import InputError

_NON_METALS = set("H He B C N O F Ne Si P S Cl Ar Ge As Se Br Kr Sb Te I Xe At Rn".split())
_CARBON, _SULFUR = 0.76, 1.05
"""Covalent radii in ångström. The limit of a Rydberg orbital's reach holds for non-metals up to sulfur's size."""
_UNKNOWN = 2.1
"""The table ends at curium."""
_BONDIS_METALS = {
    "Ni": 1.63,
    "Cu": 1.4,
    "Zn": 1.39,
    "Pd": 1.63,
    "Ag": 1.72,
    "Cd": 1.58,
    "Pt": 1.75,
    "Au": 1.66,
    "Hg": 1.55,
}
"""QCElemental has the main groups: Bondi's radii, with 1.1 Å for hydrogen, as Mantina and others completed them."""


def covalent_radius(symbol: str) -> float:
    """In ångström, as the table has it. Asking it for a unit would import pint, which takes a second."""
    try:
        return float(covalentradii.get(symbol, return_tuple=True).data)
    except DataUnavailableError:
        return _UNKNOWN


def van_der_waals_radius(symbol: str) -> float:
    """In ångström."""
    try:
        return _BONDIS_METALS.get(symbol.capitalize()) or float(vdwradii.get(symbol, return_tuple=True).data)
    except DataUnavailableError:
        raise InputError(
            f"{symbol.capitalize()} has no radius for a solvent's cavity. The main groups have one, and "
            f"{', '.join(_BONDIS_METALS)}."
        ) from None


def atom_size(symbol: str) -> float:
    """How many times further out than carbon's the empty valence orbitals of this element lie."""
    return max(covalent_radius(symbol) / (_SULFUR if symbol.capitalize() in _NON_METALS else _CARBON), 1.0)
