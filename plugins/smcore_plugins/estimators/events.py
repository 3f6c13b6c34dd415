"""Stays from a log with a row for each event: a unit enters a state at a time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcore import InputError, Option, Takes
from smcore.files.tables import Records, moment, spelt_moment
from smcore.toolkit import Bools, Floats, Ints, ints, unknown
from smcore_plugins.estimators.stays import CENSORED, Stays, states_of

MOST_UNITS = 10_000_000
"""Each unit takes a row in memory, even if the log has none."""
WATCH = {
    "until": Option(Takes.TEXT, "When observation ended, or `last`.", "TIME"),
    "before": Option(Takes.TEXT, "The state before a unit's first row.", "STATE"),
    "since": Option(Takes.TEXT, "When observation began.", "TIME"),
    "units": Option(Takes.WHOLE, "How many were watched.", "N", (1, MOST_UNITS)),
}
_OPENS = re.compile(r"(?<![a-z])(start|begin|open|raise)(s|e?d)?$", re.I)
_CLOSES = re.compile(r"(?<![a-z])(end|close|clear|resolve)(s|e?d)?$", re.I)


@dataclass(frozen=True)
class Watched:
    """What the rows themselves cannot say."""

    until: Any = None
    before: str | None = None
    since: Any = None
    units: int | None = None


def stays_of_events(table: Records, time_unit: str, watched: Watched) -> Stays:
    role = "status" if table.columns.keys() & {"state", "status"} == {"status"} else "state"
    (states, (state,)), units = states_of(table, role), table.units()
    times = table.moments("time", time_unit or table.own_unit("time"), "h")
    time, time_unit, tick = times.values, times.unit, times.tick
    if units is None:
        table.notes.append("There is no column of units, so all rows are taken as one unit's.")
    unit = np.zeros(len(state), np.intp) if units is None else units.codes
    order = _in_order(table, unit, time)
    unit, time, state = unit[order], time[order] / (tick or 1), state[order]
    state = _without_overlaps(table, states, unit, state)
    count = int(unit.max()) + 1
    since, until = _span(watched, time, time_unit, tick, table.reading.dates)
    if watched.before is not None:
        states, count, before = _before(table, watched, states, count, spelt_moment(since, tick))
        order = np.argsort(np.append(np.arange(count), unit), kind="stable")
        unit, time, state = (
            np.append(np.broadcast_to(first, count), rest)[order]
            for first, rest in ((np.arange(count), unit), (since, time), (before, state))
        )
    elif watched.units is not None or watched.since is not None:
        raise InputError("--units and --since need --before, the state in which units begin")
    if until is None:
        table.notes.append(
            "Each unit is taken as watched up to its last row. If all were watched for longer, "
            "give the end as --until, or --until last: long stays are otherwise missed."
        )
    ends = (
        np.maximum.reduceat(time, np.flatnonzero(_changes(unit)))
        if until is None
        else np.full(count, until)
    )
    kept = _changes(unit) | _changes(state)
    if repeats := int((~kept).sum()):
        table.notes.append(
            f"Rows that leave a unit's state as it was continue its stay: {repeats:,}."
        )
    unit, time, state = unit[kept], time[kept], state[kept]
    last = np.roll(_changes(unit), -1)
    duration = np.where(last, ends[unit], np.roll(time, -1)) - time
    if tick:
        duration = np.round(duration * tick, 3) / tick  # Timestamps hold milliseconds.
    target, seen = np.where(last, CENSORED, np.roll(state, -1)), ~last | (duration > 0)
    first = state[_changes(unit)]
    return Stays(states, state[seen], target[seen], duration[seen], unit[seen], first, time_unit)


def _changes(values: Ints) -> Bools:
    return np.diff(values, prepend=-1) != 0


def _in_order(table: Records, unit: Ints, time: Floats) -> Ints:
    """Rows at one time keep their order, which is backwards if the newest come first."""
    rows = np.argsort(unit, kind="stable")
    steps = np.diff(time[rows])[np.diff(unit[rows]) == 0]
    if (back := int((steps < 0).sum())) and not (steps > 0).any():
        rows = rows[::-1]
    elif back:
        table.notes.append(f"Rows are sorted by time; earlier than the row before were: {back:,}.")
    return ints(rows[np.lexsort((time[rows], unit[rows]))])


def _without_overlaps(table: Records, states: tuple[str, ...], unit: Ints, state: Ints) -> Ints:
    """Where rows open and close intervals, a unit is within one until all are closed."""
    opens, closes = (
        [k for k, name in enumerate(states) if word.search(name)] for word in (_OPENS, _CLOSES)
    )
    if len(states) != 2 or len(opens) != 1 or len(closes) != 1:
        return state
    steps = np.where(state == opens[0], 1, -1)
    depth = np.cumsum(steps)
    firsts, lasts = np.flatnonzero(_changes(unit)), np.roll(_changes(unit), -1)
    depth -= (depth - steps)[firsts][unit]
    # A unit whose rows do not pair up repeats its state, and does not count intervals.
    paired = ((np.minimum.reduceat(depth, firsts) >= 0) & (depth[lasts] <= 1))[unit]
    if overlaps := int((paired & (steps > 0) & (depth > 1)).sum()):
        table.notes.append(
            f"A unit stays in {states[opens[0]]!r} until every open interval has ended. Intervals "
            f"that begin while another is open: {overlaps:,}."
        )
    return np.where(paired & (depth > 0), opens[0], state)


def _span(
    watched: Watched, time: Floats, time_unit: str, tick: float | None, order: str | None
) -> tuple[float, float | None]:
    def read(flag: str, given: Any, bound: float, side: int) -> float:
        try:
            found, own = moment(given, time_unit, order)
            if own != tick:
                raise InputError(f"give {'a timestamp' if tick else 'a number'}, as the log does")
            if (found - bound) * side < 0:
                raise InputError(f"the log has a row at {spelt_moment(bound, tick)}")
        except InputError as fault:
            raise InputError(str(fault), flag) from None
        return found

    first, last = float(time.min()), float(time.max())
    since = first if tick or first < 0 else 0.0
    since = since if watched.since is None else read("since", watched.since, first, -1)
    if watched.until is None or watched.until == "last":
        return since, last if watched.until or watched.units is not None else None
    return since, read("until", watched.until, last, 1)


def _before(
    table: Records, watched: Watched, states: tuple[str, ...], listed: int, since: str
) -> tuple[tuple[str, ...], int, int]:
    """The states, the number of units, and the state in which each begins."""
    name = str(watched.before)
    if name not in states:
        table.notes.append(
            f"--before adds a state that no row has: {unknown('state', name, states)}"
        )
    states = tuple(dict.fromkeys([*states, name]))
    if (count := watched.units or listed) < listed:
        raise InputError(f"the log itself has {listed:,}, which is more than {count:,}", "units")
    table.notes.append(f"Every unit is taken to enter {name!r} afresh at {since}.")
    if count > listed:
        table.notes.append(f"Units with no row are in {name!r} throughout: {count - listed:,}.")
    return states, count, states.index(name)
