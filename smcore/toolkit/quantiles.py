"""Quantiles of a distribution function that is computed with an error, and may jump."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from smcore.core.arrays import Floats, floats

Trace: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From times to values and their errors, each as times × columns."""
CDF, PDF = -2, -1
"""The columns of the trace of a distribution."""

_SECTIONS = np.linspace(0, 1, 13)
_AT_A_JUMP = 1e-12


def quantiles(trace: Trace, levels: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
    """The earliest times at which the count reaches the levels, searching around `scale`.

    Also returns the errors of those times, and of the count there. The levels must lie between
    the count at 0 and its limit.
    """
    low, high = _bracket(trace, levels, scale)
    times, time_errors, errors = (np.zeros(len(levels)) for _ in range(3))
    waiting = np.arange(len(levels))
    while len(waiting):
        points = low[waiting, None] + (high - low)[waiting, None] * _SECTIONS
        found, bounds = (x.reshape(*points.shape, -1) for x in trace(points.ravel()))
        level, rows = levels[waiting], np.arange(len(waiting))
        reached = _reached(found[..., CDF], bounds[..., CDF], level[:, None])
        reached[:, 0], reached[:, -1] = False, True
        right = reached.argmax(axis=1)
        before, after = found[rows, right - 1], found[rows, right]
        a, b = low[waiting], high[waiting] = points[rows, right - 1], points[rows, right]
        error = np.maximum(bounds[rows, right - 1, CDF], bounds[rows, right, CDF])
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (after - before)[:, CDF] / (b - a)
            bend = np.abs(before[:, PDF] / slope - 1) + np.abs(after[:, PDF] / slope - 1)
            blur = np.where(slope > 0, error / slope, np.inf)
            smooth = (bend < 0.01) & (bend * (b - a) < 1e-9 * b) | (b - a < blur) & (slope > 0)
            interpolated = np.clip(a + (level - before[:, CDF]) / slope, a, b)
        smooth &= b - a < 1e-3 * b
        times[waiting] = np.where(smooth, interpolated, [float(f"{t:.11e}") for t in b])
        spread = np.minimum(np.nan_to_num(bend, nan=1), 1) * (b - a)
        time_errors[waiting] = np.where(smooth, spread, 1e-11 * b) + np.minimum(blur, b)
        errors[waiting] = error
        waiting = waiting[~smooth & (b - a > _AT_A_JUMP * b)]
    return times, time_errors, errors


def _reached(count: Floats, error: Floats, level: Floats) -> np.ndarray:
    """On a plateau at the level itself, rounding must not decide which end is found."""
    return count >= level - np.minimum(error + 1e-15, 1e-10 * np.minimum(level, 1 - level))


def _bracket(trace: Trace, levels: Floats, scale: float) -> tuple[Floats, Floats]:
    """Times in a ratio of 4 between which each level is reached."""
    times = floats([scale / 4, scale])
    found, errors = (x[:, CDF] for x in trace(times))
    while True:
        reached = _reached(found[:, None], errors[:, None], levels)
        if reached[0].any() and times[0] > 1e-290:
            position, more = 0, times[:1] / 4
        elif not reached[-1].all() and times[-1] < 1e290:
            position, more = len(times), times[-1:] * 4
        else:
            reached[0], reached[-1] = False, True
            return times[reached.argmax(axis=0) - 1], times[reached.argmax(axis=0)]
        value, error = (x[:, CDF] for x in trace(more))
        times = np.insert(times, position, more)
        found, errors = np.insert(found, position, value), np.insert(errors, position, error)
