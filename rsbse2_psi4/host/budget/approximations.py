"""The approximations that only a large job makes. docs/performance.md has their errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...settings import Settings
from ...theory.solvent.cavity import COARSE_SPHERE, SPHERE_POINTS
from ...theory.tensors.natural_auxiliary import NEGLIGIBLE_ATTRACTION, NEGLIGIBLE_FUNCTION
from ..basis.auxiliary import coarse_shells, generated_shells, reduced_shells
from ..basis.shells import Shell, shells_of
from ..compat import core
from ..molecule import nuclear_charges
from ..options import scf_option
from ..request import Need, ScfRequest

_LARGE = 2e8
"""The multiply-adds of one exchange matrix from which on a job is large. A smaller job takes a few seconds as it is."""
_LARGER_FOR_GRADIENTS = 3
"""The factor on `_LARGE` for a gradient, which the approximations move by up to 1e-4 Eh/bohr."""
_ATOMS_FOR_TWO_GRIDS = 10
"""The number of atoms from which on the grid is most of a smaller job's SCF."""
_NEGLIGIBLE_PAIR = 1e-5
"""The size below which a pair of shells is dropped. Gradients set this limit: they feel the dropped pairs long before
an excitation energy does."""
_NEGLIGIBLE_CURL = 1e-3
"""The same size in the spin-orbit operator. It moves the smallest radiative rates of triplets by up to 1%."""
_NEGLIGIBLE_VALUE = 5e-6
_WELL_CONDITIONED = 3e-5
"""Errors over the basis functions grow by the inverse of the smallest eigenvalue of their overlap. Down to this one,
single precision and the three thresholds above hold. Below it the thresholds shrink in proportion. A rough step goes as
much further down as its thresholds are looser."""
_CONVERGENCE = {"E_CONVERGENCE": 5e-5, "D_CONVERGENCE": 1e-6}
"""The SCF thresholds of a large job. That of the density settles the orbital energies to a few tenths of a meV, and
that of the energy stays above single precision's noise."""
_ROUGH = 12.0
"""A rough step has thresholds that are this many times looser, or for the pairs its root."""
_ROUGH_RESIDUAL = 1e-3
"""The `r_convergence` of a rough step. A gradient is of first order in it, and then about as far off as the small grid
makes it. Twice as much would make an excitation energy's gradient a percent too small."""
_NEGLIGIBLE_TRACE, _TRACE_OF_A_BAND = 2e-4, 3e-3
"""The share of the kernel's trace that a large job drops, and a calculation for bands. The first is a quarter of the
points, far out or near the nuclei, and costs an energy 0.1 meV. The second costs less than 1 meV."""
_FUNCTION_OF_A_BAND = 5e-3
"""The eigenvalue below which a calculation for bands drops a natural auxiliary function. That leaves about six for each
occupied orbital, and raises a state by 3 meV more than a rough step does."""
_ATTRACTION_OF_A_BAND = 3e-4
"""The same for the functions of (ij|ab), which costs 1 meV. At three times that, it is 9 meV."""


@dataclass(frozen=True)
class Approximations:
    """The approximations that one job makes. The defaults are none at all."""

    large_job: bool = False
    """Whether it takes natural auxiliary functions, the Laplace quadrature, a small grid for the kernel, and a coarse
    fit in the spin-orbit operator."""
    two_grids: bool = False
    """Whether the grids are pruned, and the SCF iterates on a small one."""
    dtype: type = np.float64
    """The precision of the ground state's factor and basis values."""
    negligible_pair: float = 1e-15
    """The size below which a product of two shells is dropped."""
    negligible_curl: float = 1e-7
    """The same size in the spin-orbit operator."""
    negligible_value: float = 0.0
    """The value below which a basis function is dropped on the grid."""
    convergence: tuple[tuple[str, float], ...] = ()
    """Psi4's options for the thresholds of the SCF, with their values."""
    negligible_function: float = 0.0
    """The eigenvalue below which a natural auxiliary function is dropped."""
    reduced_fitting: bool = False
    """Whether it takes fewer fitting functions, as a step towards a minimum may."""
    rough: bool = False
    """Whether it takes the small grid alone, and looser thresholds throughout, as an early such step may."""
    for_bands: bool = False
    """Whether it takes a coarse cavity, rough solvent terms for higher states, and gradients in which J is a number."""
    unrelaxed: bool = False
    """Whether the lowest states have those rough terms too."""

    @property
    def residual(self) -> float:
        """The least `r_convergence`."""
        return _ROUGH_RESIDUAL if self.rough else 0.0

    @property
    def negligible_attraction(self) -> float:
        """The eigenvalue below which a large job drops a natural function of (ij|ab)."""
        return _ATTRACTION_OF_A_BAND if self.for_bands else NEGLIGIBLE_ATTRACTION

    @property
    def negligible_trace(self) -> float:
        return _TRACE_OF_A_BAND if self.for_bands else _NEGLIGIBLE_TRACE

    @property
    def sphere_points(self) -> int:
        """The points on each sphere of a solvent's cavity. The coarse one moves a state by 2 meV."""
        return COARSE_SPHERE if self.for_bands else SPHERE_POINTS

    def fitting_shells(self, fitting: Sequence[Shell], basis: core.BasisSet) -> Sequence[Shell]:
        """Those of the fitting functions that the job takes."""
        if not self.reduced_fitting:
            return fitting
        return reduced_shells(fitting, shells_of(basis), nuclear_charges(basis.molecule()), int(not self.for_bands))

    def spin_orbit_shells(self, basis: core.BasisSet) -> list[Shell]:
        """The fitting functions of the spin-orbit operator, by angular momentum.

        The SCF's need not reach into the core.
        """
        orbital, charges = shells_of(basis), nuclear_charges(basis.molecule())
        fitting = coarse_shells(orbital, charges) if self.large_job else generated_shells(orbital)
        return sorted(fitting, key=lambda shell: shell.momentum)


def approximations_for(
    wfn: core.Wavefunction, settings: Settings, fitting: Sequence[Shell], need: Need, request: ScfRequest
) -> Approximations:
    """The approximations that a job of this size and conditioning may make.

    Exact integrals, which have no fitting functions, take none. Nor does GW2: its high orbitals lie among poles.
    """
    rank = sum(2 * shell.momentum + 1 for shell in fitting)
    work = np.inf if request.as_large else wfn.basisset().nbf() ** 2 * wfn.nalpha() * rank / wfn.nirrep()
    if not (fitting and settings.single_precision) or settings.gw2:
        return Approximations()
    if need is Need.GRADIENT and work < _LARGE * _LARGER_FOR_GRADIENTS:
        return Approximations()
    if work < _LARGE:
        return Approximations(two_grids=wfn.molecule().natom() >= _ATOMS_FOR_TWO_GRIDS)
    overlap = np.array(core.MintsHelper(wfn.basisset()).ao_overlap())
    condition = np.linalg.eigvalsh(overlap)[0] / _WELL_CONDITIONED * (_ROUGH if request.rough else 1.0)
    users = (name for name in _CONVERGENCE if name not in request.default_thresholds)
    chosen = {name: value for name in users if (value := scf_option(name)) is not None}
    single = condition > 1 and all(value >= _CONVERGENCE[name] for name, value in chosen.items())
    scale = float(np.clip(condition, 1e-9, 1))
    looser = _ROUGH if request.rough and single else 1.0
    return Approximations(
        large_job=True,
        two_grids=True,
        dtype=np.float32 if single else np.float64,
        negligible_pair=scale * _NEGLIGIBLE_PAIR * looser**0.5,
        negligible_curl=max(scale * _NEGLIGIBLE_CURL, Approximations.negligible_curl),
        negligible_value=scale * _NEGLIGIBLE_VALUE,
        convergence=tuple((name, looser * value) for name, value in _CONVERGENCE.items() if name not in chosen),
        negligible_function=_FUNCTION_OF_A_BAND if request.for_bands else looser * NEGLIGIBLE_FUNCTION,
        reduced_fitting=request.reduced_fitting and single,
        rough=looser > 1,
        for_bands=request.for_bands,
        unrelaxed=request.unrelaxed,
    )
