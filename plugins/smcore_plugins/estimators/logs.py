"""A maintenance log as stays. It has a row for each stay, possible transition or event."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smcore import Estimator, InputError, Refusal, hookimpl
from smcore.files.tables import Records
from smcore.toolkit import Bools, Floats, Ints, floats, ints, sum_by
from smcore_plugins.estimators.events import WATCH, Watched, stays_of_events
from smcore_plugins.estimators.racing import RacingLaws
from smcore_plugins.estimators.stays import CENSORED, Stays, states_of

_ROLES = {
    "from": ("from", "fromstate", "statefrom", "source", "stateh", "откуда", "из"),
    "to": ("to", "tostate", "stateto", "target", "nextstate", "statej", "куда", "в"),
    "duration": (
        "duration",
        "sojourn",
        "sojourntime",
        "dwell",
        "длительность",
        "продолжительность",
    ),
    "start": (
        *("tstart", "start", "starttime", "startdate", "begin", "begintime", "begindate"),
        *("начало", "времяначала", "датаначала"),
    ),
    "stop": (
        *("tstop", "stop", "stoptime", "stopdate", "end", "endtime", "enddate"),
        *("конец", "окончание", "времяокончания", "датаокончания"),
    ),
    "unit": (*Records.UNIT_HEADERS, "id"),
    "time": Records.TIME_HEADERS,
    "state": ("state", "newstate", "eventtype", "condition", "состояние"),
    "status": ("status", "event", "статус", "событие"),
}
_STATUSES = {"1": 1, "1.0": 1, "true": 1, "yes": 1, "0": 0, "0.0": 0, "false": 0, "no": 0}
_LONGEST = 1e50
"""The moments of a longer stay, or of its inverse, would overflow."""


class _Log(RacingLaws):
    """The three layouts know the same headers, so that each can tell a table of another."""

    roles, timed = _ROLES, ("duration", "start", "stop", "time")


class StayLog(_Log):
    """A row for each stay: from, to and duration."""

    name = "stays"

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if not table.columns.keys() & {"from", "to"}:
            return table.lacks("from", "to")
        return Refusal("needs one row for each stay") if _lists_ways_out(table) else None

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        rows = _rows(table, time_unit)
        if "status" not in table.columns:
            return rows
        table.notes.append("The rows are read as one for each stay, censored where status is 0.")
        return replace(rows, target=np.where(_happened(table), rows.target, CENSORED))


class TransitionLog(_Log):
    """A row for each way out of each stay, as R's mstate writes: from, to, duration and status."""

    name = "transitions"

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        other = (
            None if _lists_ways_out(table) else Refusal("needs a row for each way out of a stay")
        )
        return table.lacks("from", "to", "status") or other

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        rows = _rows(table, time_unit)
        for row in np.flatnonzero(rows.target == CENSORED):
            raise table.fault(int(row), "to", "a way out must lead to another state")
        kept, ended = _one_row_each(table, rows)
        return replace(
            rows,
            source=rows.source[kept],
            target=np.where(ended, rows.target[kept], CENSORED),
            duration=rows.duration[kept],
            unit=rows.unit[kept] if "unit" in table.columns else np.arange(len(kept)),
        )


class EventLog(_Log):
    """A row for each entry into a state: unit, time and state."""

    name, options = "events", RacingLaws.options | WATCH

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if table.columns.keys() & {"from", "to"}:
            return Refusal("has no use for 'from' and 'to'")
        return None if table.columns.keys() & {"state", "status"} else table.lacks("time", "state")

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        return stays_of_events(table, time_unit, Watched(**given))


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [StayLog(), TransitionLog(), EventLog()]


def _rows(table: Records, time_unit: str) -> Stays:
    """Each row, taken as a stay."""
    states, (source, target) = states_of(table, "from", "to")
    (duration, time_unit), units = _durations(table, time_unit), table.units()
    unit = units.codes if units else np.arange(len(source))
    first = source[np.unique(unit, return_index=True)[1]] if units else source[:1]
    target = np.where(target == source, CENSORED, target)
    return Stays(states, source, target, duration, unit, first, time_unit)


def _lists_ways_out(table: Records) -> bool:
    """Whether each state has equally many rows for each of its ways out, not all of them taken."""
    if table.lacks("from", "to", "status"):
        return False
    try:
        states, (source, target) = states_of(table, "from", "to")
        if CENSORED in target or (source == target).any() or _happened(table).all():
            return False
    except InputError:  # Reading it as stays will name the cell.
        return False
    pairs, counts = np.unique(source * len(states) + target, return_counts=True)
    return not np.diff(counts)[np.diff(pairs // len(states)) == 0].any()


def _durations(table: Records, time_unit: str) -> tuple[Floats, str]:
    """The length of each stay, and its unit: that given, or the header's, or for clocks hours."""
    if "duration" not in table.columns and table.columns.keys() >= {"start", "stop"}:
        role, unit = "stop", time_unit or table.own_unit("start", "stop")
        found, time_unit = table.between("start", "stop", unit, "h")
    else:
        role = "time" if table.columns.keys() & {"time", "duration"} == {"time"} else "duration"
        times = table.lengths(role, time_unit or table.own_unit(role), "h")
        found, time_unit = times.values, times.unit
    for row in np.flatnonzero((found != 0) & ~((found > 1 / _LONGEST) & (found < _LONGEST))):
        raise table.fault(int(row), role, f"a stay cannot last for {found[row]:g}")
    return found, time_unit


def _happened(table: Records) -> Bools:
    column = table.require("status")
    for k, cell in enumerate(column.values):
        if cell.lower() not in _STATUSES:
            cause = f"expected 0 or 1, not {cell[:40]!r}; --columns status= leaves the column out"
            raise table.fault(column.first_row(k), "status", cause)
    return np.array([_STATUSES[cell.lower()] for cell in column.values], bool)[column.codes]


def _one_row_each(table: Records, rows: Stays) -> tuple[Ints, Bools]:
    """The rows of one stay share its unit, state and duration. Keep its event, or else any one."""
    source, target, happened = rows.source, rows.target, _happened(table)
    keys = np.column_stack([source, rows.duration, rows.unit * ("unit" in table.columns)])
    _, firsts, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    group = group.ravel()  # NumPy 2.0.0 gives it a second axis.
    ways = ints([len(np.unique(target[source == state])) for state in range(source.max() + 1)])
    stays, odd = np.divmod(np.bincount(group), ways[source[firsts]])
    censored = stays - ints(sum_by(group, floats(happened), len(firsts)))
    for row in np.sort(firsts[(odd > 0) | (censored < 0)]):
        cause = "a stay needs one row for each way out, of one duration, and at most one with a 1"
        raise table.fault(int(row), "status", cause)
    kept = np.append(np.flatnonzero(happened), np.repeat(firsts, censored))
    return kept, np.arange(len(kept)) < happened.sum()
