"""The part of a dye that absorbs: which conformers differ in it, and how many conformers each shape stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from ...data.units import BOHR_ANGSTROM
from ...runtime.extras import require
from ...structures.bonds import neighbours
from ...structures.snapping import superpositions

Item = TypeVar("Item")
_SAME_SHAPE = 0.3
"""Ångström, in any distance. A ring's pucker or a nitrogen's inversion beside it changes less, and a rotamer more."""
_SMALLEST_CHROMOPHORE = 0.5
"""The least size of a conjugated system that counts, as a share of the largest. A smaller one, such as an ester on a
side chain, absorbs far in the UV."""


def atoms_matching(molecule: Any, smarts: str) -> list[int]:
    return [match[0] for match in molecule.GetSubstructMatches(require("rdkit.Chem").MolFromSmarts(smarts))]


def conjugated_systems(molecule: Any) -> list[np.ndarray]:
    """The atoms of each conjugated system."""
    joined = np.zeros((molecule.GetNumAtoms(),) * 2, bool)
    for bond in molecule.GetBonds():
        joined[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()] = bond.GetIsConjugated() or bond.GetBondTypeAsDouble() > 1
    count, labels = connected_components(joined, directed=False)
    return [atoms for n in range(count) if len(atoms := np.flatnonzero(labels == n)) > 1]


def _skeleton(symbols: Iterable[str], bonds: Iterable[tuple[int, int]]) -> Any:
    chem = require("rdkit.Chem")
    skeleton = chem.RWMol()
    for symbol in symbols:
        skeleton.GetAtomWithIdx(skeleton.AddAtom(chem.Atom(symbol))).SetNoImplicit(True)
    for first, second in bonds:
        skeleton.AddBond(first, second, chem.BondType.SINGLE)
    skeleton.UpdatePropertyCache(strict=False)
    chem.FastFindRings(skeleton)
    return skeleton


def skeleton_of(molecule: Any) -> Any:
    """A copy with only its elements and which are bonded. A resonance form would make a symmetric ion's ends differ."""
    bonds = ((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds())
    return _skeleton((atom.GetSymbol() for atom in molecule.GetAtoms()), bonds)


def skeleton_of_geometry(symbols: Sequence[str], positions: np.ndarray) -> Any:
    """The skeleton of the bonds that these positions in ångström have."""
    bonded = neighbours(symbols, positions)
    return _skeleton(symbols, ((n, int(other)) for n, others in enumerate(bonded) for other in others[others > n]))


def symmetry_classes(molecule: Any) -> np.ndarray:
    """A number for each atom, which is the same for those that a symmetry of the skeleton exchanges."""
    return np.array(list(require("rdkit.Chem").CanonicalRankAtoms(skeleton_of(molecule), breakTies=False)))


def classes_of_geometry(symbols: Sequence[str], positions: np.ndarray) -> np.ndarray:
    """The `symmetry_classes` of positions in bohr."""
    return symmetry_classes(skeleton_of_geometry(symbols, BOHR_ANGSTROM * positions))


def alike_within(items: Iterable[Item], numbers_of: Callable[[Item], np.ndarray], tolerance: float) -> list[list[Item]]:
    """The items in groups, in their order. Each joins the first group whose first member has nearly its numbers."""
    groups: list[tuple[np.ndarray, list[Item]]] = []
    for item in items:
        numbers = numbers_of(item)
        same = (members for first, members in groups if np.abs(first - numbers).max(initial=0.0) < tolerance)
        if (members := next(same, None)) is None:
            groups.append((numbers, [item]))
        else:
            members.append(item)
    return [members for _, members in groups]


class Chromophore:
    """The large conjugated systems of a molecule that has its hydrogens, with the heavy atoms bonded to them.

    Positions are those of all atoms, in ångström.
    """

    def __init__(self, molecule: Any) -> None:
        heavy = [atom.GetIdx() for atom in molecule.GetAtoms() if atom.GetAtomicNum() > 1]
        systems = conjugated_systems(molecule) or [np.array(heavy or range(molecule.GetNumAtoms()))]
        least = _SMALLEST_CHROMOPHORE * max(map(len, systems))
        inside = [molecule.GetAtomWithIdx(int(n)) for system in systems if len(system) >= least for n in system]
        beside = [other for atom in inside for other in atom.GetNeighbors() if other.GetAtomicNum() > 1]
        self.atoms = atoms = np.unique([atom.GetIdx() for atom in inside + beside])
        hydroxyls = [atom for atom in inside if atom.GetSymbol() in ("O", "S")]
        self._with_protons = np.union1d(atoms, [n.GetIdx() for atom in hydroxyls for n in atom.GetNeighbors()]).astype(
            int
        )
        self._classes = symmetry_classes(molecule)
        pairs = np.triu_indices(len(atoms), 1)
        bonds_between = require("rdkit.Chem").GetDistanceMatrix(molecule)[np.ix_(atoms, atoms)][pairs]
        self._kinds = (*np.sort(self._classes[atoms][np.array(pairs)], axis=0), bonds_between)
        """The kind of each pair of its atoms. Pairs that a symmetry of the graph exchanges are of one kind."""

    def _shape(self, positions: np.ndarray) -> np.ndarray:
        distances = pdist(positions[self.atoms])
        return np.asarray(distances[np.lexsort((distances, *self._kinds))])

    def grouped(self, items: Iterable[Item], positions_of: Callable[[Item], np.ndarray]) -> list[list[Item]]:
        """The items grouped by the shape of their chromophore, in their order. Mirror images count as one."""
        return alike_within(items, lambda item: self._shape(positions_of(item)), _SAME_SHAPE)

    def _ways_onto(self, first: np.ndarray, second: np.ndarray, hands: Sequence[int]) -> int:
        """How many rotations (hand 1) and improper ones (hand −1) lay one conformer's chromophore on the other's."""
        if len(atoms := self._with_protons) < 3:
            return len(hands)
        source, target = ((p[atoms] - p[atoms].mean(axis=0), self._classes[atoms]) for p in (first, second))
        return len({(*images, hand) for images, hand in superpositions(source, target, hands, _SAME_SHAPE / 2)})

    def degeneracies(self, conformers: Sequence[np.ndarray], with_mirror_images: bool) -> list[float]:
        """The statistical weight g of each conformer, or 0 if it only repeats an earlier one or its mirror image.

        It is g = m/σ, with the symmetry number σ, and m = 2 for a chiral conformer that stands for its mirror image
        too. So gauche butane has 2/2, and anti 1/2. Side chains are left out: they multiply the count of every shape
        by about the same factor, and no search finds all of their rotamers.
        """
        hands = (1, -1) if with_mirror_images else (1,)
        return [
            0.0
            if any(self._ways_onto(conformer, earlier, hands) for earlier in conformers[:n])
            else len(hands) / max(self._ways_onto(conformer, conformer, hands), 1)
            for n, conformer in enumerate(conformers)
        ]
