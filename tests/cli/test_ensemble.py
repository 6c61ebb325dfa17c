"""A file of conformers gives one averaged spectrum."""

import csv
from pathlib import Path

import numpy as np
import pytest
from common import COMMAND, EXAMPLES, run
from hypothesis import given
from hypothesis import strategies as st

from rsbse2_psi4 import InputError, load
from rsbse2_psi4.cli.command import execute
from rsbse2_psi4.cli.geometry import read_conformers

CONFORMERS = EXAMPLES / "peroxide_conformers.xyz"
TEXT = CONFORMERS.read_text()
SMALL = ["--basis", "6-31g", "--method", "tdrsh", "--singlets", "2", "--triplets", "0", "--results", "out"]


def column(name, heading):
    with Path("out", name).open() as file:
        return np.array([float(row[heading]) for row in csv.DictReader(file)])


def test_the_spectrum_is_the_boltzmann_average_and_mirror_images_cancel():
    done = run(*COMMAND, "ensemble", CONFORMERS, *SMALL, "--solvent", "water", "--workers", "1", "--ecd", "ecd.png")
    results = [load(f"out/conformer_00{n}.json") for n in (1, 2, 3)]
    energies = np.array([result.ground_state_energy for result in results])
    factors = np.exp(-(energies - energies.min()) / (3.166812e-6 * 298.15))
    weights = factors / factors.sum()
    assert column("weights.csv", "weight") == pytest.approx(weights, abs=1e-5) and f"{weights[2]:.1%}" in done.stdout
    x, spectra = column("spectrum.csv", "energy_ev"), [result.spectrum() for result in results]
    expected = sum(weight * np.interp(x, s.x, s.y) for weight, s in zip(weights, spectra))
    assert np.allclose(column("spectrum.csv", "epsilon"), expected, 0, 1e-3 * expected.max())
    assert Path("ecd.png").exists() and "in water" in done.stdout

    again = [*map(str, ["ensemble", CONFORMERS, *SMALL]), "--solvent", "water", "--energies", "file", "--window", "0.2"]
    assert execute(again) == 0  # From the stored results.
    assert column("weights.csv", "weight") == pytest.approx([0.5, 0.5])
    assert (
        np.abs(column("spectrum.csv", "delta_epsilon")).max() < 1e-3 * np.abs(results[0].spectrum(kind="ecd").y).max()
    )


@given(st.sampled_from(["\n", "\r\n"]), st.sampled_from(["", "\n", " \n\n"]), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_a_file_as_users_save_it_reads_like_a_clean_one(ending, between, encoding):
    Path("saved.xyz").write_bytes(
        (TEXT.replace("\n4\n", f"\n{between}4\n") + between).replace("\n", ending).encode(encoding)
    )
    assert read_conformers("saved.xyz") == read_conformers(CONFORMERS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT + "2\n-1.1\nH 0 0 0\nH 0 0 0.74\n", "line 21: this frame has other atoms"),
        (TEXT + "4\n-9.0\nO 0 0 0\n", "line 19: the atom count is 4, but 1 atoms follow"),
        (TEXT + "normal termination\n", "the file goes on"),
        ("", "empty"),
    ],
    ids=["another_molecule", "cut_off", "trailer", "empty"],
)
def test_a_bad_frame_is_refused_with_its_line(text, cause):
    Path("bad.xyz").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_conformers("bad.xyz")


def test_weights_from_the_file_need_its_energies(capsys):
    assert execute(["ensemble", str(EXAMPLES / "molecules/water.xyz"), *SMALL, "--energies", "file"]) == 2
    assert "has no total energy" in capsys.readouterr().err and not Path("out").exists()
