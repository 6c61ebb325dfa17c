"""A twisted rotor as a classical coordinate θ, along which both surfaces are known from planar to perpendicular:

    absorption     p(θ) ∝ d²(θ) exp(−E₀(θ)/kT)                  at ω(θ)
    emission       p(θ) ∝ d²(θ) exp(−[E₀(θ) + ω(θ)]/kT)

Its share of the 0-0 energy is the difference of the two free energies. No oscillator can stand for this: a hindered
rotor's ground state is often flat over tens of degrees, along which ω changes by half an eV.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from .line_shape import Spread

_ANGLES = np.radians(np.arange(0.25, 90, 0.5))


class Profile(NamedTuple):
    """At some angles from 0 to π/2."""

    angles: np.ndarray
    ground: np.ndarray
    excitations: np.ndarray
    dipole_squares: np.ndarray


class Twisting(NamedTuple):
    """All is counted from the transition at one angle."""

    origin: float
    """What it adds to the 0-0 energy."""
    spreads: tuple[Spread, Spread]
    """Of the energy that is left in the rotor, after absorption and after emission."""
    strengths: tuple[float, float]
    """The factors of d²."""
    excited_angle: float
    """The mean one."""


def twisting(profile: Profile, angle: float, kt: float) -> Twisting:
    """Both surfaces are level at either end, by symmetry."""
    from scipy.interpolate import CubicSpline, PchipInterpolator  # Few jobs need it, and it is slow to import.

    ground, gap = (CubicSpline(profile.angles, own, bc_type="clamped") for own in (profile.ground, profile.excitations))
    strength = PchipInterpolator(profile.angles, profile.dipole_squares + 1e-12)
    gaps, strengths = gap(_ANGLES) - gap(angle), strength(_ANGLES) / strength(angle)
    lower, upper = -ground(_ANGLES) / kt, -(ground(_ANGLES) + gaps) / kt
    origin = kt * float(logsumexp(lower) - logsumexp(upper))
    up, down = softmax(lower) * strengths, softmax(upper) * strengths
    spreads = Spread(gaps - origin, up / up.sum()), Spread(origin - gaps, down / down.sum())
    return Twisting(origin, spreads, (float(up.sum()), float(down.sum())), float(softmax(upper) @ _ANGLES))
