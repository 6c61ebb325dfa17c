"""The store of a spectrum's steps. Every key holds the dye, and the folder around it is for that dye alone."""

from __future__ import annotations

from pathlib import Path

from ..errors import InputError
from ..runtime.extras import require
from ..settings import Settings
from ..storage.formats import SPECTRUM_WORK, read_document, write_document
from ..storage.results_folder import ResultsFolder
from ..storage.revisions import SPECTRUM_STEP_REVISIONS, revision_of
from ..storage.steps import StepStore, step_key
from .structure.dye import Dye


def calculation_inputs(settings: Settings) -> object:
    """What a step's key must hold of a calculation with these settings."""
    return settings.changed(), revision_of(settings)


class DyeSteps(StepStore):
    def __init__(self, path: Path, dye: Dye) -> None:
        """`path` is the folder `work` among the results. Those of another molecule are refused, for its reports."""
        super().__init__(path)
        self._digest, claim = dye.digest, self.path / "molecule.json"
        self._dye = dye = dye.whole or dye
        with ResultsFolder(self.path.parent).lock:
            if not claim.exists():
                write_document(claim, SPECTRUM_WORK.document({"digest": dye.digest, "smiles": dye.smiles}))
        owner = read_document(claim, SPECTRUM_WORK)
        if owner.get("digest") != dye.digest and not self._allows(owner.get("smiles")):
            raise InputError(f"{path.parent} has the spectrum of another molecule. Give another folder, or remove it.")

    def _allows(self, smiles: str | None) -> bool:
        """Whether the dye's SMILES is this one in another spelling, or leaves open what this one decides.

        Version 0.1.0 stored the isomer that it had chosen, and another release of RDKit may spell it differently.
        """
        if not (smiles and self._dye.smiles):
            return False
        chem = require("rdkit.Chem")
        stored, given = (chem.AddHs(chem.MolFromSmiles(text)) for text in (smiles, self._dye.smiles))
        return bool(stored.HasSubstructMatch(given, useChirality=True) and given.HasSubstructMatch(stored))

    def key(self, kind: str, *inputs: object) -> str:
        """A step's key, from one of `SPECTRUM_STEP_REVISIONS` and all that the step depends on but the dye."""
        return step_key(kind, self._digest, SPECTRUM_STEP_REVISIONS[kind], *inputs)
