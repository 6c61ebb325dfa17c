"""The size of the cavity: one sphere on each atom. `theory/solvent/cavity.py` makes the surface from them."""

from __future__ import annotations

import numpy as np
from qcelemental import DataUnavailableError, vdwradii

from ...data.units import BOHR_ANGSTROM
from ...errors import InputError
from ..compat import core

_RADIUS_SCALE = 1.2
"""The usual one, which stands for the first layer of the solvent."""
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


def _van_der_waals_radius(symbol: str) -> float:
    """In ångström."""
    try:
        return _BONDIS_METALS.get(symbol.capitalize()) or float(vdwradii.get(symbol, return_tuple=True).data)
    except DataUnavailableError:
        raise InputError(
            f"{symbol.capitalize()} has no radius for a solvent's cavity. The main groups have one, and "
            f"{', '.join(_BONDIS_METALS)}."
        ) from None


def cavity_radii(molecule: core.Molecule) -> np.ndarray:
    """In bohr. A ghost atom has none."""
    radii = [_van_der_waals_radius(molecule.symbol(n)) if molecule.Z(n) else 0.0 for n in range(molecule.natom())]
    return _RADIUS_SCALE / BOHR_ANGSTROM * np.array(radii)
