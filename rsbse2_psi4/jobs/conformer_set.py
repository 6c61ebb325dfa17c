"""What a file of frames stands for: which frames count, how much, and whether their ECD means anything."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..output.files import PathLike
from ..parsing import parse_choice, parse_limit, parse_positive, parsed, switch
from ..structures.bonds import changed_bonds, neighbours
from ..structures.chirality import has_fixed_chirality, mirror_images
from ..structures.comments import is_snapshot, may_be_snapshot
from ..structures.degeneracies import Degeneracies, Given, degeneracies_of
from ..structures.energies import ENERGY_UNITS, file_energies
from ..structures.formats import trajectory
from ..structures.reading import read_conformers
from ..structures.structure import Structure


class _Default(str):
    """It can be told from the same word when the user gives it."""


ENERGIES = ("computed", "file", "equal")
"""Where the weights may come from."""
BY_DEFAULT = _Default("computed")
"""It yields to a file of snapshots."""
_RACEMIC = (
    "There is no ECD spectrum. No stereocentre fixes this molecule's handedness, so the mirror images of these frames "
    "are as common as they are, and cancel it. If it is fixed, as in a helicene, say --chiral."
)
_TWICE = "A trajectory visits each geometry as often as it is likely, so Boltzmann's weights would count that twice."


class Choices(NamedTuple):
    """The user's, as `ensemble` names them."""

    energies: str
    temperature: float
    window: float | None
    energy_unit: str | None
    degeneracies: Given
    chiral: bool
    every: int
    topology: PathLike | None
    atoms: str | None


class Weighting(NamedTuple):
    energies: str
    temperature: float
    in_file: tuple[float, ...] | None
    """In kcal/mol above the file's lowest, if it gives them."""
    degeneracies: tuple[float, ...]
    sources: tuple[str, ...]
    """In words."""

    def described(self) -> list[str]:
        source = "those in the file" if self.energies == "file" else "the computed ones"
        kind = "equal" if self.energies == "equal" else f"Boltzmann's at {self.temperature:g} K, from {source}"
        return [f"Energies are in kcal/mol. The weights are {kind}.", *self.sources]


class ConformerSet(NamedTuple):
    frames: Mapping[int, Structure]
    """Those within the window, by their number in the file."""
    total: int
    weighting: Weighting
    no_ecd: str
    """Why there is no ECD spectrum, if there is none."""
    warnings: tuple[str, ...]


def conformer_set(path: Path, units: str | None, trusted: bool, choices: Choices) -> ConformerSet:
    energies, every = parse_choice("energies", choices.energies, ENERGIES), parse_limit("every", choices.every)
    temperature, chiral = parse_positive("temperature", choices.temperature), parsed("chiral", switch, choices.chiral)
    window = None if choices.window is None else parse_positive("window", choices.window)
    unit = None if choices.energy_unit is None else parse_choice("energy_unit", choices.energy_unit, ENERGY_UNITS)
    atoms = None if choices.atoms is None else str(choices.atoms)
    frames = read_conformers(path, units, trusted=trusted, every=every, topology=choices.topology, atoms=atoms)

    sources, warnings = [], []
    in_time = bool(atoms) or path.suffix.lower() in (*trajectory.SUFFIXES, ".trj")
    in_time = len(frames) > 1 and (in_time or all(is_snapshot(frame.comment) for frame in frames))
    if in_time and choices.energies is BY_DEFAULT:
        energies = "equal"
        sources.append("The frames are taken for snapshots of a trajectory. For conformers, say --energies computed.")
    elif energies != "equal" and len(frames) > 1 and (in_time or all(may_be_snapshot(f.comment) for f in frames)):
        warnings.append(f"The frames look like snapshots. {_TWICE} If they are, say --energies equal.")
    try:
        in_file, unit = file_energies(frames, unit)
        sources.append(f"The file's energies were read in {unit}.")
    except InputError as error:
        if energies == "file" or window is not None:
            raise InputError(f"{path}: --window and --energies file need the file's energies. {error}") from None
        in_file = None

    counts_once = in_time and choices.degeneracies is None
    given = Degeneracies(None) if counts_once else degeneracies_of(path, frames, choices.degeneracies)
    sources += [f"The degeneracies are from {given.source}."] * bool(given.source)
    kept = [n for n in range(len(frames)) if window is None or in_file is None or in_file[n] <= window]
    degeneracies = tuple(given.values[n] if given.values else 1.0 for n in kept)
    chosen = {n * every + 1: frames[n] for n in kept}
    no_ecd, on_mirrors = _handedness(chosen, degeneracies, chiral, in_time)
    sources += on_mirrors if given.values is None else []
    warnings += filter(None, [given.warning, _other_molecule(chosen)])
    own = None if in_file is None else tuple(in_file[kept].tolist())
    weighting = Weighting(energies, temperature, own, degeneracies, tuple(sources))
    return ConformerSet(chosen, len(frames), weighting, no_ecd, tuple(warnings))


def _handedness(
    frames: Mapping[int, Structure], degeneracies: Sequence[float], chiral: bool, in_time: bool
) -> tuple[str, list[str]]:
    """Why there is no ECD, if there is none, and a note if some frames should count twice beside the others."""
    if chiral or all(map(has_fixed_chirality, frames.values())):
        return "", []
    if in_time:  # Its mirror images are not merged, but too few to cancel.
        return _RACEMIC, []
    images = mirror_images(list(frames.values()))
    if all(image is not None and degeneracies[image] == own for image, own in zip(images, degeneracies)):
        return "", []
    alone = [str(number) for number, image in zip(frames, images) if image is None]
    note = f"The file lacks the mirror image of conformer {', '.join(alone)}. To count it, give --degeneracies."
    return _RACEMIC, [note] if 0 < len(alone) < len(frames) else []


def _other_molecule(frames: Mapping[int, Structure]) -> str:
    """Frames may list their atoms in different orders, so first the kinds of atom are compared."""

    def kinds(frame: Structure) -> list[list[str]]:
        symbols = frame.symbols
        bonded = neighbours(symbols, frame.positions)
        return sorted([symbol, *sorted(symbols[k] for k in others)] for symbol, others in zip(symbols, bonded))

    (start, first), *rest = frames.items()
    usual = kinds(first)
    for number, frame in rest:
        if kinds(frame) == usual:
            continue
        same_order = frame.symbols == first.symbols
        change = changed_bonds(first.symbols, first.positions, frame.positions) if same_order else "the bonds differ"
        if change:
            return f"Between the frames {start} and {number}, {change}. They are not conformers of one molecule."
    return ""
