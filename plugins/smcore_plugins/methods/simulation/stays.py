"""Simulated stays. They are tallied batch by batch, so memory does not grow with their number."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from smcore import InputError, LimitError, NotApplicableError
from smcore.models import Model
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import SAME_TIME, Bools, Floats, floats, sum_by
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import (
    JUST_AFTER,
    RULE_OF_THREE,
    STUDENT,
    Batches,
    Z,
    wilson,
)
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.runs import StayLog, StayPlan

_DROPPED_BITS = 40
"""Quantiles come from a tally of times by their first 12 binary digits."""
_FEWEST_STAYS = 30
"""The usual least sample for which a mean is taken to be normal."""
_WARM_UP = 100
"""The stays dropped from each path, to forget its start. More cost time, and fewer leave bias."""
_DOMINANT = 0.2
"""A run with this share of the variance shows a tail that the sample has hardly seen."""
_SHOWN_LEVELS = (0.01, 0.5, 0.995)
"""The early, middle and late quantiles, from which the times shown are chosen."""

_Summary = tuple[int, float, float]
"""The count, the mean and the variance of a batch."""


def answer(model: Model, question: Sojourn, batches: Batches) -> SojournAnswer:
    compiled = compile_model(model, question.start)
    plan = _plan(compiled, question)
    return batches.affordably(functools.partial(_answer, compiled, question, plan))


def _plan(compiled: CompiledModel, question: Sojourn) -> StayPlan:
    inside = compiled.mask(question.subset)
    leading_to = compiled.graph.reversed().reachable
    stuck = ~np.where(inside, leading_to(~inside), leading_to(inside))
    chained, recurrent = question.start is None, False
    if chained:
        if not (compiled.reached() & inside).any():
            raise InputError(f"the system never enters {question.subset}: give --start")
        closed = compiled.classes >= 0
        recurrent = bool((closed & ~stuck).any())
        if recurrent and np.ptp(compiled.classes[closed]):
            raise NotApplicableError("needs a single long run to take entries from: give --start")
    wanted = (
        np.ones_like(inside) if question.exit is None else compiled.mask(question.exit) & ~inside
    )
    if not (wanted & compiled.reached(None if chained else inside)).any():
        raise InputError(f"a stay in {question.subset} never ends in {question.exit}")
    age = float(question.age)
    return StayPlan(inside, stuck, wanted, compiled.rewards, age, chained, _WARM_UP * recurrent)


def _job(plan: StayPlan, arrays: Any, rng: Any, budget: int, count: int) -> tuple[int, Any]:
    size = len(plan.inside)
    ends, touched = np.zeros(count, np.intp), np.empty(size, np.intp)
    log = StayLog(np.empty(count), np.zeros(count), ends, np.zeros((size, 4)), touched)
    events = runs.stays(arrays, rng, budget, plan, log)
    return events, (
        log.durations[plan.wanted[log.ends]],
        _summary(log.earned[plan.wanted[log.ends]]),
        np.bincount(log.ends, minlength=size),
        log.totals[:, :2],
    )


def _answer(
    compiled: CompiledModel, question: Sojourn, plan: StayPlan, batches: Batches
) -> SojournAnswer:
    results = batches.run(functools.partial(_job, plan), compiled.arrays)
    first = next(results)
    tally = _Tally(_grid(first[1][0]) if question.times is None else question.times)
    events, ends, totals = 0, np.zeros(len(plan.inside)), np.zeros((len(plan.inside), 2))
    earnings = []
    for taken, (durations, earned, own_ends, own_totals) in itertools.chain([first], results):
        tally.add(durations)
        earnings += earned
        events, ends, totals = events + taken, ends + own_ends, totals + own_totals
    if tally.count < _FEWEST_STAYS:
        raise LimitError(
            f"only {tally.count} of {batches.runs:,} runs ended in {question.exit}: that is too "
            "rare to simulate. Use another method, or more --runs"
        )
    cdf, cdf_error = tally.cdf(correlated=plan.chained)
    mean, mean_error, std = tally.moments(correlated=plan.chained)
    unseen = np.zeros_like(plan.inside)
    if mean < math.inf and not plan.chained:
        on_the_way = compiled.reached(plan.inside) & compiled.graph.reversed().reachable(
            plan.wanted
        )
        unseen = plan.inside & on_the_way & (totals[:, 0] == 0)
    longest = np.where(plan.stuck, np.inf, compiled.longest)
    mean_error += RULE_OF_THREE * float(longest[unseen].sum()) / tally.count
    reward, reward_error = _reward(compiled, plan, earnings, ends, unseen)
    levels = question.quantile_levels
    quantiles, quantile_errors = tally.quantiles(levels)
    exits = ends / batches.runs
    visits, time_in = (totals / tally.count).T.tolist()
    return SojournAnswer(
        error=float(np.append(cdf_error, wilson(exits, batches.runs)).max()),
        notes=compiled.unseen_note(unseen) + tally.notes(),
        working=batches.working(events),
        mean=mean,
        mean_error=mean_error,
        std=std,
        reward=reward,
        reward_error=reward_error,
        exit_probability=float(ends[plan.wanted & ~plan.inside].sum() / batches.runs),
        exits=compiled.named(exits.tolist(), ~plan.inside),
        visits=compiled.named(visits, plan.inside) if mean < math.inf else None,
        time_in=compiled.named(time_in, plan.inside) if mean < math.inf else None,
        quantile_levels=levels,
        quantiles=quantiles,
        quantile_errors=quantile_errors,
        times=tally.times,
        cdf=cdf,
        cdf_error=cdf_error,
        survival=1 - cdf,
        survival_error=cdf_error,
    )


def _reward(
    compiled: CompiledModel, plan: StayPlan, earnings: list[_Summary], ends: Floats, unseen: Bools
) -> tuple[float | None, float | None]:
    """A run stops where it is stuck. What it would still earn is known only if none or endless."""
    if not compiled.has_rewards:
        return None, None
    ahead = compiled.graph.reachable(plan.inside & plan.wanted & (ends > 0))
    if compiled.rewards[ahead].any():
        takes_time = (compiled.longest > 0) | (not compiled.longest.any())
        lasting = ahead & (compiled.classes >= 0) & takes_time
        signs = set(np.sign(compiled.rewards[lasting]).tolist()) - {0}
        if len(signs) == 1:
            return signs.pop() * math.inf, 0.0
        return math.nan if signs else None, None
    mean, error, _ = _moments(earnings, correlated=plan.chained)
    unseen = unseen & (compiled.rewards != 0)
    longest = np.where(plan.stuck, np.inf, compiled.longest)
    hidden = float(longest[unseen] @ np.abs(compiled.rewards[unseen]))
    return mean, error + RULE_OF_THREE * hidden / sum(count for count, _, _ in earnings)


def _summary(values: Floats) -> list[_Summary]:
    if not np.isfinite(values).all():
        return [(len(values), math.inf, math.inf)]
    return [(len(values), float(values.mean()), float(values.var()))] if len(values) else []


def _moments(batches: list[_Summary], *, correlated: bool) -> tuple[float, float, float]:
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


def _grid(durations: Floats) -> Floats:
    ended = durations[durations < math.inf]
    return Sojourn.grid(*np.quantile(ended, _SHOWN_LEVELS) if len(ended) else (0, 0, 1))


class _Tally:
    """Stays on one path are not independent, so the spread between batches counts too."""

    def __init__(self, times: Floats) -> None:
        self.times, self.count = times, 0
        self._rising, self._position = np.unique(times * JUST_AFTER, return_inverse=True)
        self._ended, self._squares = np.zeros((2, len(self._rising)))
        self._batches: list[_Summary] = []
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
        self._batches += _summary(durations)

    def cdf(self, *, correlated: bool) -> tuple[Floats, Floats]:
        cdf = self._ended / self.count
        error = wilson(cdf, self.count)
        if correlated:
            between = np.maximum(self._squares / self.count - cdf * cdf, 0)
            error = np.maximum(error, STUDENT * np.sqrt(between / max(len(self._batches) - 1, 1)))
        return cdf[self._position], error[self._position]

    def moments(self, *, correlated: bool = False) -> tuple[float, float, float]:
        return _moments(self._batches, correlated=correlated)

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
