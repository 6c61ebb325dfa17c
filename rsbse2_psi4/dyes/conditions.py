"""All that a spectrum depends on beside its molecule, checked before any work."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .. import parsing
from ..data.units import KELVIN_HARTREE
from ..errors import InputError
from ..host.basis import dye_svp
from ..host.compat import core
from ..host.hidden_inputs import other_options, user_basis_sets
from ..host.provenance import recorded_options
from ..jobs.emission_bands import ROOM_TEMPERATURE
from ..settings import Settings
from ..storage.steps import hash_of
from ..workflow.keywords import settings_of

METHOD = "rsbse2-dh"
LEVELS = ("quick", "full")
SETTINGS = ("singlets", "solvent", "epsilon", "epsilon_optical", "solvent_radii", "spin_orbit")
"""The settings that users may change. The others stay as they were when the bands were compared with measurements."""
_OF_OTHER_JOBS = {"follow": "none", "triplets": 1, "excited_absorption": False}
"""These settings belong to other jobs, so Psi4's options for them are not read."""
MOST_CONFORMERS, FIRST_TRIPLETS = 3, 5
_TEMPERATURES = 1.0, 1000.0
"""Kelvin."""


@dataclass(frozen=True)
class Conditions:
    settings: Settings
    """The singlets' settings. The solvent is in equilibrium, which gives its reorganisation energy too."""
    basis: str
    level: str
    temperature: float
    conformers: int
    spin_orbit: bool = False
    """The singlets' settings never have it, so that their steps hold with it and without."""
    keep_chains: bool = False
    psi4_options: tuple[tuple[str, str], ...] = ()
    """The options that change a calculation, and the content of a user's own basis sets: see `with_psi4s_options`."""

    @classmethod
    def parse(
        cls,
        level: str,
        temperature: Any,
        basis: str | None,
        conformers: Any,
        given: Mapping[str, Any],
        keep_chains: Any = False,
    ) -> Conditions:
        """Check what the user has given. A setting that is not given comes from Psi4's options."""
        given = {name: value for name, value in given.items() if value is not None}
        if str(given.pop("method", METHOD)).lower() != METHOD:
            raise InputError(f"A spectrum is always computed with {METHOD}: its errors are known for no other method.")
        Settings.check_names(METHOD, given)
        if others := [name for name in given if name not in SETTINGS]:
            raise InputError(f"{others[0]} cannot be set for a spectrum. These can: {', '.join(SETTINGS)}.")
        chosen = settings_of(METHOD, {**given, **_OF_OTHER_JOBS}, (), quiet=True)
        if not chosen.singlets:
            raise InputError("A spectrum needs singlet states, and none were asked for.")
        settings = Settings.parse(METHOD, {name: getattr(chosen, name) for name in SETTINGS})

        def kelvin(value: Any) -> float:
            low, high = _TEMPERATURES
            return parsing.number(value, f"a number of kelvin from {low:g} to {high:g}", lambda x: low <= x <= high)

        return cls(
            replace(settings, triplets=0, spin_orbit=False, solvent_equilibrium=bool(settings.medium)),
            str(basis or dye_svp.NAME).lower(),
            parsing.parse_choice("level", level, LEVELS),
            parsing.parsed("temperature", kelvin, temperature),
            parsing.parse_limit("conformers", conformers),
            settings.spin_orbit,
            parsing.parsed("keep_chains", parsing.switch, keep_chains),
        )

    def with_psi4s_options(self, molecule: Callable[[], core.Molecule]) -> Conditions:
        """Add Psi4's options as they are now. `molecule` is needed only for a basis from a block of the input."""
        chosen = {**dict(recorded_options()), **other_options()}
        chosen.pop("freeze_core", None)  # A spectrum always has a frozen core.
        names = [self.basis, *(str(value) for name, value in sorted(chosen.items()) if "basis" in name)]
        options = [(name, str(value).lower()) for name, value in sorted(chosen.items())]
        return replace(self, psi4_options=(*options, *user_basis_sets(names, molecule)))

    def with_triplets(self, singlets: int = 1) -> Settings:
        """The settings of the first calculation of the triplets, with their couplings to so many singlets."""
        return replace(self.settings.with_counts({1: singlets, 3: FIRST_TRIPLETS}), spin_orbit=True)

    @property
    def kt(self) -> float:
        return KELVIN_HARTREE * self.temperature

    @property
    def has_custom_constants(self) -> bool:
        settings, usual = self.settings, Settings.parse(METHOD, {"solvent": self.settings.solvent})
        return (usual.epsilon, usual.epsilon_optical) != (settings.epsilon, settings.epsilon_optical)

    @property
    def solvent(self) -> str:
        """The solvent in words."""
        settings = self.settings
        if self.has_custom_constants:
            constants = f"epsilon {settings.epsilon:g}, optical {settings.epsilon_optical:g}"
            return f"{settings.solvent or 'a solvent'} ({constants})"
        return settings.solvent or "the gas phase"

    @property
    def name(self) -> str:
        """The name of a folder: the solvent, and whatever is not the default.

        A hash stands for what the words leave out.
        """
        settings = self.settings
        parts = {
            settings.solvent or ("solvent" if settings.medium else "gas phase"): True,
            self.level: self.level != LEVELS[0],
            f"{self.temperature:g}K": self.temperature != ROOM_TEMPERATURE,
            "triplets": self.spin_orbit,
            "whole chains": self.keep_chains,
            self.basis: self.basis != dye_svp.NAME,
            f"{settings.singlets} singlets": settings.singlets != Settings().singlets,
            f"{self.conformers} conformers": self.conformers != MOST_CONFORMERS,
        }
        words = " ".join(part for part, shown in parts.items() if shown)
        name = re.sub(r"[^A-Za-z0-9.+-]+", "_", words).strip("_")
        in_words = re.fullmatch(r"[a-z0-9+-]+", self.basis) and float(f"{self.temperature:g}") == self.temperature
        if in_words and not (self.has_custom_constants or settings.solvent_radii or self.psi4_options):
            return name
        return f"{name}_{hash_of(self.basis, self.temperature, settings.changed(), self.psi4_options)[:8]}"
