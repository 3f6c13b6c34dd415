"""A sample of times, tallied batch by batch, so that memory does not grow with its size."""

import math

import numpy as np

from smcore.toolkit import SAME_TIME, Floats, floats, sum_by
from smcore_plugins.methods.simulation.batches import JUST_AFTER, STUDENT, Z, wilson

_DROPPED_BITS = 40
"""Quantiles come from a tally of times by their first 12 binary digits."""
_DOMINANT = 0.2
"""A run with this share of the variance shows a tail that the sample has hardly seen."""

Summary = tuple[int, float, float]
"""The count, the mean and the variance of a batch."""


def summary(values: Floats) -> list[Summary]:
    if not np.isfinite(values).all():
        return [(len(values), math.inf, math.inf)]
    return [(len(values), float(values.mean()), float(values.var()))] if len(values) else []


def moments(batches: list[Summary], *, correlated: bool) -> tuple[float, float, float]:
    """The mean, its half-width, and the standard deviation."""
    counts, means, variances = floats(batches).T
    if np.isinf(means).any():
        return math.inf, 0.0, math.inf
    count = float(counts.sum())
    mean = float(counts @ means / count)
    between = float(counts @ (means - mean) ** 2 / count)
    std = math.sqrt((counts @ variances + between * count) / (count - 1))
    error = Z * std / math.sqrt(count) + SAME_TIME * abs(mean)
    if correlated:
        error = max(error, STUDENT * math.sqrt(between / max(len(counts) - 1, 1)))
    return mean, error, std


class Tally:
    """Stays on one path are not independent, so the spread between batches counts too."""

    def __init__(self, times: Floats) -> None:
        self.times, self.count = times, 0
        self._rising, self._position = np.unique(times * JUST_AFTER, return_inverse=True)
        self._ended, self._squares = np.zeros((2, len(self._rising)))
        self._batches: list[Summary] = []
        self._bins, self._latest = np.zeros((2, 1 << (63 - _DROPPED_BITS)))  # Mostly untouched.
        self._longest = 0.0

    def add(self, durations: Floats) -> None:
        if not (count := len(durations)):
            return
        self.count += count
        cells = np.searchsorted(self._rising, durations)
        ended = np.cumsum(sum_by(cells, np.ones(count), len(self._rising) + 1)[:-1])
        self._ended += ended
        self._squares += ended * ended / count
        keys = np.abs(durations).view(np.int64) >> _DROPPED_BITS
        np.add.at(self._bins, keys, 1.0)
        np.maximum.at(self._latest, keys, durations)
        self._longest = max(self._longest, float(durations.max()))
        self._batches += summary(durations)

    def cdf(self, *, correlated: bool) -> tuple[Floats, Floats]:
        cdf = self._ended / self.count
        error = wilson(cdf, self.count)
        if correlated:
            between = np.maximum(self._squares / self.count - cdf * cdf, 0)
            error = np.maximum(error, STUDENT * np.sqrt(between / max(len(self._batches) - 1, 1)))
        return cdf[self._position], error[self._position]

    def moments(self, *, correlated: bool = False) -> tuple[float, float, float]:
        return moments(self._batches, correlated=correlated)

    def quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        """With half-widths from the order statistics to either side."""
        used = np.flatnonzero(self._bins)
        reach = Z * np.sqrt(levels * (1 - levels) / self.count) + 1 / self.count
        wanted = levels + np.outer([-1, 0, 1], reach)
        cell = np.searchsorted(np.cumsum(self._bins[used]), wanted * self.count)
        low, middle, high = np.append(self._latest[used], math.inf)[cell]
        low = np.where(wanted[0] > 0, low * (1 - 2.0 ** (_DROPPED_BITS - np.finfo(float).nmant)), 0)
        with np.errstate(invalid="ignore"):
            return middle, np.nan_to_num(np.maximum(high - middle, middle - low), posinf=np.inf)

    def notes(self) -> tuple[str, ...]:
        mean, _, std = self.moments()
        dominant = _DOMINANT * self.count * std * std
        if 0 < dominant < math.inf and (self._longest - mean) ** 2 > dominant:
            return ("One run makes much of the spread, so the mean's half-width may be too small.",)
        return ()
