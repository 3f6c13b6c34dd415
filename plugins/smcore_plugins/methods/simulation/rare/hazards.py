"""The cumulative hazard H = −log P(T > t) of each law, and its inverse, for compiled code.

A clock that has lasted to an age a ends at H⁻¹(H(a) + E), where E is a standard exponential. Any
law but the exponential is a table of log H against the logarithm of time, in which a Weibull law
is a straight line, and a chance of 1e-50 has as many digits as one of 0.5.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import Law
from smcore.toolkit import Floats, floats
from smcore_plugins.methods.simulation.inner import called, inlined
from smcore_plugins.methods.simulation.sampling import EXPONENTIAL, Laws

LEAST_ATOM = 1e-4
"""An atom is never forced, so with a smaller chance than this the pilot runs may not meet it."""
JUST_PAST = 1 + 1e-9
"""Ages gather rounding. So much later, a clock has surely passed an atom that it has reached."""

_LEAST, _MOST = 1e-100, 700.0
"""The range of H. Past it the survival function underflows."""
_OCTAVES = np.arange(-200.0, 200.0)
_NEAREST = 1e-7
"""Relative. Times nearer than this to the start of the support have too few digits left."""
_ATOM_WIDTH = 1e-12
"""Relative, of the cell in which H jumps."""
_BEND, _MOST_GAP, _NOISE = 5e-4, 1e-4, 1e-9
"""A cell is halved while its middle is off by a share of its rise, which keeps the hazard rate
within 0.2% of the truth and right on average, or by so much in all; but not for mere noise."""
_NARROWEST, _MOST_POINTS = 1e-9, 50_000
_ROW = np.dtype([("rate", "f8"), ("origin", "f8"), ("first", "i8"), ("end", "i8")])


class Hazards(NamedTuple):
    whole: Any
    """For each law, its constant `rate`, or else its `points`. A fixed time has neither."""
    smooth: Any
    """The same without the jumps that atoms make."""
    points: Floats
    """Pairs of log(t − origin) and log H."""


def hazards_of(laws: Laws, numbers: Mapping[Law, int]) -> Hazards:
    whole, points, count = np.zeros(len(laws.rows), _ROW), [np.empty((0, 2))], 0
    constant = laws.rows["kind"] == EXPONENTIAL
    whole["rate"][constant] = 1 / laws.rows["a"][constant]
    smooth = whole.copy()
    for law, number in numbers.items():
        for rows, (origin, table) in zip((whole, smooth), _tables(law), strict=False):
            if table is not points[-1]:
                points.append(table)
                count += len(table)
            rows[number] = 0.0, origin, count - len(table), count
    return Hazards(whole, smooth, np.concatenate(points))


@functools.lru_cache(maxsize=256)
def _tables(law: Law) -> tuple[tuple[float, Floats], ...]:
    times, masses = law.atoms
    if law.constant_rate or law.support[0] == law.support[1]:
        return ()
    if not len(times):
        return (_table(law, law.support[0], functools.partial(_cumulative, law)),) * 2
    whole = _table(law, 0.0, functools.partial(_cumulative, law))
    if math.isclose(masses.sum(), 1, rel_tol=_ATOM_WIDTH):
        return (whole,)
    with np.errstate(divide="ignore"):
        jumps = np.append(0, np.cumsum(np.log1p(masses / law.sf(times))))

    def smooth(t: Floats) -> Floats:
        t = np.minimum(t, law.support[1] * (1 - _ATOM_WIDTH))
        return _cumulative(law, t) - jumps[np.searchsorted(times, t, side="right")]

    return whole, _table(law, 0.0, smooth)


def _cumulative(law: Law, t: Floats) -> Floats:
    with np.errstate(all="ignore"):
        cdf = law.cdf(t)
        return floats(np.where(cdf < 0.5, -np.log1p(-cdf), -np.log(np.maximum(law.sf(t), 0))))


def _table(law: Law, origin: float, cumulative: Callable[[Floats], Floats]) -> tuple[float, Floats]:
    def logarithm(after: Floats) -> Floats:
        return floats(np.log(np.clip(cumulative(origin + after), _LEAST, _MOST)))

    special = np.concatenate([law.corners, law.atoms.times, law.atoms.times * (1 - _ATOM_WIDTH)])
    after = np.unique(np.append(law.time_scale * 2**_OCTAVES, special - origin))
    after = after[after > origin * _NEAREST]
    heights = logarithm(after)
    first = max(np.searchsorted(np.maximum.accumulate(heights), math.log(_LEAST), "right") - 1, 0)
    end = np.searchsorted(np.maximum.accumulate(heights), math.log(_MOST)) + 1
    x, y = np.log(after[first:end]), heights[first:end]
    doubtful = np.flatnonzero(np.diff(x) > _NARROWEST)
    while len(doubtful) and len(x) < _MOST_POINTS:
        middle = (x[doubtful] + x[doubtful + 1]) / 2
        found, low, high = logarithm(np.exp(middle)), y[doubtful], y[doubtful + 1]
        bent = np.abs(found - (low + high) / 2) > np.clip(_BEND * (high - low), _NOISE, _MOST_GAP)
        places = doubtful[bent] + 1
        x, y = np.insert(x, places, middle[bent]), np.insert(y, places, found[bent])
        halves = ((places + np.arange(len(places)))[:, None] - [1, 0]).ravel()
        doubtful = halves[x[halves + 1] - x[halves] > _NARROWEST]
    y = np.maximum.accumulate(y)
    slopes = np.diff(y) / np.diff(x)
    turns = ~np.isclose(slopes[1:], slopes[:-1], rtol=_NOISE, atol=0)
    return origin, np.column_stack([x, y])[np.concatenate([[True], turns, [True]])]


@inlined
def is_random(row: Any) -> bool:
    return row.rate > 0 or row.end > row.first


@called
def _across(row: Any, points: Floats, side: int, value: float) -> float:
    """From a value in one column of a table to that in the other. The end cells go on for ever."""
    low, high = row.first, row.end - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle, side] <= value else (low, middle)
    run, rise = (
        points[high, side] - points[low, side],
        points[high, 1 - side] - points[low, 1 - side],
    )
    return points[low, 1 - side] + (rise * (value - points[low, side]) / run if run else 0.0)


@called
def hazard(row: Any, points: Floats, age: float) -> float:
    """H(age), of a law that `is_random`."""
    if row.rate > 0:
        return row.rate * age
    return math.exp(_across(row, points, 0, math.log(max(age - row.origin, 1e-300))))


@inlined
def hazard_within(row: Any, points: Floats, age: float, time: float) -> float:
    """H(age + time) − H(age)."""
    if row.rate > 0:
        return row.rate * time
    return hazard(row, points, age + time) - hazard(row, points, age)


@called
def age_at(row: Any, points: Floats, spent: float) -> float:
    """H⁻¹(spent)."""
    if row.rate > 0:
        return spent / row.rate
    return row.origin + math.exp(_across(row, points, 1, math.log(spent)))


@inlined
def time_for(row: Any, points: Floats, age: float, more: float) -> float:
    """The time from an age in which H grows by so much `more`."""
    if row.rate > 0:
        return more / row.rate
    return max(age_at(row, points, hazard(row, points, age * JUST_PAST) + more) - age, 0.0)


@inlined
def is_atom(hazards: Hazards, law: int, age: float) -> bool:
    row, points = hazards.whole[law], hazards.points
    if row.first == hazards.smooth[law].first:
        return False
    jump = hazard_within(row, points, age / JUST_PAST, age * (JUST_PAST - 1 / JUST_PAST))
    return age == 0 or jump > LEAST_ATOM / 2
