"""The dimensions of a job, as far as they are known before its SCF."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...theory.gaussians.products import pair_sizes
from ..basis.shell_algebra import gaussians_of
from ..basis.shells import Shell
from ..checks import active_orbitals
from ..compat import core
from .approximations import Approximations

_CHOLESKY_RANK = 14
"""Exact integrals have about this many Cholesky vectors for each basis function and irrep."""
_FUNCTIONS = {False: (11, 7, 4), True: (5.5, 2, 2.5)}
"""The natural functions for each active occupied orbital and each atom, and those of (ij|ab) for each such orbital, as
in coumarin 153 and a carotenoid. A calculation for bands has the second set."""
_POINTS_PER_ATOM = {False: 7300, True: 1500}
"""The points of the response grid for each atom, without and with approximations."""
_EXPOSED = 0.33
"""The share of a sphere's points that lie on the cavity."""


@dataclass(frozen=True)
class Sizes:
    """The dimensions of a job. Every count is over all irreps."""

    atoms: int
    functions: int
    pairs: float
    """The pairs of basis functions, without the negligible ones."""
    filled: int
    occupied: int
    virtual: int
    irreps: int
    points: float
    ranks: list[int]
    """The rank of the Coulomb factor and, if that is a separate one, of the long-range factor."""
    natural: int
    attraction: int
    """The ranks of the two factors over orbitals. The second is 0 if (ij|ab) has no separate one, as in a small job."""
    fitted: bool
    table_item: int
    item: int
    """Bytes of a number over basis functions, and over orbitals."""
    spin_orbit_pairs: float
    spin_orbit_rank: int
    """The pairs and the fitting functions of the spin-orbit operator, which uses no symmetry."""
    surface: int
    """The points of a cavity."""
    for_bands: bool

    @property
    def excitations(self) -> int:
        return self.occupied * self.virtual


def _functions(shells: Sequence[Shell]) -> int:
    return sum(2 * shell.momentum + 1 for shell in shells)


def job_sizes(
    wfn: core.Wavefunction, fitting: Mapping[float, Sequence[Shell]], approximations: Approximations
) -> Sizes:
    functions, irreps, (occupied, virtual) = wfn.basisset().nbf(), wfn.nirrep(), active_orbitals(wfn)
    ranks = [_functions(shells) for shells in fitting.values()]
    ranks = ranks or [_CHOLESKY_RANK * functions * irreps]
    pairs, natural, attraction, atoms = functions**2 / 2, min(ranks), 0, wfn.molecule().natom()
    curls = pairs
    if approximations.large_job:
        basis = gaussians_of(wfn.basisset())
        widths, sizes = np.diff(basis.starts), pair_sizes(basis)
        pairs, curls = (
            float(widths @ (sizes > negligible) @ widths) / 2
            for negligible in (approximations.negligible_pair, approximations.negligible_curl)
        )
        per_orbital, per_atom, attracting = _FUNCTIONS[approximations.for_bands]
        attraction = min(natural, round(attracting * occupied))
        natural = min(natural, round(per_orbital * occupied + per_atom * atoms))
    points = _POINTS_PER_ATOM[approximations.large_job] * atoms
    items = np.dtype(approximations.dtype).itemsize, 4 if approximations.large_job else 8
    orbitals = wfn.nalpha(), occupied, virtual
    spin_orbit = curls, _functions(approximations.spin_orbit_shells(wfn.basisset()))
    return Sizes(
        atoms,
        functions,
        pairs,
        *orbitals,
        irreps,
        points,
        ranks,
        natural,
        attraction,
        bool(fitting),
        *items,
        *spin_orbit,
        round(_EXPOSED * approximations.sphere_points) * atoms,
        approximations.for_bands,
    )
