"""Independent parts over time: the join at their own curves.

The mean number of failures is Σ ∫ B dN, where N counts one kind of fall of one part and B is the
chance that it fails the system.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from smcore.models import Dependent
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import SAME_TIME, Floats, Stieltjes, floats, shown_times, time_average
from smcore_plugins.methods.regenerative.groups_calendar import Calendar
from smcore_plugins.methods.regenerative.groups_join import Join
from smcore_plugins.methods.regenerative.groups_long_run import graded
from smcore_plugins.methods.regenerative.groups_parts import Regenerating, on_the_dot

_JUST_BEFORE = 10 * SAME_TIME
"""A panel this narrow holds the jump at a test, so that those to either side are smooth."""
_MORE_PANELS = 200
"""Past so many splits, an integral keeps its error and takes no more time."""


def own_times(model: Dependent) -> Floats:
    """A grid over a few intervals between tests, or else over a few lives."""
    members = set(model.members.values())
    if intervals := [each.test.every for each in members if each.test]:
        return Transient.grid(floats([max(intervals)]), 0)
    laws = (law for each in members for law in (each.unit.life, each.unit.repair) if law)
    return Transient.grid(floats([law.mean for law in laws]), 0)


def panels(parts: Sequence[Regenerating | Calendar], times: Floats) -> Floats:
    """Edges that follow the tests, and grow from each of them and from the start."""
    last = float(times.max()) or 1.0
    tables = (part.group.timetable for part in parts)
    ticks = np.unique([tick for each in tables if each for tick in each.until(last)[:-1]])
    members = {lot.member for part in parts for lot in part.group.lots}
    laws = (law for each in members for law in (each.unit.life, each.unit.repair) if law)
    rates = [1 / law.time_scale for law in laws if 0 < law.time_scale < math.inf]
    fastest = max([*rates, sum(part.fastest for part in parts if isinstance(part, Calendar))])
    return np.union1d(graded(np.union1d(ticks, [0, last]), fastest), ticks * (1 - _JUST_BEFORE))


def _likeness(part: Regenerating | Calendar) -> Hashable:
    """The same for like units that are groups of their own, whose curves are the same."""
    lot, *others = part.group.lots
    alone = not others and lot.size == 1 and not lot.shocks
    return (lot.member, len(part.outcomes.working)) if alone else lot.first


class _System:
    def __init__(self, parts: Sequence[Regenerating | Calendar], join: Join) -> None:
        self._keys, self._join = [_likeness(part) for part in parts], join
        self._distinct = dict(zip(self._keys, parts, strict=True))
        self._known: dict[bytes, Floats] = {}

    def at(self, times: Floats) -> Floats:
        """A sample for `Stieltjes.area`.

        The join is a polynomial with positive terms, so raising every chance by its error bounds
        its own. A B is off by no more than the errors of the other parts together.
        """
        if (key := times.tobytes()) not in self._known:
            found = {like: part.over_time(times) for like, part in self._distinct.items()}
            curves = [found[like] for like in self._keys]
            chances, errors, counts, count_errors = zip(*curves, strict=True)
            _, down, critical, terms = self._join(chances)
            raised = self._join([p + error for p, error, _, _ in curves]).down
            error = raised - down + 2 * self._join.rounding * down
            own = floats([each.sum(axis=0) for each in errors])
            others = np.repeat(own.sum(axis=0) - own, list(map(len, counts)), axis=0)
            others += 2 * self._join.rounding * terms
            falls = [critical, others, np.concatenate(counts), np.concatenate(count_errors)]
            system = floats([np.minimum(down, 1), error, 0 * down, 0 * down])[:, None]
            self._known[key] = np.concatenate([system, falls], axis=1)
        return self._known[key]


def transient(
    model: Dependent, parts: Sequence[Regenerating | Calendar], join: Join, question: Transient
) -> TransientAnswer:
    times = own_times(model) if question.times is None else question.times
    system, edges = _System(parts, join), panels(parts, times)
    errors = system.at(times)[1, 0]
    keep, notes = shown_times(errors, question.times is None, question.tolerance)
    sample = system.at(times := times[keep])
    (down, error), most = sample[:2, 0], len(edges) + _MORE_PANELS
    integrals = Stieltjes(system.at, edges, question.tolerance, most)
    lost, lost_error = integrals.area(times)
    mean = time_average(lost, times, down)
    found = TransientAnswer(
        error=float(error.max()) + join.rounding,
        notes=notes,
        times=times,
        availability=1 - down,
        unavailability=down,
        unavailability_error=error,
        mean_availability=1 - mean,
        mean_unavailability=mean,
        mean_unavailability_error=time_average(lost_error, times, error),
    )
    if model.money(1, 0):
        profit, loss = model.profit or 0.0, model.loss or 0.0
        reward_error = abs(profit + loss) * lost_error + join.rounding * abs(profit) * times
        reward = profit * (times - lost) - loss * lost
        found = replace(found, reward=reward, reward_error=reward_error)
    timed = [part for part in parts if on_the_dot(part.group)]
    if len(timed) > 1 or (timed and any(e.group.timetable for e in parts if e is not timed[0])):
        note = "Units may change at the same moment, so failures are not counted."
        return replace(found, notes=(*notes, note))
    falls = replace(integrals, sample=lambda t: system.at(t)[:, 1:])
    count, count_error = falls.integral(times, sample[:, 1:])
    return replace(found, expected_failures=count, expected_failures_error=count_error)
