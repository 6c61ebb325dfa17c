"""The colour of a solution and of its glow, in sRGB.

The observer is the CIE's of 1931, in the analytic fit of Wyman, Sloan and Shirley, J. Comput. Graph. Tech. 2(2), 1
(2013). The daylight is a black body at 6504 K, and counts as white.
"""

from __future__ import annotations

import numpy as np

_VISIBLE = np.arange(380.0, 781.0)
_LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
"""Of x̄, ȳ and z̄: each Gaussian's height, its centre, and its widths below and above that, in nm."""
_XYZ_TO_RGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
_WIEN = 1.438777e7 / 6504
"""hc/kT in nm."""
_SEEN = 0.02
"""A glow that stimulates the eye less than this, beside one at its best wavelength, is drawn darker."""


def _observer() -> np.ndarray:
    def lobe(height: float, centre: float, below: float, above: float) -> np.ndarray:
        return height * np.exp(-(((_VISIBLE - centre) / np.where(_VISIBLE < centre, below, above)) ** 2) / 2)

    return np.array([sum(lobe(*own) for own in lobes) for lobes in _LOBES])


def _hexadecimal(linear: np.ndarray) -> str:
    linear = np.clip(linear, 0.0, 1.0)
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return "#" + "".join(f"{round(255 * value):02x}" for value in encoded.tolist())


def of_solution(wavelengths: np.ndarray, absorbances: np.ndarray) -> str:
    """In transmitted daylight."""
    daylight = _VISIBLE**-5 / np.expm1(_WIEN / _VISIBLE)
    passed = daylight * 10 ** -np.interp(_VISIBLE, wavelengths, absorbances, 0.0, 0.0)
    seen, white = (_XYZ_TO_RGB @ _observer() @ light for light in (passed, daylight))
    return _hexadecimal(seen / white)


def of_glow(wavelengths: np.ndarray, photons: np.ndarray) -> str:
    """As bright as the screen allows. A colour that is too pure for it keeps its hue, and a glow in the UV is black."""
    power = photons / wavelengths
    total = np.sum(np.diff(wavelengths) * (power[1:] + power[:-1]) / 2)
    linear = _XYZ_TO_RGB @ _observer() @ np.interp(_VISIBLE, wavelengths, power, 0.0, 0.0) / total
    return _hexadecimal(linear / max(linear.max(), _SEEN))
