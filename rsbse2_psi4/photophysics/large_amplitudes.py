"""A rotor or an amino group's inversion as a classical coordinate θ, which is 0 where the group is flat:

    absorption     p(θ) ∝ d²(θ) exp(−E₀(θ)/kT)                  at ω(θ)
    emission       p(θ) ∝ d²(θ) exp(−[E₀(θ) + ω(θ)]/kT)

Its share of the 0-0 energy is the difference of the two free energies. No oscillator can stand for this. The ground
state is often level over tens of degrees, and ω is even in θ, so a state that flattens the group gains nothing beyond.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.units import HARTREE_EV
from .line_shape import Spread
from .populations import boltzmann_weights, log_partition_function

_TWISTS, _PYRAMIDS = np.radians(np.arange(0.25, 90, 0.5)), np.radians(np.arange(0.125, 30, 0.25))
"""The angles that are summed over, for a rotor and for an inversion."""
_REHYBRIDISATION = 0.22 / HARTREE_EV / np.radians(22) ** 4
"""b of a free amino group. It is that of ammonia, with a barrier of 0.22 eV and its bonds 22° out of the plane."""
_DARK = 0.2
"""A state that keeps less of its d² as it turns is quenched there. What light is seen comes before it has turned."""


class Profile(NamedTuple):
    """A rotor's scan: E₀, ω and d² at two or more rising angles, between 0 and π/2."""

    angles: np.ndarray
    ground: np.ndarray
    excitations: np.ndarray
    dipole_squares: np.ndarray


class Motion(NamedTuple):
    """What a rotor or an inversion does to a transition, counted from the transition at one angle."""

    origin: float
    """What the motion adds to the 0-0 energy."""
    spreads: tuple[Spread, Spread]
    """The distributions of the energy that is left in the coordinate, after absorption and after emission."""
    strengths: tuple[float, float]
    """The factors of d² in absorption and in emission."""
    excited_angle: float
    """The mean angle in the excited state."""


def _motion(angles: np.ndarray, ground: np.ndarray, gaps: np.ndarray, strengths: np.ndarray, kt: float) -> Motion:
    """The thermal averages over the angles, from E₀(θ), the change of ω(θ) and the factor of d²(θ) at each."""
    excited = ground + gaps
    origin = kt * (log_partition_function(ground, kt) - log_partition_function(excited, kt))
    excited_weights = boltzmann_weights(excited, kt)
    up, down = boltzmann_weights(ground, kt) * strengths, excited_weights * strengths
    if down.sum() < _DARK * up.sum():
        origin, down = float(up @ gaps / up.sum()), up
    spreads = Spread(gaps - origin, up / up.sum()), Spread(origin - gaps, down / down.sum())
    return Motion(origin, spreads, (float(up.sum()), float(down.sum())), float(excited_weights @ angles))


def folded(angle: float) -> float:
    """A rotor's twist from the plane, from 0 to π/2."""
    return abs((angle + np.pi / 2) % np.pi - np.pi / 2)


def rotor_motion(profile: Profile, angle: float, kt: float) -> Motion:
    """The motion of a rotor, counted from the transition at this angle in radians.

    Both surfaces are even in θ and level at either end, so they are splines in sin²θ. Through three points, that is the
    usual V₂ cos 2θ + V₄ cos 4θ. Beyond the last point they go on along its tangent, and d² stays as it is.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator  # Few jobs need it, and it is slow to import.

    known, wanted = np.sin(profile.angles) ** 2, np.sin([angle, *_TWISTS]) ** 2
    inside = np.clip(wanted, known[0], known[-1])
    spline = CubicSpline(known, [profile.ground, profile.excitations], axis=1)
    ground, gap = spline(inside) + spline(inside, 1) * (wanted - inside)
    strength = PchipInterpolator(known, profile.dipole_squares + 1e-12)(inside)
    return _motion(_TWISTS, ground[1:], gap[1:] - gap[0], strength[1:] / strength[0], kt)


def inversion_motion(angle: float, slope: float, stiffness: float, kt: float) -> Motion:
    """The motion of an amino group, from the slope ∂ω/∂θ and the stiffness ∂²E₀/∂θ² at the ground state's angle θ₀:

        E₀ = b (θ² − θ₀²)²          ω = ω(θ₀) + slope (θ² − θ₀²)/2θ₀

    b gives that stiffness, but is at least a free group's: the Hessian of a shallow well says nothing of its walls.
    """
    squares, b = _PYRAMIDS**2 - angle**2, max(stiffness / (8 * angle**2), _REHYBRIDISATION)
    return _motion(_PYRAMIDS, b * squares**2, slope * squares / (2 * angle), np.ones(len(squares)), kt)
