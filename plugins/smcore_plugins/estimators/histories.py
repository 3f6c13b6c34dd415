"""Recurrent failures without a model: their mean cumulative function, and tests for trend."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from smcore.toolkit import Bools, Floats, Ints, floats, sum_by
from smcore_plugins.estimators.results import Cumulative, Trend
from smcore_plugins.estimators.stays import changes

MOST_POINTS = 500
"""The function is given at no more ages, as each costs a pass over the units."""
FEWEST_UNITS = 10
"""Fewer units cannot show their own scatter, so their failures are taken as Poisson counts."""
_Z = NormalDist().inv_cdf(0.975)
_ALIKE = 1e-6
"""Gaps within this relative distance differ only by rounding."""
_FEWEST_GAPS = 4
"""With fewer, a statistic of trend is far from normal."""


@dataclass(frozen=True, eq=False)
class Histories:
    unit: Ints
    age: Floats
    """Of each failure, in order of unit and then of age."""
    entry: Floats
    end: Floats
    """For each unit, the ages between which it was watched."""
    stopped: Bools
    """For each unit, whether its watch ended with a failure for want of a later row."""


def mean_cumulative(seen: Histories) -> Cumulative:
    """Nelson's estimate. Its variance is Lawless and Nadeau's, which assumes no process."""
    times, position, counts = np.unique(seen.age, return_inverse=True, return_counts=True)
    entry = np.where(seen.entry > 0, seen.entry, -1)  # A new unit is at risk at the age 0.
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(seen.end), times)
    mean, poisson = np.cumsum(counts / at_risk), np.cumsum(counts / at_risk**2)
    shown = np.unique(np.linspace(0, len(times) - 1, MOST_POINTS).round().astype(int))
    variance = poisson[shown]
    if len(entry) >= FEWEST_UNITS:
        expected = np.append(0, poisson)
        begun, ended = (expected[np.searchsorted(times, x, "right")] for x in (entry, seen.end))
        order, own, done = np.argsort(position), np.zeros(len(entry)), 0
        for k, upto in enumerate(np.cumsum(counts)[shown].tolist()):
            new, done, so_far = order[done:upto], upto, poisson[shown[k]]
            np.add.at(own, seen.unit[new], 1 / at_risk[position[new]])
            residual = own - np.minimum(ended, so_far) + np.minimum(begun, so_far)
            variance[k] = residual @ residual
    factor, mean = np.exp(_Z * np.sqrt(variance) / mean[shown]), mean[shown]
    return Cumulative(times[shown], mean, mean / factor, mean * factor, floats(at_risk[shown]))


def laplace(seen: Histories) -> Trend | None:
    """In a Poisson process, failures fall evenly over each unit's watch."""
    free = ~(np.roll(changes(seen.unit), -1) & seen.stopped[seen.unit])
    begun, ended = seen.entry[seen.unit[free]], seen.end[seen.unit[free]]
    excess, variance = seen.age[free] - (begun + ended) / 2, (ended - begun) ** 2 / 12
    return _trend("Laplace", excess.sum(), variance.sum()) if free.sum() >= _FEWEST_GAPS else None


def lewis_robinson(unit: Ints, gap: Floats) -> Trend | None:
    """In any renewal process, a unit's complete gaps are as likely in one order as in another.

    This is Laplace's statistic up to each unit's last failure, with the variance that the unit's
    own gaps give it. So neither a short watch nor unlike units pass for a trend.
    """
    size = int(unit.max(initial=0)) + 1
    count, total = np.bincount(unit, minlength=size), sum_by(unit, gap, size)
    if np.maximum(count - 1, 0).sum() < _FEWEST_GAPS:
        return None
    rank = np.arange(len(unit)) - (np.cumsum(count) - count)[unit]
    excess = gap / np.where(total > 0, total, 1)[unit] - (total > 0)[unit] / count[unit]
    variance = float(sum_by(unit, excess**2, size) @ (count * (count + 1.0))) / 12
    if variance < _ALIKE**2:
        return None
    return _trend("Lewis–Robinson", float(excess @ ((count[unit] - 1) / 2 - rank)), variance)


def _trend(test: str, excess: float, variance: float) -> Trend | None:
    if not variance:
        return None
    statistic = float(excess / math.sqrt(variance))
    return Trend(test, statistic, math.erfc(abs(statistic) / math.sqrt(2)))
