"""A few plain runs, which tell whether what is asked is rare, and what more of them would cost."""

import math
from collections.abc import Callable
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np

from smcore import Question
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import Floats
from smcore_plugins.methods.simulation import long_run, over_time, runs
from smcore_plugins.methods.simulation import stays as plain_stays
from smcore_plugins.methods.simulation.batches import DEFAULT_RUNS, Z, own_copy
from smcore_plugins.methods.simulation.compiled_model import CompiledModel

FEWEST_TRIALS = 2000
"""A pilot that finds nothing has made at least so many."""
_BUDGETS = 20_000, 2_000_000
"""The first settles most cases at once. The second takes about a tenth of a second."""
_ENOUGH = 20
"""With fewer sightings in the last budget, plain simulation would spend its own in vain."""
_UNSEEN = 1e-4
"""Plain runs would see a smaller chance fewer than ten times."""
_PLAIN_SHARE = 0.2
"""Of the budget. It is what plain runs may take, for the figures that are not rare."""
_SPARE = 1.5
"""Runs, beyond those that the mean of an exponential time needs."""


class Probe(NamedTuple):
    events: int
    runs: int
    """That came to their end."""
    hits: int
    """The runs that show what is asked."""

    @property
    def is_rare(self) -> bool:
        return self.events >= 0 and self.hits < max(1, _UNSEEN * self.runs)

    def affordable(self, tolerance: float, budget: float) -> int:
        """The number of plain runs to make, or 0 if too few could be."""
        most, least = (
            _PLAIN_SHARE * budget * self.runs / max(self.events, 1),
            _SPARE * (Z / tolerance) ** 2,
        )
        return (
            0 if most < min(least, DEFAULT_RUNS / 5) else int(min(most, max(least, DEFAULT_RUNS)))
        )


class Scout:
    """Probes one question about a `compiled` model. No run is made twice."""

    def __init__(self, compiled: CompiledModel, seed: int) -> None:
        self.compiled, self._seed = compiled, seed
        self._made: dict[int, Any] = {}

    def _probed(self, run: Callable[..., Any], read: Callable[..., Probe]) -> Probe:
        for budget in _BUDGETS:
            if budget not in self._made:
                rng = np.random.default_rng(self._seed)
                self._made[budget] = run(own_copy(self.compiled.arrays), rng, budget)
            found = read(budget, *self._made[budget])
            if found.hits >= _ENOUGH or found.events <= budget:
                break
        return found

    def stays(self, question: Sojourn, latest: float = math.inf) -> Probe:
        """A hit is a stay that ends as asked, by the `latest` time."""
        plan = plain_stays.plan_of(self.compiled, question)

        def read(_: int, events: int, log: runs.StayLog) -> Probe:
            done = int((log.durations >= 0).sum())
            hits = int(((log.durations <= latest) & plan.wanted[log.ends]).sum())
            return Probe(events, done, hits if done >= _ENOUGH else 0)

        return self._probed(partial(plain_stays.logged, plan, count=DEFAULT_RUNS), read)

    def paths(self, question: Transient) -> Probe:
        own, last = self.compiled, np.sort(over_time.times_of(self.compiled, question))[-1:]
        plan = runs.PathPlan(own.up, own.rewards, float(question.age), last)

        def read(_: int, events: int, tally: Floats, sums: Floats) -> Probe:
            return Probe(events, int(tally.sum()), int(tally[0, ~own.up].sum()))

        return self._probed(partial(over_time.tallied, plan, count=DEFAULT_RUNS), read)

    def window(self) -> Probe:
        up, span = self.compiled.up, np.array([0, np.finfo(float).max])

        def read(budget: int, events: int, found: tuple[Floats, Floats]) -> Probe:
            goes_on = events > budget and up[found[0][0].argmax()]
            return Probe(events, 0, int(found[1][0]) if goes_on else _ENOUGH)

        return self._probed(partial(long_run.watched, up, span), read)


@singledispatch
def is_rare(question: Question, scout: Scout) -> bool:
    """Whether plain simulation would see next to nothing of what is asked."""
    raise NotImplementedError


@is_rare.register
def _(question: Sojourn, scout: Scout) -> bool:
    latest = math.inf if question.times is None else question.times.max(initial=0) or math.inf
    return scout.stays(question, latest).is_rare


@is_rare.register
def _(question: Transient, scout: Scout) -> bool:
    later = question.times is None or question.times.any()
    can_fail = (scout.compiled.reached() & ~scout.compiled.up).any()
    return bool(later and can_fail and scout.paths(question).is_rare)


@is_rare.register
def _(question: Steady, scout: Scout) -> bool:
    compiled = scout.compiled
    can_fail = ((compiled.classes >= 0) | (not compiled.lists_states)) & ~compiled.up
    return bool((can_fail & compiled.reached()).any() and scout.window().hits < _ENOUGH)
