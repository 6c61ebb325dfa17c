"""How much memory and scratch space a job needs, judged before its SCF."""

from __future__ import annotations

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..runtime.resources import STORED_SHARE, Resources
from ..settings import Settings
from .bases import Shell
from .checks import active_orbitals
from .compat import core
from .shortcuts import Shortcuts

_CHOLESKY_RANK = 14
"""Exact integrals have about this many Cholesky vectors for each basis function and irrep."""
_SCF_MATRICES = 30
"""Psi4's SCF holds about this many square matrices, most of them for DIIS."""
_TILE_COPIES = 16
"""A thread of the correction holds the eight arrangements of one tile, and as much again while it weights them."""


@dataclass(frozen=True)
class _Sizes:
    functions: int
    occupied: int
    virtual: int
    irreps: int
    ranks: list[int]
    """Of the Coulomb factor and, if it has its own, of the long-range one."""
    fitted: bool


def _sizes(wfn: core.Wavefunction, fitting: Mapping[float, Sequence[Shell]]) -> _Sizes:
    functions, irreps = wfn.basisset().nbf(), wfn.nirrep()
    if fitting:
        ranks = [sum(2 * shell.momentum + 1 for shell in shells) for shells in fitting.values()]
    else:
        ranks = [_CHOLESKY_RANK * functions * irreps]
    return _Sizes(functions, *active_orbitals(wfn), irreps, ranks, bool(fitting))


def _working_bytes(n: _Sizes, settings: Settings, threads: int) -> float:
    """The arrays that cannot go to scratch files."""
    scf = _SCF_MATRICES * n.functions**2
    metric = 4 * max(n.ranks) ** 2 / n.irreps if n.fitted else 0  # It, its eigenvectors, and LAPACK's workspace.
    subspace = 6 * max(map(settings.total, settings.counts)) + 100  # Davidson's largest, with the seeds.
    vectors = (3 if settings.tda else 8) * subspace  # The basis, its images, and a copy while it grows.
    needs_products = settings.self_consistent or not settings.tda or settings.method == "rsbse2-sigma"
    three_index = (4 if needs_products else 1) * min(n.ranks)  # Tensors like X L_vv, for one vector.
    tiles = _TILE_COPIES * threads * (n.virtual / n.irreps) ** 2
    return 8 * (scf + metric + n.occupied * n.virtual * max(vectors, three_index) / n.irreps + tiles)


def _stored_bytes(n: _Sizes) -> float:
    """The factors, which go to scratch files if memory is short."""
    tables = n.functions**2 / 2 * sum(n.ranks)
    over_orbitals = (n.occupied + n.virtual) ** 2 * min(n.ranks) + n.occupied * n.virtual * max(n.ranks)
    return 8 * (tables + over_orbitals) / n.irreps


def check_room(
    wfn: core.Wavefunction,
    settings: Settings,
    fitting: Mapping[float, Sequence[Shell]],
    shortcuts: Shortcuts,
    resources: Resources,
) -> None:
    """Refuse a job whose working arrays exceed the memory, or whose factors exceed the memory and the scratch disk."""
    sizes = _sizes(wfn, fitting)
    needed = _working_bytes(sizes, settings, resources.threads) / (1 - STORED_SHARE)
    if needed > resources.memory:
        raise InputError(
            f"This job needs at least {needed / 1e6 + 1:.0f} MB of memory, but Psi4 has "
            f"{resources.memory / 1e6:.0f} MB. Raise `memory`."
        )
    stored = _stored_bytes(sizes)
    excess, free = stored - STORED_SHARE * resources.memory, shutil.disk_usage(resources.scratch or ".").free
    if excess > free:
        raise InputError(
            f"This job needs about {excess / 1e9:.1f} GB of scratch space, but {resources.scratch} has "
            f"{free / 1e9:.1f} GB free. Point PSI_SCRATCH at a larger disk, or raise `memory` to "
            f"{stored / STORED_SHARE / 1e9:.1f} GB."
        )
