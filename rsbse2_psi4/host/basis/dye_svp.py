"""dyesvp: def2-SVP with its outer functions widened for valence excitations. It has the same number of functions.

The orbitals of a bright π → π* state are wider than the ground state's, for which def2-SVP was made. The numbers were
chosen on QUEST's chromophores, against aug-cc-pVTZ: docs/accuracy.md has the errors.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

from ..compat import WEIGENDS_FITS, core, psi4

NAME = "dyesvp"
SPECTATOR = "H_spectator"
"""The label of a hydrogen that gets no p functions. On carbon they lower a π → π* state by about 0.01 eV."""
SMALL_FIT = "dyesvp_fit"
"""The fitting basis of a dye's bands."""
_LIGHT = ("H", "B", "C", "N", "O", "F")
"""These have Weigend's set for Coulomb matrices in it, Phys. Chem. Chem. Phys. 8, 1057 (2006), which moves a state by 1
to 12 meV and has 40% fewer functions than his set for exchange. On sulfur it would make bonds 0.06 Å too short."""
_WIDENED = ("B", "C", "N", "O", "F", "Si", "P", "S", "Cl")
"""All other elements keep def2-SVP."""
_OUTER_P = 0.8
"""The factor on the exponent of the outer p shell. A still wider one brings the basis of a dye too near to linear
dependence."""
_POLARISATION = ((1.3, 0.4), (0.35, 0.6))
"""The d shell as two primitives: multiples of its exponent, and coefficients. The wide one lowers the excitation. The
tight one keeps the bonds short, which would otherwise cost another 0.1 eV."""


def _entries(name: str) -> dict[str, str]:
    """The shells of each element in one of Psi4's basis sets, as the text of its .gbs file."""
    library = Path(core.get_datadir(), "basis", f"{name}.gbs").read_text(encoding="utf-8")
    return {symbol.capitalize(): shells for symbol, shells in re.findall(r"(?ms)^(\w+) +0 *\n(.*?)^\*\*\*\*", library)}


def _shells(entry: str) -> list[str]:
    return re.split(r"(?m)^(?=[SPD] )", entry)


def _widened(entry: str) -> str:
    *inner, outer, polarisation = _shells(entry)
    p, d = (float(shell.split()[3].replace("D", "E")) for shell in (outer, polarisation))
    primitives = "".join(f"{factor * d:.8f} {coefficient}\n" for factor, coefficient in _POLARISATION)
    return f"{''.join(inner)}P 1 1.00\n{_OUTER_P * p:.8f} 1.0\nD 2 1.00\n{primitives}"


def _add(name: str, default: str, entries: Mapping[str, str]) -> None:
    """Make a basis known to Psi4, as a `basis` block of an input file would.

    Each label has a set of its own, since Psi4 reads through a whole set for each atom.
    """
    sets = {label: f"{name}_{label}".lower() for label in entries}
    block = [f"assign {default}", *(f"assign {label} {own}" for label, own in sets.items())]
    for label, shells in entries.items():
        block += [f"[{sets[label]}]", "spherical", "****", f"{label.partition('_')[0]} 0", f"{shells}****"]
    psi4.basis_helper("\n".join(block), name, set_option=False)


def add_dye_svp() -> None:
    """Add dyesvp and its small fitting basis."""
    svp, coulomb = _entries("def2-svp"), _entries(f"{WEIGENDS_FITS}-jfit")
    hydrogens = {"H": svp["H"], SPECTATOR: "".join(_shells(svp["H"])[:-1])}
    _add(NAME, "def2-svp", {**hydrogens, **{symbol: _widened(svp[symbol]) for symbol in _WIDENED}})
    _add(SMALL_FIT, f"{WEIGENDS_FITS}-jkfit", {symbol: coulomb[symbol] for symbol in _LIGHT})
