"""The benchmark of spectra, on stored steps and made-up measurements."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from common import DATA

from benchmarks.spectra import bands, timing
from benchmarks.spectra.__main__ import main
from benchmarks.spectra.calibrating import by_dye, fit
from rsbse2_psi4.data.units import EV_NM
from rsbse2_psi4.photophysics.calibration import Calibration


@pytest.fixture
def cases(monkeypatch):
    """Three names for the stored molecule. The first has two sources."""
    parse, rows = bands.Conditions.parse, [{"solvent": "hexane", "absorption_nm": EV_NM / ev} for ev in (5.0, 6.0, 5.5)]
    monkeypatch.setattr(bands.Conditions, "parse", lambda a, b, _, c, d: parse(a, b, "6-31g", c, {**d, "singlets": 2}))
    entries = zip("abc", (rows[:2], rows[2:], rows[2:]))
    Path("dyes.json").write_text(
        json.dumps([{"name": n, "smiles": "C1=CC=CC1", "rows": sources} for n, sources in entries])
    )
    dyes = bands.read_measured(Path("dyes.json"))
    for dye in dyes:
        shutil.copytree(DATA / "spectrum_work_v1", Path("out", dye.folder, "work"), copy_function=shutil.copyfile)
    return [bands.compute(dye, "hexane", "quick", Path("out")) for dye in dyes]


def test_errors_are_averaged_within_each_dye_first(cases, capsys):
    table = by_dye(cases, [case.errors(Calibration()) for case in cases])
    assert table["a"][0] == pytest.approx(0.5) and np.isnan(table["a"][1:]).all()
    main("dyes.json --results out --threads 1 --memory 1".split())
    (line,) = (line for line in capsys.readouterr().out.splitlines() if "All solvents" in line)
    assert line.split()[2:5] == ["3", "4", f"{(0.5 + 2 * table['b'][0]) / 3:.3f}"]


def test_a_dye_has_no_say_in_the_fit_that_is_used_for_it(cases):
    grid = [Calibration(length=length) for length in (1.0, 2.5)]
    for case, calibration in zip(cases[1:], grid):
        case.measured.rows["hexane"][:, 0] += case.errors(calibration)[:, 0]
    assert fit(cases[1:], grid)[1] == {"b": grid[1], "c": grid[0]}


def test_the_timing_runs_each_job_once_and_compares_it_with_a_kept_one(capsys):
    row = {"solvent": "hexane", "absorption_nm": 330.0, "emission_nm": 420.0}
    Path("dyes.json").write_text(json.dumps([{"name": "a", "smiles": "C=O", "measurements": [row]}]))
    Path("kept.json").write_text(json.dumps({"old, a, 1": {"processor": 1e4, "maxima": [EV_NM / 330, EV_NM / 420]}}))
    words = "dyes.json --against old --threads 1 --memory 1 --keep kept.json".split()
    timing.main(words)
    first, ours = capsys.readouterr().out, json.loads(Path("kept.json").read_text())["plugin, a, 1"]
    assert f"old takes {1e4 / ours['processor']:.2f} times as long" in first and "and were 0.000 eV" in first
    assert 3 < ours["maxima"][1] < ours["maxima"][0] < 4.5
    timing.main(words)
    assert capsys.readouterr().out == first
