"""Cutting back the side chains of a dye. They make it soluble, and beyond their first atoms they do not move its bands.

A chain becomes a methyl group. It keeps a second carbon on a nitrogen, since NEt₂ donates more than NMe₂, and where
it branches beside another substituent, which it may twist out of the plane.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...runtime.extras import require
from .chromophore import conjugated_systems

_LARGEST_GROUP = 3
"""The atoms of an ester. A larger conjugated system may absorb, or quench the dye, and is never cut off."""
_INDUCTIVE = 3
"""An oxygen or a fluorine within so many bonds of the dye's core draws on its electrons, and stays."""


def _core(molecule: Any) -> set[int]:
    """The conjugated systems, and all rings that share an atom with one of them."""
    core = {int(n) for system in conjugated_systems(molecule) if len(system) > _LARGEST_GROUP for n in system}
    return core.union(*(ring for ring in molecule.GetRingInfo().AtomRings() if core.intersection(ring)))


def _matters(atom: Any, distance: float) -> bool:
    """Whether an atom outside the core stays: a charge, an isotope, an amine that may quench, or a heavy atom."""
    if atom.GetFormalCharge() or atom.GetIsotope():
        return True
    return distance <= _INDUCTIVE if atom.GetSymbol() in ("O", "F") else atom.GetSymbol() != "C"


def _keeps_two_carbons(first: Any, root: Any) -> bool:
    """Whether the chain that begins with the atom `first`, on this atom of the core, keeps its second carbons."""
    beside = (other for other in root.GetNeighbors() if other.GetIdx() != first.GetIdx())
    crowded = first.GetDegree() > 2 and any(other.GetDegree() > 2 for other in beside)
    return bool(root.GetSymbol() == "N" or crowded)


def _first_atoms(molecule: Any, core: set[int]) -> Iterator[Any]:
    for root in map(molecule.GetAtomWithIdx, core):
        for first in (atom for atom in root.GetNeighbors() if atom.GetIdx() not in core):
            yield first
            if _keeps_two_carbons(first, root):
                yield from first.GetNeighbors()


def _kept(molecule: Any, core: set[int]) -> set[int]:
    """The atoms that stay: the core, the start of each chain, and the ways between cores and to atoms that matter."""
    chem = require("rdkit.Chem")
    bonds_between, inside = chem.GetDistanceMatrix(molecule), sorted(core)
    kept = core | {atom.GetIdx() for atom in _first_atoms(molecule, core)}
    for atom in molecule.GetAtoms():
        distances = bonds_between[atom.GetIdx(), inside]
        if atom.GetIdx() not in core and _matters(atom, distances.min()):
            kept.update(chem.GetShortestPath(molecule, atom.GetIdx(), inside[int(np.argmin(distances))]))
    kept.update(n for end in inside[1:] for n in chem.GetShortestPath(molecule, inside[0], end))
    # Only a single bond from a saturated carbon is cut, so that an ether stays an ether and an ester an ester.
    while more := {
        other.GetIdx()
        for atom in map(molecule.GetAtomWithIdx, kept)
        if atom.GetSymbol() != "C" or atom.GetTotalDegree() < 4
        for other in atom.GetNeighbors()
    }.difference(kept):
        kept |= more
    return kept


def with_short_chains(molecule: Any) -> Any:
    """RDKit's molecule with its chains cut back, or the same object if there is nothing to cut."""
    chem, core = require("rdkit.Chem"), _core(molecule)
    if not core or len(kept := _kept(molecule, core)) == molecule.GetNumAtoms():
        return molecule
    short = chem.RWMol(molecule)
    short.BeginBatchEdit()
    for atom in short.GetAtoms():
        if atom.GetIdx() not in kept:
            short.RemoveAtom(atom.GetIdx())
        elif lost := sum(other.GetIdx() not in kept for other in atom.GetNeighbors()):
            atom.SetNumExplicitHs(atom.GetTotalNumHs() + lost)
            atom.SetChiralTag(chem.ChiralType.CHI_UNSPECIFIED)
    short.CommitBatchEdit()
    chem.SanitizeMol(short)
    return chem.MolFromSmiles(chem.MolToSmiles(short))
