"""Error statistics, beside the wave-function methods on exactly the same states."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from rsbse2_psi4.output.table import aligned
from rsbse2_psi4.runtime.extras import require

from .database import RIVALS, Entry
from .matching import Match

CLASSES: dict[str, Callable[[Entry], bool]] = {
    "All": lambda entry: True,
    "Singlets": lambda entry: entry.multiplicity == 1,
    "Triplets": lambda entry: entry.multiplicity == 3,
    "Valence singlets": lambda entry: entry.nature == "V" and entry.multiplicity == 1,
    "Valence triplets": lambda entry: entry.nature == "V" and entry.multiplicity == 3,
    "Valence": lambda entry: entry.nature == "V",
    "Rydberg": lambda entry: entry.nature == "R",
    "Charge transfer": lambda entry: entry.charge_transfer,
}


def errors_by_method(entries: Sequence[Entry], energies: Mapping[str, Sequence[float]]) -> dict[str, np.ndarray]:
    """Errors in eV, with the rivals added. A state that any method lacks is NaN for all."""
    rivals = {name: [entry.rivals.get(name, np.nan) for entry in entries] for name in RIVALS}
    table = np.array([*energies.values(), *rivals.values()]) - [entry.energy for entry in entries]
    table[:, np.isnan(table).any(axis=0)] = np.nan
    return dict(zip([*energies, *rivals], table))


def statistics(entries: Sequence[Entry], errors: Mapping[str, np.ndarray]) -> str:
    rows = [("MAE / MSE / largest, eV", "States", *errors)]
    for name, belongs in CLASSES.items():
        chosen = np.array([belongs(entry) for entry in entries]) & ~np.isnan(next(iter(errors.values())))
        if chosen.any():
            own = [values[chosen] for values in errors.values()]
            cells = [f"{np.abs(e).mean():.3f} / {e.mean():+.2f} / {np.abs(e).max():.2f}" for e in own]
            rows.append((name, str(chosen.sum()), *cells))
    return aligned(rows)


def listing(matches: Sequence[Match]) -> str:
    rows = [("Molecule", "State", "Kind", "QUEST/eV", "f", "Ours/eV", "f", "Irrep", "Character", "Doubts")]
    for match in matches:
        entry, state = match.entry, match.state
        listed = "-" if entry.oscillator_strength is None else f"{entry.oscillator_strength:.3f}"
        ours = ["-"] * 4
        if state:
            ours = [f"{state.energy_ev:.3f}", f"{state.oscillator_strength:.3f}", state.irrep, state.character]
        theirs = (f"{entry.multiplicity}{entry.symmetry}", f"{entry.nature} {entry.orbitals}", f"{entry.energy:.3f}")
        rows.append((match.molecule, *theirs, listed, *ours, "; ".join(match.doubts)))
    return aligned(rows, left=(0, 1, 2, 7, 8, 9))


def plot(entries: Sequence[Entry], errors: Mapping[str, np.ndarray], path: Path) -> None:
    figure = require("matplotlib.figure").Figure(figsize=(8, 1.4 + 0.6 * len(errors)), constrained_layout=True)
    axes = figure.subplots()
    kinds = {name: CLASSES[name] for name in ("Valence singlets", "Valence triplets", "Rydberg")}
    kinds["Mixed"] = lambda entry: entry.nature not in ("V", "R")
    for colour, (name, belongs) in enumerate(kinds.items()):
        chosen = np.array([belongs(entry) for entry in entries])
        for row, values in enumerate(errors.values()):
            y = np.full(chosen.sum(), row + 0.17 * (colour - 1.5))
            axes.plot(values[chosen], y, ".", color=f"C{colour}", alpha=0.55, label=None if row else name)
    axes.set_yticks(range(len(errors)), [f"{name}\nMAE {np.nanmean(np.abs(e)):.2f}" for name, e in errors.items()])
    axes.invert_yaxis()
    axes.axvline(0, color="0.3", linewidth=0.7)
    axes.set_xlabel("Error against QUEST's best estimate / eV")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=4, frameon=False)
    figure.savefig(path, dpi=120)
