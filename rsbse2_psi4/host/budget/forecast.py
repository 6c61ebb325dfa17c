"""How much memory, scratch space and time a job needs, judged before its SCF."""

from __future__ import annotations

import shutil
from collections.abc import Sequence

from ...errors import InputError
from ...runtime.resources import Resources
from ..request import Planned
from .memory_estimate import Memory, estimate_memory
from .sizes import Sizes
from .time_estimate import operations, operations_per_second

LONG_JOB = 20.0
"""Seconds. A shorter job is over before anyone has read a forecast."""


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:.0f} hours"


def room_for(sizes: Sizes, plan: Sequence[Planned], resources: Resources) -> str:
    """The memory and the scratch space of a job, in words. It refuses a job that fits neither memory nor disk."""
    memory = Memory(*map(max, zip(*(estimate_memory(sizes, settings, need, resources) for settings, need, _ in plan))))
    if memory.least > resources.memory:
        raise InputError(
            f"This job needs at least {memory.least / 1e6 + 1:.0f} MB of memory, but Psi4 has "
            f"{resources.memory / 1e6:.0f} MB. Raise `memory`."
        )
    if memory.scratch > (free := shutil.disk_usage(resources.scratch or ".").free):
        raise InputError(
            f"This job needs about {memory.scratch / 1e9:.1f} GB of scratch space, but {resources.scratch} has "
            f"{free / 1e9:.1f} GB free. Point PSI_SCRATCH at a larger disk, or raise `memory` to "
            f"{memory.ample / 1e9:.1f} GB."
        )
    return f"about {memory.peak / 1e9:.1f} GB of memory, up to {memory.scratch / 1e9:.1f} GB of scratch space"


def forecast(sizes: Sizes, plan: Sequence[Planned], resources: Resources) -> str:
    """What a long job will take, or nothing for a short one. It refuses what `room_for` does."""
    room = room_for(sizes, plan, resources)
    total = sum(count * operations(sizes, settings, need) for settings, need, count in plan)
    if (seconds := total / operations_per_second() / resources.threads) <= LONG_JOB:
        return ""
    calculations = sum(count for *_, count in plan)
    return f"Expect {room}, and roughly {duration(seconds)}{f' for {calculations} calculations' * (calculations > 1)}."
