"""A few plain runs, which tell whether what is asked is rare, and what more of them would cost."""

import math
from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from smcore import Question
from smcore.questions import Sojourn, Steady, Transient
from smcore_plugins.methods.simulation import runs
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


def _probed(compiled: CompiledModel, seed: int, run: Callable[..., Probe]) -> Probe:
    for budget in _BUDGETS:
        found = run(own_copy(compiled.arrays), np.random.default_rng(seed), budget)
        if found.hits >= _ENOUGH or found.events <= budget:
            break
    return found


def stays(compiled: CompiledModel, question: Sojourn, seed: int) -> Probe:
    plan, size = plain_stays.plan_of(compiled, question), len(compiled.start)
    latest = math.inf if question.times is None else question.times.max(initial=0) or math.inf

    def run(arrays: Any, rng: Any, budget: int) -> Probe:
        times, ends = np.full(DEFAULT_RUNS, np.nan), np.zeros(DEFAULT_RUNS, np.intp)
        scratch = np.zeros((size, 4)), np.empty(size, np.intp)
        log = runs.StayLog(times, np.zeros(DEFAULT_RUNS), ends, *scratch)
        events, done = runs.stays(arrays, rng, budget, plan, log), int((times >= 0).sum())
        hits = int(((times <= latest) & plan.wanted[ends]).sum())
        return Probe(events, done, hits if done >= _ENOUGH else 0)

    return _probed(compiled, seed, run)


def paths(compiled: CompiledModel, question: Transient, seed: int) -> Probe:
    times = Transient.grid(compiled.means, 0) if question.times is None else question.times
    plan = runs.PathPlan(compiled.up, compiled.rewards, float(question.age), np.sort(times)[-1:])

    def run(arrays: Any, rng: Any, budget: int) -> Probe:
        tally, sums = np.zeros((1, len(plan.up))), np.zeros((1, 6))
        events = runs.paths(arrays, rng, budget, DEFAULT_RUNS, plan, tally, sums)
        return Probe(events, int(tally.sum()), int(tally[0, ~plan.up].sum()))

    return _probed(compiled, seed, run)


@singledispatch
def is_rare(question: Question, compiled: CompiledModel, seed: int) -> bool:
    """Whether plain simulation would see next to nothing of what is asked."""
    raise NotImplementedError


@is_rare.register
def _(question: Sojourn, compiled: CompiledModel, seed: int) -> bool:
    return stays(compiled, question, seed).is_rare


@is_rare.register
def _(question: Transient, compiled: CompiledModel, seed: int) -> bool:
    later = question.times is None or question.times.any()
    can_fail = (compiled.reached() & ~compiled.up).any()
    return bool(later and can_fail and paths(compiled, question, seed).is_rare)


@is_rare.register
def _(question: Steady, compiled: CompiledModel, seed: int) -> bool:
    def run(arrays: Any, rng: Any, budget: int) -> Probe:
        tally, counts = np.zeros((2, len(compiled.up))), np.zeros(3)
        span = np.array([0, np.finfo(float).max])
        events = runs.window(arrays, rng, budget, compiled.up, span, tally, counts)
        goes_on = events > budget and compiled.up[tally[0].argmax()]
        return Probe(events, 0, int(counts[0]) if goes_on else _ENOUGH)

    can_fail = ((compiled.classes >= 0) | (not compiled.lists_states)) & ~compiled.up
    return bool(
        (can_fail & compiled.reached()).any() and _probed(compiled, seed, run).hits < _ENOUGH
    )
