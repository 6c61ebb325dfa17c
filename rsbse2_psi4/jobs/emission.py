"""Emission: ground-state minimum → absorption → excited minimum → emission."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..api import as_molecule, excitations, settings_without_follow, with_basis
from ..data.units import BOHR_ANGSTROM
from ..errors import DoubtfulResultWarning, InputError
from ..host.checks import check_options
from ..host.compat import core
from ..host.molecule import coordinates, nuclear_charges, without_symmetry
from ..host.options import Snapshot
from ..host.provenance import RECORDED_OPTIONS, recorded_options
from ..host.solvent.reaction_field import check_solute
from ..labels import GROUND, StateLabel
from ..output.files import PathLike
from ..results import Result, load
from ..settings import Settings, parse_limit
from .digest import input_digest
from .emission_result import Emission
from .optimisation.saved_steps import Folder
from .optimisation.surface import StateSurface

_NOT_ON_THE_SURFACE = ("singlets", "triplets", "dipoles", "maxiter")
"""The settings that change no step, so that a job with other values of them may keep the saved ones."""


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
    whole, limit = as_molecule(molecule), parse_limit("max_steps", max_steps)
    label, chosen = _checked_settings(str(method).lower(), state, settings)
    with with_basis(basis):
        job = EmissionJob(whole, label, chosen, folder)
    found = job.run(limit)
    for text in found.warnings:
        warnings.warn(text, DoubtfulResultWarning, stacklevel=2)
    return found


def _checked_settings(method: str, state: str, given: Mapping[str, Any]) -> tuple[StateLabel, Settings]:
    if "follow" in given:
        raise InputError("Give the state as state=, not as follow=.")
    try:
        label = StateLabel.parse(state)
    except ValueError:
        raise InputError(f"The state must be an excited one such as S1 or T1, not {state!r}.") from None
    settings = settings_without_follow(method, given)
    if settings.singlets_per_irrep or settings.triplets_per_irrep:
        raise InputError("Counts per irrep cannot be used in emission, which runs without symmetry.")
    return label, settings


class EmissionJob:
    """It keeps Psi4's basis and recorded options as they are when it is made, so that other jobs may run in between."""

    def __init__(self, molecule: core.Molecule, state: StateLabel, settings: Settings, folder: PathLike | None) -> None:
        _check_start(molecule, settings)
        self._molecule, self._start, self._state = molecule.clone(), coordinates(molecule), state
        self._options = Snapshot(("BASIS", *RECORDED_OPTIONS))
        counts = {1: settings.singlets, 3: settings.triplets}
        counts[state.multiplicity] = max(counts[state.multiplicity], state.number)
        self._absorbing = replace(settings.with_counts(counts), solvent_equilibrium=False)
        self._emitting = replace(settings, solvent_equilibrium=settings.has_state_specific_term)
        self._folder = _folder_of(molecule, self._absorbing, folder)
        self._ground, self._excited = (
            StateSurface(self._molecule, own, self._options, self._folder)
            for own in (self._absorbing, replace(self._emitting, follow=str(state)))
        )

    def run(self, max_steps: int) -> Emission:
        """It stops with an error after so many gradients for one minimum. Another call goes on from there."""
        label, folder = str(self._state), self._folder
        ground = self._ground.minimum(self._start, max_steps)
        absorbing = self._vertical(GROUND, ground.positions, self._absorbing)
        excited = self._excited.minimum(ground.positions, max_steps)
        root = StateLabel.parse(excited.root)
        emitting = self._vertical(
            label, excited.positions, self._emitting.with_counts({root.multiplicity: root.number})
        )
        steps = len(folder.steps[GROUND]), len(folder.steps[label])
        return Emission(absorbing, emitting, absorbing.state(label), emitting.state(str(root)), steps, folder.path)

    def _vertical(self, label: str, positions: np.ndarray, settings: Settings) -> Result:
        path = self._folder.path / f"{label}.json"
        with suppress(InputError):
            stored = load(path)
            there = np.array([atom.position for atom in stored.atoms]) / BOHR_ANGSTROM
            if (
                stored.settings == settings
                and there.shape == positions.shape
                and np.allclose(there, positions, 0, 1e-5)
            ):
                return stored
        with self._options.applied():
            result = excitations(without_symmetry(self._molecule, positions), **{**asdict(settings), "follow": "none"})
        result.save(path)
        return result


def _check_start(molecule: core.Molecule, settings: Settings) -> None:
    molecule.update_geometry()
    check_options(molecule)
    if molecule.natom() < 2 or not nuclear_charges(molecule).all():
        raise InputError("A geometry to relax needs at least two atoms, and no ghost atoms.")
    if settings.medium:
        check_solute(molecule, {})


def _folder_of(molecule: core.Molecule, settings: Settings, path: PathLike | None) -> Folder:
    """Without a path, it is named for the formula and the input."""
    atoms, charge = range(molecule.natom()), molecule.molecular_charge()
    surface = replace(settings, **{name: getattr(Settings(), name) for name in _NOT_ON_THE_SURFACE})
    basis = core.get_global_option("BASIS")
    digest = input_digest(map(molecule.label, atoms), coordinates(molecule), charge, basis, surface, recorded_options())
    symbols = [molecule.symbol(n).capitalize() for n in atoms]
    formula = "".join(f"{symbol}{count}" for symbol, count in sorted(Counter(symbols).items()))
    return Folder(path or f"emission_{formula}_{digest[:8]}", digest, symbols, int(charge))
