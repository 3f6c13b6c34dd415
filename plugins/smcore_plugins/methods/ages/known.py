"""The exact forecast, where the log fixes the age of every clock that matters."""

import math
from collections.abc import Iterator

import numpy as np

from smcore.models import Model
from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.methods.ages.answers import Forecaster
from smcore_plugins.methods.ages.chart import Chart
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.collocation import STEP_ERROR, not_fixed
from smcore_plugins.methods.ages.course import Course
from smcore_plugins.methods.ages.hazards import TOGETHER
from smcore_plugins.methods.ages.integrator import MOST_PARTICLES, Integrator
from smcore_plugins.methods.ages.life import CURVE_LEVEL, CURVE_POINTS
from smcore_plugins.methods.ages.observed import observed
from smcore_plugins.methods.ages.passage import Passage, to_failure
from smcore_plugins.methods.ages.spells import Memory, Spells
from smcore_plugins.methods.ages.sweep import UNSEEN

_ERROR = 100 * STEP_ERROR
"""Relative. A hundred steps, each as bad as the rough rule may be."""
_SLOPE_OVER = 1e-3
"""Of a quantile: the span over which the slope that gives its error is taken."""


class _AllSpells(Spells):
    """One island, which keeps every explanation."""

    islands = 1

    def sampler(self, *stream: int, size: int = 0) -> Integrator:
        return Integrator(self.chart, MOST_PARTICLES, np.random.default_rng(0))

    def levelled(self, cloud: Cloud) -> tuple[Cloud, Ints]:
        return cloud, np.arange(cloud.size)


class _Exact(Forecaster):
    _course: tuple[Cloud, Course] | None = None

    @property
    def _error(self) -> float:
        return _ERROR + sum(each.law.error for each in self.chart.hazards)

    def _failing(self, cloud: Cloud) -> Course:
        if self._course is None or self._course[0] is not cloud:
            self._course = cloud, Course(to_failure(self.spells.sampler(), cloud))
        return self._course[1]

    def starting(self, cloud: Cloud) -> Cloud:
        """A long log leaves explanations with absurd ages, which no later row can now revive."""
        return super().starting(cloud.take(cloud.weight > UNSEEN))

    def check(self, cloud: Cloud) -> None:
        """Nothing was drawn, so nothing can degenerate."""

    def remarks(self, memory: Memory, cloud: Cloud) -> list[str]:
        return []

    def shares(self, sums: Floats, whole: Floats) -> tuple[Floats, float]:
        return np.minimum(sums.sum(axis=0) / whole.sum(), 1), self._error

    def risks(self, memory: Memory, cloud: Cloud, within: Floats) -> tuple[Floats, Floats]:
        found = np.minimum(self._failing(cloud).curve(within), 1)
        return found, self._error * found

    def changes(self, memory: Memory, cloud: Cloud, steps: int) -> Iterator[tuple[Cloud, float]]:
        symbols = self.chart.nodes["symbol"][cloud.node]
        own = (self._leaving(cloud.take(symbols == k), k) for k in np.unique(symbols).tolist())
        return iter([(Cloud.joined(list(own)), 0.0)] if steps else [])

    def _leaving(self, cloud: Cloud, symbol: int) -> Cloud:
        def stays(nodes: Ints) -> np.ndarray:
            return np.asarray(self.chart.nodes["symbol"][nodes] == symbol)

        return Course(Passage(self.spells.sampler(), stays, cloud)).exits()

    def life(
        self, memory: Memory, cloud: Cloud, asked: Forecast
    ) -> tuple[RemainingLife, tuple[str, ...]]:
        course, levels = self._failing(cloud), asked.quantile_levels
        exits = course.exits()
        mean = math.inf if course.never else float(exits.weight @ exits.time)
        if mean and any(each.law.variance == math.inf for each in self.chart.hazards):
            raise not_fixed("a law's tail is too heavy to integrate")
        quantiles = floats([course.quantile(level) for level in levels.tolist()])
        times = cdf = None
        if asked.history:
            last = course.quantile(CURVE_LEVEL * (1 - course.never))
            times = np.linspace(0, last or 1, CURVE_POINTS)
            cdf = np.minimum(course.curve(times), 1)
        pairs = zip(quantiles.tolist(), levels.tolist(), strict=True)
        life = RemainingLife(
            mean=mean,
            mean_error=0.0 if course.never else self._error * mean,
            levels=levels,
            quantiles=quantiles,
            quantile_errors=floats([self._quantile_error(course, *each) for each in pairs]),
            never=course.never or None,
            times=times,
            cdf=cdf,
        )
        return life, ()

    def _quantile_error(self, course: Course, time: float, level: float) -> float:
        if not 0 < time < math.inf:
            return 0.0
        rise = level - course.cdf(time * (1 - _SLOPE_OVER))
        shift = self._error * level * _SLOPE_OVER / rise if rise > 0 else 1
        return time * min(shift + TOGETHER, 1)


def forecast(model: Model, asked: Forecast) -> ForecastAnswer:
    spells = _AllSpells(Chart(observed(model)), MOST_PARTICLES, 0)
    return _Exact(model, spells).of_log(asked)
