"""The calibration: all that is added to a computed state to make its band, and the only numbers that are fitted.

Two numbers of the molecule and two of the solvent are fitted to measured dyes. They are the same for every dye, and
neither is taken beyond the range of those dyes. docs/spectra.md has the fit, and the errors on what it left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.units import HARTREE_EV
from ..records import State
from ..settings import Medium

_BASIS_ERROR = 0.045 / HARTREE_EV
"""The error of the basis dyesvp against aug-cc-pVTZ, as a mean over the bright states of QUEST's chromophores."""
_BANDS_ERROR = 0.011 / HARTREE_EV
"""The mean error of the approximations for bands in that basis, against our own calculations without them.
docs/performance.md has the dyes, and the scatter."""
_ZERO_POINT = 0.084 / HARTREE_EV
"""An excited state's modes are softer, which equal Hessians miss. This is their mean loss of zero-point energy in
GFN2-xTB, over the same chromophores."""
_USUAL_CORRECTION = -0.80 / HARTREE_EV
"""The mean second-order correction of those same states of QUEST."""
_CORRECTIONS = -1.6 / HARTREE_EV, -0.7 / HARTREE_EV
_SIZES = 2.2, 3.5
"""The ranges of the measured dyes: of that correction, and of the size in ångström."""
_FAR = 1.2
"""A value that misses either end of a range by this factor is more than a small step outside."""
_LEAST_WIDTH = 0.005 / HARTREE_EV
"""A standard deviation, for rotations and for the hot bands of modes that change their frequency."""


def _correction(state: State) -> float:
    """The state's second-order correction, without the solvent's state-specific term."""
    return state.energy - state.solvent_shift - state.tdrsh_energy


def _size(state: State) -> float:
    """The root-mean-square radius of the hole and the electron together, in ångström."""
    return float(np.sqrt((state.hole_size**2 + state.electron_size**2) / 2 + state.separation**2 / 4))


def beyond_the_fit(state: State) -> str:
    """A clause that says how the state is far from those of the measured dyes. It is empty if the state is not."""
    size, correction = _size(state), _correction(state)
    if not _SIZES[0] / _FAR <= size <= _FAR * _SIZES[1]:
        return f"it extends over {size:.1f} Å, and theirs over {_SIZES[0]} to {_SIZES[1]} Å"
    if not _FAR * _CORRECTIONS[0] <= correction <= _CORRECTIONS[1] / _FAR:
        ours, largest, least = (f"{HARTREE_EV * energy:.1f}" for energy in (correction, *_CORRECTIONS))
        return f"its second-order correction is {ours} eV, and theirs {least} to {largest} eV"
    return ""


class Calibration(NamedTuple):
    """The four fitted numbers, and what they do to a state."""

    damping: float = 0.35
    """The share of an unusually large second-order correction that is taken back. Second order overshoots, most of all
    where charge is transferred."""
    length: float = 2.45
    """Ångström. The stiff modes of a state of the size r have their S multiplied by (length/r)². With much exact
    exchange, an extended state distorts its bonds as much as a compact one does, and a real one does not."""
    packing: float = 0.01 / HARTREE_EV
    """The reorganisation energy that any solvent has beside its dielectric one, even an alkane."""
    disorder: float = 0.12 / HARTREE_EV
    """Times the fast state-specific term, this is a variance. It washes out the progression of a polar state."""

    def shift(self, state: State, in_dyesvp: bool, for_bands: bool = False) -> float:
        """The shift of all the state's energies, for its second-order correction Δ within the measured dyes' range:

        damping (usual Δ − Δ) − loss of zero-point energy − errors of the basis and of the approximations for bands
        """
        correction = float(np.clip(_correction(state), *_CORRECTIONS))
        errors = _BASIS_ERROR + _BANDS_ERROR * for_bands if in_dyesvp else 0.0
        return self.damping * (_USUAL_CORRECTION - correction) - _ZERO_POINT - errors

    def scale(self, state: State) -> float:
        """(length/r)², the factor of the stiff modes' Huang-Rhys factors, for r within the measured dyes' range."""
        return float(self.length / np.clip(_size(state), *_SIZES)) ** 2

    def broadening(self, state: State, medium: Medium | None) -> tuple[float, float]:
        """The solvent's reorganisation energy and its other broadening, as a `Transition` takes them:

        classical = slow term + packing          width² = least width² + disorder |fast term|
        """
        if medium is None:
            return 0.0, _LEAST_WIDTH
        fast, slow = medium.fast_and_slow(state.solvent_shift)
        return slow + self.packing, float(np.sqrt(_LEAST_WIDTH**2 + self.disorder * abs(fast)))


def vertical_energy(state: State, medium: Medium | None) -> float:
    """The vertical energy of the absorption, whether or not the state was computed with its solvent in equilibrium."""
    return state.energy - state.solvent_shift + (medium.fast_and_slow(state.solvent_shift)[0] if medium else 0.0)
