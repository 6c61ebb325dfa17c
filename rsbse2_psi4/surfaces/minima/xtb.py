"""The cheap model from which a search starts: GFN2-xTB, through the extra tblite.

Bannwarth, Ehlert and Grimme, J. Chem. Theory Comput. 15, 1652 (2019).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qcelemental import periodictable
from scipy.optimize import minimize

from ...host.compat import core
from ...runtime.extras import require
from ...runtime.resources import Resources
from .internals import internal_motions
from .relaxation import Model, descended

_ACCURACY = 0.02
"""The threshold of tblite's iterations, as a share of its default. Differences of its gradients need that."""
_ROUGH_ACCURACY, _ROUGH_GAIN = 10.0, 4e-6
"""To rank conformers within about 0.1 kcal/mol: tblite's accuracy, and the gain in Eh for which no step is made."""
_TIGHT_GAIN, _TIGHT_FORCE = 2e-9, 3e-5
"""Eh and Eh/bohr. An amino group's pyramid needs these, and moves a band."""
_HELD_GAIN = 3e-7
"""Eh. It lies between the rough gain and the tight one, since a held geometry gets no Hessian."""
_FITTED_SOLVENTS = {
    "hexane": 1.9,
    "toluene": 2.4,
    "ether": 4.2,
    "thf": 7.4,
    "acetone": 20.5,
    "acetonitrile": 35.7,
    "water": 78.4,
}
"""Some of the solvents for which tblite has ALPB's parameters, with their ε."""
_STEP = 5e-3
"""Bohr, in one direction only. The Hessian is then good to a percent, which is far better than the model."""
_SPRING = 2e-3
"""Eh/bohr², between each atom and its start. Without it, xTB turns luciferin's carboxyl into another conformer."""
_NEGATIVE, _PUSH = -2 * _SPRING, 0.4
"""Below this curvature, a stationary point is left by so many bohr."""


def _calculator(
    symbols: Sequence[str],
    positions: np.ndarray,
    charge: int,
    epsilon: float | None,
    excited: bool,
    fitted: bool,
    accuracy: float,
) -> Any:
    numbers = np.array([periodictable.to_Z(symbol) for symbol in symbols])
    calculator = require("tblite.interface").Calculator("GFN2-xTB", numbers, positions, charge=charge, uhf=2 * excited)
    calculator.set("verbosity", 0)
    calculator.set("accuracy", accuracy)
    if epsilon and fitted:
        nearest = min(_FITTED_SOLVENTS, key=lambda name: abs(1 / _FITTED_SOLVENTS[name] - 1 / epsilon))
        calculator.add("alpb-solvation", nearest)
    elif epsilon:
        calculator.add("gbe-solvation", epsilon, "p16")
    return calculator


class Xtb:
    """GFN2-xTB for one molecule, in atomic units.

    It raises RuntimeError if it lacks an element or does not converge.
    """

    def __init__(
        self,
        symbols: Sequence[str],
        positions: np.ndarray,
        charge: int,
        epsilon: float | None = None,
        excited: bool = False,
        fitted: bool = False,
        accuracy: float = _ACCURACY,
    ) -> None:
        """`excited` lifts an electron from the HOMO to the LUMO. The model knows no spin, so that is S1 and T1.

        `fitted` is for the energies of conformers and the shapes of ions. It takes the nearest solvent for which xTB's
        model ALPB is fitted. The plain continuum takes any ε, but rewards a folded ion: by 40 kcal/mol for the helix of
        an oxonol.
        """
        self._new_calculator = partial(_calculator, symbols, positions, charge, epsilon, excited, fitted, accuracy)
        self._calculator, self._symbols = self._new_calculator(), symbols
        self._last: Any = None

    def __call__(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy, and its gradient in one row."""
        self._calculator.update(positions.reshape(-1, 3))
        self._last = self._calculator.singlepoint(self._last)
        return float(self._last.get("energy")), self._last.get("gradient").ravel()

    def frontier_shares(self) -> np.ndarray:
        """Each atom's share of the squared coefficients of the HOMO and the LUMO, at the last positions."""
        filled = round(self._last.get("orbital-occupations").sum() / 2)
        squares = self._last.get("orbital-coefficients")[:, filled - 1 : filled + 1] ** 2
        atoms = self._calculator.get("shell-map")[self._calculator.get("orbital-map")]
        return np.bincount(atoms, (squares / squares.sum(axis=0)).mean(axis=1))

    def _with(self, restraint: Model) -> Model:
        def both(positions: np.ndarray) -> tuple[float, np.ndarray]:
            (energy, gradient), (added, restoring) = self(positions), restraint(positions)
            return energy + added, gradient + restoring

        return both

    def relaxed(self, start: np.ndarray, largest_force: float = 1e-4, spring: float = _SPRING) -> np.ndarray:
        def springs(flat: np.ndarray) -> tuple[float, np.ndarray]:
            return spring / 2 * (moved := flat - start.ravel()) @ moved, spring * moved

        options = {"gtol": largest_force, "ftol": 0.0, "maxcor": 60, "maxiter": 2000}
        with Resources():  # One thread for BLAS, as in `Surrogate.minimum`.
            end = minimize(self._with(springs), start.ravel(), jac=True, method="L-BFGS-B", options=options)
        return np.reshape(end.x, (-1, 3))

    def tight_minimum(self, start: np.ndarray) -> np.ndarray:
        """The positions of the nearest minimum, with no spring that holds the start."""
        with Resources():
            near = descended(self, self._symbols, start, _TIGHT_GAIN)[1]
        return self.relaxed(near, _TIGHT_FORCE, 0.0)

    def held(self, start: np.ndarray, restraint: Model) -> np.ndarray:
        """The nearest minimum with another energy added."""
        with Resources():
            return descended(self._with(restraint), self._symbols, start, _HELD_GAIN)[1]

    def hessian(self, positions: np.ndarray) -> np.ndarray:
        """The Hessian from differences. The threads share those, since tblite's own gain only a quarter."""
        gradient, steps = self(positions)[1], _STEP * np.eye(positions.size)

        def changes(some: slice) -> list[np.ndarray]:
            calculator, rows = self._new_calculator(), []
            for step in steps[some]:
                calculator.update(positions + step.reshape(-1, 3))
                rows.append(calculator.singlepoint(self._last, copy=True).get("gradient").ravel() - gradient)
            return rows

        with Resources(threads=core.get_num_threads()) as resources:
            rows = np.vstack(resources.map(changes, resources.batches(len(steps), 0)))
        return np.asarray((rows + rows.T) / (2 * _STEP))

    def minimum(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest minimum, with its Hessian.

        It leaves a saddle point once, such as the flat amino group of a force field.
        """
        hessian = self.hessian(positions := self.relaxed(start))
        free = internal_motions(positions)
        values, modes = np.linalg.eigh(free.T @ hessian @ free)
        if (ways := free @ modes[:, values < _NEGATIVE]).size:
            ways *= np.sign(np.random.default_rng(0).normal(size=len(ways)) @ ways)  # LAPACK's signs vary.
            hessian = self.hessian(positions := self.relaxed(positions + _PUSH * ways.sum(axis=1).reshape(-1, 3)))
        return positions, hessian


def rough_minimum(
    symbols: Sequence[str], start: np.ndarray, charge: int, epsilon: float | None, ceiling: float = np.inf
) -> tuple[float, np.ndarray]:
    """The energy and the positions of the nearest minimum. One above the ceiling is not followed to its end."""
    with Resources():
        model = Xtb(symbols, start, charge, epsilon, fitted=True, accuracy=_ROUGH_ACCURACY)
        return descended(model, symbols, start, _ROUGH_GAIN, ceiling)
