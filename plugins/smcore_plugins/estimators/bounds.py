"""The ages between which each item of a life table failed, from whichever columns give them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from smcore import InputError
from smcore.files.tables import Records
from smcore.toolkit import Floats, Ints
from smcore_plugins.estimators.amounts import ages, entries_of, possible, unit_of
from smcore_plugins.estimators.statuses import EARLIER, FAILED, RUNNING
from smcore_plugins.estimators.watch import Watched, read_moment, span

_ENDLESS = "inf", "+inf", "infinity", "∞"


@dataclass(frozen=True, eq=False)
class Bounds:
    status: Ints
    """`RUNNING`, or else it failed."""
    lower: Floats
    upper: Floats | None
    """None if every failure was at `lower`."""
    time_unit: str
    entry: Floats | None = None


def is_dated(table: Records) -> bool:
    """Whether an age is the time between two moments."""
    begun = "installed" in table.columns or table.stamped("start")
    return begun and "stop" in table.columns and "time" not in table.columns


def bounds_of(table: Records, status: Ints | None, time_unit: str, watched: Watched) -> Bounds:
    """`status` is that of each row, if the table has one."""
    has = table.columns.keys()
    if is_dated(table):
        return _from_dates(table, status, time_unit, watched)
    for key in (key for key in ("since", "until") if getattr(watched, key) is not None):
        raise InputError("in a life table this is for dates of installation and failure", key)
    if "lower" in has or ({"time", "upper"} <= has and status is None):
        found = _from_interval(table, status, time_unit, "lower" if "lower" in has else "time")
    elif {"time", "upper"} <= has:  # As R's Surv(time, time2, event) has them.
        return _with_entry(table, _from_age(table, status, time_unit, "upper"), "time")
    elif {"start", "stop"} <= has and "time" not in has and "entry" not in has:
        start, stop = (table.columns[role].header for role in ("start", "stop"))
        remedy = f"If it is when the item was new, give --columns installed={start}."
        if status is None and not table.named("status"):
            raise InputError(
                f"{table.title}: with no status, {start!r} may be several things. {remedy} For "
                f"the age at entry, give entry={start}; for an interval, lower={start},upper={stop}"
            )
        found = _with_entry(table, _from_age(table, status, time_unit, "stop"), "start")
        table.notes[-1] += f" {remedy}"
        return found
    else:
        role = "stop" if "stop" in has and "time" not in has else "time"
        found = _from_age(table, status, time_unit, role)
    if "entry" in has:
        return _with_entry(table, found, "entry")
    if "start" in has and not table.stamped("start"):
        table.notes.append(
            f"Each item is taken as watched from new. If {table.columns['start'].header!r} is the "
            "age at which it was first watched, give it the role entry with --columns."
        )
    return found


def _with_entry(table: Records, found: Bounds, role: str) -> Bounds:
    last = found.lower
    if found.upper is not None:
        last = np.where((last == 0) & (found.status != RUNNING), found.upper, last)
    return replace(found, entry=entries_of(table, found.time_unit, last, role))


def _from_age(table: Records, status: Ints | None, time_unit: str, role: str) -> Bounds:
    if table.stamped(role):
        cause = "these are dates, so give --columns installed=HEADER for when each item was new"
        raise table.fault(0, role, cause)
    times = table.lengths(role, time_unit or table.own_unit(role), "h")
    age = possible(table, role, times.values, "life")
    if status is None:
        return Bounds(np.full(len(age), FAILED), age, None, times.unit)
    if not (earlier := status == EARLIER).any():
        return Bounds(status, age, None, times.unit)
    return Bounds(status, np.where(earlier, 0, age), age, times.unit)


def _from_interval(table: Records, status: Ints | None, time_unit: str, role: str) -> Bounds:
    time_unit = unit_of(table, time_unit, role, "upper")
    lower = ages(table, role, time_unit, np.nan, "-inf")
    upper = ages(table, "upper", time_unit, np.inf, *_ENDLESS)
    for row in np.flatnonzero(np.isnan(lower) & np.isinf(upper)):
        raise table.fault(int(row), role, "a row needs at least one of its two ages")
    lower = np.nan_to_num(lower)
    for row in np.flatnonzero(lower > upper):
        cause = f"the interval ends at {upper[row]:g}, before it begins at {lower[row]:g}"
        raise table.fault(int(row), "upper", f"{cause}; leave it empty if the item still runs")
    own = np.where(np.isinf(upper), RUNNING, FAILED)
    if status is not None:
        wrong = ((status == RUNNING) != (own == RUNNING)) & (lower < upper)
        for row in np.flatnonzero(wrong):
            cause = "the status and the interval disagree on whether the item failed"
            raise table.fault(int(row), "upper", f"{cause}; --columns status= goes by the interval")
        own = np.where(status == RUNNING, RUNNING, own)
    return Bounds(own, lower, upper, time_unit)


def _from_dates(table: Records, status: Ints | None, time_unit: str, watched: Watched) -> Bounds:
    role = "installed" if "installed" in table.columns else "start"
    begun = table.moments(role, time_unit or table.own_unit(role), "h")
    time_unit, tick, order = begun.unit, begun.tick, table.reading.dates
    new, ended = begun.values / (tick or 1), table.filled("stop")
    age, header = np.zeros(len(new)), table.columns["stop"].header
    seen = new.copy()
    if ended.any():
        own = table.where(ended)
        seen[ended] = own.moments("stop", time_unit, "h").values / (tick or 1)
        age[ended] = possible(own, "stop", own.between(role, "stop", time_unit, "h")[0], "life")
    if status is None:
        status = np.where(ended, FAILED, RUNNING)
        table.notes.append(f"An item is taken to have failed if it has a time in {header!r}.")
    for row in np.flatnonzero(~ended & (status != RUNNING)):
        raise table.fault(int(row), "stop", "an item that failed needs the time of its failure")
    until = span(Watched(watched.until), seen, time_unit, tick, order)[1]
    if until is not None:
        age[~ended] = until - new[~ended]
    elif not ended.all():
        cause = "this item still runs: give --until, the time up to which it was watched"
        raise table.fault(int(ended.argmin()), "stop", cause)
    earlier = status == EARLIER
    found = Bounds(status, np.where(earlier, 0, age), age if earlier.any() else None, time_unit)
    if watched.since is None:
        return _with_entry(table, found, "entry") if "entry" in table.columns else found
    entry = np.maximum(read_moment("since", watched.since, time_unit, tick, order) - new, 0)
    for row in np.flatnonzero(entry > age):
        raise table.fault(int(row), "stop", "this is before --since, when the records begin")
    return replace(found, entry=entry)
