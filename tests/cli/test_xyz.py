from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsbse2_psi4 import InputError
from rsbse2_psi4.cli.xyz import read_xyz

CLEAN = "4\nformaldehyde\nC 0.0 0.0 0.0\nO 0.0 0.0 1.205\nH 0.0 0.942858 -0.58764\nH 0.0 -0.942858 -0.58764\n"
ACCENTS = CLEAN.replace("formaldehyde", "formaldéhyde à 0 K")
IN_BOHR = "4\n\nC 0 0 0\nO 0 0 2.2771200\nH 0 1.7817434 -1.1104787\nH 0 -1.7817434 -1.1104787\n"


def read(content, name="molecule.xyz", units=None):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_xyz(name, units)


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
