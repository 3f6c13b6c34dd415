"""One independent part of a system, solved alone: the chances of its outcomes, and its falls."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smcore import LimitError, Question
from smcore.laws import Law, fixed
from smcore.models import Overrun
from smcore.toolkit import Floats, floats, ints
from smcore_plugins.kinds.clocked import Expanded
from smcore_plugins.kinds.components.groups import Lot
from smcore_plugins.kinds.components.process import Group
from smcore_plugins.methods.regenerative.answers import prepared
from smcore_plugins.methods.regenerative.curves import Curves, Observed
from smcore_plugins.methods.regenerative.groups_join import Classified, Outcomes
from smcore_plugins.methods.regenerative.long_run import LongRun

_MOST_FALLS = 40
"""Over time, each kind of fall of a group costs an inversion."""
_NEGLIGIBLE = 1e-9
"""The most that restarting repairs at tests may add to an error: 1% of the usual tolerance."""
_INTERVALS_APART = 4
"""Bounds the mean intervals between tests for which one restart has an effect; see `overrun`."""


class Average(NamedTuple):
    """A part in the long run."""

    chances: Floats
    rates: Floats
    """Of its falls."""
    error: float
    """Relative, of each."""
    lost: float = 0.0
    """Absolute, of the chances together."""
    lost_rate: float = 0.0
    """Absolute, of the rates together."""


class Alone:
    """A unit without dependencies, whose long run is a formula for any laws."""

    def __init__(self, lot: Lot) -> None:
        self.lot, self.unit = lot, lot.member.unit
        self.outcomes = Outcomes([{lot.first: 1}, {lot.first: 0}], ints([[0, 1]]))

    def average(self) -> Average:
        unit = self.unit
        up, down, rate = unit.long_run
        return Average(
            floats([up, down]), floats([rate]), 2 * (unit.overrun.error + unit.life.error)
        )


class Regenerating:
    """A `group` whose general clocks regenerate. Its chances may be off by `slack` besides."""

    def __init__(self, group: Group, question: Question, slack: float = 0.0) -> None:
        self.group, self.periods, self.slack = group, prepared(group, question), slack
        self._tolerance, space = question.tolerance, self.periods.space
        expanded = isinstance(space.process, Expanded)
        censuses = [each.state for each in space.states] if expanded else space.states
        self.outcomes, self._states, self._events = Classified.of(group, space, censuses)
        self._slack_rate = slack and slack * sum(
            _failure_rate(group, e) * e.size for e in group.lots
        )

    def average(self) -> Average:
        run = LongRun.of(self.periods)
        lost, lost_rate = run.lost + self.slack, run.lost * run.flows.sum() + self._slack_rate
        return Average(
            self._states @ run.shares, self._events @ run.flows, run.error, lost, lost_rate
        )

    @cached_property
    def _curves(self) -> list[Curves]:
        """One for each fall, which keeps the digits of the outcome that it leads to."""
        if len(falls := self.outcomes.falls) > _MOST_FALLS:
            raise LimitError(f"a group has more than {_MOST_FALLS} ways to weaken the structure")
        states, none = sparse.csr_array(self._states), self._states[:0]
        asked = [*zip(self._events, falls[:, 1].tolist(), strict=True)]
        return [
            Curves(self.periods, Observed(states, none, events, True, worse), self._tolerance)
            for events, worse in asked or [(0 * self.periods.space.event_rate, 0)]
        ]

    def over_time(self, times: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The outcomes' chances and the mean falls so far, each with its error, by time."""
        values, errors = floats([curves(times) for curves in self._curves]).transpose(1, 0, 3, 2)
        best, falls = errors[:, :-2].argmin(axis=0)[None], len(self.outcomes.falls)
        chances, error = (np.take_along_axis(x[:, :-2], best, 0)[0] for x in (values, errors))
        count_error = errors[:falls, -2] + self._slack_rate * times
        return np.minimum(chances, 1), error + self.slack, values[:falls, -2], count_error


def overrun(group: Group) -> float | None:
    """By how much any chance may change if repairs restart at each test, or None if too much.

    By nothing, if each repair begins at a tick and ends before the next. Otherwise let the units
    be tied only by shocks, and fail at constant rates Λ. Two copies of a unit, with restarts and
    without, can then share their failures. They part only when a repair β outlasts the least gap g
    between ticks, which has at most one chance in each interval T. After that repair, each test
    finds them together again with a chance of at least 1 − ΛEβ ≥ 1/2. So they are apart with a
    chance below 2 (E(β − g)⁺/T + 4 P(β > g)).
    """
    if group.timetable is None or group.model.idle_when_down or group.model.has_shared_reserve:
        return None
    gap, found = min(group.timetable.gaps[1:]), 0.0
    plain = all(_is_plain(group, lot) for lot in group.lots)
    for lot in group.lots:
        unit, crew, test, _ = lot.member
        if unit.repair is None or unit.repair.constant_rate or lot.timetabled_repair:
            continue
        if test is None or crew is not None:
            return None
        if unit.repair.support[1] < gap:
            continue
        late = Overrun.of(unit.repair, fixed(gap))
        found += 2 * lot.size * (late.time / test.every + _INTERVALS_APART * late.chance)
        if not plain or 2 * _failure_rate(group, lot) * unit.repair.mean > 1:
            return None
    return found if found <= _NEGLIGIBLE else None


def _is_plain(group: Group, lot: Lot) -> bool:
    unit, crew, _, planned = lot.member
    tied = lot.standby or crew or planned or unit.reserve.support[1]
    return not tied and _failure_rate(group, lot) < math.inf


def _failure_rate(group: Group, lot: Lot) -> float:
    laws: list[Law] = [lot.member.unit.life, *(group.shocks[k] for k in lot.shocks)]
    return sum(law.constant_rate or math.inf for law in laws)


def on_the_dot(group: Group) -> bool:
    """Whether some time may have a chance of its own to be that of a failure or a replacement."""
    laws = [*group.shocks.values(), *(lot.member.unit.life for lot in group.lots)]
    return any(lot.member.replacement for lot in group.lots) or any(
        len(e.atoms.times) for e in laws
    )


def may_keep_time(shocks: list[Law], lots: list[Lot]) -> bool:
    """Whether a group may repeat with some period for ever, and so keep in step with another.

    It cannot if each unit may fail at a time with a density, and may outlive any backlog of work.
    """
    if any(len(law.atoms.times) for law in shocks):
        return True
    for lot in lots:
        unit, crew, test, planned = lot.member
        low, high = unit.life.support
        waits = (crew is not None or lot.standby is not None) and high < math.inf
        if test or waits or len(unit.life.atoms.times) or (planned and low >= planned.age):
            return True
    return False
