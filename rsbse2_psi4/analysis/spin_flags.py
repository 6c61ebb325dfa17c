"""When spin-orbit coupling is no small perturbation, and when a radiative rate hangs on one gap."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.units import HARTREE_EV, HARTREE_WAVENUMBERS

_STRONG = 200 / HARTREE_WAVENUMBERS
"""kT at room temperature. A weaker coupling mixes two close states only at one geometry, and vibrations undo that."""
_MIXED = 0.1
"""The weight of the other states. At this one, a coupling is a third of its gap, and first order errs by a sixth."""
GAP_ERROR = 0.1 / HARTREE_EV
"""The mean error of a gap between two states, with rsbse2-dh."""
_TWICE = np.sqrt(2) - 1
"""So much of a moment doubles its rate."""
ITS_RATE = "Its radiative rate"
"""A warning begins so if it concerns nothing else of the triplet."""


def too_strong(energies: Mapping[str, float], couplings: Mapping[tuple[str, str], float]) -> dict[str, str]:
    """By label. Each pair is taken as two levels, whose weights are sin²θ with tan 2θ = 2V/ΔE.

    A triplet has the mean of its sublevels. One of them mixes with a singlet, and two with another triplet.
    """
    partners: dict[str, list[tuple[float, str, float, float]]] = {}
    for (first, second), coupling in couplings.items():
        if coupling > _STRONG:
            gap = abs(energies[first] - energies[second])
            weight = (1 - gap / np.hypot(gap, 2 * coupling)) / 2
            for own, other in ((first, second), (second, first)):
                share = 1.0 if own[0] == "S" else 1 / 3 if other[0] == "S" else 2 / 3
                partners.setdefault(own, []).append((share * weight, other, coupling, gap))
    return {
        label: (
            f"Spin-orbit coupling is too large for perturbation theory: {max(own)[2] * HARTREE_WAVENUMBERS:.0f} 1/cm "
            f"with {max(own)[1]}, which is {max(own)[3] * HARTREE_EV:.2f} eV away. The real states are mixtures, with "
            "other energies, strengths and rates."
        )
        for label, own in partners.items()
        if sum(weight for weight, *_ in own) > _MIXED
    }


class Lender(NamedTuple):
    """A singlet, as it enters a triplet's moment."""

    label: str
    numerator: float
    """|d| |V|."""
    gap: float
    """The one in the response equations."""
    final_gap: float


def hanging_on_a_gap(moment: float, lenders: Sequence[Lender]) -> Iterator[str]:
    """If the error of one gap could double the rate. The gaps keep their signs, since the two states may cross."""
    for own in lenders:
        gaps = np.array([own.gap, own.final_gap - GAP_ERROR, own.final_gap + GAP_ERROR]) + 1e-12
        if own.numerator * np.ptp(1 / gaps) > 2 * _TWICE * moment > 0:
            yield (
                f"{ITS_RATE} is borrowed from {own.label}, across a gap of {abs(own.gap) * HARTREE_EV:.2f} eV. "
                "The error of that gap can change it by more than a factor of 2."
            )
