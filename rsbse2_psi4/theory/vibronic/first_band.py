"""The maximum and the width of the first band, as a paper would read them off a curve.

The maximum is the band's highest peak. But authors quote a resolved peak nearer to the 0-0 line if it is nearly as
high, and so does this rule. The width is between the band's outermost points at half of its greatest height.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .curves import Transition

BRIGHT = 0.005
"""The least oscillator strength of a band that counts. An n → π* state has a tenth of it."""
_NEARLY_AS_HIGH = 0.8
_RESOLVED = 0.03
"""The least prominence of a peak, as a share of its height. With less it is a shoulder."""
_OWN_PEAKS = 0.5
"""A state's highest peak lies below its mean. The search goes so many of its standard deviations further."""


class Reading(NamedTuple):
    maximum: int
    """The number of a point."""
    width: float


def prominent_peaks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of all local maxima, and their prominences."""
    from scipy.signal import find_peaks  # It takes half a second to import.

    places, found = find_peaks(values, prominence=0.0)
    return places, found["prominences"]


def _peaks(values: np.ndarray) -> np.ndarray:
    places, prominences = prominent_peaks(values)
    real = values[places] > 1e-6 * values.max()  # Far from every band there is only round-off.
    return np.asarray(places[real & (prominences > _RESOLVED * values[places])])


def _crossing(energies: np.ndarray, values: np.ndarray, level: float, inside: int, outside: int) -> float:
    if not 0 <= outside < len(values):
        return float(energies[inside])
    return float(np.interp(level, values[[outside, inside]], energies[[outside, inside]]))


def _reading(energies: np.ndarray, total: np.ndarray, own: np.ndarray, peaks: np.ndarray) -> Reading:
    """Points run from the 0-0 side outwards. `own` is the curve without the bands beyond."""
    top = total[peaks].max()
    maximum, first = int(peaks[total[peaks] >= _NEARLY_AS_HIGH * top][0]), int(np.argmax(total >= top / 2))
    level = min(top, 1.5 * own.max()) / 2
    last = end = int(np.flatnonzero(own >= level)[-1])
    while end + 1 < len(total) and top / 2 <= total[end + 1] <= total[end]:
        end += 1
    if end + 1 < len(total) and total[end + 1] < top / 2 <= total[end]:
        far = _crossing(energies, total, top / 2, end, end + 1)
    else:  # The next band rises before the curve has fallen to half.
        far = _crossing(energies, own, level, last, last + 1)
    return Reading(maximum, abs(far - _crossing(energies, total, top / 2, first, first - 1)))


def of_emission(energies: np.ndarray, values: np.ndarray) -> Reading:
    """The energies fall."""
    return _reading(energies, values, values, np.union1d(_peaks(values), [np.argmax(values)]).astype(int))


def of_absorption(energies: np.ndarray, curves: np.ndarray, transitions: Sequence[Transition]) -> tuple[Reading, int]:
    """The energies rise, and each transition has a row of `curves`. The strongest at the maximum is named too.

    The first band is that of the lowest bright state. If that is only a shoulder, the next state joins it, and so on.
    """
    total, means = curves.sum(axis=0), np.array([own.zero_zero + own.reorganisation for own in transitions])
    peaks, strongest = _peaks(total), max(own.strength for own in transitions)
    bright = [n for n in np.argsort(means) if transitions[n].strength >= min(BRIGHT, strongest)]
    start = transitions[bright[0]].zero_zero - transitions[bright[0]].spread
    for n in bright:
        edge = means[n] + _OWN_PEAKS * transitions[n].spread
        if len(inside := peaks[(start < energies[peaks]) & (energies[peaks] < edge)]):
            break
    else:
        inside = np.array([np.argmax(total)])
    reading = _reading(energies, total, curves[means <= edge].sum(axis=0), inside)
    return reading, int(np.argmax(curves[:, reading.maximum]))
