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
"""Each pass cuts a bracket in twelve, since a trace costs less for many times at once."""
_AT_A_JUMP = 1e-12
"""A bracket this narrow, relatively, that is still not straight holds a jump."""
_JUMP_DIGITS, _JUMP_ERROR = ".11e", 1e-11
"""A jump's time is rounded to 12 digits, so that a fixed time comes out as it was written."""
_STRAIGHT = 0.01
"""The most bend: how far the densities at a bracket's ends are from its slope, relatively."""
_TIME_ERROR = 1e-9
"""The relative error at which interpolation is accepted. It is at most bend × width."""
_NARROW = 1e-3
"""A relatively wider bracket is never accepted, as its ends may look straight by chance."""
_ROUNDING, _MOST_SLACK = 1e-15, 1e-10
"""A level is reached within the error and a few roundings, but at most this share of its tail."""
_EARLIEST, _LATEST = 1e-290, 1e290
"""The search ends short of underflow and overflow."""


def quantiles(trace: Trace, levels: Floats, scale: float) -> tuple[Floats, Floats, Floats]:
    """The earliest times at which the count reaches the levels, searching around `scale`.

    Also returns the errors of those times, and of the count there. The levels must lie between
    the count at 0 and its limit. Each is bracketed, narrowed by multisection, and then found by
    inverse linear interpolation, unless it falls at a jump.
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
            straight = (bend < _STRAIGHT) & (bend * (b - a) < _TIME_ERROR * b)
            within_error = (b - a < blur) & (slope > 0)
            interpolated = np.clip(a + (level - before[:, CDF]) / slope, a, b)
        smooth = (straight | within_error) & (b - a < _NARROW * b)
        times[waiting] = np.where(smooth, interpolated, [float(format(t, _JUMP_DIGITS)) for t in b])
        spread = np.minimum(np.nan_to_num(bend, nan=1), 1) * (b - a)
        time_errors[waiting] = np.where(smooth, spread, _JUMP_ERROR * b) + np.minimum(blur, b)
        errors[waiting] = error
        waiting = waiting[~smooth & (b - a > _AT_A_JUMP * b)]
    return times, time_errors, errors


def _reached(count: Floats, error: Floats, level: Floats) -> np.ndarray:
    """On a plateau at the level itself, rounding must not decide which end is found."""
    return count >= level - np.minimum(
        error + _ROUNDING, _MOST_SLACK * np.minimum(level, 1 - level)
    )


def _bracket(trace: Trace, levels: Floats, scale: float) -> tuple[Floats, Floats]:
    """Times in a ratio of 4 between which each level is reached."""
    times = floats([scale / 4, scale])
    found, errors = (x[:, CDF] for x in trace(times))
    while True:
        reached = _reached(found[:, None], errors[:, None], levels)
        if reached[0].any() and times[0] > _EARLIEST:
            position, more = 0, times[:1] / 4
        elif not reached[-1].all() and times[-1] < _LATEST:
            position, more = len(times), times[-1:] * 4
        else:
            reached[0], reached[-1] = False, True
            return times[reached.argmax(axis=0) - 1], times[reached.argmax(axis=0)]
        value, error = (x[:, CDF] for x in trace(more))
        times = np.insert(times, position, more)
        found, errors = np.insert(found, position, value), np.insert(errors, position, error)
