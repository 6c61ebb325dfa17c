"""The integrals over the converged orbitals, as the arrays of `theory/reference.py`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from ...data.elements import atom_size
from ...runtime.resources import Resources
from ...settings import Settings
from ...theory.reference import Reference
from ...theory.solvent.continuum import Reaction
from ...theory.solvent_response.orbital_response import OrbitalResponse
from ...theory.tdrsh.response_matrix import Hamiltonian
from ...theory.tdrsh.roots import check_counts
from ...theory.tdrsh.xc_kernel import Quadrature
from ...theory.tensors.factor import Blocks, Factor, pair_matrices
from ...theory.tensors.natural_auxiliary import (
    NEGLIGIBLE_FAR,
    attraction_functions,
    natural_functions,
    rotated,
)
from ..basis.shell_algebra import collocation_of
from ..budget.approximations import Approximations
from ..compat import core
from ..grid.points import Grid
from ..integrals.one_electron import one_electron_operators
from ..molecule import coordinates
from ..request import Need
from .fock import FockBuilder
from .orbitals import Orbitals


def build_reference(
    wfn: core.Wavefunction, builder: FockBuilder, settings: Settings, resources: Resources
) -> Reference:
    """The `Reference` of a converged SCF. It takes the integrals out of the builder, unless that needs them later."""
    labels, orbitals = list(wfn.molecule().irrep_labels()), Orbitals.from_wavefunction(wfn)
    space, grid = orbitals.space, builder.grids.response
    check_counts(settings.counts, [space.size(h) for h in space.irreps], labels)
    assert builder.factors
    hartree = builder.factors[0] if settings.relaxes_density and settings.counts else None
    factor, attraction, coulomb, long_range = _orbital_factors(builder, orbitals, settings, resources)
    reaction = None
    if builder.solvent:
        holes, particles = map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
        reaction = builder.solvent.reaction(space, holes, particles, coulomb, resources)
    quadrature, density = _on_grid(wfn.basisset(), grid, orbitals, builder.approximations, settings, resources)
    reaches, weights, kernels, derivatives = _reaches(wfn.molecule(), grid, quadrature, reaction), grid.weights, {}, {}
    if functional := builder.functional:
        kernels = {m: weights * functional.kernel(density, m) for m in (1, 3)}
        if builder.approximations.large_job:
            points = quadrature.points_that_matter(list(kernels.values()), builder.approximations.negligible_trace)
            quadrature, density, weights = quadrature.at(points), density[points], weights[points]
            kernels = {m: kernel[points] for m, kernel in kernels.items()}
        derivatives = {m: weights * functional.kernel_derivative(density, m) for m in (1, 3) if hartree}
    far = _far_factor(builder, orbitals, resources, with_ov=settings.relaxes_density)
    hamiltonian = Hamiltonian(space, factor, attraction, coulomb, quadrature, kernels, far, reaction)
    occupied, virtual = np.hstack(orbitals.occupied), np.hstack(orbitals.virtual)
    return Reference(
        replace(hamiltonian, coulomb=long_range, kernels={}) if settings.long_range_only else hamiltonian,
        one_electron_operators(wfn.basisset(), occupied, virtual, reaches),
        occupied,
        virtual,
        _names(orbitals.holes, labels),
        _names(orbitals.particles, labels),
        labels,
        builder.fitted_reach,
        OrbitalResponse(hamiltonian, derivatives, hartree) if hartree else None,
    )


def _orbital_factors(
    builder: FockBuilder, orbitals: Orbitals, settings: Settings, resources: Resources
) -> tuple[Factor, Factor, tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """L over the active orbitals, L for (ij|ab) alone, and C[ia, Q] of the Hartree terms in Eqs. (37) and (43).

    A term that the job does not need has no matrices.
    """
    assert builder.factors
    full, long_range = builder.factors
    if builder.need is Need.ENERGY:
        builder.factors = None
    space, holes, particles = orbitals.space, *map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
    dtype = np.float32 if builder.approximations.large_job else np.float64
    oo, ov = long_range.transformed(holes, [holes, particles], dtype)
    whole: tuple[np.ndarray, ...] = ()
    if builder.solvent or not settings.long_range_only:
        coulomb = ov if full.factor is long_range else full.factor.transformed(holes, [particles], np.float64)[0]
        roots = full.roots
        del full
        whole = tuple(pair_matrices(coulomb, space, roots, resources, dtype))
        del coulomb
    part = tuple(pair_matrices(ov, space, None, resources, dtype)) if settings.long_range_only else ()

    def with_virtual(functions: list[np.ndarray] | None, delicate: bool = False) -> Blocks:
        return long_range.transformed(particles, [particles], dtype, functions, delicate)[0]

    if not builder.approximations.large_job:
        return (factor := Factor(oo, ov, with_virtual(None), resources)), factor, whole, part
    # The virtual block, which is by far the largest, is formed only in the natural functions.
    functions, importance = attraction_functions(space, oo, resources, builder.approximations.negligible_attraction)
    vv = with_virtual(functions, delicate=True)  # It enters in first order.
    attraction = Factor(rotated(oo, functions, resources), {}, vv, resources, importance)
    functions, importance = natural_functions(space, ov, builder.approximations.negligible_function, resources)
    oo, ov = (rotated(block, functions, resources) for block in (oo, ov))
    vv = with_virtual(functions) if settings.counts else {}  # The correlation of the ground state needs none.
    return Factor(oo, ov, vv, resources, importance, functions), attraction, whole, part


def _far_factor(builder: FockBuilder, orbitals: Orbitals, resources: Resources, with_ov: bool) -> Factor | None:
    """L for (ij|erf(νr)/r|ab). Only its derivative by the orbitals needs the block ov."""
    far = builder.far
    if builder.need is Need.ENERGY:
        builder.far = None
    if far is None:
        return None
    dtype = np.float32 if builder.approximations.large_job else np.float64
    holes, particles = map(orbitals.over_adapted, (orbitals.holes, orbitals.particles))
    oo, functions = far.transformed(holes, [holes], dtype)[0], None
    if builder.approximations.large_job:
        functions, _ = attraction_functions(orbitals.space, oo, resources, NEGLIGIBLE_FAR)
        oo = rotated(oo, functions, resources)
    ov = far.transformed(holes, [particles], dtype, functions)[0] if with_ov else {}
    return Factor(oo, ov, far.transformed(particles, [particles], dtype, functions)[0], resources)


def _on_grid(
    basis: core.BasisSet,
    grid: Grid,
    orbitals: Orbitals,
    approximations: Approximations,
    settings: Settings,
    resources: Resources,
) -> tuple[Quadrature, np.ndarray]:
    """The active orbitals at every point, and the density, which includes the frozen core."""
    dtype = np.float32 if settings.single_precision else np.float64
    values = [resources.zeros((c.shape[1], len(grid.points)), dtype) for c in orbitals.atomic]
    density = np.zeros(len(grid.points))
    collocation = collocation_of(basis, approximations.negligible_value)
    coefficients: list[np.ndarray] = [c.astype(approximations.dtype) for c in orbitals.atomic]

    def evaluate(block: slice) -> None:
        local, phi = collocation(grid.points[block], approximations.dtype)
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
