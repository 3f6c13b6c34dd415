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

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, singledispatch

from smcore import Question
from smcore.models import Dependent
from smcore.questions import Steady, Transient
from smcore_plugins.kinds.components.groups import (
    CountedStructure,
    Lot,
    groups_of,
    lots_of,
    without_slack,
)
from smcore_plugins.kinds.components.process import Group, whole
from smcore_plugins.methods.regenerative import groups_idle, groups_long_run, groups_over_time
from smcore_plugins.methods.regenerative.answers import Plan, answered, plan, prepared
from smcore_plugins.methods.regenerative.groups_calendar import Calendar
from smcore_plugins.methods.regenerative.groups_join import Join
from smcore_plugins.methods.regenerative.groups_parts import (
    Alone,
    Regenerating,
    may_keep_time,
    overrun,
)

_COST, _COST_OF_A_UNIT = 0.1, 1e-3
"""In seconds, roughly."""


@plan.register
def _(model: Dependent, question: Question) -> Plan:
    return _planned(question, without_slack(model), _COST + _COST_OF_A_UNIT * len(model.members))


@singledispatch
def _planned(question: Question, model: Dependent, cost: float) -> Plan:
    """As one process, unless the question is one of those below."""
    if overrun(process := whole(model)) == 0 and _never_overruns(process):
        process = whole(model, restarts=True)
    return Plan(partial(answered, prepared(process, question), question), cost)


def _never_overruns(group: Group) -> bool:
    repairs = (lot.member.unit.repair for lot in group.lots)
    return all(not law or law.constant_rate or law.support[1] < float("inf") for law in repairs)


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
