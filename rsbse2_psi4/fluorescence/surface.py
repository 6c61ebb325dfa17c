"""The surface of one state, from Psi4's gradients. Each step is saved, shown, and never computed twice."""

from __future__ import annotations

import warnings

import numpy as np

from ..errors import CalculationError, DoubtfulResultWarning, InputError
from ..host import options
from ..host.compat import core, psi4
from ..host.environment import without_symmetry
from ..host.log import LOGGER
from ..plugin.driver import one_job
from ..plugin.follow import LostState
from ..plugin.variables import prefix_of
from ..records import HARTREE_EV
from ..settings import FIELDS, Settings
from .minimum import minimum
from .steps import Folder, Step

GROUND = "S0"
_CLOSED_GAP = 0.01
"""Hartree (0.27 eV). No method with one reference determinant describes a state nearer to the ground state."""
_DECIMALS = 6
"""Of a position in bohr. Psi4 fails on a geometry that misses a symmetry by about its tolerance of 1e-8, even in C1."""
_HALVINGS = 3
"""Of a step over which the state is lost. Through an avoided crossing, a shorter one finds it again."""


class StateSurface:
    def __init__(self, molecule: core.Molecule, settings: Settings, label: str, folder: Folder, limit: int) -> None:
        self._molecule, self._method, self._keywords = (
            molecule,
            settings.method,
            {name: getattr(settings, name) for name in FIELDS},
        )
        self._label, self._folder, self._limit = label, folder, limit
        self._last: Step | None = None
        self._gap = np.inf
        self._computed: list[np.ndarray] = []

    def minimum(self, start: np.ndarray) -> Step:
        label, folder = self._label, self._folder
        if done := len(folder.steps.get(label, ())):
            self._report(f"Going on from the {done} steps in {folder.path}.")
        try:
            with one_job(), warnings.catch_warnings():
                warnings.simplefilter("ignore", DoubtfulResultWarning)  # The results at the minima raise them.
                step = self._step(minimum(folder.symbols, start, self, self._report))
        except (CalculationError, InputError) as error:
            kind = InputError if isinstance(error, InputError) else CalculationError
            raise kind(f"{label}: {error} The last geometry is in {folder.path / f'{label}_last.xyz'}.") from None
        folder.write_geometry(label, step.positions, f"minimum of {label}, {self._method}")
        (folder.path / f"{label}_last.xyz").unlink(missing_ok=True)
        return step

    def __call__(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        step = self._step(positions)
        return step.energy, step.gradient

    def _report(self, text: str) -> None:
        LOGGER.warning(f"{self._label}: {text}")  # A script's terminal shows this level too.

    def _step(self, positions: np.ndarray) -> Step:
        label, folder = self._label, self._folder
        if (step := folder.find(label, positions)) is None:
            number = len(folder.steps.get(label, ())) + 1
            folder.write_geometry(f"{label}_last", positions, f"step {number} of {label}, {self._method}")
            if len(self._computed) >= self._limit:
                raise CalculationError(f"No minimum was found in {self._limit} steps. Run it again to go on.")
            if self._last and self._last.root and not self._computed:
                self._compute(self._last.positions)  # The state is known by its amplitudes, which are not saved.
            elif not self._computed and self._keywords["solvent_equilibrium"]:
                self._compute(positions, solvent_equilibrium=False)  # The label is that of the absorption.
            step, gap = self._reach(positions, _HALVINGS)
            gap_before, self._gap = self._gap, gap
            if max(gap, gap_before) < _CLOSED_GAP:  # One step may overshoot, as it does in ketene.
                raise CalculationError(
                    f"Its gap to the ground state has closed to {gap * HARTREE_EV:.2f} eV. The state is heading for a "
                    "crossing, where it decays without light and where this method fails."
                )
            folder.add(label, step)
            above = f", {gap * HARTREE_EV:.3f} eV above S0 as {step.root}" if step.root else ""
            self._report(f"step {number}, {step.energy:.6f} Eh, largest force {np.abs(step.gradient).max():.1e}{above}")
        self._last = step
        return step

    def _reach(self, positions: np.ndarray, halvings: int) -> tuple[Step, float]:
        try:
            return self._compute(positions)
        except LostState:
            if not halvings:
                raise CalculationError("The state is lost: no root here is like it, even after a short step.") from None
        self._reach((self._computed[-1] + positions) / 2, halvings - 1)
        return self._reach(positions, halvings - 1)

    def _compute(self, positions: np.ndarray, **changes: object) -> tuple[Step, float]:
        """With the excitation energy."""
        positions = positions.round(_DECIMALS)
        root = self._last.root if self._last else None if self._label == GROUND else self._label
        spin = "triplet" if root and root[0] == "T" else "singlet"
        changes = {"singlets": 0, "triplets": 0, f"{spin}s": int(root[1:]) if root else 1, **changes}
        with options.changed({"GUESS": "READ", "BASIS_GUESS": None} if self._computed else {}):
            gradient, wfn = psi4.gradient(
                self._method,
                molecule=without_symmetry(self._molecule, positions),
                return_wfn=True,
                **{**self._keywords, **changes, "dipoles": False, "follow": root or "none"},
            )
        self._computed.append(positions)
        step = Step(positions, float(wfn.variable("CURRENT ENERGY")), np.array(gradient), None)
        if root is None:
            return step, np.inf
        number = round(wfn.variable("RSBSE2 FOLLOWED ROOT"))
        gap = wfn.variable(f"{prefix_of(self._method)} {spin.upper()} {number} EXCITATION ENERGY")
        return step._replace(root=f"{root[0]}{number}"), float(gap)
