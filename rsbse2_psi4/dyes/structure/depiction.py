"""The structural formula, as an SVG picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...runtime.extras import require
from .chromophore import skeleton_of_geometry

_SIZE = 420, 260


def _from_geometry(symbols: Sequence[str], positions: np.ndarray, charge: int) -> Any:
    """RDKit's molecule of a geometry: with bond orders if it finds some, else a bare skeleton, as for a complex."""
    chem = require("rdkit.Chem")
    skeleton = skeleton_of_geometry(symbols, positions)
    conformer = chem.Conformer(len(symbols))
    for n, position in enumerate(positions.tolist()):
        conformer.SetAtomPosition(n, position)
    skeleton.AddConformer(conformer)
    try:
        require("rdkit.Chem.rdDetermineBonds").DetermineBondOrders(molecule := chem.Mol(skeleton), charge=charge)
        return chem.RemoveHs(molecule)
    except (ValueError, RuntimeError, IndexError):
        return chem.RemoveHs(skeleton, sanitize=False)


def structure_svg(smiles: str | None, symbols: Sequence[str], positions: np.ndarray, charge: int) -> str:
    """The structural formula as SVG: from the SMILES if there is one, and else from the positions in ångström."""
    drawing = require("rdkit.Chem.Draw.rdMolDraw2D").MolDraw2DSVG(*_SIZE)
    with require("rdkit.rdBase").BlockLogs():
        molecule = require("rdkit.Chem").MolFromSmiles(smiles) if smiles else _from_geometry(symbols, positions, charge)
        require("rdkit.Chem.rdDepictor").Compute2DCoords(molecule)
        drawing.DrawMolecule(molecule)
    drawing.FinishDrawing()
    return str(drawing.GetDrawingText())
