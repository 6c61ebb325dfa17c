"""From the converged ground state to the arrays that the equations need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from ..runtime.resources import Resources
from ..settings import Settings
from ..theory.continuum import Reaction
from ..theory.factor import Blocks, Factor, by_excitation, rotated_rows
from ..theory.gradient.multipliers import Classes
from ..theory.natural import NEGLIGIBLE_FAR, NEGLIGIBLE_FUNCTION, attraction_functions, natural_functions, rotated
from ..theory.quadrature import Quadrature
from ..theory.reference import Reference
from ..theory.response import check_counts
from ..theory.space import Space
from ..theory.tdrsh import Hamiltonian
from .bases import coordinates
from .compat import blocks, core
from .elements import atom_size
from .fock import FockBuilder
from .grid import Collocation, Grid
from .operators import one_electron_operators
from .shortcuts import Need, Shortcuts


@dataclass(frozen=True, eq=False)
class Orbitals:
    """The orbitals of the SCF, with one entry for each irrep in every list."""

    adapted: list[np.ndarray]
    """Coefficients [symmetry-adapted function, orbital]."""
    atomic: list[np.ndarray]
    """Coefficients [atomic orbital, orbital]."""
    holes: list[slice]
    """The active occupied orbitals."""
    particles: list[slice]
    space: Space
    energies: list[np.ndarray]

    @classmethod
    def of(cls, wfn: core.Wavefunction) -> Orbitals:
        counts = (wfn.frzcpi(), wfn.nalphapi(), wfn.nmopi(), wfn.frzvpi())
        frozen, filled, total, deleted = (count.to_tuple() for count in counts)
        holes = [slice(*ends) for ends in zip(frozen, filled)]
        particles = [slice(start, stop - lost) for start, stop, lost in zip(filled, total, deleted)]
        energies = [np.array(block).reshape(n) for block, n in zip(wfn.epsilon_a().nph, total)]
        space = Space(*(tuple(e[span] for e, span in zip(energies, side)) for side in (holes, particles)))
        adapted = blocks(wfn.Ca())
        return cls(adapted, [u @ c for u, c in zip(blocks(wfn.aotoso()), adapted)], holes, particles, space, energies)

    @property
    def occupied(self) -> list[np.ndarray]:
        return [c[:, span] for c, span in zip(self.atomic, self.holes)]

    @property
    def virtual(self) -> list[np.ndarray]:
        return [c[:, span] for c, span in zip(self.atomic, self.particles)]

    @property
    def classes(self) -> Classes:
        """With the irreps one after the other."""
        kinds = np.concatenate(
            [
                np.searchsorted([holes.start, holes.stop, particles.stop], np.arange(len(own)), "right")
                for own, holes, particles in zip(self.energies, self.holes, self.particles)
            ]
        )
        return Classes(np.concatenate(self.energies), *(np.flatnonzero(kinds == kind) for kind in range(4)))

    def over_adapted(self, spans: Sequence[slice]) -> list[np.ndarray]:
        return [c[:, span] for c, span in zip(self.adapted, spans)]


def build_reference(
    wfn: core.Wavefunction, builder: FockBuilder, settings: Settings, resources: Resources
) -> Reference:
    """Takes the integrals out of the builder, unless it needs them later."""
    labels, orbitals = list(wfn.molecule().irrep_labels()), Orbitals.of(wfn)
    space, grid = orbitals.space, builder.grids.response
    check_counts(settings.counts, [space.size(h) for h in space.irreps], labels)
    seen_as_hartree = builder.solvent and builder.factors and builder.solvent.probe is builder.factors[0]
    factor, attraction, coulomb = _orbital_factors(builder, orbitals, settings, resources)
    reaction = _reaction(
        builder, orbitals, coulomb if seen_as_hartree and not settings.long_range_only else None, resources
    )
    quadrature, density = _on_grid(wfn.basisset(), grid, orbitals, builder.shortcuts, settings, resources)
    kernels = {}
    if builder.functional and not settings.long_range_only:
        kernels = {m: grid.weights * builder.functional.kernel(density, m) for m in (1, 3)}
    occupied, virtual = np.hstack(orbitals.occupied), np.hstack(orbitals.virtual)
    return Reference(
        Hamiltonian(
            space, factor, attraction, coulomb, quadrature, kernels, _far_factor(builder, orbitals, resources), reaction
        ),
        one_electron_operators(wfn.basisset(), occupied, virtual, _reaches(wfn.molecule(), grid, quadrature, reaction)),
        occupied,
        virtual,
        _names(orbitals.holes, labels),
        _names(orbitals.particles, labels),
        labels,
        builder.fitted_reach,
    )


def _orbital_factors(
    builder: FockBuilder, orbitals: Orbitals, settings: Settings, resources: Resources
) -> tuple[Factor, Factor, tuple[np.ndarray, ...]]:
    """L over the active orbitals, L for (ij|ab) alone, and C[ia, Q] of the Hartree term in Eq. (37) or (43)."""
    assert builder.factors
    full, long_range = builder.factors
    if builder.need is Need.ENERGY:
        builder.factors = None
    space, holes, particles = orbitals.space, *map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
    dtype = np.float32 if builder.shortcuts.taken else np.float64
    oo, ov = long_range.transformed(holes, [holes, particles], dtype)
    roots, coulomb = None, ov
    if not settings.long_range_only:
        roots = full.roots
        if full.factor is not long_range:
            coulomb = full.factor.transformed(holes, [particles], np.float64)[0]
    del full
    pairs = _by_irrep(coulomb, space, roots, resources, dtype)
    del coulomb

    def with_virtual(functions: list[np.ndarray] | None) -> Blocks:
        return long_range.transformed(particles, [particles], dtype, functions)[0]

    if not builder.shortcuts.taken:
        return (factor := Factor(oo, ov, with_virtual(None), resources)), factor, tuple(pairs)
    # The virtual block, which is by far the largest, is formed only in the natural functions.
    functions, _ = attraction_functions(space, oo, resources)
    attraction = Factor(rotated(oo, functions, resources), {}, with_virtual(functions), resources)
    functions, importance = natural_functions(space, ov, NEGLIGIBLE_FUNCTION, resources)
    oo, ov = (rotated(block, functions, resources) for block in (oo, ov))
    return Factor(oo, ov, with_virtual(functions), resources, importance, functions), attraction, tuple(pairs)


def _reaction(
    builder: FockBuilder, orbitals: Orbitals, pairs: Sequence[np.ndarray] | None, resources: Resources
) -> Reaction | None:
    """`pairs` are those of the Hartree term, if the continuum can share them."""
    if (solvent := builder.solvent) is None:
        return None
    holes, particles = map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
    if pairs is None:
        ov = solvent.probe.factor.transformed(holes, [particles], np.float64)[0]
        pairs = _by_irrep(ov, orbitals.space, solvent.probe.roots, resources, np.float64)
    whole = block_diag(*holes), block_diag(*particles)
    return Reaction(solvent.continuum, solvent.medium, pairs, *whole, solvent.probe.charges)


def _by_irrep(
    ov: Blocks, space: Space, roots: Sequence[np.ndarray] | None, resources: Resources, dtype: type
) -> list[np.ndarray]:
    pairs = [by_excitation(ov, space, g) for g in space.irreps]
    return [rotated_rows(matrix, root, resources, dtype) for matrix, root in zip(pairs, roots)] if roots else pairs


def _far_factor(builder: FockBuilder, orbitals: Orbitals, resources: Resources) -> Factor | None:
    """L for (ij|erf(νr)/r|ab)."""
    far = builder.far
    if builder.need is Need.ENERGY:
        builder.far = None
    if far is None:
        return None
    dtype = np.float32 if builder.shortcuts.taken else np.float64
    holes, particles = map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
    oo, functions = far.transformed(holes, [holes], dtype)[0], None
    if builder.shortcuts.taken:
        functions, _ = attraction_functions(orbitals.space, oo, resources, NEGLIGIBLE_FAR)
        oo = rotated(oo, functions, resources)
    return Factor(oo, {}, far.transformed(particles, [particles], dtype, functions)[0], resources)


def _on_grid(
    basis: core.BasisSet,
    grid: Grid,
    orbitals: Orbitals,
    shortcuts: Shortcuts,
    settings: Settings,
    resources: Resources,
) -> tuple[Quadrature, np.ndarray]:
    """The active orbitals at every point, and the density, which includes the frozen core."""
    dtype = np.float32 if settings.single_precision else np.float64
    values = [resources.zeros((c.shape[1], len(grid.points)), dtype) for c in orbitals.atomic]
    density = np.zeros(len(grid.points))
    collocation = Collocation(basis, shortcuts.negligible_value)
    coefficients: list[np.ndarray] = [c.astype(shortcuts.dtype) for c in orbitals.atomic]

    def evaluate(block: slice) -> None:
        local, phi = collocation(grid.points[block], shortcuts.dtype)
        for c, out, holes in zip(coefficients, values, orbitals.holes):
            out[:, block] = part = c[local].T @ phi.T
            density[block] += 2 * np.einsum("ip,ip->p", part[: holes.stop], part[: holes.stop])

    resources.map(evaluate, grid.blocks)
    sides = [tuple(v[span] for v, span in zip(values, side)) for side in (orbitals.holes, orbitals.particles)]
    return Quadrature(sides[0], sides[1], resources), density


def _reaches(
    molecule: core.Molecule, grid: Grid, quadrature: Quadrature, reaction: Reaction | None
) -> list[np.ndarray]:
    """⟨a|d²|b⟩, where d is the distance from the nearest real atom: as it is, and scaled by the atoms' sizes.

    In a solvent, a third matrix has d = 1 outside the cavity and 0 inside.
    """
    real = [n for n in range(molecule.natom()) if molecule.Z(n)]
    sizes = np.array([atom_size(molecule.symbol(n)) for n in real])
    nearest = {size: KDTree(coordinates(molecule)[real][sizes == size]).query(grid.points)[0] for size in set(sizes)}

    def matrix(distance: np.ndarray) -> np.ndarray:
        weights = grid.weights * distance**2
        return block_diag(*(quadrature.virtual_matrix(h, weights) for h in range(len(quadrature.virtual))))

    plain = matrix(np.min(list(nearest.values()), axis=0))
    scaled = plain if set(sizes) == {1} else matrix(np.min([d / size for size, d in nearest.items()], axis=0))
    return [plain, scaled, matrix(reaction.continuum.cavity.is_outside(grid.points))] if reaction else [plain, scaled]


def _names(spans: Sequence[slice], labels: Sequence[str]) -> list[str]:
    return [f"{n + 1}{label}" for span, label in zip(spans, labels) for n in range(span.start, span.stop)]
