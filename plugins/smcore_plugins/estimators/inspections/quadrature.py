"""The tanh-sinh rule on (0, 1) (Takahasi and Mori 1974).

The nodes are x = 1/(1 + exp(−π sinh τ)) at evenly spaced τ. They crowd towards both ends so fast
that a density like x^(k−1) costs no more than a smooth one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.toolkit import Floats

_SPACING, _FINER = 0.5, 1.4
"""The spacing of τ at level 0, and its ratio between levels. Each gains about two digits."""
_TAIL = 1e-6
"""The share of x^(k−1) that level 0 leaves out at each end. Each level leaves a tenth of it."""
_NEAREST = 1e-80
"""No node is nearer to an end, so that the products of a few do not underflow."""


class Rule(NamedTuple):
    nodes: Floats
    rests: Floats
    """1 − x, with its own digits."""
    weights: Floats


def tanh_sinh(level: int, shape: float) -> Rule:
    """The rule of a `level`, for densities whose least `shape` is k."""
    nearest = max((_TAIL / 10**level) ** (1 / min(shape, 1)), _NEAREST)
    spacing = _SPACING / _FINER**level
    count = math.ceil(math.asinh(-math.log(nearest) / math.pi) / spacing - 0.5)
    tau = spacing * np.arange(-count, count + 1)
    nodes = special.expit(math.pi * np.sinh(tau))
    return Rule(nodes, nodes[::-1], spacing * math.pi * np.cosh(tau) * nodes * nodes[::-1])
