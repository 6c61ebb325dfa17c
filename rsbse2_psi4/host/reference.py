"""From the converged ground state to the arrays that the equations need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import isinf

import numpy as np
from scipy.spatial import KDTree

from ..runtime.resources import Resources
from ..settings import Settings
from ..theory.factor import Blocks, Factor, transform
from ..theory.quadrature import Quadrature
from ..theory.reference import Reference
from ..theory.response import check_counts
from ..theory.space import Space
from ..theory.tdrsh import Hamiltonian
from .bases import coordinates
from .compat import blocks, core
from .fock import FockBuilder
from .grid import Collocation, Grid
from .operators import one_electron_operators


@dataclass(frozen=True, eq=False)
class _Orbitals:
    """The orbitals of the SCF, with one entry for each irrep in every list."""

    adapted: list[np.ndarray]
    """Coefficients [symmetry-adapted function, orbital]."""
    atomic: list[np.ndarray]
    """Coefficients [atomic orbital, orbital]."""
    holes: list[slice]
    """The active occupied orbitals."""
    particles: list[slice]
    space: Space

    @classmethod
    def of(cls, wfn: core.Wavefunction) -> _Orbitals:
        counts = (wfn.frzcpi(), wfn.nalphapi(), wfn.nmopi(), wfn.frzvpi())
        frozen, filled, total, deleted = (count.to_tuple() for count in counts)
        holes = [slice(*ends) for ends in zip(frozen, filled)]
        particles = [slice(start, stop - lost) for start, stop, lost in zip(filled, total, deleted)]
        energies = [np.array(block).reshape(n) for block, n in zip(wfn.epsilon_a().nph, total)]
        space = Space(*(tuple(e[span] for e, span in zip(energies, side)) for side in (holes, particles)))
        adapted = blocks(wfn.Ca())
        return cls(adapted, [u @ c for u, c in zip(blocks(wfn.aotoso()), adapted)], holes, particles, space)

    @property
    def occupied(self) -> list[np.ndarray]:
        return [c[:, span] for c, span in zip(self.atomic, self.holes)]

    @property
    def virtual(self) -> list[np.ndarray]:
        return [c[:, span] for c, span in zip(self.atomic, self.particles)]

    @property
    def active(self) -> list[np.ndarray]:
        """Over the symmetry-adapted functions."""
        return [c[:, i.start : a.stop] for c, i, a in zip(self.adapted, self.holes, self.particles)]


def build_reference(
    wfn: core.Wavefunction, builder: FockBuilder, settings: Settings, resources: Resources
) -> Reference:
    """Takes the integrals out of the builder, and overwrites them."""
    labels, orbitals = list(wfn.molecule().irrep_labels()), _Orbitals.of(wfn)
    space, grid = orbitals.space, builder.response_grid
    check_counts(settings.counts, [space.size(h) for h in space.irreps], labels)
    factor = _orbital_factor(builder.long_range, orbitals.active, space, resources)
    coulomb = _coulomb_factor(builder, orbitals, factor, settings)
    quadrature, density = _on_grid(wfn.basisset(), grid, orbitals, settings, resources)
    kernels = {}
    if builder.functional and not settings.long_range_only:
        kernels = {m: grid.weights * builder.functional.kernel(density, m) for m in settings.counts}
    occupied, virtual = np.hstack(orbitals.occupied), np.hstack(orbitals.virtual)
    return Reference(
        Hamiltonian(space, factor, coulomb, quadrature, kernels),
        one_electron_operators(wfn.basisset(), occupied, virtual, _reach(wfn.molecule(), grid, quadrature)),
        occupied,
        virtual,
        _names(orbitals.holes, labels),
        _names(orbitals.particles, labels),
        labels,
    )


def _coulomb_factor(
    builder: FockBuilder, orbitals: _Orbitals, factor: Factor, settings: Settings
) -> tuple[np.ndarray, ...]:
    """C[ia, Q] of the Hartree term in Eq. (37), or of its long-range part in Eq. (43)."""
    coulomb, builder.coulomb = builder.coulomb, None
    if settings.long_range_only or isinf(settings.mu) or 1 not in settings.counts:
        return tuple(factor.pair_matrix(orbitals.space, h) for h in orbitals.space.irreps)
    assert coulomb is not None
    return tuple(coulomb.excitation_factor(orbitals.occupied, orbitals.virtual))


def _on_grid(
    basis: core.BasisSet, grid: Grid, orbitals: _Orbitals, settings: Settings, resources: Resources
) -> tuple[Quadrature, np.ndarray]:
    """The active orbitals at every point, and the density, which includes the frozen core."""
    dtype = np.float32 if settings.single_precision else np.float64
    values = [resources.zeros((c.shape[1], len(grid.points)), dtype) for c in orbitals.atomic]
    density = np.zeros(len(grid.points))
    collocation = Collocation(basis)

    def evaluate(block: slice) -> None:
        local, phi = collocation(grid.points[block])
        for c, out, holes in zip(orbitals.atomic, values, orbitals.holes):
            out[:, block] = part = c[local].T @ phi.T
            density[block] += 2 * np.einsum("ip,ip->p", part[: holes.stop], part[: holes.stop])

    resources.map(evaluate, grid.blocks)
    sides = [tuple(v[span] for v, span in zip(values, side)) for side in (orbitals.holes, orbitals.particles)]
    return Quadrature(sides[0], sides[1], resources), density


def _reach(molecule: core.Molecule, grid: Grid, quadrature: Quadrature) -> list[np.ndarray]:
    """⟨a|d²|b⟩ for each irrep, where d is the distance from the nearest atom."""
    distance = KDTree(coordinates(molecule)).query(grid.points)[0]
    return [quadrature.virtual_matrix(h, grid.weights * distance**2) for h in range(len(quadrature.virtual))]


def _names(spans: Sequence[slice], labels: Sequence[str]) -> list[str]:
    return [f"{n + 1}{label}" for span, label in zip(spans, labels) for n in range(span.start, span.stop)]


def _orbital_factor(adapted: Blocks, orbitals: Sequence[np.ndarray], space: Space, resources: Resources) -> Factor:
    """Transform L to the active orbitals in place: its virtual block is the largest array of the job."""

    def second_index(task: tuple[tuple[int, int], slice]) -> None:
        (h, k), p = task
        adapted[h, k][p, : orbitals[k].shape[1]] = orbitals[k].T @ adapted[h, k][p]

    def first_index(task: tuple[tuple[int, int], slice]) -> None:
        (h, k), q = task
        adapted[h, k][: orbitals[h].shape[1], q] = transform(orbitals[h].T, adapted[h, k][:, q])

    used = {key: block for key, block in adapted.items() if block.size}
    resources.map(
        second_index, [(key, p) for key, b in used.items() for p in resources.batches(len(b), 2 * b[0].nbytes)]
    )
    resources.map(
        first_index,
        [(key, q) for key, b in used.items() for q in resources.batches(orbitals[key[1]].shape[1], 2 * b[:, 0].nbytes)],
    )
    holes = [slice(len(energies)) for energies in space.occupied]
    particles = [slice(i.stop, c.shape[1]) for i, c in zip(holes, orbitals)]
    return Factor(
        {(h, k): resources.copy(block[holes[h], holes[k]]) for (h, k), block in adapted.items()},
        {(h, k): resources.copy(block[holes[h], particles[k]]) for (h, k), block in adapted.items()},
        {(h, k): block[particles[h], particles[k]] for (h, k), block in adapted.items()},
        resources,
    )
