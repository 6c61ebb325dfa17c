"""What Psi4 knows about how a calculation was made."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.units import BOHR_ANGSTROM
from ..records import Atom
from ..version import __version__
from .compat import VERSION, core
from .molecule import coordinates, symbols
from .options import scf_option

RECORDED_OPTIONS = (
    "FREEZE_CORE",
    "NUM_FROZEN_DOCC",
    "NUM_FROZEN_UOCC",
    "PUREAM",
    "SCF_TYPE",
    "DF_BASIS_SCF",
    "CHOLESKY_TOLERANCE",
    "DFT_RADIAL_POINTS",
    "DFT_SPHERICAL_POINTS",
    "DFT_PRUNING_SCHEME",
    "E_CONVERGENCE",
    "D_CONVERGENCE",
    "S_TOLERANCE",
    "RELATIVISTIC",
)


def recorded_options() -> tuple[tuple[str, Any], ...]:
    return tuple((name.lower(), value) for name in RECORDED_OPTIONS if (value := scf_option(name)) is not None)


def provenance(wfn: core.Wavefunction) -> dict[str, Any]:
    """The fields of a record that describe its molecule, basis, options and versions."""
    molecule = wfn.molecule()
    return {
        "basis": wfn.basisset().name().lower(),
        "atoms": tuple(
            Atom(symbol, tuple(position.tolist()), ghost=molecule.Z(n) == 0)
            for n, (symbol, position) in enumerate(zip(symbols(molecule), coordinates(molecule) * BOHR_ANGSTROM))
        ),
        "charge": int(molecule.molecular_charge()),
        "point_group": molecule.schoenflies_symbol().capitalize(),
        "psi4_options": recorded_options(),
        "versions": (("rsbse2_psi4", __version__), ("psi4", VERSION), ("numpy", np.__version__)),
    }
