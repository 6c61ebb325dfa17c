"""What sets the methods apart: the default interaction and the weights of the second-order terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Method:
    mu: float
    weights: np.ndarray
    """[term, spin], in the order of `second_order.TERMS`."""
    short_range_exchange: float = 0.0


METHODS = {
    # μ = 0.35 is the paper's value.
    "tdrsh": Method(0.35, np.zeros((4, 2))),
    "rsbse2": Method(0.35, np.array([[1.0, 1.0], [0.0, 0.0], [0.0, 0.0], [0.0, 0.0]])),
    "rsbse2-sigma": Method(0.4, np.array([[2.0, 0.0]] * 4), 0.45),  # Fitted: see docs/accuracy.md.
}
