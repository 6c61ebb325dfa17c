"""The flags of the `rsbse2` command."""

from __future__ import annotations

import argparse
import json
import re
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from ..data.methods import DEFAULT_METHOD, METHODS
from ..dyes import conditions
from ..dyes.structure.smiles import MAX_DYE_ATOMS
from ..errors import InputError
from ..jobs.conformer_set import BY_DEFAULT, ENERGIES
from ..labels import GROUND
from ..output.files import check_writable
from ..output.plots import check_picture
from ..runtime.processes import cores
from ..settings import FIELDS, METHOD_DEFAULTS
from ..storage.signatures import check_replaceable
from ..structures.charges import parse_charge
from ..structures.energies import ENERGY_UNITS
from ..structures.reading import UNITS
from ..structures.structure import MAX_ATOMS
from ..structures.text import MAX_BYTES
from ..version import __version__
from .table_flags import add_list_columns, add_measured

_MOST_SCAN_POINTS = 1000
_SEVERAL = "; give it again for a further spectrum"
_EPILOGUE = (
    "A geometry is an xyz, MOL, SDF, mol2 or PDB file, or an input of Gaussian or ORCA, "
    f"of at most {MAX_ATOMS} atoms and {MAX_BYTES // 10**6} MB. "
    "The exit status is 0 on success, 2 for bad input and 1 for a failed calculation."
)


class _Once(argparse.Action):
    """Stores a flag's value. Of two values the last one wins, with a warning, but no solvent or state is dropped."""

    def __call__(
        self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        earlier = vars(given).setdefault("_earlier", {})
        if earlier.setdefault(self.dest, value) != value:
            if self.dest in ("solvent", "state"):
                parser.error(f"{flag} is given twice, but {parser.prog} takes one. Run it once for each.")
            print(f"rsbse2: warning: {flag} is given twice. The last one, {value}, is used.", file=sys.stderr)
        setattr(given, self.dest, value)


def _memory(text: str) -> int:
    match = re.fullmatch(r"\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*([MGT])(I?)B?\s*", text.upper())
    size = int(float(match[1]) * (1024 if match[3] else 1000) ** ("MGT".index(match[2]) + 2)) if match else 0
    if not 250e6 <= size < 1e15:
        raise argparse.ArgumentTypeError(f"{text!r} is not an amount of 250 MB or more, such as 4GB")
    return size


def _positive(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,4}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def _lower(text: str) -> str:
    """argparse passes a default through this too, and the default must stay the object that it is."""
    return text if text.islower() else text.lower()


def _charge(text: str) -> int | str:
    try:
        return parse_charge(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _above_zero(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,6}\.?[0-9]*|\.[0-9]+", text) or not float(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}|inf", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number of seconds nor inf")
    return float(text)


def _psi4_option(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    try:
        return name.lower(), json.loads(value)
    except ValueError:
        return name.lower(), value


def _mu_values(text: str) -> list[str]:
    if ":" not in text:
        return text.strip(",").split(",")
    try:
        start, stop, step = map(Decimal, text.split(":"))
        count = int((stop - start) / step) + 1 if step > 0 and stop >= start else 0
    except (ValueError, ArithmeticError, InvalidOperation):
        count = 0
    if not 0 < count <= _MOST_SCAN_POINTS:
        raise argparse.ArgumentTypeError(f"{text!r} is not a range START:STOP:STEP of 1 to {_MOST_SCAN_POINTS} values")
    return [str(start + n * step) for n in range(count)]


def _add_calculation(
    parser: argparse.ArgumentParser, *, threads: int, without: tuple[str, ...] = (), method: str = DEFAULT_METHOD
) -> None:
    add = parser.add_argument_group("calculation").add_argument
    add("--basis", required=True, metavar="NAME", help="a Psi4 basis set, such as aug-cc-pvdz")
    add(
        "--method",
        default=method,
        type=str.lower,
        choices=list(METHODS),
        help=f"rsbse2-dh is recommended, and rsbse2 is the method as published (default: {method})",
    )
    _add_geometry(add)
    add("--no-snap", action="store_true", help="do not make a nearly symmetric geometry exactly symmetric")
    add("--freeze-core", action="store_true", help="leave the core orbitals out of the excitations and the kernel")
    _add_psi4(add, threads, "2GB")
    _add_settings(parser, [name for name in FIELDS if name not in ("follow", *without)])


def _add_geometry(add: Callable[..., Any]) -> None:
    add("--charge", type=_charge, metavar="N|comment", help="default: the one that the file states, else 0")
    add("--multiplicity", type=_positive, metavar="1", help="take the singlet, though the file gives an open shell")
    add("--units", type=str.lower, choices=UNITS, help="of the xyz file (default: angstrom)")
    add(
        "--trust-geometry",
        action="store_true",
        help="accept what looks like a drawing or a crystal, or short of hydrogens",
    )


def _add_psi4(add: Callable[..., Any], threads: int | None, memory: str | None) -> None:
    add("--set", type=_psi4_option, action="append", default=[], metavar="NAME=VALUE", help="any Psi4 option")
    text = "for each molecule (default: {})".format
    add("--memory", type=_memory, default=memory, metavar="SIZE", help=text(memory or "half of the machine's"))
    add("--threads", type=_positive, default=threads, metavar="N", help=text(threads or "all cores"))


def _add_settings(parser: argparse.ArgumentParser, names: Sequence[str], several: Sequence[str] = ()) -> None:
    add = parser.add_argument_group("settings").add_argument
    for name in names:
        default = (field := FIELDS[name]).default
        if name in METHOD_DEFAULTS:
            default = ", ".join(f"{getattr(method, name):g} for {key}" for key, method in METHODS.items())
        flag, text = "--" + name.replace("_", "-"), field.metadata["help"]
        text += "" if default is None else f" (default: {str(default).lower()})"
        if isinstance(default, bool):
            add(flag, nargs="?", const="true", metavar="true|false", help=text)
            add(f"--no-{flag[2:]}", dest=name, action="store_const", const="false", help=argparse.SUPPRESS)
        elif name in several:
            add(flag, action="append", metavar=field.metadata["shown"], help=text + _SEVERAL)
        else:
            add(flag, metavar=field.metadata["shown"], help=text)


def _add_shape(add: Callable[..., Any], axis: str, width: float | None) -> None:
    add("--axis", type=str.lower, choices=("ev", "nm"), default=axis, help=f"of the spectra (default: {axis})")
    text = f"of a Gaussian line at half height (default: {width or 'vibronic bands'})"
    add("--width", type=float, default=width, metavar="EV", help=text)


def _add_spectra(add: Callable[..., Any]) -> None:
    add("--plot", type=Path, metavar="FILE", help="the UV/Vis spectrum, as .png, .pdf or .svg")
    add("--ecd", type=Path, metavar="FILE", help="the circular dichroism spectrum")
    _add_shape(add, "ev", 0.4)


def _add_cluster(add: Callable[..., Any]) -> None:
    add("--wait", type=_seconds, default=60.0, metavar="SECONDS", help="for a worker if there is none (default: 60)")
    add("--workers", type=_positive, metavar="N", help="local worker processes (default: cores / threads)")
    add("--scheduler", metavar="ADDRESS", help="join this Dask scheduler instead of working on this machine")


def _add_spectrum(parser: argparse.ArgumentParser) -> None:
    text = f"a SMILES in quotes, a geometry file, or a .smi, .csv or .xlsx list of SMILES; up to {MAX_DYE_ATOMS} atoms"
    parser.add_argument("molecule", metavar="SMILES|FILE", help=text)
    _add_settings(parser, conditions.SETTINGS, several=["solvent"])
    add = parser.add_argument_group("spectrum").add_argument
    text = "quick takes gradients at one geometry, and full finds both minima (default: quick)"
    add("--level", type=str.lower, choices=conditions.LEVELS, action="append", help=text + _SEVERAL)
    add("--temperature", type=_above_zero, action="append", metavar="K", help="default: 298.15" + _SEVERAL)
    text = f"the most that are averaged (default: {conditions.MOST_CONFORMERS})"
    add("--conformers", type=_positive, default=conditions.MOST_CONFORMERS, metavar="N", help=text)
    add("--keep-chains", action="store_true", help="compute the side chains whole, in place of their first carbons")
    add("--name", metavar="TEXT", help="of the dye, for the report")
    add("--results", type=Path, metavar="FOLDER", help="for the report and the steps (default: named for the molecule)")
    add("--plot", type=Path, metavar="FILE", help="the bands, as .png, .pdf or .svg")
    add("--diagram", type=Path, metavar="FILE", help="the levels and rates likewise; it sets --spin-orbit")
    add("--output", type=Path, metavar="FILE", help="Psi4's full output")
    add_measured(parser.add_argument_group("measured spectra").add_argument)
    add = parser.add_argument_group("calculation").add_argument
    add("--basis", metavar="NAME", help="default: dyesvp, the only one whose errors are known")
    _add_geometry(add)
    _add_psi4(add, None, None)
    add = parser.add_argument_group("many SMILES").add_argument
    add_list_columns(add)
    _add_cluster(add)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rsbse2",
        description="Excited states by range-separated TDDFT with a second-order kernel.",
        epilog=_EPILOGUE,
    )
    parser.add_argument("--version", action="version", version=f"rsbse2 {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, example: str) -> argparse.ArgumentParser:
        usage = f"rsbse2 {name} {example} [options]"
        added = commands.add_parser(
            name, prog=f"rsbse2 {name}", help=text, description=text, usage=usage, epilog=_EPILOGUE, allow_abbrev=False
        )
        added.register("action", None, _Once)
        return added

    text = "Absorption and fluorescence of a dye, as a table and a page. A rerun or another solvent goes on."
    _add_spectrum(command("spectrum", text, '"SMILES or FILE" --solvent NAME'))
    run = command("run", "Excited states of one molecule.", "MOLECULE.xyz --basis NAME")
    scan = command("scan", "Excitation energies along mu.", "MOLECULE.xyz --basis NAME --mu 0:1:0.1")
    batch = command(
        "batch", "Many molecules at once. A rerun does only what is missing or has changed.", "XYZ... --basis NAME"
    )
    emission = command(
        "emission", "Both minima, and the bands between them. A rerun goes on.", "MOLECULE.xyz --basis NAME"
    )
    ensemble = command("ensemble", "One Boltzmann-averaged spectrum of many conformers.", "CONFORMERS.xyz --basis NAME")
    ensemble.add_argument("molecule", type=Path, metavar="CONFORMERS.xyz", help="conformers, or a trajectory")
    commands.add_parser("solvents", help="List the solvents and their constants.")
    for single in (run, scan, emission):
        single.add_argument("molecule", type=Path, metavar="MOLECULE.xyz")
    batch.add_argument("molecules", type=Path, nargs="+", metavar="XYZ", help="geometry files, or folders of them")
    scan.add_argument(
        "--mu", dest="mus", type=_mu_values, nargs="+", required=True, metavar="X", help="values, or START:STOP:STEP"
    )
    _add_calculation(run, threads=cores())
    _add_calculation(scan, threads=cores(), without=("mu",), method="rsbse2")
    _add_calculation(batch, threads=1)
    _add_calculation(ensemble, threads=1)
    _add_calculation(
        emission,
        threads=cores(),
        without=("singlets_per_irrep", "triplets_per_irrep", "solvent_equilibrium"),
    )

    files = {single: single.add_argument_group("files").add_argument for single in (run, scan)}
    for add in files.values():
        add("--output", type=Path, metavar="FILE", help="Psi4's full output")
        add("--csv", type=Path, metavar="FILE", help="the states as a table")
    files[scan]("--plot", type=Path, metavar="FILE", help="the energies against mu, as .png, .pdf or .svg")
    add = files[run]
    add("--json", type=Path, metavar="FILE", help="the whole result, which rsbse2_psi4.load reads")
    _add_spectra(add)
    text = "the state whose absorption --plot shows; it sets --excited-absorption (default: S0)"
    add("--state", type=str.upper, default=GROUND, metavar="S1|T1", help=text)
    add("--orbitals", type=Path, metavar="FOLDER", help="natural transition orbitals, one Molden file for each state")
    add("--cube", action="store_true", help="with --orbitals: cube files too, of the leading pairs and --dipoles")

    add = emission.add_argument_group("emission").add_argument
    add(
        "--state",
        type=str.upper,
        default="S1",
        metavar="S1",
        help="the state to relax, as numbered at the ground state's minimum",
    )
    add("--results", type=Path, metavar="FOLDER", help="for steps, minima and the plot (default: MOLECULE_emission)")
    add("--max-steps", type=_positive, default=150, metavar="N", help="for each minimum, in one run (default: 150)")
    add("--output", type=Path, metavar="FILE", help="Psi4's full output")
    add("--plot", type=Path, metavar="FILE", help="both bands (default: STATE.png among the results)")
    _add_shape(add, "nm", None)

    add = batch.add_argument_group("batch").add_argument
    add("--results", type=Path, default=Path("results"), metavar="FOLDER", help="default: results")
    add("--charges", type=Path, metavar="FILE", help="a table with a file's name and its charge on each line")
    _add_cluster(add)

    add = ensemble.add_argument_group("ensemble").add_argument
    add("--results", type=Path, metavar="FOLDER", help="default: CONFORMERS_ensemble")
    add("--temperature", type=_above_zero, default=298.15, metavar="K", help="default: 298.15")
    add("--energies", type=_lower, choices=ENERGIES, default=BY_DEFAULT, help="default: computed; equal for snapshots")
    add("--energy-unit", type=str.lower, choices=ENERGY_UNITS, help="of the file's energies, if it does not say")
    add("--degeneracies", metavar="N,N,...|FILE|none", help="default: from the comments, or else by symmetry")
    add("--chiral", action="store_true", help="the handedness is fixed, though by no stereocentre, as in a helicene")
    add("--every", type=_positive, default=1, metavar="N", help="take every Nth frame (default: 1)")
    add("--topology", type=Path, metavar="FILE", help="a PDB, GRO or PSF file that names a trajectory's atoms")
    add("--atoms", metavar="1-36|'resname DYE'", help="the molecule within each frame")
    add("--window", type=_above_zero, metavar="KCAL", help="leave out conformers that the file puts higher than this")
    _add_spectra(add)
    _add_cluster(add)
    return parser


def check_set(arguments: argparse.Namespace) -> None:
    for name, _ in arguments.set:
        if name == "basis" or name.startswith("rsbse2_"):
            raise InputError(f"Give {name} as --{name.removeprefix('rsbse2_').replace('_', '-')}, not with --set.")


def check_files(source: Path | None, tables: Sequence[Path | None], pictures: Sequence[Path | None]) -> None:
    taken = {source and source.resolve()}
    for path in filter(None, (*tables, *pictures)):
        (check_picture if path in pictures else check_writable)(path)
        if path.resolve() in taken:
            raise InputError(f"{path} is given twice, so one file would overwrite the other.")
        check_replaceable(path)
        taken.add(path.resolve())
