"""Quantiles of a law on [0, T] that may jump, from a distribution function with an error."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from smcore.toolkit import Floats, floats

Curve: TypeAlias = Callable[[Floats], Floats]
"""From totals to two rows: the chances of at most so much, and their errors."""

_SECTIONS = np.linspace(0, 1, 7)
"""Each pass cuts a bracket in six, since the curve costs less for many totals at once."""
_NARROW, _MOST_PASSES = 1e-11, 24
"""A bracket is narrowed to this share of its end, unless it is closing in on 0."""
_DIGITS = ".9e"
"""A quantile is rounded to 10 digits, so that a fixed time comes out as it was written."""
_MOST_SLACK = 1e-9
"""On a plateau at the level itself, an error up to this must not decide which end is found."""
_GROWTH = 1.5
"""Of a total that proves too small. The work grows with the largest total that is tried."""


def beyond(curve: Curve, level: float, first: float, over: float, *, surely: bool) -> float:
    """A total, from `first` up, at which the curve has reached a `level`, `surely` or maybe."""
    total = min(first, over)
    while total < over:
        chance, error = curve(floats([total]))[:, 0]
        if chance + (-error if surely else error) >= level:
            break
        total = min(total * _GROWTH, over)
    return total


def quantiles(curve: Curve, levels: Floats, first: float, over: float) -> tuple[Floats, Floats]:
    """The least totals at which the curve reaches the `levels`, and their errors.

    The true one lies between the totals at which the curve does so with its error added, and with
    it taken off. All three are found by multisection.
    """
    level, which = np.tile(levels, 3), np.repeat(np.arange(3), len(levels))

    def reached(totals: Floats, rows: np.ndarray) -> np.ndarray:
        distinct, place = np.unique(totals, return_inverse=True)
        chance, error = curve(distinct)[:, place.reshape(totals.shape)]
        slack = np.choose(which[rows, None], [error, np.minimum(error, _MOST_SLACK), -error])
        return np.asarray(chance + slack >= level[rows, None])

    low, rows = np.zeros(len(level)), np.arange(len(level))
    top = beyond(curve, float(levels.max()), first, over, surely=True)
    high = np.where(reached(low[:, None], rows)[:, 0], 0, top)
    for _ in range(_MOST_PASSES):
        if not len(rows := np.flatnonzero(high - low > _NARROW * high)):
            break
        points = low[rows, None] + (high - low)[rows, None] * _SECTIONS
        points[:, -1] = high[rows]
        inner = reached(points[:, 1:-1], rows)
        before = np.where(inner.any(axis=1), inner.argmax(axis=1), inner.shape[1])
        low[rows], high[rows] = (points[np.arange(len(rows)), before + k] for k in (0, 1))
    least, (_, middle, most) = low[: len(levels)], high.reshape(3, -1)
    found = np.minimum([float(format(total, _DIGITS)) for total in middle], over)
    return found, np.maximum(np.abs(found - least), np.abs(most - found)) + _NARROW * found
