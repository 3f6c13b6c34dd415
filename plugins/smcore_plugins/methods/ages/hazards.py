"""A law as a continuous hazard, and a chance of ending at each of its atoms."""

import math
from functools import cached_property, lru_cache

import numpy as np

from smcore.laws import Discrete, Law, Race
from smcore.toolkit import Floats, floats

CERTAIN = 700.0
"""A cumulative hazard whose survival, 1e-304, is at the end of floating point."""
TOGETHER = 1e-9
"""Relative. An age is a sum of many waits, so it meets a fixed time only this closely."""
_STEPS_IN_A_PANEL = 128
"""The hazard is taken to be constant within a step of the table, but only to place a draw."""
_TAIL = np.geomspace(1, 1e4, 3000)
"""Multiples of a law's last panel edge, for ages that only an unlikely log can force."""
_NEAR_THE_END = 1 - np.geomspace(1e-12, 0.1, 500)
"""Shares of a bounded law's range. Its hazard has a pole at the end."""
_STEEPEST = 1e100
"""Stands for an infinite hazard, so that shares of it can be taken."""


class Hazard:
    def __init__(self, law: Law) -> None:
        self.law, self.smooth = law, not isinstance(law, Discrete)
        self.atoms, masses = law.atoms
        beyond = law.sf(self.atoms)
        self.ends, self.passes = masses / (masses + beyond), beyond / (masses + beyond)
        """At each atom, the chance of ending there and that of going on."""
        steps = -np.log(np.where(beyond > 0, self.passes, 1))
        self._jumps = np.append(0, np.cumsum(steps))
        self._last = self.atoms[-1] * (1 - TOGETHER) if (beyond == 0).any() else math.inf

    @cached_property
    def scale(self) -> float:
        """The shortest time over which it changes much."""
        return min(self.law.time_scale, math.sqrt(self.law.variance) or math.inf) or math.inf

    def next_atom(self, ages: Floats) -> np.ndarray:
        """The position of the first atom that each age has not passed."""
        return np.searchsorted(self.atoms * (1 + TOGETHER), ages)

    @np.errstate(divide="ignore", invalid="ignore")
    def integral(self, ages: Floats) -> Floats:
        """The cumulative hazard, without the jumps at atoms. Small ones keep their digits."""
        ages = np.minimum(ages, self._last)
        endless = np.isinf(ages)
        ages = np.where(endless, 0, ages)
        ended = self.law.cdf(ages)
        found, late = -np.log1p(-ended), ended > 1 / 2
        if late.any():
            found[late] = -np.log(np.maximum(self.law.sf(ages[late]), 0))
        if len(self.atoms):
            found -= self._jumps[np.searchsorted(self.atoms, ages, side="right")]
        return np.where(endless, CERTAIN, np.clip(found, 0, CERTAIN))

    def between(self, ages: Floats, later: Floats) -> Floats:
        """The hazard that is spent from each age to a later one. It may be infinite."""
        before, after = np.split(self.integral(np.concatenate([ages, later])), 2)
        return np.where((after < CERTAIN) | (later == ages), np.maximum(after - before, 0), np.inf)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def rate(self, ages: Floats) -> Floats:
        ages = np.minimum(ages, self._last)
        found = self.law.pdf(ages) / self.law.sf(ages)
        return np.where(found >= 0, np.minimum(found, _STEEPEST), 0.0)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        edges, (low, high) = Race((self.law,)).panels.edges, self.law.support
        steps = np.arange(_STEPS_IN_A_PANEL * (len(edges) - 1) + 1) / _STEPS_IN_A_PANEL
        tail = edges[-1] * _TAIL if high == math.inf else low + (high - low) * _NEAR_THE_END
        times = np.unique(np.concatenate([[0], np.interp(steps, range(len(edges)), edges), tail]))
        spent = np.maximum.accumulate(self.integral(times))
        return times[spent < CERTAIN], spent[spent < CERTAIN]

    def reached(self, ages: Floats, later: Floats, whole: Floats, part: Floats) -> Floats:
        """The ages by which a `part` is spent of the `whole` hazard up to the `later` ages."""
        times, spent = self._table
        first, last = np.interp(ages, times, spent), np.interp(later, times, spent)
        stretch = np.where(np.isfinite(whole) & (later < times[-1]), (last - first) / whole, 1)
        return floats(np.clip(np.interp(first + part * stretch, spent, times), ages, later))


@lru_cache(maxsize=1024)
def hazard_of(law: Law) -> Hazard:
    return Hazard(law)
