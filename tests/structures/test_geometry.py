import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import psi4
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from rsbse2_psi4 import InputError
from rsbse2_psi4.structures.reading import read_structure
from rsbse2_psi4.structures.snapping import snap

CLEAN = "4\nformaldehyde\nC 0.0 0.0 0.0\nO 0.0 0.0 1.205\nH 0.0 0.942858 -0.58764\nH 0.0 -0.942858 -0.58764\n"
ACCENTS = CLEAN.replace("formaldehyde", "formaldéhyde à 0 K")
IN_BOHR = "4\n\nC 0 0 0\nO 0 0 2.2771200\nH 0 1.7817434 -1.1104787\nH 0 -1.7817434 -1.1104787\n"


def read(content, name="molecule.xyz", units=None):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_structure(name, units)


def relabelled(*labels):
    lines = CLEAN.splitlines()
    return "\n".join(lines[:2] + [label + line[1:] for label, line in zip(labels, lines[2:])])


FORMS = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "indented": "  " + CLEAN.replace("\n", " \n  "),
    "lower case": CLEAN.lower(),
    "atomic numbers": relabelled("6", "8", "1", "1"),
    "labels": relabelled("C1", "O2", "H3a", "H_4"),
    "deuterium": relabelled("C", "O", "D", "D"),
    "Fortran exponents": CLEAN.replace("1.205", "0.1205D+01").replace("-0.58764", "-5.8764d-1"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "extra columns": CLEAN.replace("\n", " 0.25 note\n").replace("4 0.25 note\nf", "4\nf"),
    "blank lines at the end": CLEAN + "\n \n\t\n",
    "no last newline": CLEAN.rstrip(),
    "empty comment": CLEAN.replace("formaldehyde", ""),
    "number as comment": CLEAN.replace("formaldehyde", "4"),
    "line separators in the comment": CLEAN.replace("formaldehyde", "a\x85b\u2028c\x0cd"),
    "accents": ACCENTS,
    "accents in a code page": ACCENTS.encode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_people_save(form):
    assert read(FORMS[form]).atoms == read(CLEAN).atoms


def test_a_clean_file_with_spaces_in_its_path():
    structure = read(CLEAN, "my molecule (2).xyz")
    assert [(atom.symbol, atom.position) for atom in structure.atoms[:2]] == [("C", (0, 0, 0)), ("O", (0, 0, 1.205))]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_accents_survive(encoding):
    assert read(ACCENTS.encode(encoding)).title == "formaldéhyde à 0 K"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file is empty"),
        (CLEAN[2:], "line 1: .*number of atoms"),
        ("5" + CLEAN[1:], "line 1: the atom count is 5, but 4 atoms"),
        ("3" + CLEAN[1:], "line 6: the atom count on line 1 is 3"),
        (CLEAN.replace("formaldehyde\n", ""), "put a comment line"),
        (CLEAN + CLEAN, "line 7: a second frame"),
        (CLEAN + "\n" + CLEAN, "line 8: a second frame"),
        (CLEAN.replace("-0.942858", "0.942858"), "line 6: the atoms overlap.* line 5"),
        (IN_BOHR, "line 5: the distances look like bohr"),
        ("2\n\nN 0 0 0\nN 0 0 2.074\n", "look like bohr"),
        (relabelled("C", "Xx", "H", "H"), "line 4: 'Xx' is not an element"),
        (relabelled("0", "O", "H", "H"), "line 3: '0' is not an element"),
        (CLEAN.replace("1.205", "1,205"), "line 4: .*decimal points"),
        (CLEAN.replace("1.205", "nan"), "line 4: 'nan' is not a coordinate"),
        (CLEAN.replace(" 1.205", ""), "line 4: expected an element and three"),
        (relabelled("C 6.0", "O 8.0", "H 1.0", "H 1.0"), "nuclear charge"),
        ("301\n\n", "limit of 300"),
        (CLEAN + " " * 10**6, "limit of 1 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_ambiguous_files_name_the_cause_and_the_line(content, message):
    with pytest.raises(InputError, match=f"molecule.xyz.*{message}"):
        read(content)


def test_stated_units_settle_the_question():
    assert np.allclose(*([a.position for a in s.atoms] for s in (read(IN_BOHR, units="bohr"), read(CLEAN))), 0, 1e-6)
    assert read(IN_BOHR, units="angstrom").atoms[1].position[2] == 2.27712


@pytest.mark.parametrize("atoms", ["1\n\nHe 0 0 0", "2\n\nAr 0 0 0\nAr 0 0 3.8", "2\n\nLi 0 0 0\nLi 0 0 2.67"])
def test_atoms_and_long_bonds_are_not_taken_for_bohr(atoms):
    assert len(read(atoms).atoms) == int(atoms[0])


@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.binary(max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(start, length, junk):
    with suppress(InputError):
        assert len(read(CLEAN.encode()[:start] + junk + CLEAN.encode()[start + length :]).atoms) == 4


EXTENDED = """4
Lattice="9 0 0 0 9 0 0 0 9" Properties=id:I:1:force:R:3:species:S:1:name:S:1:pos:R:3 pbc="F F F" charge=2
1 9 9 9 C "a b" 0.0 0.0 0.0
2 9 9 9 O c 0.0 0.0 1.205
3 9 9 9 H d 0.0 0.942858 -0.58764
4 9 9 9 H e 0.0 -0.942858 -0.58764
"""
QM9 = CLEAN.replace("formaldehyde", "gdb 6\t285.4\t38.9").replace("1.205", "12.05*^-1\t-0.2") + (
    "1200.1\t1276.9\nC=O\tC=O\nInChI=1S/CH2O/c1-2/h1H2\tInChI=1S/CH2O/c1-2/h1H2\n"
)
FORMATE = """formate
  program           3D

  4  3  0  0  0  0  0  0  0  0999 V2000
    0.0000    0.0000    0.3140 C   0  0  0  0  0  0  0  0  0  0  0  0
    0.0000    0.0000    1.4500 H   0  0  0  0  0  0  0  0  0  0  0  0
    0.0000    1.1360   -0.2080 O   0  0  0  0  0  0  0  0  0  0  0  0
    0.0000   -1.1360   -0.2080 O   0  0  0  0  0  0  0  0  0  0  0  0
  1  2  1  0
  1  3  2  0
  1  4  1  0
M  CHG  1   4  -1
M  END
"""
FORMATE_V3000 = """formate
  program           3D

  0  0  0     0  0            999 V3000
M  V30 BEGIN CTAB
M  V30 COUNTS 4 3 0 0 0
M  V30 BEGIN ATOM
M  V30 1 C 0 0 0.314 0
M  V30 2 H 0 0 1.45 0
M  V30 3 O 0 1.136 -0.208 0
M  V30 7 O 0 -1.136 -0.208 0 -
M  V30 CHG=-1
M  V30 END ATOM
M  V30 BEGIN BOND
M  V30 1 1 1 2
M  V30 2 2 1 3
M  V30 3 1 1 7
M  V30 END BOND
M  V30 END CTAB
M  END
"""
NO_CHARGE_LINE = FORMATE.replace("M  CHG  1   4  -1\n", "")


def ring(symbol, radius, count=6):
    angles = 2 * np.pi * np.arange(count) / count
    return [f"{symbol} {radius * np.cos(a):.6f} {radius * np.sin(a):.6f} 0" for a in angles]


def xyz(rows):
    return "\n".join([str(len(rows)), "", *rows])


def test_extended_xyz_is_read_by_its_properties_and_qm9_without_its_trailer():
    assert read(EXTENDED).atoms == read(QM9).atoms == read(CLEAN).atoms
    assert (read(EXTENDED).charge, read(QM9).charge, read(QM9).comment_charge) == (2, None, None)


@pytest.mark.parametrize(
    "content",
    [
        FORMATE,
        FORMATE + "> <NAME>\nformate\n\n$$$$\n\n",
        FORMATE.replace("\n", "\r\n").encode("utf-16"),
        FORMATE.replace("formate\n", ""),
        re.sub(" +", "\t", FORMATE),
        NO_CHARGE_LINE.replace("-1.1360   -0.2080 O   0  0", "-1.1360   -0.2080 O   0  5"),
        FORMATE.replace("C   0  0", "C   0  3"),
        FORMATE_V3000,
    ],
    ids=["mol", "sdf", "UTF-16", "no title", "tabs", "old charge", "charge line wins", "V3000"],
)
def test_mol_and_sdf_with_their_charge(content):
    structure = read(content, "molecule.sdf")
    assert (structure.charge, [atom.symbol for atom in structure.atoms]) == (-1, ["C", "H", "O", "O"])
    assert structure.atoms[3].position == (0, -1.136, -0.208)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EXTENDED.replace(" c ", " "), "line 4: Properties lists 9 columns"),
        (EXTENDED.replace("pos:R:3", "pos:R"), "line 2: Properties must list"),
        (EXTENDED.replace("pos:R:3", "velo:R:3"), "line 2: Properties must have"),
        (EXTENDED.replace("F F F", "F F T"), "periodic"),
        (relabelled("C 1", "O 2", "H 3", "H 4"), "serial number"),
        (FORMATE.replace("3D", "2D"), "line 2: .*2D drawing"),
        (NO_CHARGE_LINE, "line 8: hydrogens are missing: this O atom needs 1"),
        (FORMATE_V3000.replace("CHG=-1", ""), "hydrogens are missing"),
        (FORMATE.replace("CHG  1   4  -1", "RAD  1   4   2"), "radical"),
        (FORMATE + "$$$$\n" + FORMATE, "line 15: a second frame or record"),
        (FORMATE.replace("M  END\n", ""), "ends before"),
        (FORMATE.replace("  1  4  1", "  1  9  1"), "line 11: .*not in the file"),
        (xyz(ring("C", 1.39)), "hydrogens are missing: 6 carbon"),
        (xyz(["C 0 0 0", "C 0 0 1.33"]), "hydrogens are missing: 2 carbon"),
        (xyz(ring("C", 1.5) + ring("H", 3.0)), "2D drawing"),
        (xyz(ring("C", 1.0) + ring("H", 1.62)), "2D drawing"),
        (xyz(["C 0 0 0", *ring("H", 1.09, 4)]), "2D drawing"),
    ],
    ids=lambda value: value[-30:],
)
def test_other_formats_drawings_and_skeletons_are_refused_by_name(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "rows",
    [
        ring("C", 1.39) + ring("H", 2.47),
        ring("C", 1.39) + ring("F", 2.72),
        ["C 0 0 0", "C 1.25 0 0"],
        ["C 0 0 0", "Cl 1.4 1 0", "Cl -1.4 1 0"],
        ["O 0 0 0", "H 0.76 0.59 0", "H -0.76 0.59 0"],
    ],
    ids=["benzene", "C6F6", "C2", "CCl2", "water"],
)
def test_planar_molecules_and_those_without_hydrogen_are_read(rows):
    assert len(read(xyz(rows)).atoms) == len(rows)


def test_a_trusted_geometry_is_not_questioned():
    Path("c6.xyz").write_text(xyz(ring("C", 1.39)))
    assert len(read_structure("c6.xyz", trusted=True).atoms) == 6


@given(st.sampled_from([FORMATE, FORMATE_V3000, EXTENDED]), st.integers(0, 500), st.integers(0, 8), st.text(max_size=4))
@settings(max_examples=400)
def test_a_damaged_file_of_another_format_never_crashes(text, start, length, junk):
    with suppress(InputError):
        assert read(text[:start] + junk + text[start + length :]).atoms


@pytest.mark.parametrize(
    ("comment", "expected"),
    [("2 1", 2), ("-1,1 anion", -1), ("charge=-1 mult=3", -1), ("Charge: +1", 1)]
    + [(text, None) for text in ("4", "1 2.5", "charge transfer 2", "1,3-butadiene", "charge=0.25")],
)
def test_what_a_comment_says_about_the_charge(comment, expected):
    structure = read(CLEAN.replace("formaldehyde", comment))
    assert (structure.charge, structure.comment_charge) == (None, expected)


TETRAHEDRON = 0.63 * np.array([[0, 0, 0], [1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
HEXAGON = np.array([[np.cos(a), np.sin(a), 0] for a in np.arange(6) * np.pi / 3])
SHAPES = {
    "d2h": ("C" * 6 + "H" * 6, np.vstack([1.39 * HEXAGON, 2.47 * HEXAGON])),
    "c2v": ("CHHHH", TETRAHEDRON),
    "cs": ("OHF", np.array([[0, 0, 0], [0.97, 0, 0], [-0.2, 1.4, 0]])),
    "c2": ("OOHH", np.array([[0, 0.73, 0], [0, -0.73, 0], [0.8, 0.89, 0.5], [-0.8, -0.89, 0.5]])),
    "d2h ": ("OCO", np.array([[0, 0, -1.16], [0, 0, 0], [0, 0, 1.16]])),
}


@pytest.mark.parametrize("group", SHAPES)
@given(seed=st.integers(0, 10**6), digits=st.integers(4, 8))
@settings(max_examples=8)
def test_a_turned_and_rounded_geometry_is_snapped_to_its_group(group, seed, digits):
    symbols, positions = SHAPES[group]
    turned = Rotation.random(random_state=seed).apply(positions) + 0.37
    rounded = read(xyz([f"{s} " + " ".join(f"{x:.{digits}f}" for x in r) for s, r in zip(symbols, turned)]))
    snapped = snap(rounded)
    assert np.abs(snapped.positions - rounded.positions).max() < 2 * 10.0**-digits
    molecule = psi4.core.Molecule.from_arrays(geom=snapped.positions, elem=list(symbols), units="Angstrom")
    assert molecule.schoenflies_symbol() == group.strip()


def test_noise_in_one_coordinate_of_an_aligned_geometry_is_removed():
    rows = ["C 0 0 -0.14", "H 0 0.93 -0.68", "H 0 -0.93 -0.68000001", "N 0.614 0 1.2", "N -0.614 0 1.2"]
    molecule = psi4.core.Molecule.from_arrays(geom=snap(read(xyz(rows))).positions, elem=list("CHHNN"))
    assert molecule.schoenflies_symbol() == "c2v"


@pytest.mark.parametrize("wrong", ["-0.942758", "-0.95"])
def test_a_distortion_that_the_digits_show_is_kept(wrong):
    structure = read(CLEAN.replace("-0.942858", wrong))
    assert snap(structure) == structure


def test_a_planar_four_membered_ring_is_no_drawing():
    half = [("C", 0.55, 0.72), ("N", 0.95, -0.50), ("H", 1.09, 1.66)]
    Path("ring.xyz").write_text("6\n\n" + "".join(f"{s} {k * x} {k * y} 0\n" for s, x, y in half for k in (1, -1)))
    assert len(read_structure("ring.xyz").atoms) == 6
