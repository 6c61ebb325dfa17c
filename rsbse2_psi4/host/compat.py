"""Finding Psi4, and all that differs between its versions."""

from __future__ import annotations

import importlib.util
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np


def _put_psi4_on_path() -> None:
    """Debian keeps Psi4's module off sys.path, and its `psi4` command knows where."""
    command = shutil.which("psi4")
    answer = subprocess.run([command, "--psiapi-path"], capture_output=True, text=True).stdout if command else ""
    match = re.search(r"PYTHONPATH=(.*):\$PYTHONPATH", answer)
    if not match:
        raise ImportError("rsbse2_psi4 needs Psi4 in this Python environment: conda install -c conda-forge psi4")
    sys.path.append(match[1])


if "psi4" not in sys.modules and importlib.util.find_spec("psi4") is None:
    _put_psi4_on_path()

import psi4  # noqa: E402
from psi4 import core  # noqa: E402
from psi4.driver import p4util, qcdb  # noqa: E402
from psi4.driver.procrouting import hooks, proc, procedures  # noqa: E402

__all__ = ["core", "hooks", "p4util", "proc", "procedures", "psi4", "qcdb"]

VERSION: str = psi4.__version__
LEGACY = not hasattr(core, "clean_timers")
"""Whether this is Debian's Psi4 1.3.2."""
GHOSTS_KEEP_ECPS = LEGACY or VERSION.startswith("1.9")
"""Whether a ghost atom gets the core potential of its element, as in 1.3.2 and 1.9."""
WEIGENDS_FITS = "def2-svp" if LEGACY else "def2-universal"
"""How the names of Weigend's fitting sets begin, before -jfit or -jkfit."""
ONLY_POINT_CHARGES = not hasattr(p4util, "validate_external_potential")
"""Whether Psi4 knows no other kind of `external_potentials`, as before 1.10. It may pass over one without an error."""

if LEGACY and int(np.__version__.split(".")[0]) >= 2:
    raise ImportError(f"Psi4 {VERSION} returns wrong coordinates with NumPy 2. Run: pip install 'numpy<2' scipy")

UNSCREENED: dict[str, Any] = {} if LEGACY else {"SCREENING": "NONE", "INTS_TOLERANCE": 1e-14}
"""Options under which integrals over four different basis sets are allowed."""


def blocks(matrix: core.Matrix) -> list[np.ndarray]:
    """Copies of the blocks of a totally symmetric matrix, empty ones included."""
    shapes = zip(matrix.rowdim().to_tuple(), matrix.coldim().to_tuple())
    return [np.array(block).reshape(shape) for block, shape in zip(matrix.nph, shapes)]


def blocked_matrix(parts: Sequence[np.ndarray], symmetry: int = 0) -> core.Matrix:
    """A Psi4 matrix whose block h couples irrep h with irrep h ^ symmetry."""
    rows = core.Dimension([part.shape[0] for part in parts])
    columns = core.Dimension([parts[h ^ symmetry].shape[1] for h in range(len(parts))])
    matrix = core.Matrix("", rows, columns, symmetry)
    for view, part in zip(matrix.nph, parts):
        if part.size:
            view[...] = part
    return matrix


def allocate_orbitals(wfn: core.Wavefunction) -> None:
    """Give a new SCF wavefunction its matrix of orbitals. In 1.3.2 it has one from the start."""
    if not LEGACY:
        wfn.form_Shalf()


def write_molden(wfn: core.Wavefunction, path: str) -> None:
    if LEGACY:
        # Molden's Cartesian functions are each normalised. Psi4's are not, and 1.3.2 does not convert.
        wfn.Ca().np[:] *= np.sqrt(np.diag(core.MintsHelper(wfn.basisset()).ao_overlap().np))[:, None]
        psi4.molden(wfn, path, dovirtual=True)
    else:
        wfn.write_molden(path, do_virtual=True)
