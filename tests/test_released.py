"""Programs that were written for a release, and what they stored, keep working."""

import sys

import pytest
from common import DATA, run


@pytest.mark.parametrize("release", sorted(DATA.glob("released_*")), ids=lambda path: path.name)
def test_a_program_for_the_release_runs_and_opens_its_json_and_pickles(release):
    assert "still works" in run(sys.executable, release / "program.py").stdout
