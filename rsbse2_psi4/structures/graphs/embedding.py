"""Conformers from distance geometry and a force field, and which of them differ in their chromophore.

Riniker and Landrum, J. Chem. Inf. Model. 55, 2562 (2015).
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from ...errors import InputError
from ...runtime.extras import require

_EMBEDDED, _PER_ROTOR, _MOST_EMBEDDED = 10, 10, 80
_ISOMERS, _PER_ISOMER = 16, 6
_SAME_ENERGY = 0.005
"""kcal/mol. Conformers this close in the force field, with one chromophore, are the same or mirror images."""
_SAME_SHAPE = 0.3
"""Ångström, in any distance. A ring's pucker or a nitrogen's inversion beside it changes less, and a rotamer more."""
_SMALLEST_CHROMOPHORE = 0.5
"""Of the largest conjugated system. A smaller one, such as an ester on a side chain, absorbs far in the UV."""


def conjugated_systems(molecule: Any) -> list[np.ndarray]:
    """The atoms of each."""
    joined = np.zeros((molecule.GetNumAtoms(),) * 2, bool)
    for bond in molecule.GetBonds():
        joined[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()] = bond.GetIsConjugated() or bond.GetBondTypeAsDouble() > 1
    count, labels = connected_components(joined, directed=False)
    return [atoms for n in range(count) if len(atoms := np.flatnonzero(labels == n)) > 1]


def _embedded(molecule: Any, count: int, any_torsion: bool = False) -> list[tuple[float, np.ndarray]]:
    """Energies in kcal/mol with positions in ångström, lowest first. The molecule has its hydrogens.

    RDKit prefers the torsions of crystals, which finds good chains and rings, but only one rotamer of many a group.
    """
    tools = require("rdkit.Chem.AllChem")
    parameters = tools.ETKDGv3()
    parameters.randomSeed, parameters.useExpTorsionAnglePrefs = 1, not any_torsion
    with require("rdkit.rdBase").BlockLogs():
        if not len(tools.EmbedMultipleConfs(molecule, count, parameters)):
            parameters.useRandomCoords = True  # Slower, and surer with many rings.
            if not len(tools.EmbedMultipleConfs(molecule, count, parameters)):
                return []
        has_mmff = tools.MMFFHasAllMoleculeParams(molecule)
        relax = tools.MMFFOptimizeMoleculeConfs if has_mmff else tools.UFFOptimizeMoleculeConfs
        energies = [energy for _, energy in relax(molecule, maxIters=2000)]
    return sorted(zip(energies, (own.GetPositions() for own in molecule.GetConformers())), key=lambda pair: pair[0])


def most_stable_isomer(molecule: Any) -> str:
    """The SMILES of the lowest in the force field, among some ways to settle the open stereocentres."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Its successor is only in the latest releases.
        chem, tools = require("rdkit.Chem"), require("rdkit.Chem.EnumerateStereoisomers")
    isomers = tools.EnumerateStereoisomers(molecule, tools.StereoEnumerationOptions(maxIsomers=_ISOMERS, rand=1))
    names = {chem.MolToSmiles(isomer) for isomer in isomers}
    names |= {_all_trans(molecule, name) for name in sorted(names)[:1]}  # A random few of a polyene's would miss it.
    found = {name: _embedded(chem.AddHs(chem.MolFromSmiles(name)), _PER_ISOMER) for name in sorted(names)}
    return str(min(found, key=lambda name: round(found[name][0][0], 1) if found[name] else np.inf))


def _all_trans(molecule: Any, isomer: str) -> str:
    """That isomer, with E at each double bond that the molecule leaves open."""
    chem = require("rdkit.Chem")
    settled = chem.MolFromSmiles(isomer)
    places = settled.GetSubstructMatch(molecule)
    for bond in molecule.GetBonds():
        own = settled.GetBondBetweenAtoms(places[bond.GetBeginAtomIdx()], places[bond.GetEndAtomIdx()])
        if bond.GetStereo() == chem.BondStereo.STEREONONE and own.GetStereo() == chem.BondStereo.STEREOZ:
            own.SetStereo(chem.BondStereo.STEREOE)
    for bond in settled.GetBonds():
        bond.SetBondDir(chem.BondDir.NONE)
    return str(chem.MolToSmiles(settled))


def _symmetry_classes(molecule: Any) -> np.ndarray:
    """Of the bare skeleton, since one resonance form makes the two ends of a symmetric ion differ."""
    chem = require("rdkit.Chem")
    skeleton = chem.RWMol(molecule)
    for bond in skeleton.GetBonds():
        bond.SetBondType(chem.BondType.SINGLE)
        bond.SetIsAromatic(False)
        bond.SetStereo(chem.BondStereo.STEREONONE)
    for atom in skeleton.GetAtoms():
        atom.SetFormalCharge(0)
        atom.SetIsAromatic(False)
    return np.array(list(chem.CanonicalRankAtoms(skeleton, breakTies=False, includeChirality=False)))


class Conformers:
    """Of a SMILES. Positions are in ångström."""

    def __init__(self, smiles: str) -> None:
        chem = require("rdkit.Chem")
        self._molecule = molecule = chem.AddHs(chem.MolFromSmiles(smiles))
        self.symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
        systems = conjugated_systems(molecule) or [np.arange(molecule.GetNumHeavyAtoms())]
        least = _SMALLEST_CHROMOPHORE * max(map(len, systems))
        inside = [molecule.GetAtomWithIdx(int(n)) for own in systems if len(own) >= least for n in own]
        beside = [other for atom in inside for other in atom.GetNeighbors() if other.GetAtomicNum() > 1]
        self._chromophore = atoms = np.unique([atom.GetIdx() for atom in inside + beside])
        classes = _symmetry_classes(molecule)[atoms]
        pairs = np.triu_indices(len(atoms), 1)
        bonds_between = chem.GetDistanceMatrix(molecule)[np.ix_(atoms, atoms)][pairs]
        self._kinds = (*np.sort(classes[np.array(pairs)], axis=0), bonds_between)
        """Of each pair of those atoms. Pairs that a symmetry of the graph exchanges are of one kind."""

    def _shape(self, positions: np.ndarray) -> np.ndarray:
        distances = pdist(positions[self._chromophore])
        return np.asarray(distances[np.lexsort((distances, *self._kinds))])

    def grouped(self, items: Iterable[Any], positions_of: Callable[[Any], np.ndarray]) -> list[list[Any]]:
        """Those with one chromophore together, in their order. Mirror images count as one."""
        groups: list[tuple[np.ndarray, list[Any]]] = []
        for item in items:
            shape = self._shape(positions_of(item))
            same = (members for first, members in groups if np.abs(first - shape).max(initial=0.0) < _SAME_SHAPE)
            if (members := next(same, None)) is None:
                groups.append((shape, [item]))
            else:
                members.append(item)
        return [members for _, members in groups]

    def starts(self, count: int) -> list[np.ndarray]:
        """The force field's lowest of each chromophore, then the next of each, and so on."""
        rotors = require("rdkit.Chem.rdMolDescriptors").CalcNumRotatableBonds(self._molecule)
        tries = min(_EMBEDDED + _PER_ROTOR * rotors, _MOST_EMBEDDED)
        found = sorted(
            _embedded(self._molecule, tries) + _embedded(self._molecule, tries, True), key=lambda pair: pair[0]
        )
        if not found:
            raise InputError("No structure in three dimensions fits this SMILES. Check its rings and stereocentres.")
        ranked: list[tuple[int, float, np.ndarray]] = []
        for group in self.grouped(found, lambda pair: pair[1]):
            distinct = np.diff([energy for energy, _ in group], prepend=-np.inf) > _SAME_ENERGY
            ranked += [(rank, group[n][0], group[n][1]) for rank, n in enumerate(np.flatnonzero(distinct))]
        return [positions for *_, positions in sorted(ranked, key=lambda row: row[:2])[:count]]
