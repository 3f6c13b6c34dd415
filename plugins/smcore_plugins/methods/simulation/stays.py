"""Simulated stays. They are tallied batch by batch, so memory does not grow with their number."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from smcore import InputError, LimitError, NotApplicableError
from smcore.models import Model
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import Bools, Floats
from smcore_plugins.methods.simulation import runs
from smcore_plugins.methods.simulation.batches import (
    RULE_OF_THREE,
    Batches,
    wilson,
)
from smcore_plugins.methods.simulation.compiled_model import CompiledModel, compile_model
from smcore_plugins.methods.simulation.runs import StayLog, StayPlan
from smcore_plugins.methods.simulation.tally import Summary, Tally, moments, summary

_FEWEST_STAYS = 30
"""The usual least sample for which a mean is taken to be normal."""
_WARM_UP = 100
"""The stays dropped from each path, to forget its start. More cost time, and fewer leave bias."""
_SHOWN_LEVELS = (0.01, 0.5, 0.995)
"""The early, middle and late quantiles, from which the times shown are chosen."""


def answer(model: Model, question: Sojourn, batches: Batches) -> SojournAnswer:
    return of_compiled(compile_model(model, question), question, batches)


def of_compiled(compiled: CompiledModel, question: Sojourn, batches: Batches) -> SojournAnswer:
    plan = plan_of(compiled, question)
    return batches.affordably(functools.partial(_answer, compiled, question, plan))


def plan_of(compiled: CompiledModel, question: Sojourn) -> StayPlan:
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


def logged(plan: StayPlan, arrays: Any, rng: Any, budget: int, count: int) -> tuple[int, StayLog]:
    """The events of so many stays, and their log. One that the budget cut off lasts NaN."""
    size = len(plan.inside)
    ends, touched = np.zeros(count, np.intp), np.empty(size, np.intp)
    log = StayLog(np.full(count, np.nan), np.zeros(count), ends, np.zeros((size, 4)), touched)
    return runs.stays(arrays, rng, budget, plan, log), log


def _job(plan: StayPlan, arrays: Any, rng: Any, budget: int, count: int) -> tuple[int, Any]:
    events, log = logged(plan, arrays, rng, budget, count)
    return events, (
        log.durations[plan.wanted[log.ends]],
        summary(log.earned[plan.wanted[log.ends]]),
        np.bincount(log.ends, minlength=len(plan.inside)),
        log.totals[:, :2],
    )


def _answer(
    compiled: CompiledModel, question: Sojourn, plan: StayPlan, batches: Batches
) -> SojournAnswer:
    results = batches.run(functools.partial(_job, plan), compiled)
    first = next(results)
    tally = Tally(_grid(first[1][0]) if question.times is None else question.times)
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
    if mean < math.inf and not plan.chained and compiled.lists_states:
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
    compiled: CompiledModel, plan: StayPlan, earnings: list[Summary], ends: Floats, unseen: Bools
) -> tuple[float | None, float | None]:
    """A run stops where it is stuck. What it would still earn is known only if none or endless."""
    if not compiled.has_rewards:
        return None, None
    ahead = compiled.graph.reachable(plan.inside & plan.wanted & (ends > 0))
    if np.isnan(compiled.rewards[ahead]).any():
        return None, None
    if compiled.rewards[ahead].any():
        takes_time = (compiled.longest > 0) | (not compiled.longest.any())
        lasting = ahead & (compiled.classes >= 0) & takes_time
        signs = set(np.sign(compiled.rewards[lasting]).tolist()) - {0}
        if len(signs) == 1:
            return signs.pop() * math.inf, 0.0
        return math.nan if signs else None, None
    mean, error, _ = moments(earnings, correlated=plan.chained)
    unseen = unseen & (compiled.rewards != 0)
    longest = np.where(plan.stuck, np.inf, compiled.longest)
    hidden = float(longest[unseen] @ np.abs(compiled.rewards[unseen]))
    return mean, error + RULE_OF_THREE * hidden / sum(count for count, _, _ in earnings)


def _grid(durations: Floats) -> Floats:
    ended = durations[durations < math.inf]
    return Sojourn.grid(*np.quantile(ended, _SHOWN_LEVELS) if len(ended) else (0, 0, 1))
