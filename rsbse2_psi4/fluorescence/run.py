"""The entry point: ground-state minimum → absorption → excited minimum → emission."""

from __future__ import annotations

import hashlib
import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..api import as_molecule, excitations, with_basis
from ..errors import DoubtfulResultWarning, InputError
from ..host.bases import coordinates
from ..host.checks import check_options
from ..host.compat import core
from ..host.environment import check_solute, without_symmetry
from ..host.provenance import recorded_options
from ..output.files import PathLike
from ..plugin.keywords import settings_of
from ..records import BOHR_ANGSTROM
from ..results import Result, load
from ..settings import FIELDS, SPIN_NAMES, Settings, parse_limit
from .result import Emission
from .steps import Folder
from .surface import GROUND, StateSurface

_NOT_ON_THE_SURFACE = (
    "singlets",
    "triplets",
    "singlets_per_irrep",
    "triplets_per_irrep",
    "follow",
    "dipoles",
    "maxiter",
)


def emission(
    molecule: core.Molecule | str | None = None,
    state: str = "S1",
    *,
    basis: str | None = None,
    method: str = "rsbse2-dh",
    folder: PathLike | None = None,
    max_steps: int = 150,
    **settings: Any,
) -> Emission:
    """Relax the ground state and then this state. Every step is saved in the folder, and a rerun goes on from there."""
    whole, method = as_molecule(molecule), str(method).lower()
    chosen, limit = _checked_settings(method, state, settings), parse_limit("max_steps", max_steps)
    assert chosen.follow
    with with_basis(basis):
        start = _checked_start(whole)
        if chosen.medium:
            check_solute(whole, {})
        symbols = [whole.symbol(n).capitalize() for n in range(len(start))]
        digest = _digest(whole, start, chosen)
        formula = "".join(f"{symbol}{count}" for symbol, count in sorted(Counter(symbols).items()))
        files = Folder(folder or f"emission_{formula}_{digest[:8]}", digest, symbols, int(whole.molecular_charge()))
        relaxed = replace(chosen, solvent_equilibrium=chosen.has_state_specific_term)

        ground = StateSurface(whole, chosen, GROUND, files, limit).minimum(start)
        absorbing = _vertical(whole, ground.positions, chosen, files.path / f"{GROUND}.json")
        excited = StateSurface(whole, relaxed, chosen.follow, files, limit).minimum(ground.positions)
        assert excited.root
        only: dict[str, Any] = {"singlets": 0, "triplets": 0}
        only.update(_enough(excited.root, only))
        emitting = _vertical(whole, excited.positions, replace(relaxed, **only), files.path / f"{chosen.follow}.json")
    steps = len(files.steps[GROUND]), len(files.steps[chosen.follow])
    found = Emission(
        absorbing, emitting, absorbing.state(chosen.follow), emitting.state(excited.root), steps, files.path
    )
    for text in found.warnings:
        warnings.warn(text, DoubtfulResultWarning, stacklevel=2)
    return found


def _enough(label: str, counts: Mapping[str, Any]) -> dict[str, Any]:
    """The count of this state's spin, raised so that it holds the state."""
    name = f"{SPIN_NAMES[1 if label[0] == 'S' else 3]}s"
    return {name: max(counts[name], int(label[1:]))}


def _checked_settings(method: str, state: str, given: dict[str, Any]) -> Settings:
    if "follow" in given:
        raise InputError("Give the state as state=, not as follow=.")
    Settings.parse(method, dict.fromkeys(given))  # The names only.
    try:
        label = FIELDS["follow"].metadata["parse"](state)
    except ValueError:
        label = None
    if not label:
        raise InputError(f"The state must be an excited one such as S1 or T1, not {state!r}.")
    settings = settings_of(method, {**given, "follow": "none"}, ())
    if settings.singlets_per_irrep or settings.triplets_per_irrep:
        raise InputError("Counts per irrep cannot be used in emission, which runs without symmetry.")
    return replace(settings, follow=label, solvent_equilibrium=False, **_enough(label, asdict(settings)))


def _checked_start(molecule: core.Molecule) -> np.ndarray:
    molecule.update_geometry()
    check_options(molecule)
    if molecule.natom() < 2 or not all(map(molecule.Z, range(molecule.natom()))):
        raise InputError("A geometry to relax needs at least two atoms, and no ghost atoms.")
    return coordinates(molecule)


def _digest(molecule: core.Molecule, start: np.ndarray, settings: Settings) -> str:
    """Changes with all that decides the steps. Settings at their defaults leave no trace in it."""
    changed = [item for item in settings.changed() if item[0] not in _NOT_ON_THE_SURFACE]
    atoms = [(molecule.label(n), [f"{x:.5f}" for x in row.round(5) + 0.0]) for n, row in enumerate(start)]
    inputs = (atoms, molecule.molecular_charge(), core.get_global_option("BASIS"), changed, recorded_options())
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _vertical(molecule: core.Molecule, positions: np.ndarray, settings: Settings, path: Path) -> Result:
    settings = replace(settings, follow=None)
    with suppress(InputError):
        stored = load(path)
        there = np.array([atom.position for atom in stored.atoms]) / BOHR_ANGSTROM
        if stored.settings == settings and there.shape == positions.shape and np.allclose(there, positions, 0, 1e-5):
            return stored
    result = excitations(without_symmetry(molecule, positions), **{**asdict(settings), "follow": "none"})
    result.save(path)
    return result
