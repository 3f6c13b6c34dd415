"""Recurrent failures as stays. A unit is renewed at once, so each gap is a life."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from smcore import Estimator, InputError, Refusal, hookimpl
from smcore.files.tables import Estimation, Records, spelt_moment
from smcore.toolkit import Bools, Floats, Ints
from smcore_plugins.estimators import amounts, statuses
from smcore_plugins.estimators.histories import Histories, laplace, lewis_robinson, mean_cumulative
from smcore_plugins.estimators.racing import RacingLaws
from smcore_plugins.estimators.results import LEVEL, Fit
from smcore_plugins.estimators.signs import has_transitions, repeats_units, surely_a_log
from smcore_plugins.estimators.statuses import are_statuses, failures_of
from smcore_plugins.estimators.stays import CENSORED, Stays, changes, counted, owners_of
from smcore_plugins.estimators.watch import FLEET, Watched, span

_ROLES = {
    "time": (
        *("failuretime", "failuredate", "faildate", *Records.TIME_HEADERS, *amounts.STOP_HEADERS),
        *("cycles", "miles", "mileage", "km", "t", "age"),
    ),
    "status": statuses.STATUS_HEADERS,
    "censored": statuses.REVERSED_HEADERS,
    "unit": (*Records.UNIT_HEADERS, "system", "systemid", "vehicle", "engine", "id"),
    "entry": (*amounts.ENTRY_HEADERS, "tstart", "start"),
    "count": amounts.COUNT_HEADERS,
}
MOST_FAILURES = 10_000_000
"""With counts. Each failure takes a row in memory."""


class Recurrences(RacingLaws):
    """A row for each failure of a unit that is renewed at once, or for the end of its watch."""

    name, options = "recurrences", RacingLaws.options | FLEET
    roles, timed = _ROLES, ("time", "entry")

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if missing := table.lacks("unit", "time"):
            return missing
        if has_transitions(table) or not repeats_units(table):
            return Refusal("needs several failures of a unit, and no 'from' and 'to'")
        if (role := _flags(table)) is None:
            taken = {column.header for column in table.columns.values()}
            bare = table.named("status") or not {*table.headers} - taken
            return None if bare else Refusal("needs a column for 'status', or --layout recurrences")
        if not are_statuses(table.columns[role]) or "state" in map(statuses.folded, table.headers):
            return Refusal(f"needs {table.columns[role].header!r} to say which rows are failures")
        failed, unit = failures_of(table, role, "failure"), table.columns["unit"].codes
        time = table.moments("time", None).values
        last = np.full(unit.max() + 1, -np.inf)
        np.maximum.at(last, unit, time)
        if "entry" not in table.columns and (~failed & (time < last[unit])).any():
            return Refusal("needs each unit's rows to be failures, but for its last")
        if not (failed & (time < last[unit])).any():
            return Refusal("needs a unit that goes on after a failure")
        sure = surely_a_log(table, role) and not table.stamped("time")
        return Refusal("has no use for a log of states") if sure else None

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        return _read(table, time_unit, Watched(**given))[0]

    def estimate(self, table: Records, /, **given: Any) -> Estimation:
        watched = Watched(**{key: given.pop(key) for key in FLEET if key in given})
        stays, seen = _read(table, given.pop("time_unit", ""), watched)
        return _with_trend(self.fit(table, stays, **given), stays, seen)

    def check(self, table: Records, stays: Stays) -> None:
        if _flags(table) is None:
            statuses.take_all_as_failed(table)


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [Recurrences()]


def _flags(table: Records) -> str | None:
    roles = [role for role in ("status", "censored") if role in table.columns]
    return next(iter([role for role in roles if table.named(role)] or roles), None)


def _read(table: Records, time_unit: str, watched: Watched) -> tuple[Stays, Histories]:
    role = _flags(table)
    failed = failures_of(table, role, "failure") if role else np.ones(len(table.lines), bool)
    owners = owners_of(table)
    count = watched.count(listed := int(owners.max()) + 1)
    age, until, time_unit, known = _ages(table, time_unit, watched)
    rows = np.lexsort((~failed, age, owners))
    warnings = _if_gaps(owners, age)
    lasts = rows[np.roll(changes(owners[rows]), -1)]
    entry, end, stopped = np.zeros(count), np.full(count, until or 0.0), np.zeros(count, bool)
    stopped[:listed] = failed[lasts] & (until is None)
    end[:listed] = np.where(failed[lasts] & (until is not None), end[:listed], age[lasts])
    firsts = rows[changes(owners[rows])]
    if "entry" in table.columns:
        entry[:listed] = _entries(table, rows, owners, age, failed, time_unit)[firsts]
    else:
        for row in np.setdiff1d(np.flatnonzero(~failed), lasts):
            cause = "this ends the unit's watch, and yet the unit has another such row or a later"
            raise table.fault(int(row), role or "time", cause)
    if not known:
        if count > listed:
            raise InputError("units that never failed need --since, when their watch began")
        entry[:listed] = age[firsts]
    rows = _repeated(table, rows[failed[rows]], failed)
    _note_watch(table, stopped, count - listed)
    seen = Histories(owners[rows], age[rows], entry, end, stopped)
    stays = replace(
        _gaps(table, seen, known=known),
        time_unit=time_unit,
        owners=owners,
        lead=f"{counted(len(rows), 'failure')} of {counted(count, 'unit')} give ",
        warnings=warnings,
    )
    if known:
        return stays, seen
    later = ~changes(seen.unit)  # A unit's age counts from its first failure.
    ages = (seen.age - entry[seen.unit])[later]
    return stays, Histories(seen.unit[later], ages, np.zeros(count), end - entry, stopped)


def _ages(
    table: Records, time_unit: str, watched: Watched
) -> tuple[Floats, float | None, str, bool]:
    """Each row's age, that at `until`, their unit, and whether the age 0 is when units were new."""
    times = table.moments("time", time_unit or table.own_unit("time"), "h")
    tick, time = times.tick, times.values / (times.tick or 1)
    if not tick and watched.since is None:
        amounts.possible(table, "time", time, "life")
    since, until = span(watched, time, times.unit, tick, table.reading.dates)
    if known := watched.since is not None or not tick:
        table.notes.append(f"Every unit is taken as new at {spelt_moment(since, tick)}.")
    else:
        table.notes.append(
            "Ages count from each unit's first failure. If all were new at one time, give --since."
        )
    age = amounts.to_milliseconds(time - since, tick)
    return age, None if until is None else max(until - since, age.max()), times.unit, known


def _if_gaps(unit: Ints, age: Floats) -> tuple[str, ...]:
    rows = np.argsort(unit, kind="stable")
    steps = np.diff(age[rows])[~changes(unit[rows])[1:]]
    if not ((steps < 0).any() and (steps > 0).any()):
        return ()
    return (
        "The times of a unit are not in order, and are sorted as its ages. If they are the times "
        "between its failures, these laws are wrong: use --layout lives.",
    )


def _entries(
    table: Records, rows: Ints, unit: Ints, age: Floats, failed: Bools, time_unit: str
) -> Floats:
    """A later row repeats its unit's entry, or begins where the row before it ends."""
    if table.stamped("entry") or table.stamped("time"):
        raise table.fault(0, "entry", "an age at entry needs ages as times, and not dates")
    entry = amounts.entries_of(table, time_unit, age)
    for row in np.flatnonzero(failed & (entry == age) & (entry > 0) & _are_first(rows, unit)):
        raise table.fault(int(row), "entry", "a unit must be watched from before its first failure")
    own, later = entry[rows], ~changes(unit[rows])[1:]
    fits = (own[1:] == age[rows][:-1]) | (own[1:] == own[:-1]) | (own[1:] == 0)
    for k in np.flatnonzero(later & ~fits):
        cause = "a unit's watch must have no break; for time in repair, use --layout outages"
        raise table.fault(int(rows[k + 1]), "entry", cause)
    return entry


def _are_first(rows: Ints, unit: Ints) -> Bools:
    """Whether each row is its unit's first."""
    return np.isin(np.arange(len(rows)), rows[changes(unit[rows])])


def _repeated(table: Records, rows: Ints, failed: Bools) -> Ints:
    if (counts := amounts.counts_of(table)) is None:
        return rows
    for row in np.flatnonzero(~failed & (counts > 1)):
        cause = "a unit's watch ends once; --units counts those that never failed"
        raise table.fault(int(row), "count", cause)
    if (total := counts[rows].sum()) > MOST_FAILURES:
        raise InputError(
            f"{table.title}: {total:,.0f} failures pass the limit of {MOST_FAILURES:,}"
        )
    return np.repeat(rows, counts[rows].astype(np.intp))


def _note_watch(table: Records, stopped: Bools, unlisted: int) -> None:
    if stopped.any():
        table.notes.append(
            "If a unit was watched after its last failure, give a row for the end, or --until: "
            f"long gaps are otherwise missed. Units watched only to a failure: {stopped.sum():,}."
        )
    if unlisted:
        table.notes.append(f"Units with no row never failed: {unlisted:,}.")


def _gaps(table: Records, seen: Histories, *, known: bool) -> Stays:
    """A gap counts only if its beginning was seen."""
    count, first = len(seen.end), changes(seen.unit)
    renewed = np.where((seen.entry == 0) & known, 0, np.nan)
    if known and (late := int(np.isnan(renewed).sum())):
        table.notes.append(
            "Before its first failure, the last renewal of a unit that entered late is not known, "
            f"so that time counts only in the mean cumulative function. Such units: {late:,}."
        )
    complete = seen.age - np.where(first, renewed[seen.unit], np.roll(seen.age, 1))
    renewed[seen.unit[np.roll(first, -1)]] = seen.age[np.roll(first, -1)]
    gap, unit = np.append(complete, seen.end - renewed), np.append(seen.unit, np.arange(count))
    target = np.repeat([1, CENSORED], [len(complete), count])
    kept = (gap > 0) | ((gap == 0) & (target != CENSORED))
    return Stays(
        *(("up", "failed"), np.zeros(kept.sum(), np.intp), target[kept], gap[kept], unit[kept]),
        np.zeros(count, np.intp),
        up=("up",),
        after_failure="renewal",
        wording=("gap", "ended in a failure", "still running"),
    )


def _with_trend(found: Fit, stays: Stays, seen: Histories) -> Fit:
    ended = stays.target != CENSORED
    if found.laws[0].estimate.name == "exponential":
        trend = laplace(seen)
    else:
        trend = lewis_robinson(stays.unit[ended], stays.duration[ended])
    note = "Each failure is taken to leave its unit as good as new, at once."
    warnings = found.warnings
    if trend is None:
        note += " The gaps are too few or too alike to test this."
    elif trend.p_value < LEVEL:
        pace = "faster" if trend.statistic > 0 else "more slowly"
        warnings += (
            f"Failures come ever {pace} as a unit ages ({trend.test} test for trend, p = "
            f"{trend.p_value:.2g}), so the fitted renewal model is in doubt. The mean cumulative "
            "function does not assume renewal.",
        )
    return replace(
        found,
        mean_cumulative_function=mean_cumulative(seen),
        trend=trend,
        notes=(*found.notes, note),
        warnings=warnings,
    )
