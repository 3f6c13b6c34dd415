"""The whole future of a passage whose ages are known, from one fixed time to the next.

A calendar of tests goes on for ever. Once the particles repeat those of an earlier moment but for a
factor, the rest is a geometric series.
"""

import bisect
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from smcore.toolkit import Floats, floats
from smcore_plugins.methods.ages import motion
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.collocation import GONE, not_fixed
from smcore_plugins.methods.ages.hazards import TOGETHER
from smcore_plugins.methods.ages.passage import Passage

_MOST_MOMENTS = 200
"""About a second's work."""
_ALIKE = 1e-11
"""Relative: of the weights of particles that repeat."""


class _Moment(NamedTuple):
    time: float
    cloud: Cloud
    exits: Cloud
    """Since the moment before."""


class Course:
    def __init__(self, passage: Passage) -> None:
        self._passage, chart = passage, passage.sampler.chart
        self._moments = [_Moment(0.0, passage.moving, Cloud.joined(passage.exits))]
        self._first, self._loss, self._period = 0, 1.0, 0.0
        """From which moment it repeats, the share that each period loses, and its length."""
        while (last := self._moments[-1]).cloud.mass > GONE and last.time < math.inf:
            if len(self._moments) > _MOST_MOMENTS:
                raise not_fixed(f"more than {_MOST_MOMENTS} fixed times lie ahead")
            hold = motion.until_atoms(chart, last.cloud.on(chart)).min(initial=np.inf)
            self._moments.append(self._after(last, last.time + float(hold)))
            if self._repeats():
                break
        self._gone = np.cumsum([each.exits.mass for each in self._moments])
        self._visited = list(zip(self._gone.tolist(), self._moments, strict=True))
        last = self._moments[-1]
        self.never = last.cloud.mass if last.time == math.inf or not self._loss else 0.0

    def _after(self, moment: _Moment, time: float) -> _Moment:
        passage = replace(self._passage, moving=moment.cloud, exits=[], arrived=[])
        if moment.cloud.size:
            passage.to(time)
        cloud = passage.moving._replace(time=np.full(passage.moving.size, time))
        return _Moment(time, cloud.merged(passage.sampler.chart)[0], Cloud.joined(passage.exits))

    def _repeats(self) -> bool:
        *earlier, last = self._moments
        for k in reversed(range(len(earlier) if last.time < math.inf and last.cloud.size else 0)):
            if _proportional(earlier[k].cloud, last.cloud):
                lost = sum(each.exits.mass for each in self._moments[k + 1 :])
                self._first, self._loss = k, lost / (lost + last.cloud.mass)
                self._period = last.time - earlier[k].time
                return True
        return False

    def exits(self) -> Cloud:
        """Each of a series stands for them all, with their weight and their mean time."""
        found = [each.exits for each in self._moments]
        for k in range(self._first + 1, len(found) if self._period and self._loss else 0):
            time = found[k].time + self._period * (1 - self._loss) / self._loss
            found[k] = found[k]._replace(time=time, weight=found[k].weight / self._loss)
        return Cloud.joined(found)

    def cdf(self, time: float) -> float:
        """The weight that has left by a time."""
        first, time = self._moments[self._first], time * (1 + TOGETHER / 10)
        if not (self._period and time > self._moments[-1].time):
            return self._within(time)
        if not self._loss:
            return float(self._gone[-1])
        periods, rest = divmod(time - first.time, self._period)
        before, log = self._gone[self._first], periods * math.log1p(-self._loss)
        late = (self._within(first.time + rest) - before) * math.exp(log)
        return float(before - first.cloud.mass * math.expm1(log) + late)

    def _within(self, time: float) -> float:
        """It goes on from the latest time before this that has been asked for."""
        k = bisect.bisect_right(self._visited, time, key=lambda each: each[1].time)
        gone, moment = self._visited[k - 1]
        moment = self._after(moment, time)
        self._visited.insert(k, (gone + moment.exits.mass, moment))
        return float(gone + moment.exits.mass)

    def quantile(self, level: float) -> float:
        if level <= self._gone[0]:
            return 0.0
        if level > self._gone[-1]:
            if not (self._period and self._loss):
                return math.inf
            first, log = self._moments[self._first], math.log1p(-self._loss)
            beyond = math.log1p((self._gone[self._first] - level) / first.cloud.mass)
            periods = max(math.ceil(beyond / log) - 1, 1)
            rest = self._gone[self._first] - first.cloud.mass * math.expm1(beyond - periods * log)
            return periods * self._period + self.quantile(min(rest, self._gone[-1]))
        k = int(np.searchsorted(self._gone, level))
        start, (end, _, exits) = self._moments[k - 1], self._moments[k]
        high = min(end * (1 - 4 * TOGETHER), 2 * float(exits.time.max()))

        def excess(time: float) -> float:
            return self._within(time) - level

        if excess(high) < 0:
            return end
        return float(optimize.brentq(excess, start.time, high, xtol=1e-300, rtol=TOGETHER / 10))

    def curve(self, times: Floats) -> Floats:
        return floats([self.cdf(time) for time in times.tolist()])


def _proportional(a: Cloud, b: Cloud) -> bool:
    if a.size != b.size:
        return False
    width = max(a.ages.shape[1], b.ages.shape[1])
    a, b = (c.take(np.lexsort((*c.ages.T, c.node))).widened(width) for c in (a, b))
    return bool(
        (a.node == b.node).all()
        and np.allclose(a.ages, b.ages, _ALIKE, 0)
        and np.allclose(a.weight / a.mass, b.weight / b.mass, _ALIKE, 0)
    )
