"""How much memory, scratch space and time a job needs, judged before its SCF."""

from __future__ import annotations

import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...runtime.resources import GRADIENT_SHARE, STORED_SHARE, Resources
from ...settings import Settings
from ...theory.gaussians.products import pair_sizes
from ..basis.shell_algebra import as_gaussians
from ..basis.shells import Shell, shells_of
from ..checks import active_orbitals
from ..compat import core
from ..integrals.cholesky import SECONDS_PER_INTEGRAL
from ..molecule import coordinates
from ..request import Need
from .approximations import Approximations

_CHOLESKY_RANK = 14
"""Exact integrals have about this many Cholesky vectors for each basis function and irrep."""
_SCF_MATRICES = 30
"""Psi4's SCF holds about this many square matrices, most of them for DIIS."""
_METRIC_COPIES = 7
"""Two metrics, their factors and inverses, and LAPACK's workspace."""
_TILE_COPIES = 16
"""A thread of the correction holds the eight arrangements of one tile, and as much again while it weights them."""
_NATURAL_FUNCTIONS, _ATTRACTION_FUNCTIONS = 15, 6
"""For each active occupied orbital, as in coumarin 153."""
_POINTS_PER_ATOM = {False: 7300, True: 1500}
"""Of the response grid, without and with approximations."""
_SURFACE_POINTS_PER_ATOM = 100
_SCF_ITERATIONS, _PRODUCTS_PER_STATE = 13, 10
_HYBRID_COST = 4
"""The low-rank and full products of a state of rsbse2-dh cost as much as this many corrections."""
_DERIVATIVE_TENSORS = 6
"""Like L_ov, but without symmetry, in the derivatives of rsbse2-dh."""
_GRADIENT_COST = 2.2
"""Of a job with a gradient, beside that without it."""
_RELAXED_SOLVENT_COST = 2.6
"""Of a state's gradient in a solvent that answers its relaxed density, which takes a second gradient."""
_EFFICIENCY = 0.5
"""The share of the rate of a matrix product that a whole job reaches."""
_PYTHON_BYTES = 3e8
"""Python and Psi4 themselves."""
_LONG_JOB = 20.0
"""Seconds. A shorter job is over before anyone has read a forecast."""


@dataclass(frozen=True)
class _Sizes:
    """Every count is over all irreps."""

    atoms: int
    functions: int
    pairs: float
    """Of basis functions, without the negligible ones."""
    filled: int
    occupied: int
    virtual: int
    irreps: int
    points: float
    ranks: list[int]
    """Of the Coulomb factor and, if it has its own, of the long-range one."""
    natural: int
    attraction: int
    """The ranks over the orbitals. The second is 0 if (ij|ab) has no factor of its own."""
    fitted: bool
    table_item: int
    item: int
    """Bytes of a number over basis functions, and over orbitals."""

    @property
    def excitations(self) -> int:
        return self.occupied * self.virtual


def _sizes(wfn: core.Wavefunction, fitting: Mapping[float, Sequence[Shell]], approximations: Approximations) -> _Sizes:
    functions, irreps, (occupied, virtual) = wfn.basisset().nbf(), wfn.nirrep(), active_orbitals(wfn)
    ranks = [sum(2 * shell.momentum + 1 for shell in shells) for shells in fitting.values()]
    ranks = ranks or [_CHOLESKY_RANK * functions * irreps]
    pairs, natural, attraction = functions**2 / 2, min(ranks), 0
    if approximations.large_job:
        sizes = pair_sizes(as_gaussians(shells_of(wfn.basisset()), True, coordinates(wfn.molecule())))
        pairs *= float(np.mean(sizes > approximations.negligible_pair))
        natural, attraction = (min(natural, n * occupied) for n in (_NATURAL_FUNCTIONS, _ATTRACTION_FUNCTIONS))
    points = _POINTS_PER_ATOM[approximations.large_job] * wfn.molecule().natom()
    items = np.dtype(approximations.dtype).itemsize, 4 if approximations.large_job else 8
    return _Sizes(
        wfn.molecule().natom(),
        functions,
        pairs,
        wfn.nalpha(),
        occupied,
        virtual,
        irreps,
        points,
        ranks,
        natural,
        attraction,
        bool(fitting),
        *items,
    )


def _working_bytes(n: _Sizes, settings: Settings, threads: int) -> float:
    """The arrays that cannot go to scratch files."""
    scf = _SCF_MATRICES * n.functions**2
    metric = _METRIC_COPIES * max(n.ranks) ** 2 / n.irreps if n.fitted else 0
    subspace = 6 * max(map(settings.total, settings.counts), default=0) + 100  # Davidson's largest, with the seeds.
    copies = 8 if not settings.tda else 6 if settings.hybrid else 3  # The basis, its images, and a copy as it grows.
    vectors = copies * subspace
    needs_products = settings.self_consistent or not settings.tda or settings.term_weights[2:].any()
    tensors = 5 if settings.hybrid else 4 if needs_products else 1  # Like X L_vv, for one vector.
    three_index = tensors * n.natural * n.item / 8
    tiles = _TILE_COPIES * threads * (n.virtual / n.irreps) ** 2
    return 8 * (scf + max(metric, n.excitations * max(vectors, three_index) / n.irreps) + tiles)


def _stored_bytes(n: _Sizes, settings: Settings, need: Need) -> float:
    """The factors, which go to scratch files if memory is short."""
    tables = n.pairs * (n.table_item * n.ranks[-1] + 8 * sum(n.ranks[:-1]))
    over_orbitals = (n.virtual**2 + n.occupied**2) * (n.natural + n.attraction) + n.excitations * (
        n.natural + n.ranks[0]
    )
    if need is Need.GRADIENT:
        tables += n.pairs * n.table_item * n.ranks[-1]
    if settings.medium:
        surface = _SURFACE_POINTS_PER_ATOM * n.atoms
        tables += 8 * surface * (n.irreps * surface + (n.ranks[0] if n.attraction else n.pairs + n.excitations))
    derivatives = _DERIVATIVE_TENSORS * n.excitations * n.natural * bool(settings.hybrid and need is not Need.ENERGY)
    return (tables + n.item * over_orbitals) / n.irreps + n.item * derivatives


def _operations(n: _Sizes, settings: Settings) -> float:
    """The largest matrix products. One in double precision counts twice."""
    rank, states, weights = n.ranks[-1], sum(map(settings.total, settings.counts)), settings.term_weights
    exchange = n.filled * rank * (4 * n.pairs + n.functions**2) * n.table_item / 4
    ground_state = 2 * n.pairs * rank**2 + _SCF_ITERATIONS * exchange
    to_orbitals = (n.natural + n.attraction) * (
        2 * n.pairs * rank * bool(n.attraction) + 4 * n.functions * n.virtual**2
    )
    product = n.excitations * (2 * n.virtual * (n.attraction or n.natural) * n.item / 4 + 4 * n.points)
    in_n4 = n.attraction and not weights[:, 1].any()
    correction = n.excitations * n.natural * (8 * n.natural if in_n4 else 3 * n.excitations) * weights.any()
    iterated = (1 if settings.tda else 2) * (_PRODUCTS_PER_STATE if settings.self_consistent else 1)
    iterated *= _HYBRID_COST if settings.hybrid else 1
    total = ground_state + to_orbitals + states * (_PRODUCTS_PER_STATE * product + iterated * correction)
    return float(total / n.irreps**2)


def _rate() -> float:
    """Operations per second of one thread, in single precision."""
    first, second = np.ones((2, 600, 600), np.float32)
    times = []
    for _ in range(3):
        start = time.perf_counter()
        np.dot(first, second)
        times.append(time.perf_counter() - start)
    return 2 * 600**3 / min(times)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:.0f} hours"


def forecast(
    wfn: core.Wavefunction,
    settings: Settings,
    fitting: Mapping[float, Sequence[Shell]],
    approximations: Approximations,
    resources: Resources,
    need: Need,
) -> str:
    """What a long job will take, or nothing for a short one. It refuses a job that fits neither memory nor disk."""
    sizes, share = _sizes(wfn, fitting, approximations), STORED_SHARE - GRADIENT_SHARE * bool(need)
    budget = share * resources.memory
    working, stored = _working_bytes(sizes, settings, resources.threads), _stored_bytes(sizes, settings, need)
    if (needed := working / (1 - STORED_SHARE)) > resources.memory:
        raise InputError(
            f"This job needs at least {needed / 1e6 + 1:.0f} MB of memory, but Psi4 has "
            f"{resources.memory / 1e6:.0f} MB. Raise `memory`."
        )
    excess, free = max(stored - budget, 0), shutil.disk_usage(resources.scratch or ".").free
    if excess > free:
        raise InputError(
            f"This job needs about {excess / 1e9:.1f} GB of scratch space, but {resources.scratch} has "
            f"{free / 1e9:.1f} GB free. Point PSI_SCRATCH at a larger disk, or raise `memory` to "
            f"{stored / share / 1e9:.1f} GB."
        )
    integrals = sizes.pairs * sum(sizes.ranks) / sizes.irreps
    seconds = (
        integrals * SECONDS_PER_INTEGRAL + _operations(sizes, settings) / (_EFFICIENCY * _rate())
    ) / resources.threads
    if need is Need.GRADIENT:
        seconds *= _GRADIENT_COST * (_RELAXED_SOLVENT_COST if settings.relaxes_density and settings.follow else 1)
    if seconds <= _LONG_JOB:
        return ""
    waiting = 8 * integrals / 2 * (resources.threads > 1)  # What helpers make before the SCF is ready for it.
    return (
        f"Expect about {(min(stored, budget) + working + _PYTHON_BYTES) / 1e9:.1f} GB of memory, up to "
        f"{max(excess, waiting) / 1e9:.1f} GB of scratch space, and roughly {_duration(seconds)}."
    )
