"""The geometries from which xTB starts: those of distance geometry, and those that a turn makes of a known conformer.

Riniker and Landrum, J. Chem. Inf. Model. 55, 2562 (2015).
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.extras import require
from ...structures.bonds import distances_of
from ..structure.chromophore import Chromophore
from ..structure.isomers import Isomers
from .force_field import ForceField
from .torsions import Axis, Kind, Torsions, Turn

_EMBEDDED, _PER_CHOICE, _MOST_EMBEDDED = 10, 10, 30
"""How many geometries of each kind are embedded: at least, for each rotatable bond or stereocentre, and at most."""
_ATTEMPTS = 25
"""The attempts to embed one geometry, before the rules are eased."""
_SAME_ENERGY = 0.005
"""kcal/mol. Conformers this close in the force field, with one chromophore, are the same or mirror images."""
_GIVEN_PLAY, _TURNED_PLAY, _OTHER_PLAY = 40.0, 35.0, 12.0
"""Degrees, by which the force field may twist a given double bond, an axis that was just turned, and any other."""
_OUT_OF_PLANE = 15.0
"""Degrees. Atoms that collide within one plane feel no force that would lift one past the other."""
_HELIX = 25.0
"""Degrees about each bond, which lifts one end of a chain over the other."""
_CLASH = 0.75
"""Atoms collide within this share of the sum of their van der Waals radii. A hydrogen bond comes that close too, and
takes no harm from the force field."""
_EASING_STEPS = 150


def _distance_geometry(molecule: Any, count: int, any_torsion: bool, threads: int) -> list[np.ndarray]:
    """Up to `count` geometries from RDKit's distance geometry, in ångström.

    RDKit prefers the torsions of crystals, which finds good chains and rings, but only one rotamer of many a group.
    Its rules for flat groups leave no geometry for a trans bond in a ring of eight. The last attempt is without them
    and without E and Z, which the force field then has to bring about.
    """
    chem, tools = require("rdkit.Chem"), require("rdkit.Chem.AllChem")
    molecule, parameters = chem.Mol(molecule), tools.ETKDGv3()
    parameters.randomSeed, parameters.useExpTorsionAnglePrefs = 1, not any_torsion
    parameters.numThreads = threads  # Each geometry has its own seed, so they stay the same.
    for attempt in range(3):
        parameters.useRandomCoords = attempt > 0  # Slower, and surer with many rings.
        parameters.maxIterations = _ATTEMPTS * (attempt < 2)  # With 0, RDKit takes ten for each atom.
        if attempt == 2:
            parameters.useBasicKnowledge = parameters.useExpTorsionAnglePrefs = False
            for bond in molecule.GetBonds():
                bond.SetStereo(chem.BondStereo.STEREONONE)
                bond.SetBondDir(chem.BondDir.NONE)
        with require("rdkit.rdBase").BlockLogs():
            if len(tools.EmbedMultipleConfs(molecule, 2, parameters)):  # A failure takes far longer than a success.
                tools.EmbedMultipleConfs(molecule, count, parameters)
                return [conformer.GetPositions() for conformer in molecule.GetConformers()]
    return []


class Conformers:
    """The starting geometries for the conformers of a SMILES, in any isomer that it allows, in ångström."""

    def __init__(self, smiles: str, threads: int = 1) -> None:
        chem, self._threads = require("rdkit.Chem"), threads
        self._molecule = molecule = chem.AddHs(chem.MolFromSmiles(smiles))
        self.symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
        self.bonded = chem.GetAdjacencyMatrix(molecule) > 0
        self.isomers, self.chromophore = Isomers(smiles), Chromophore(molecule)
        self.torsions = Torsions(molecule, {frozenset(chain[1:3]) for chain in self.isomers.given_torsions})
        self._field = ForceField(molecule)
        self._given = {chain: (angle, _GIVEN_PLAY) for chain, angle in self.isomers.given_torsions.items()}
        radii = np.array([chem.GetPeriodicTable().GetRvdw(symbol) for symbol in self.symbols])
        self._closest = _CLASH * (radii[:, None] + radii) * (chem.GetDistanceMatrix(molecule) > 3)

    def _embedded(self) -> list[tuple[float, np.ndarray]]:
        """Minima of the force field with their energies, lowest first."""
        rotors = require("rdkit.Chem.rdMolDescriptors").CalcNumRotatableBonds(self._molecule)
        count = min(_EMBEDDED + _PER_CHOICE * (rotors + len(self.isomers.centres)), _MOST_EMBEDDED)
        try:
            kinds = [_distance_geometry(self._molecule, count, kind, self._threads) for kind in (False, True)]
            minima = [self._field.relaxed(positions, self._given) for kind in kinds for positions in kind]
        except (ValueError, RuntimeError):  # RDKit's, for bonds whose lengths or angles it cannot bound.
            minima = []
        if not (minima := [pair for pair in minima if np.isfinite(pair[0]) and self.isomers.allows(pair[1])]):
            raise InputError("No structure in three dimensions fits this SMILES. Check its rings and stereocentres.")
        return sorted(minima, key=lambda pair: pair[0])

    def starts(self, count: int) -> list[np.ndarray]:
        """The force field's lowest minimum of each isomer and chromophore, then the next of each, up to `count`."""
        isomers = defaultdict(list)
        for energy, positions in self._embedded():
            isomers[self.isomers.named(positions)[0]].append((energy, self._flat_across_triple_bonds(positions)))
        ranked: list[tuple[int, float, np.ndarray]] = []
        for group in (
            group for minima in isomers.values() for group in self.chromophore.grouped(minima, lambda pair: pair[1])
        ):
            distinct = np.diff([energy for energy, _ in group], prepend=-np.inf) > _SAME_ENERGY
            ranked += [(rank, group[n][0], group[n][1]) for rank, n in enumerate(np.flatnonzero(distinct))]
        return [positions for *_, positions in sorted(ranked, key=lambda row: row[:2])[:count]]

    def _flat_across_triple_bonds(self, positions: np.ndarray) -> np.ndarray:
        """The positions with the two ends of each triple bond in one plane, unless they would collide there.

        A force field leaves them at any angle, and their torque is too weak to turn them.
        """
        for axis, angle in zip(self.torsions.axes, self.torsions.angles(positions)):
            if axis.is_through_triple_bond:
                flat = self.torsions.turned(positions, axis, 180 * round(angle / 180))
                positions = positions if self._clashes(flat, axis) else flat
        return positions

    def stretched(self, positions: np.ndarray) -> np.ndarray:
        """The all-trans conformer, as far as the SMILES allows. Among a polymethine's many, chance would miss it."""
        angles = self.torsions.angles(positions)
        bent = [axis for axis, angle in zip(self.torsions.axes, angles) if abs(angle) < 90 and not axis.is_given]
        bent = [axis for axis in bent if axis.saturated_ends != 1]
        for axis in bent:
            positions = self.torsions.turned(positions, axis, 180.0)
        return self._eased(positions, bent) if bent else positions

    def curled(self, positions: np.ndarray) -> list[np.ndarray]:
        """The all-cis helix, if several bonds are free. Its ends may stack, though each cis bond alone costs much."""
        free = [axis for axis in self.torsions.axes if not (axis.is_given or axis.saturated_ends)]
        for axis in free:
            positions = self.torsions.turned(positions, axis, _HELIX)
        return [self._eased(positions, free)] if len(free) > 2 else []

    def after(self, positions: np.ndarray, turn: Turn) -> np.ndarray:
        """The start that a turn makes of a conformer."""
        turned = self.torsions.turned(positions, turn.axis, turn.angle)
        if not self._clashes(turned, turn.axis):
            return turned
        is_flat = turn.kind == Kind.FLIP and abs(np.sin(np.radians(turn.angle))) < np.sin(np.radians(_OUT_OF_PLANE))
        return self._eased(
            self.torsions.turned(positions, turn.axis, turn.angle + _OUT_OF_PLANE * is_flat), [turn.axis]
        )

    def _clashes(self, positions: np.ndarray, axis: Axis) -> bool:
        across = np.ix_(axis.moving, ~axis.moving)
        return bool((distances_of(self.symbols, positions)[0][across] < self._closest[across]).any())

    def _eased(self, positions: np.ndarray, turned: list[Axis]) -> np.ndarray:
        """The positions after the force field has pushed colliding atoms apart, with every torsion near its angle."""
        chains = [axis.chain for axis in turned]
        ranges = {
            axis.chain: (angle, _TURNED_PLAY if axis.chain in chains or axis.saturated_ends else _OTHER_PLAY)
            for axis, angle in zip(self.torsions.axes, self.torsions.angles(positions).tolist())
            if not axis.is_through_triple_bond
        }
        return self._field.relaxed(positions, {**ranges, **self._given}, _EASING_STEPS)[1]
