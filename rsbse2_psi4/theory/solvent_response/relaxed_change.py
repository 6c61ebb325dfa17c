"""The relaxed change of the density, for many states at a small share of the cost of `gradient/z_vector.py`.

    Δρ = P + Σ z[i,a] φ_i φ_a          (A + B) z = −g          P = ∂ω/∂F          g[i,a] = ∂ω/∂U[i,a]

U turns the active orbital i towards a; a frozen core does not relax. The exchange and second-order terms take the
low-rank factor. Between two states, ω stands for their matrix element. docs/solvent.md has the errors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ...runtime.resources import slices
from ...settings import Settings
from ..double_hybrid.parts import Parts
from ..gradient.lagrangian import Derivatives, Excitation, Tensor
from ..solution import Solution
from ..tdrsh.response_matrix import Hamiltonian
from ..tdrsh.roots import Root
from ..tensors.irrep_blocks import merged
from ..tensors.low_rank import QUADRATURE, THRESHOLD
from ..tensors.natural_auxiliary import compressed
from ..tensors.space import Space
from .orbital_response import OrbitalResponse
from .rotations import Rotations
from .second_order_model import SecondOrderModel

_RESIDUAL_PER_THRESHOLD = 100
"""The residual of the Z-vector equation, as a multiple of r_convergence. Three iterations then leave a dye's term
within 1 meV."""
_LOOSEST = 1e-2
_LOW_RANK = THRESHOLD, QUADRATURE
"""The least eigenvalue of a natural function, and the error of the denominators. They cost a dye's term up to 5%."""
_IN_EQUILIBRIUM = 7e-3, 1e-2
"""The same two for a solvent in equilibrium. They halve the error, of a term that counts up to five times as much in an
emission."""
_FOR_BANDS = THRESHOLD, 1e-2
"""The same two for a dye's bands, whose sums are binned too. docs/performance.md has the error."""
_SMALL_JOB = 1e-3, 3e-3
"""The same two for a small molecule. Its states are compact and high, and `_LOW_RANK` would put their terms up to 8%
off."""
_FEW_EXCITATIONS = 4000
"""The most excitations of a small job: about 16 atoms in def2-SVP. Up to here, `_SMALL_JOB` costs a job no more than
seconds."""
_POINTS = 1024
"""The number of grid points that are taken at a time."""


class RelaxedChange:
    """The relaxed densities of roots, and those between them.

    Matrices are over the active orbitals, with the holes first and without symmetry.
    """

    def __init__(
        self, hamiltonian: Hamiltonian, response: OrbitalResponse, settings: Settings, for_bands: bool
    ) -> None:
        self._hamiltonian, self._response, self._settings = hamiltonian, response, settings
        space, self._resources = hamiltonian.space, hamiltonian.factor.resources
        self._space = Space((np.concatenate(space.occupied),), (np.concatenate(space.virtual),))
        self._o = len(self._space.occupied[0])
        self._orbitals = np.hstack([response.reaction.holes, response.reaction.particles])
        factor, large = hamiltonian.factor, self._space.size(0) > _FEW_EXCITATIONS
        of_a_large_job = _FOR_BANDS if for_bands else _IN_EQUILIBRIUM if settings.solvent_equilibrium else _LOW_RANK
        threshold, quadrature = of_a_large_job if large else _SMALL_JOB
        # The choice of functions is not smooth, so a method whose gradients are differences of energies takes them all.
        smooth = settings.without_density and not settings.single_precision
        self._factor = merged(factor if smooth else compressed(space, factor, threshold))
        self._holes, self._particles = np.hsplit(np.eye(self._orbitals.shape[1]), [self._o])
        self._rotations = Rotations(self._factor, self._holes, self._particles)
        self._far = hamiltonian.far and Rotations(merged(hamiltonian.far), self._holes, self._particles)
        parts = Parts(self._space, self._factor, quadrature, binned=large and for_bands)
        self._model = SecondOrderModel(hamiltonian, parts, settings)
        self._excitations: dict[Root, Excitation] = {}

    def add_roots(self, solutions: Sequence[Solution]) -> None:
        """Take in new roots. This must come before `charges` is asked for their densities."""
        excitations = self._resources.spread(lambda solution: self._model.excitation(solution, solutions), solutions)
        self._excitations.update(zip((solution.final for solution in solutions), excitations))

    def _derivatives(self, first: Root, second: Root) -> Derivatives:
        left, right = self._excitations[first], self._excitations[second]
        derivatives = Derivatives(self._holes, self._particles)
        derivatives.add_tdrsh(left, right)
        self._model.add(derivatives, left, right)
        if self._settings.long_range_only:  # Its Hartree term has the factor of exchange, and it has no local kernel.
            pairs = self._factor.ov[0, 0]
            for excitation, matrix in derivatives.transitions if first.multiplicity == 1 else ():
                t = 2 * matrix[: self._o, self._o :]
                by_l = 4 * excitation.weight * t[:, :, None] * np.tensordot(t, pairs)
                derivatives.tensors.append(Tensor(self._holes, self._particles, by_l))
            derivatives.transitions.clear()
        return derivatives

    def _local_force(self, derivatives: Derivatives) -> np.ndarray:
        """The functional's part of g: through its potential in the Fock matrix, and through its kernel.

        Only the elements of one irrep are right.
        """
        ground, kernel_derivatives = self._response.hamiltonian, self._response.kernel_derivatives
        quadrature, kernels, dtype = ground.quadrature, ground.kernels, ground.quadrature.occupied[0].dtype
        p_oo, p_vv = (block.astype(dtype) for block in derivatives.fock)
        transitions = [(e, (2 * matrix[: self._o, self._o :]).astype(dtype)) for e, matrix in derivatives.transitions]

        def some(p: slice) -> np.ndarray:
            holes, particles = (
                np.vstack([b[:, p] for b in side]) for side in (quadrature.occupied, quadrature.virtual)
            )
            rho = np.einsum("ip,ip->p", p_oo @ holes, holes) + np.einsum("ap,ap->p", p_vv @ particles, particles)
            potential, left, force = 2 * kernels[1][p] * rho, np.zeros_like(holes), np.zeros((len(holes), len(p_vv)))
            for excitation, t in transitions:
                excited, spin = t @ particles, excitation.multiplicity
                transition_density = np.einsum("ip,ip->p", holes, excited)
                potential += 4 * excitation.weight * kernel_derivatives[spin][p] * transition_density**2
                transition_density *= 2 * excitation.weight * kernels[spin][p]
                left += transition_density * excited
                force -= (transition_density * holes) @ holes.T @ t
            return force + (left + potential.astype(dtype) * holes) @ particles.T

        pieces = slices(quadrature.occupied[0].shape[1], _POINTS) if kernels else []
        return sum(self._resources.map(some, pieces), np.zeros((self._o, len(p_vv))))

    def _transition_forces(self, transitions: Sequence[tuple[int, float, np.ndarray]], forces: np.ndarray) -> None:
        """Add the Hartree term 2 (T|T) to the forces. Each transition is the number of a force, a weight and T[i,a]."""
        ground, holes, particles = self._response.hamiltonian, *np.hsplit(self._orbitals, [self._o])
        for irrep, pairs in enumerate(ground.coulomb):
            chosen = ground.space.pairs(irrep)
            if present := [(n, weight, t) for n, weight, t in transitions if t[chosen].any()]:
                charges = np.array([4 * weight * t[chosen] for _, weight, t in present], pairs.dtype) @ pairs
                for (n, _, t), potential in zip(
                    present, self._response.hartree.potential(charges.astype(float), irrep)
                ):
                    forces[n] += t @ particles.T @ potential @ particles - holes.T @ potential @ holes @ t

    def _unrelaxed(self, pair: tuple[Root, Root]) -> tuple[np.ndarray, np.ndarray, list[tuple[float, np.ndarray]]]:
        """P over all functions, g without its Hartree terms, and the weights and matrices T[i,a] that these need."""
        o, derivatives = self._o, self._derivatives(*pair)
        derivatives.fock = [(block + block.T) / 2 for block in derivatives.fock]
        density = self._orbitals @ block_diag(*derivatives.fock) @ self._orbitals.T
        transitions = [(e.weight, 2 * t[:o, o:]) for e, t in derivatives.transitions if e.multiplicity == 1]
        force = self._rotations.force(derivatives.exchange, derivatives.tensors) + self._local_force(derivatives)
        force += self._rotations.through_fock(derivatives.fock)
        return density, force + self._far.force(derivatives.far) if self._far else force, transitions

    def charges(self, pairs: Sequence[tuple[Root, Root]], irrep: int) -> np.ndarray:
        """The charges of the relaxed ρ_nk as the solvent sees them.

        The pairs have one spin, and their product this irrep.
        """
        response, settings = self._response, self._settings
        densities, parts, transitions = zip(*self._resources.spread(self._unrelaxed, pairs))
        forces = np.array(parts, float)
        self._transition_forces([(n, weight, t) for n, terms in enumerate(transitions) for weight, t in terms], forces)
        seen, charges = response.charges(np.array(densities), irrep)
        i, a = response.hamiltonian.space.pairs(irrep)
        limits = min(_RESIDUAL_PER_THRESHOLD * settings.r_convergence, _LOOSEST), settings.maxiter
        z = response.solve(forces[:, i, a] + response.hartree_force(charges, irrep), irrep, *limits)
        return seen + response.reaction.seen(z, irrep)
