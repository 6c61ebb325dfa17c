"""A state polarises the solvent, whose field polarises the state in turn, as in Onsager's model.

Let the solvent's charges be φ times those that a conductor would answer the state's change of density Δρ with. In them,
Δρ grows to m Δρ. With u = ½ (Δρ|S⁻¹|Δρ) and the scale f of a solvent, the free energy of the excitation is

    ω(φ) = ω − 2u (φ + χφ²/2) + uφ²/f          m = 1 + χφ

Its minimum has φ = f m, and so m = 1/(1 − χf). χ is the state's polarisability, less the ground state's, over the
volume of the cavity. The slow part λ = u (f_0 − f_∞) of first order then becomes

    λ m_0 m_∞  as the solvent relaxes about the state,        λ m_0²  as it relaxes after the emission
"""

from __future__ import annotations

from collections.abc import Callable

from ..data.units import HARTREE_EV

MOST_GROWTH = 2.0
"""The largest m. Beyond it, the state becomes another one, with a whole charge transferred."""
_LINEAR = 1.25
"""Up to this m, χ from the first-order charges will do."""
_LARGE, _NEGLIGIBLE = 0.3, 0.025 / HARTREE_EV
"""A large χ, and the shift of an emission that it must cause to be worth computing. Dyes have up to 0.31, and most of
them a third of that."""
_USUAL_SLOW_TERMS = 0.015, 0.11, 0.165
"""λ/(f_0 − f_∞) in eV, in the middle of the lowest, the central and the highest third of 26 dyes."""


def growth(susceptibility: float, scale: float) -> float:
    """m = 1/(1 − χf), the growth of Δρ in equilibrium with a solvent of the scale f."""
    return 1 / max(1 - susceptibility * scale, 1 / MOST_GROWTH)


def susceptibility(growth_in: Callable[[float], float], static: float) -> float:
    """χ = (m − 1)/φ, from the function `growth_in`, which computes m at a given φ.

    The first φ is the solvent's static scale f_0. A large m is not linear in φ, so it is computed once more, at the φ
    where the first estimate has the minimum.
    """
    first_estimate = (growth_in(static) - 1) / static
    if (m := growth(first_estimate, static)) > _LINEAR:
        return (growth_in(m * static) - 1) / (m * static)
    return first_estimate


def reorganisation_factors(susceptibility: float, static: float, optical: float) -> tuple[float, float]:
    """The factors m_0 m_∞ and m_0² of the solvent's reorganisation energy λ, for the absorption and the emission."""
    slow, fast = growth(susceptibility, static), growth(susceptibility, optical)
    return slow * fast, slow**2


def may_move_the_emission(slow: float, static: float, optical: float) -> bool:
    """Whether χ is worth computing for a state with the slow term λ. It lowers the band by λ (m_0 m_∞ + m_0² − 2)."""
    return slow * (sum(reorganisation_factors(_LARGE, static, optical)) - 2) > _NEGLIGIBLE


def chance_of_moving_the_emission(static: float, optical: float) -> float:
    """The share of dyes for which `may_move_the_emission` holds in this solvent."""
    slow_terms = [(static - optical) * term / HARTREE_EV for term in _USUAL_SLOW_TERMS]
    return sum(may_move_the_emission(slow, static, optical) for slow in slow_terms) / len(slow_terms)
