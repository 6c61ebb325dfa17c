"""The solvent's terms of roots that are degenerate or close.

A root that is spread over two like parts has only half of their state-specific term. The other half is in the density
ρ_nk between it and its partner. So close roots are treated together, with their linear terms L[n,k] and with

    W[n,k,l,m] = ½ (ρ_nk|R|ρ_lm)          V[n,k] = Σ_m W[n,m,m,k]          H = ω + L + V

The solvent's electrons follow the excitation from part to part, so for them the states are the eigenvectors of H, with
the energies ε. The solvent's molecules, which have the share σ of the term, see only the mean density of a mixture c:

    E_j = ε_j + min over c of  c |H − ε_j| c + σ (W c c c c − c V c)

For the lowest state that is the least free energy, and a higher one pays for each admixture with its distance. Two like
parts with the coupling J, each with the slow term −u, are localised if J < u, and then gain (u − J)²/2u.

Distant roots are left alone: L[n,k] and ρ_nk have a weight s[n,k], which fades to 0 as their gap outgrows them.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

Window = tuple[float, float]
"""The two values at which a weight starts to fall from 1, and reaches 0."""

ONE_LEVEL = 1e-4, 4e-4
"""The window of gaps within which roots count as one level, in hartree (3 and 11 meV). The approximations of a large
job split a level by up to half of the first."""
_GAP_PER_COUPLING = 2.4, 6.0
"""The window in the ratio of two roots' gap to their coupling K. The slow solvent localises a state below a ratio of up
to 2.3. A narrower window would put a hump into its energy."""
_OFF_THE_SADDLE = 0.2
"""An even mixture is stationary even where it is unstable, so the search starts with this much of a neighbour."""
_MOST_SWEEPS, _SETTLED = 500, 1e-8
ROUGHLY_SETTLED = 1e-2
"""The change of a mixture's density at which an estimate may stop. Its energy is of second order in what is left."""
_STEP = 1e-9
"""The step in hartree of the finite differences that give the derivatives of s."""


def fading(x: np.ndarray, window: Window) -> np.ndarray:
    """A weight that falls from 1 to 0 as x crosses the window, with no kink."""
    t = np.clip((x - window[0]) / (window[1] - window[0]), 0, 1)
    return np.asarray(1 - t**2 * (3 - 2 * t))


def energy_gaps(omega: np.ndarray) -> np.ndarray:
    """The matrix |ω_n − ω_k|."""
    return np.abs(omega[:, None] - omega)


def couplings(gaps: np.ndarray, linear: np.ndarray, between: np.ndarray) -> np.ndarray:
    """K[n,k], the energy by which the solvent couples two roots, from L and from `between`, which is −W[n,k,n,k].

    Both are summed over the levels of n and k, so that K depends neither on how their members are mixed nor on the
    number of distant copies of a molecule. The roots' own terms stand for W[n,n,n,k], which they bound.
    """
    level = fading(gaps, ONE_LEVEL)
    level = level / np.sqrt(level.sum(axis=1, keepdims=True))
    term, linear_square = (np.maximum(level @ matrix @ level.T, 0) for matrix in (between, linear**2))
    diagonal = np.diag(term)
    return np.sqrt(term * (term + (diagonal[:, None] + diagonal) / 8) + linear_square / 4)


def weights(gaps: np.ndarray, coupling: np.ndarray, reach: Window) -> np.ndarray:
    """The weight s[n,k] of each pair of roots, which is 1 for close ones and 0 for distant ones."""
    return fading(gaps / np.maximum(coupling, np.finfo(float).eps), _GAP_PER_COUPLING) * fading(gaps, reach)


class EnergyDerivatives(NamedTuple):
    """The derivatives of one state's energy by ω, L and W. Each has the symmetries of what it is taken by."""

    by_omega: np.ndarray
    by_linear: np.ndarray
    by_w: np.ndarray
    by_matrix: np.ndarray
    """The derivative by H itself."""


class CloseRoots:
    """The states that the solvent makes of a group of close roots.

    Each state has the place and the irrep of the root that it is most like.
    """

    def __init__(
        self, omega: np.ndarray, linear: np.ndarray, w: np.ndarray, irreps: Sequence[int], slow: float, reach: Window
    ) -> None:
        """`slow` is σ, and beyond `reach` two roots are distant whatever couples them."""
        self.omega, self._linear, self._w, self._slow, self._reach = omega, linear, w, slow, reach
        self._between = -np.einsum("nknk->nk", w)
        self.weights = s = self._weights(omega, linear, self._between)
        self.linear, self._weighted = s * linear, np.multiply.outer(s, s) * w
        self._coupled = self._weighted.any(axis=(2, 3))
        """The pairs whose density counts. In a long chain of close roots, they are few."""
        self._among_coupled = self._weighted[self._coupled][:, self._coupled]
        self._v = np.einsum("nmmk->nk", self._weighted)
        matrix = np.diag(omega) + self.linear + self._v
        self._values, self.vectors = np.zeros(len(omega)), np.zeros_like(matrix)
        for irrep in set(irreps):
            block = np.flatnonzero(np.equal(irreps, irrep))
            values, vectors = np.linalg.eigh(matrix[np.ix_(block, block)])
            order = linear_sum_assignment(vectors**2, maximize=True)[1]
            self._values[block], self.vectors[np.ix_(block, block)] = values[order], vectors[:, order]

    def _weights(self, omega: np.ndarray, linear: np.ndarray, between: np.ndarray) -> np.ndarray:
        gaps = energy_gaps(omega)
        return weights(gaps, couplings(gaps, linear, between), self._reach)

    def localised(self, state: int, settled: float = _SETTLED) -> tuple[float, np.ndarray]:
        """The energy E_j of a state, and its mixture c.

        E is concave in c cᵀ, so the lowest state in the field of a mixture is never a higher one.
        """
        eigenvector, u = self.vectors[:, state], self.vectors
        if not self._slow or len(u) == 1:
            return float(self._values[state]), eigenvector
        fixed = u * np.abs(self._values - self._values[state]) @ u.T - self._slow * self._v
        c = eigenvector + _OFF_THE_SADDLE * np.vstack([u.T, -u.T])
        c /= np.linalg.norm(c, axis=1, keepdims=True)
        energies, mixtures, moving = np.zeros(len(c)), c.copy(), np.arange(len(c))
        for _ in range(_MOST_SWEEPS):
            density, field = c[:, :, None] * c[:, None], np.zeros((len(c), len(u), len(u)))
            field[:, self._coupled] = self._slow * density[:, self._coupled] @ self._among_coupled
            energies[moving], mixtures[moving] = np.sum(density * (fixed + field), axis=(1, 2)), c
            c = np.linalg.eigh(fixed + 2 * field)[1][:, :, 0]
            still = np.abs(c[:, :, None] * c[:, None] - density).max(axis=(1, 2)) >= settled
            c, moving = c[still], moving[still]
            if not len(c):
                break
        best = int(np.argmin(energies))
        return float(self._values[state] + energies[best]), mixtures[best]

    def energies(self, settled: float = _SETTLED) -> np.ndarray:
        return np.array([self.localised(state, settled)[0] for state in range(len(self.omega))])

    def derivatives(self, state: int) -> EnergyDerivatives:
        """The derivatives of a state's energy E_j.

        E_j is stationary in c. The derivative of |H − ε_j| has the divided differences of its eigenvalues.
        """
        c, u, s, size = self.localised(state)[1], self.vectors, self.weights, len(self.omega)
        a, above = c @ u, self._values - self._values[state]
        signs, steps = np.where(above < 0, -1.0, 1.0), above[:, None] - above
        opposite = signs[:, None] != signs
        divided = np.divide(np.abs(above[:, None]) - np.abs(above), steps, signs * np.ones_like(s), where=opposite)
        by_matrix = np.outer(a, a) * divided
        by_matrix[state, state] += 1 - a**2 @ signs
        by_matrix, density = u @ by_matrix @ u.T, np.outer(c, c)
        by_weighted = np.einsum("nm,kl->nklm", by_matrix - self._slow * density, np.eye(size))
        by_weighted = _symmetrised(by_weighted + self._slow * np.multiply.outer(density, density))
        by_weights = by_matrix * self._linear + 2 * np.tensordot(by_weighted * self._w, s)
        by_omega, by_linear, by_between = self._through_weights(by_weights)
        by_w = np.multiply.outer(s, s) * by_weighted
        by_w -= _symmetrised(np.einsum("nk,nl,km->nklm", by_between, np.eye(size), np.eye(size)))
        return EnergyDerivatives(
            np.diag(by_matrix) + by_omega, s * by_matrix + (by_linear + by_linear.T) / 2, by_w, by_matrix
        )

    def _through_weights(self, by_weights: np.ndarray) -> list[np.ndarray]:
        """The derivatives of Σ by_weights · s by each argument of `_weights`."""
        arguments = self.omega, self._linear, self._between
        derivatives = [np.zeros_like(argument) for argument in arguments]
        for number, derivative in enumerate(derivatives):
            for place, sign in product(np.ndindex(derivative.shape), (1, -1)):
                moved = [argument.copy() for argument in arguments]
                moved[number][place] += sign * _STEP
                derivative[place] += sign * np.vdot(by_weights, self._weights(*moved) - self.weights) / (2 * _STEP)
        return derivatives


def _symmetrised(w: np.ndarray) -> np.ndarray:
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        w = (w + w.transpose(axes)) / 2
    return w
