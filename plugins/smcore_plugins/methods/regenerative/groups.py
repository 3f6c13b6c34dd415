"""Dependent components: each group of units is solved alone, and the structure joins them.

| Module | Holds |
| --- | --- |
| `groups_parts` | A unit alone, and a group whose clocks regenerate |
| `groups_calendar` | A group that is a Markov chain between its proof tests |
| `groups_idle` | A line that stands idle during each repair |
| `groups_join` | The decision diagram over the groups' outcomes |
| `groups_long_run`, `groups_over_time` | The answers to `steady` and `transient` |

The time to failure needs the groups together, so `sojourn` is asked of their joint process.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, singledispatch

import numpy as np

from smcore import LimitError, Question
from smcore.models import UP, Dependent
from smcore.questions import Sojourn, SojournAnswer, Steady, Transient
from smcore.toolkit import with_curve
from smcore_plugins.kinds.components.groups import (
    CountedStructure,
    Lot,
    groups_of,
    lots_of,
    without_slack,
)
from smcore_plugins.kinds.components.process import Group, whole
from smcore_plugins.methods.regenerative import (
    groups_idle,
    groups_long_run,
    groups_over_time,
    stays,
)
from smcore_plugins.methods.regenerative.answers import Plan, answered, plan, prepared
from smcore_plugins.methods.regenerative.groups_calendar import Calendar
from smcore_plugins.methods.regenerative.groups_join import Join
from smcore_plugins.methods.regenerative.groups_parts import (
    Alone,
    Regenerating,
    may_keep_time,
    overrun,
)
from smcore_plugins.methods.regenerative.periods import Periods

_COST, _COST_OF_A_UNIT = 0.1, 1e-3
"""In seconds, roughly."""
_MOST_IN_STEP = 60
"""The states of groups that are merged. With more, their general clocks have too many orders."""


@plan.register
def _(model: Dependent, question: Question) -> Plan:
    return _planned(question, without_slack(model), _COST + _COST_OF_A_UNIT * len(model.members))


@singledispatch
def _planned(question: Question, model: Dependent, cost: float) -> Plan:
    """For `sojourn`, unless the question is one of those below."""
    assert isinstance(question, Sojourn)
    periods = prepared(group := whole(model), question)
    first_failure = question.start and question.subset == UP and question.exit is None
    if first_failure and (calendar := Calendar.of(group, until_down=True)):
        return Plan(partial(_time_to_failure, periods, calendar, question), cost)
    return Plan(partial(answered, periods, question), cost)


def _time_to_failure(periods: Periods, calendar: Calendar, question: Sojourn) -> SojournAnswer:
    """The curve has a kink at every test, which the product of matrices meets in full."""
    means = stays.sojourn(periods, replace(question, times=np.zeros(1), levels=np.zeros(0)))
    limit = means.exit_probability
    scale = means.mean if means.mean < math.inf else float(calendar.timetable.period)
    return with_curve(
        means, question, calendar.trace, limit=1.0 if limit is None else limit, scale=scale
    )


@_planned.register
def _(question: Transient, model: Dependent, cost: float) -> Plan:
    structure, groups = _split(model, groups_of(model))
    asked = replace(question, tolerance=question.tolerance / (2 * len(groups)))
    parts = [_part(Group(model, lots, structure), asked) for lots in groups]
    if len(parts) == 1 and isinstance(only := parts[0], Regenerating) and not only.slack:
        if question.times is None and only.group.timetable:
            question = replace(question, times=groups_over_time.own_times(model))
        return Plan(partial(answered, only.periods, question), cost)
    join = Join(structure, [part.outcomes for part in parts])
    return Plan(partial(groups_over_time.transient, model, parts, join, question), cost)


@_planned.register
def _(question: Steady, model: Dependent, cost: float) -> Plan:
    if line := groups_idle.idle_line(model):
        return Plan(partial(groups_idle.steady, model, line), cost)
    units = groups_of(model)
    structure, groups = _split(model, units)
    timed = [k for k, lots in enumerate(groups) if _keeps_time(model, lots)]
    calendars = {k: found for k in timed if (found := _calendar(model, groups[k], structure))}
    if len(calendars) < len(timed) > 1:  # They may keep in step, so they are solved as one.
        _require_small([lot for k in timed for lot in groups[k]])
        merged = [unit for k in timed for unit in units[k]]
        units = [merged, *(each for k, each in enumerate(units) if k not in timed)]
        (structure, groups), calendars = _split(model, units), {}
    parts = [
        calendars.get(k)
        or (
            Alone(lots[0])
            if _is_alone(model, lots)
            else _regenerating(Group(model, lots, structure), question)
        )
        for k, lots in enumerate(groups)
    ]
    join = Join(structure, [part.outcomes for part in parts])
    edges = groups_long_run.one_period(list(calendars.values()))
    return Plan(partial(groups_long_run.steady, model, parts, join, edges), cost)


def _require_small(lots: Sequence[Lot]) -> None:
    """Each unit may be sound, hidden or in repair."""
    if math.prod(math.comb(lot.size + 2, 2) for lot in lots) > _MOST_IN_STEP:
        raise LimitError(
            "too many units may keep in step; tested groups are solved apart only if their "
            "repairs are phase-type, or fixed and without a crew"
        )


def _split(model: Dependent, units: list[list[int]]) -> tuple[CountedStructure, list[list[Lot]]]:
    groups = lots_of(model, units)
    return CountedStructure(model.structure, [lot for lots in groups for lot in lots]), groups


def _is_alone(model: Dependent, lots: Sequence[Lot]) -> bool:
    (lot, *others), shared = lots, model.idle_when_down or model.has_shared_reserve
    tied = others or lot.size > 1 or lot.shocks or lot.member.test or lot.member.replacement
    return not tied and not shared


def _keeps_time(model: Dependent, lots: list[Lot]) -> bool:
    if _is_alone(model, lots):
        return lots[0].member.unit.periodic
    return may_keep_time([model.shocks[k].after for lot in lots for k in lot.shocks], lots)


def _calendar(model: Dependent, lots: list[Lot], structure: CountedStructure) -> Calendar | None:
    return Calendar.of(Group(model, lots, structure))


def _part(group: Group, question: Question) -> Calendar | Regenerating:
    return Calendar.of(group) or _regenerating(group, question)


def _regenerating(group: Group, question: Question) -> Regenerating:
    if (slack := overrun(group)) is None:
        return Regenerating(group, question)
    restarting = Group(group.model, group.lots, group.structure, restarts=True)
    return Regenerating(restarting, question, slack)
