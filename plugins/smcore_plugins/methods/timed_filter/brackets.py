"""Quantiles of many distribution functions whose values are costly, and come with errors.

A bracket's ends move only to times that are surely before, or surely after, the quantile. So its
width bounds the error, also at a jump or on a plateau. Each pass looks just to either side of the
secant's root, and halves the bracket too once that has failed.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from smcore.toolkit import Floats, Ints, floats

Cdf: TypeAlias = Callable[[Ints, Floats], Floats]
"""From units and times to (values, errors) × times."""
_PRECISION = 1e-6
"""The relative width at which a bracket is accepted."""
_GROWTH, _MOST_WIDENINGS = 3.0, 40
"""The search for an upper end reaches 1e19 times the scale."""
_MOST_DOUBTS = 4
"""It ends sooner, after so many values in a row that cannot be told from the level."""
_MOST_PASSES = 120
"""Enough to halve down from 1e30 times the quantile, and then to close in on a jump."""
_STRADDLE = 0.1
"""The secant's error is about this times the bracket's width and its relative width."""
_SHRUNK = 0.9
"""A pass that leaves more of a bracket has met the errors of the function."""


def quantiles(cdf: Cdf, levels: Floats, scales: Floats, never: Floats) -> tuple[Floats, Floats]:
    """Units × levels, and their errors. `never` is (values, errors) × units.

    A level that is never reached is infinite, and one that is lost in the errors is NaN.
    """
    shape = len(scales), len(levels)
    found, errors = np.full(shape, math.nan), np.full(shape, math.inf)
    if not len(levels):
        return found, errors
    start = cdf(np.arange(len(scales)), np.zeros(len(scales)))[..., None]
    limit, doubt = 1 - never[0, :, None], never[1, :, None]
    at_once, endless = start[0] - start[1] >= levels, levels > limit + doubt
    found[endless], found[at_once], errors[endless | at_once] = math.inf, 0, 0
    unit, place = np.nonzero(~at_once & ~endless)
    brackets = _Brackets(cdf, unit, levels[place], start[0, unit, 0])
    brackets.widen(scales[unit])
    closed = np.flatnonzero(np.isfinite(brackets.high[0]))
    brackets.narrow(closed)
    low, high, root = brackets.low[0, closed], brackets.high[0, closed], brackets.root(closed)
    places = unit[closed], place[closed]
    found[places], errors[places] = root, np.maximum(root - low, high - root)
    return found, errors


class _Brackets:
    """`low` and `high` are (times, values) × searches."""

    def __init__(self, cdf: Cdf, unit: Ints, levels: Floats, start: Floats) -> None:
        self._cdf, self._unit, self._levels = cdf, unit, levels
        self.low = floats([np.zeros(len(unit)), start])
        self.high = floats([np.full(len(unit), math.inf), np.ones(len(unit))])
        self._noise = np.zeros(len(unit))

    def _look(self, own: Ints, times: Floats) -> None:
        """Move the ends of these searches, each of which may come several times."""
        pairs, position = np.unique([self._unit[own], times], axis=1, return_inverse=True)
        values, errors = self._cdf(pairs[0].astype(np.intp), pairs[1])[:, position.ravel()]
        for k, time, value, error in zip(own, times, values, errors, strict=True):
            self._noise[k] = error
            if self.low[0, k] < time < self.high[0, k]:
                if value + error < self._levels[k]:
                    self.low[:, k] = time, value
                elif value - error >= self._levels[k]:
                    self.high[:, k] = time, value

    def widen(self, scales: Floats) -> None:
        for count in range(_MOST_WIDENINGS):
            times = scales * _GROWTH**count
            hopeful = times < np.maximum(self.low[0], scales) * _GROWTH**_MOST_DOUBTS
            if not len(own := np.flatnonzero(np.isinf(self.high[0]) & hopeful)):
                break
            self._look(own, times[own])

    def root(self, own: Ints) -> Floats:
        (a, before), (b, after) = self.low[:, own], self.high[:, own]
        rise = np.maximum(after - before, np.finfo(float).tiny)
        return floats(a + (b - a) * np.clip(self._levels[own] - before, 0, rise) / rise)

    def narrow(self, own: Ints) -> None:
        missed = np.ones(len(own), bool)
        for _ in range(_MOST_PASSES):
            if not len(own):
                break
            (a, before), (b, after), root = self.low[:, own], self.high[:, own], self.root(own)
            width = b - a
            blur = 2 * self._noise[own] / np.maximum(after - before, self._noise[own] + 1e-300)
            reach = np.maximum(width * np.maximum(_STRADDLE * width / b, blur), _PRECISION * b / 3)
            reach = np.minimum(reach, width / 4)
            sides = (
                np.maximum(root - reach, (a + root) / 2),
                np.minimum(root + reach, (root + b) / 2),
            )
            times = np.concatenate([*sides, (a + b)[missed] / 2])
            self._look(np.concatenate([own, own, own[missed]]), times)
            left = self.high[0, own] - self.low[0, own]
            stuck = missed & (left > _SHRUNK * width)
            going = (left > _PRECISION * self.high[0, own]) & ~stuck
            own, missed = own[going], (left > width / 2)[going]
