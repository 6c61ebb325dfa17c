"""dyesvp: def2-SVP with its outer functions widened for valence excitations. It has the same number of functions.

The orbitals of a bright π → π* state are wider than the ground state's, for which def2-SVP was made. The numbers were
chosen on QUEST's chromophores, against aug-cc-pVTZ: docs/accuracy.md has the errors.
"""

from __future__ import annotations

import re
from pathlib import Path

from qcelemental import periodictable

from ..compat import WEIGENDS_FITS, core, psi4

NAME = "dyesvp"
SPECTATOR = "H_spectator"
"""The label of a hydrogen that gets no p functions. On carbon they move a π → π* state by less than 0.01 eV."""
SMALL_FIT = "dyesvp-small-fit"
"""The fitting basis of a dye's bands. Up to argon it is Weigend's set for Coulomb matrices, Phys. Chem. Chem. Phys. 8,
1057 (2006), which has 40% fewer functions than his set for exchange. What it misses is the exchange with the core, and
that is the same in all states. Heavier elements need the larger set for their d shells."""
_ARGON = 18
_WIDENED = ("B", "C", "N", "O", "F", "Si", "P", "S", "Cl")
"""All other elements keep def2-SVP."""
_OUTER_P = 0.8
"""The factor on the exponent of the outer p shell. A still wider one brings the basis of a dye too near to linear
dependence."""
_POLARISATION = ((1.3, 0.4), (0.35, 0.6))
"""The d shell as two primitives: multiples of its exponent, and coefficients. The wide one lowers the excitation. The
tight one keeps the bonds short, which would otherwise cost another 0.1 eV."""


def _widened(library: str, symbol: str) -> str:
    """The widened entry of one element, made from the text of def2-SVP's .gbs file."""
    entry = re.search(rf"(?ms)^{symbol} +0 *\n(.*?)^\*\*\*\*", library)
    assert entry
    *inner, outer, polarisation = re.split(r"(?m)^(?=[SPD] )", entry[1])
    p, d = (float(shell.split()[3].replace("D", "E")) for shell in (outer, polarisation))
    primitives = "".join(f"{factor * d:.8f} {coefficient}\n" for factor, coefficient in _POLARISATION)
    return f"{symbol} 0\n{''.join(inner)}P 1 1.00\n{_OUTER_P * p:.8f} 1.0\nD 2 1.00\n{primitives}****\n"


def add_dye_svp() -> None:
    """Make dyesvp and its small fitting basis known to Psi4, as `basis` blocks of an input file would."""
    library = Path(core.get_datadir(), "basis", "def2-svp.gbs").read_text(encoding="utf-8")
    block = ["assign def2-svp", *(f"assign {symbol} widened" for symbol in _WIDENED)]
    block += [f"assign {SPECTATOR} def2-sv(p)", "[widened]", "spherical", "****"]
    psi4.basis_helper("\n".join([*block, *(_widened(library, s) for s in _WIDENED)]), NAME, set_option=False)
    light = (f"assign {periodictable.to_E(number)} {WEIGENDS_FITS}-jfit" for number in range(1, _ARGON + 1))
    psi4.basis_helper("\n".join([f"assign {WEIGENDS_FITS}-jkfit", *light]), SMALL_FIT, set_option=False)
