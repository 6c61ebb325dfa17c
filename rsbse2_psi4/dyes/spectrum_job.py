"""One dye under one set of conditions: its input, checked before any work, and what its steps share."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..data.units import BOHR_ANGSTROM
from ..errors import InputError
from ..host import options, unsupported
from ..host.basis.dye_svp import SPECTATOR
from ..host.checks import check_all_electrons, check_options
from ..host.compat import core
from ..host.environment import has_other_potential
from ..host.flag_collector import FlagCollector
from ..host.log import LOGGER, without_printed_errors
from ..host.molecule import bare_molecule, in_a_row
from ..host.request import THRESHOLDS, Need, Planned, ScfRequest
from ..host.scf.ground_state import checked_basis
from ..output.files import PathLike
from ..runtime.extras import require
from ..runtime.processes import usable_memory
from ..settings import Settings
from ..structures.bonds import neighbours
from ..surfaces.surface import DECIMALS, Surface
from ..workflow.early_check import check_calculations
from .conditions import Conditions
from .conformers.conformer_search import Start
from .dye_steps import DyeSteps
from .input_flags import flags_of_input
from .job_progress import Progress, Work
from .report.measured.measured_files import Measured, read_measured
from .spectrum_result import check_report, paths_of
from .structure.dye import Dye
from .structure.smiles import check_size

ROUGH_SCF = ScfRequest(
    {"write_orbitals": False},
    dict.fromkeys(THRESHOLDS, 1e-8),
    for_minimum=True,
    reduced_fitting=True,
    rough=True,
    as_large=True,
)
"""The approximations that all of a spectrum's calculations make. They move a band by up to 0.01 eV, and take less than
half the time. The thresholds are for exact integrals."""
_FEW_ATOMS = 10
"""With fewer atoms beside hydrogen, a molecule takes seconds anyway, and the approximations for bands move it more."""
_PSI4S_MEMORY = 524_288_000
"""Psi4's default in bytes, which is too little for a dye."""
_ALL_ELECTRONS = "Up to xenon, the basis dzvp has all electrons, and needs no relativistic setting."


def say(text: str) -> None:
    """Tell the user of the progress, above its bar. A script's terminal shows this level of the logger too."""
    with tqdm.external_write_mode(sys.stderr):
        LOGGER.warning(text)


def is_dye_sized(symbols: Iterable[str]) -> bool:
    """Whether a molecule of these atoms gets the further approximations for bands, with spectator hydrogens."""
    return sum(symbol != "H" for symbol in symbols) >= _FEW_ATOMS


def conditions_of(dye: Dye, conditions: Conditions) -> Conditions:
    """Complete the conditions with Psi4's options as they are now."""
    return conditions.with_psi4s_options(lambda: in_a_row(dye.symbols, dye.charge))


def report_folders(folder: Path, conditions: Conditions) -> tuple[Path, Path]:
    """The folder of these conditions, which another solvent leaves alone, and that of the latest report."""
    return folder / conditions.name, folder


def check_extras() -> None:
    for module in ("rdkit", "tblite", "matplotlib"):
        require(module, "spectrum")


class SpectrumJob:
    """A dye with its conditions and its folder. Making one checks all of the input. `pipeline.py` runs it."""

    def __init__(self, dye: Dye, conditions: Conditions, folder: PathLike | None, measured: Measured = None) -> None:
        check_extras()
        if has_other_potential({}):
            raise InputError(
                "A spectrum cannot be computed among charges or in a field, since the molecule is relaxed."
            )
        self.dye, self.curves = dye if conditions.keep_chains else dye.with_short_chains(), read_measured(measured)
        """The molecule that is computed, and the user's curves."""
        check_size(len(self.dye.symbols))
        self.conditions = conditions = conditions_of(dye, conditions)
        self.folder = Path(folder or f"spectrum_{dye.formula}_{dye.digest[:8]}")
        self.input_flags = list(flags_of_input(dye, conditions))
        self.flags, self.flags_of_steps = FlagCollector(), FlagCollector(quiet=True)
        """What the steps warn of reaches the user through the result."""
        self.progress, self.scf = Progress(), replace(ROUGH_SCF, for_bands=is_dye_sized(self.dye.symbols))
        self.largest_calculations = [Planned(conditions.settings, Need.GRADIENT)]
        if conditions.spin_orbit:
            self.largest_calculations.append(Planned(conditions.with_triplets(), Need.GRADIENT))
        with self.psi4_set_up():
            self._check_level()
        check_report(report_folders(self.folder, conditions), conditions.spin_orbit, paths_of(measured))
        self.work = DyeSteps(self.folder / "work", self.dye)

    def _check_level(self) -> None:
        dye, conditions = self.dye, self.conditions
        check_options(in_a_row(dye.symbols, dye.charge))
        built = checked_basis(in_a_row(sorted(set(dye.symbols))))
        if options.is_relativistic():
            raise InputError(f"A spectrum needs gradients, which the relativistic Hamiltonian lacks. {_ALL_ELECTRONS}")
        if cause := unsupported.why_no_analytic_gradient(conditions.settings, {}):
            raise InputError(f"A spectrum needs analytic gradients, and {cause}.")
        if conditions.spin_orbit:
            check_all_electrons(built, f"{_ALL_ELECTRONS} For one geometry, `rsbse2 run` takes X2C too.")
        check_calculations(in_a_row(dye.symbols, dye.charge), self.largest_calculations, self.scf)

    def announce(self, start: Start, work: Work, text: str) -> None:
        """Say that a step of this conformer begins."""
        self.progress.begin(work)
        say(f"Conformer {start.number}: {text}")

    @contextmanager
    def psi4_set_up(self) -> Iterator[None]:
        memory = core.get_memory()
        with options.changed({"BASIS": self.conditions.basis, "FREEZE_CORE": "TRUE"}), without_printed_errors():
            try:
                core.set_memory_bytes(max(usable_memory(), memory) if memory == _PSI4S_MEMORY else memory, True)
                yield
            finally:
                core.set_memory_bytes(memory, True)

    def molecule_at(self, positions: np.ndarray) -> core.Molecule:
        """The dye for Psi4. Hydrogens on carbon are labelled as spectators, for which dyesvp has fewer functions."""
        symbols = self.dye.symbols
        labels = [
            SPECTATOR if self.scf.for_bands and symbol == "H" and [symbols[n] for n in bonded] == ["C"] else symbol
            for symbol, bonded in zip(symbols, neighbours(symbols, BOHR_ANGSTROM * positions))
        ]
        return bare_molecule(labels, positions.round(DECIMALS), self.dye.charge)

    def surface(self, positions: np.ndarray, settings: Settings) -> Surface:
        """A new surface of the dye, which has no guesses yet. Use it within `psi4_set_up`."""
        return Surface.for_job(self.molecule_at(positions), settings, self.scf, self.flags_of_steps, minimising=True)
