"""The step of which some times are all whole multiples."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats

_FINEST = 100_000


def on_grid(times: Floats, step: float) -> Bools:
    """Which times are whole multiples of the step, up to rounding."""
    position = times / step
    return np.asarray(np.abs(position - np.round(position)) <= 16 * EPS * position)


def common_step(times: Floats) -> float | None:
    """The longest step that puts the positive times on one grid, or None if there are none.

    Times are taken from the longest down. One that would need more than 100,000 steps within the
    longest is left off the grid.
    """
    times = np.unique(times[times > 0])[::-1]
    if not len(times):
        return None
    longest, parts = float(times[0]), 1
    while len(times := times[~on_grid(times, longest / parts)]):
        ratio = Fraction(float(times[0]) / longest * parts).limit_denominator(_FINEST // parts)
        if on_grid(times[:1], longest / (parts * ratio.denominator))[0]:
            parts *= ratio.denominator
        times = times[1:]
    return longest / parts
