"""A maintenance log as stays. It has a row for each stay, possible transition or event."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smcore import Estimator, InputError, Refusal, hookimpl
from smcore.files.tables import Records
from smcore.toolkit import Bools, Floats, Ints, floats, ints, sum_by
from smcore_plugins.estimators.amounts import (
    COUNT_HEADERS,
    ENTRY_HEADERS,
    START_HEADERS,
    STOP_HEADERS,
    counts_of,
    possible,
)
from smcore_plugins.estimators.events import stays_of_events
from smcore_plugins.estimators.pieces import with_ages
from smcore_plugins.estimators.racing import RacingLaws
from smcore_plugins.estimators.signs import FROM_HEADERS, TO_HEADERS, cannot_be_a_log
from smcore_plugins.estimators.statuses import REVERSED_HEADERS, failures_of
from smcore_plugins.estimators.stays import CENSORED, Stays, states_of
from smcore_plugins.estimators.watch import WATCH, Watched

_ROLES = {
    "from": FROM_HEADERS,
    "to": TO_HEADERS,
    "duration": (
        "duration",
        "sojourn",
        "sojourntime",
        "dwell",
        "длительность",
        "продолжительность",
    ),
    "start": START_HEADERS,
    "stop": STOP_HEADERS,
    "unit": (*Records.UNIT_HEADERS, "id"),
    "time": Records.TIME_HEADERS,
    "state": ("state", "newstate", "eventtype", "condition", "состояние"),
    "status": ("status", "event", "статус", "событие"),
    "failed": ("failed", "failure", "observed", "eventobserved", "отказ"),
    "censored": REVERSED_HEADERS,
    "count": COUNT_HEADERS,
    "entry": ENTRY_HEADERS,
}
_FLAGS = "status", "failed", "censored"


class _Log(RacingLaws):
    """The three layouts know the same headers, so that each can tell a table of another."""

    roles, timed = _ROLES, ("duration", "start", "stop", "time", "entry")


class StayLog(_Log):
    """A row for each stay: from, to and duration."""

    name = "stays"

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if not table.columns.keys() & {"from", "to"}:
            return table.lacks("from", "to")
        return Refusal("needs one row for each stay") if _lists_ways_out(table) else None

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        rows = _rows(table, time_unit)
        in_place, target = rows.target == rows.source, rows.target
        flags = [role for role in _FLAGS if role in table.columns]
        for role in [each for each in flags if table.named(each)] or flags:
            target = np.where(_ended(table, role, rows), target, CENSORED)
        if not flags:
            target = np.where(in_place, CENSORED, target)
        elif again := int((target == rows.source).sum()):
            table.notes.append(f"Stays that end in their own state begin it afresh: {again:,}.")
        return with_ages(table, replace(rows, target=target, count=counts_of(table)), in_place)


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
        for row in np.flatnonzero((rows.target == CENSORED) | (rows.target == rows.source)):
            raise table.fault(int(row), "to", "a way out must lead to another state")
        kept, ended = _one_row_each(table, rows)
        found = replace(
            replace(rows, count=counts_of(table)).take(kept),
            target=np.where(ended, rows.target[kept], CENSORED),
            unit=rows.unit[kept] if "unit" in table.columns else np.arange(len(kept)),
            lead=f"{len(rows.source):,} possible transitions give ",
        )
        return with_ages(table, found, np.zeros(len(kept), bool))


class EventLog(_Log):
    """A row for each entry into a state: unit, time and state."""

    name, options = "events", RacingLaws.options | WATCH

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if table.columns.keys() & {"from", "to"}:
            return Refusal("has no use for 'from' and 'to'")
        if not table.columns.keys() & {"state", "status"} or "time" not in table.columns:
            return table.lacks("time", *["state"] * ("status" not in table.columns))
        role = "state" if "state" in table.columns else "status"
        reason = None if given.keys() & WATCH.keys() else cannot_be_a_log(table, role)
        return Refusal(reason) if reason else None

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
    return Stays(states, source, target, duration, unit, first, time_unit)


def _lists_ways_out(table: Records) -> bool:
    """Whether each state has equally many rows for each of its ways out, not all of them taken."""
    if table.lacks("from", "to", "status"):
        return False
    try:
        states, (source, target) = states_of(table, "from", "to")
        if (
            CENSORED in target
            or (source == target).any()
            or failures_of(table, "status", "stay").all()
        ):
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
        known = ("duration", "time", *["stop"] * ("entry" in table.columns))
        role = next((each for each in known if each in table.columns), "duration")
        times = table.lengths(role, time_unit or table.own_unit(role), "h")
        found, time_unit = times.values, times.unit
    return possible(table, role, found, "stay"), time_unit


def _ended(table: Records, role: str, rows: Stays) -> Bools:
    """Whether each stay ended, as far as one column of flags tells."""
    found, header = failures_of(table, role, "stay"), table.columns[role].header
    if role == "failed" and found.any():  # A repair is no failure, and yet it ends its stay.
        found = found | ~np.isin(rows.target, rows.target[found]) & (rows.target != rows.source)
    table.notes.append(
        f"The rows are read as one for each stay. Censored, by {header!r}: {(~found).sum():,}."
    )
    return found


def _one_row_each(table: Records, rows: Stays) -> tuple[Ints, Bools]:
    """The rows of one stay share its unit, state and duration. Keep its event, or else any one."""
    source, target, happened = rows.source, rows.target, failures_of(table, "status", "stay")
    keys = np.column_stack([source, rows.duration, rows.unit * ("unit" in table.columns)])
    if (counts := counts_of(table)) is not None:
        keys = np.column_stack([keys, counts])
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
