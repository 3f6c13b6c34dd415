"""Rules that invert a Laplace–Stieltjes transform m(s) as a sum, f(t) = Re Σ_k w_k(t) m(s_k).

Both are the Fourier-series method on a Bromwich line (Abate and Whitt, 1992). Their weights are
explicit, so that one can be applied in each of two variables (Choudhury, Lucantoni and Whitt,
1994, "Multidimensional transform inversion with applications to the transient M/G/1 queue").
"""

import math

import numpy as np
from scipy import special

from smcore.toolkit import BromwichLine, Complexes, Floats

PERIOD, DAMPING = 5.0, 25.0
"""The period P in horizons, and γP. Later periods leak in with e^−25, and rounding grows by at most
e^5 in each variable. The usual line, with e^10 in each, would leave too few digits."""
_KAISER_SHAPE = 30.0
"""The window falls to 1/I₀(30) = 1e-12 at its ends, which is below what later periods add."""


def smooth_line(horizon: float, count: int) -> BromwichLine:
    return BromwichLine(DAMPING / (PERIOD * horizon), PERIOD * horizon, count)


def smooth_weights(line: BromwichLine, times: Floats) -> tuple[Complexes, Complexes]:
    """The weights of the filtered series, and those of a sum whose modulus bounds its error."""
    return line.weights(times, _KAISER_SHAPE)


def lattice_line(horizon: float, step: float) -> BromwichLine:
    """Half of the circle on which z = exp(−s · step) turns, in an odd number of points."""
    count = math.ceil(PERIOD * max(horizon / step, 1) / 2) + 1
    period = (2 * count - 1) * step
    return BromwichLine(DAMPING / period, period, count)


def lattice_weights(line: BromwichLine, step: float, steps: Floats) -> Complexes:
    """For a function that only jumps, at multiples of `step`: its value after so many `steps`.

    That is a coefficient of m(z)/(1 − z), by Cauchy's formula. Nothing is cut off.
    """
    size = 2 * line.count - 1
    turns = np.outer(steps, np.arange(line.count)) % size / size
    terms = np.exp(line.damping * step * steps[:, None] + 2j * math.pi * turns)
    terms[:, 0] /= 2
    return np.asarray((-2 / size) * terms / special.expm1(-step * line.points))
