"""Stays from a log with a row for each event: a unit enters a state at a time."""

from __future__ import annotations

import re

import numpy as np

from smcore import InputError
from smcore.files.tables import Records, spelt_moment
from smcore.toolkit import Floats, Ints, ints, unknown
from smcore_plugins.estimators.amounts import to_milliseconds
from smcore_plugins.estimators.stays import (
    CENSORED,
    Stays,
    changes,
    counted,
    owners_of,
    role_of,
    states_of,
)
from smcore_plugins.estimators.watch import Watched, span

_POLLED = 0.1
"""A log of changes has few rows that change nothing. A greater share suggests inspections."""
_OPENS = re.compile(r"(?<![a-z])(start|begin|open|raise)(s|e?d)?$", re.I)
_CLOSES = re.compile(r"(?<![a-z])(end|close|clear|resolve)(s|e?d)?$", re.I)


def stays_of_events(table: Records, time_unit: str, watched: Watched) -> Stays:
    states, (state,) = states_of(table, role_of(table))
    times = table.moments("time", time_unit or table.own_unit("time"), "h")
    time, time_unit, tick = times.values, times.unit, times.tick
    unit = owners_of(table)
    owners, order = unit, _in_order(table, unit, time)
    unit, time, state = unit[order], time[order] / (tick or 1), state[order]
    warnings = _if_polled(unit, state)
    state = _without_overlaps(table, states, unit, state)
    count = int(unit.max()) + 1
    since, until = span(watched, time, time_unit, tick, table.reading.dates)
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
        np.maximum.reduceat(time, np.flatnonzero(changes(unit)))
        if until is None
        else np.full(count, until)
    )
    kept = changes(unit) | changes(state)
    if repeats := int((~kept).sum()):
        table.notes.append(
            "Rows are moments of change, unlike those of --layout inspections. Rows that leave a "
            f"unit's state as it was continue its stay: {repeats:,}."
        )
    unit, time, state = unit[kept], time[kept], state[kept]
    last = np.roll(changes(unit), -1)
    duration = to_milliseconds(np.where(last, ends[unit], np.roll(time, -1)) - time, tick)
    target, seen = np.where(last, CENSORED, np.roll(state, -1)), ~last | (duration > 0)
    first = state[changes(unit)]
    return Stays(
        *(states, state[seen], target[seen], duration[seen], unit[seen], first, time_unit),
        owners=owners,
        lead=f"{counted(len(owners), 'event')} of {counted(count, 'unit')} give ",
        warnings=warnings,
    )


def _if_polled(unit: Ints, state: Ints) -> tuple[str, ...]:
    later = ~changes(unit)
    repeats, steps = int((later & ~changes(state)).sum()), int(later.sum())
    if repeats <= max(_POLLED * steps, 1):
        return ()
    return (
        f"{repeats:,} of {steps:,} rows repeat their unit's state, as if units were looked at from "
        "time to time. Each row is taken as the very moment of a change. If changes fell between "
        "looks, these laws are wrong: use --layout inspections. If each row is a new failure, use "
        "--layout recurrences.",
    )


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
    firsts, lasts = np.flatnonzero(changes(unit)), np.roll(changes(unit), -1)
    depth -= (depth - steps)[firsts][unit]
    # A unit whose rows do not pair up repeats its state, and does not count intervals.
    paired = ((np.minimum.reduceat(depth, firsts) >= 0) & (depth[lasts] <= 1))[unit]
    if overlaps := int((paired & (steps > 0) & (depth > 1)).sum()):
        table.notes.append(
            f"A unit stays in {states[opens[0]]!r} until every open interval has ended. Intervals "
            f"that begin while another is open: {overlaps:,}."
        )
    return np.where(paired & (depth > 0), opens[0], state)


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
    count = watched.count(listed)
    table.notes.append(f"Every unit is taken to enter {name!r} afresh at {since}.")
    if count > listed:
        table.notes.append(f"Units with no row are in {name!r} throughout: {count - listed:,}.")
    return states, count, states.index(name)
