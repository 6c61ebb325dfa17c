"""The revisions of the methods, which are part of every step's key.

Raise one when the same input gives other numbers. Stored steps that it touches are then computed anew, and all others
are kept. `tests/storage/test_store.py` compares stored steps with fresh ones, and so fails if that is forgotten.
"""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from ..settings import Settings

_CALCULATION_REVISIONS = {"ground state": 1, "states": 1, "relaxed response": 2, "spin-orbit coupling": 2}
SPECTRUM_STEP_REVISIONS = {
    "conformers": 2,
    "bonds": 1,
    "hessian": 1,
    "step": 2,
    "geometry": 1,
    "singlets": 3,
    "polarisation": 1,
    "rotor": 2,
    "minima": 1,
    "triplets": 3,
    "distortion": 1,
    "triplet_minimum": 1,
}
"""The revision of each kind of step, for what it does beyond its calculations."""
Revision = dict[str, int]


def revision_of(settings: Settings) -> Revision:
    """The parts of a calculation with these settings that are past their first revision.

    What version 0.1.0 stored has the first revision of each.
    """
    used = {
        "ground state": True,
        "states": bool(settings.counts),
        "relaxed response": bool(settings.counts) and settings.relaxes_density,
        "spin-orbit coupling": settings.spin_orbit,
    }
    return {part: number for part, number in _CALCULATION_REVISIONS.items() if used[part] and number > 1}


@cache
def source_digest() -> str:
    """Hash all our code and templates, for a result that is quickly made anew from its steps and has no revision."""
    package = Path(__file__).parents[1]
    files = sorted([*package.rglob("*.py"), *package.rglob("templates/*.*")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
