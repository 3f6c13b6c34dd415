"""A life table as stays. It has a row for each item, or for each group of like items."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from smcore import Estimator, Refusal, hookimpl
from smcore.files.tables import Records
from smcore.toolkit import ints
from smcore_plugins.estimators import amounts, statuses
from smcore_plugins.estimators.bounds import bounds_of, is_dated
from smcore_plugins.estimators.outcomes import FLAGS, from_tallies, modes_of, status_of, tallies_of
from smcore_plugins.estimators.racing import RacingLaws
from smcore_plugins.estimators.signs import (
    has_transitions,
    nearly_statuses,
    repeats_units,
    surely_a_log,
)
from smcore_plugins.estimators.statuses import FAILED, RUNNING, are_statuses, folded
from smcore_plugins.estimators.stays import CENSORED, Stays, changes
from smcore_plugins.estimators.watch import SPAN, Watched

_ROLES = {
    "time": (
        *("duration", "time", "life", "lifetime", "ttf", "timetofailure", "failuretime"),
        *("ageatfailure", "survivaltime", "futime", "stateendtime", "operatinghours", "runtime"),
        *("наработка", "время", "hours", "days", "years", "months", "weeks", "minutes", "seconds"),
        *("hrs", "часы", "cycles", "miles", "mileage", "km", "distance", "tenure", "week"),
        *("durations", "times", "t", "x", "age"),
    ),
    "lower": ("lower", "left", "lowerbound", "lefttime", "lastinspected", "time1", "xl", "l"),
    "upper": ("upper", "right", "upperbound", "righttime", "time2", "xr", "r"),
    "installed": (
        *("installed", "installdate", "installationdate", "dateinstalled", "installedon"),
        *("install", "inservicedate", "commissioned", "commissioningdate", "датаустановки"),
    ),
    "start": amounts.START_HEADERS,
    "stop": (
        *("failuredate", "faildate", "datefailed", "faileddate", "dateoffailure", "failedon"),
        *("failedat", "датаотказа", *amounts.STOP_HEADERS, "exit", "exitage", "removaldate"),
    ),
    "entry": amounts.ENTRY_HEADERS,
    "status": (
        *statuses.STATUS_HEADERS,
        "failures",
        "state",
        "category",
        *statuses.UNCLEAR_HEADERS,
    ),
    "censored": statuses.REVERSED_HEADERS,
    "mode": ("failuremode", "mode", "cause", "failurecause"),
    "count": (*amounts.COUNT_HEADERS, "n"),
    "unit": (*Records.UNIT_HEADERS, "id", "item", "serial", "serialnumber"),
}


class LifeTable(RacingLaws):
    """A row for each item: its age, and whether it failed then or is still running."""

    name, options = "lives", RacingLaws.options | SPAN
    roles, timed = _ROLES, ("time", "lower", "upper", "installed", "start", "stop", "entry")

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        table = _settled(table)
        has, flags = table.columns.keys(), [role for role in FLAGS if role in table.columns]
        if has_transitions(table) and not {"lower", "upper"} <= has:
            return Refusal("has no use for 'from' and 'to'")
        if given.keys() & SPAN.keys() and not is_dated(table):
            return Refusal("takes --since and --until only with dates of installation")
        if {"lower", "upper"} <= has or {"installed", "stop"} <= has:
            return None
        if not has & {"time", "stop"} or table.stamped("time"):
            return Refusal("needs ages for 'time', or for 'lower' and 'upper'")
        if not flags:
            dated = table.stamped("stop") and not is_dated(table)
            return (
                Refusal("needs a column for 'installed'") if dated else _unless_bare(table, given)
            )
        column = table.columns[flags[0]]
        if folded(column.header) == "state" and repeats_units(table):
            return Refusal("needs one row for each item")
        known = len(flags) > 1 or table.named(flags[0]) or are_statuses(column)
        if not known and not nearly_statuses(table, flags[0]):
            return Refusal(f"needs {column.header!r} to say whether each item failed")
        return Refusal("has no use for a log of states") if surely_a_log(table, flags[0]) else None

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        table = _settled(table)
        count, tallies = amounts.counts_of(table), tallies_of(table)
        status = None if tallies is not None else status_of(table)
        modes, mode = modes_of(table, status)
        if mode is not None:
            status = np.where(mode == CENSORED, RUNNING, FAILED if status is None else status)
        found = bounds_of(table, status, time_unit, Watched(**given))
        size, units = len(found.lower), table.units() if repeats_units(table) else None
        stays = Stays(
            states=("up", *modes),
            source=np.zeros(size, np.intp),
            target=np.where(found.status == RUNNING, CENSORED, 1 if mode is None else mode),
            duration=found.lower,
            unit=units.codes if units else np.arange(size),
            first=ints([0]),
            time_unit=found.time_unit,
            latest=found.upper,
            entry=found.entry,
            count=count,
            up=("up",),
            after_failure="nothing",
            wording=("item", "failed", "still running"),
        )
        if len(modes) > 1 and found.upper is not None:
            for row in np.flatnonzero((found.upper > found.lower) & (found.status != RUNNING)):
                cause = "competing modes need the very age of each failure, and not an interval"
                raise table.fault(int(row), "mode", f"{cause}; --columns mode= takes them as one")
        if "unit" in table.columns:
            table.require("unit")
        _note_roles(table)
        if tallies is not None:
            return from_tallies(table, stays, *tallies)
        return _of_repeated_units(table, stays) if units else stays

    def check(self, table: Records, stays: Stays) -> None:
        unread = table.unread()
        flagged = any(r in table.columns and table.columns[r].header not in unread for r in FLAGS)
        if not flagged and stays.latest is None and CENSORED not in stays.target:
            statuses.take_all_as_failed(table)


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [LifeTable()]


def _settled(table: Records) -> Records:
    """With the roles that only the cells or the other headers can settle."""
    columns = dict(table.columns)
    if "stop" not in columns and ("installed" in columns or table.stamped("start")):
        for role in [each for each in ("time", "status") if table.stamped(each)][:1]:
            columns["stop"] = columns.pop(role)
    headers = {role: folded(column.header) for role, column in columns.items()}
    if (headers.get("time"), headers.get("status")) == ("x", "c") and not table.named("status"):
        columns["censored"] = columns.pop("status")  # As SurPyval has them.
    if named := [role for role in FLAGS if table.named(role) and role in columns]:
        columns = {role: c for role, c in columns.items() if role in named or role not in FLAGS}
    for role, other in ("lower", "upper"), ("upper", "lower"):
        if headers.get(role) in {"l", "r"} and other not in columns and not table.named(role):
            del columns[role]
    if headers.get("time") == "age" and not table.named("time") and "stop" in columns:
        del columns["time"]
    return replace(table, columns=columns)


def _unless_bare(table: Records, given: Mapping[str, Any]) -> Refusal | None:
    """A table without statuses is claimed unless a column of labels may be a log's."""
    taken = {column.header for column in table.columns.values()}
    if table.named("status") or "mode" in table.columns or "time" not in table.columns:
        return None
    by, terms = (str(given.get(key, "")).casefold() for key in ("by", "covariates"))
    for header in (each for each in table.headers if each and each not in taken):
        if folded(header) == folded(by) or header.casefold() in terms:
            continue
        if repeats_units(table):
            return Refusal("needs a column for 'status', or one row for each item")
        other = table.including({"other": header})
        if other.columns["other"].array is None and np.isnan(other.distinct_numbers("other")).all():
            return Refusal("needs a column for 'status', or --layout lives if all items failed")
    return None


def _note_roles(table: Records) -> None:
    unread = table.unread()
    guessed = [
        f"{column.header!r} as {role}"
        for role, column in table.columns.items()
        if not (column.header in unread or table.named(role) or folded(column.header) == role)
    ]
    if guessed:
        table.notes.append(f"Read by their headers: {', '.join(guessed)}. --columns sets others.")


def _of_repeated_units(table: Records, stays: Stays) -> Stays:
    """With ages at entry, the rows of a unit are pieces of its life. Without, each is a life."""
    if stays.entry is None:
        doubt = (
            "Some units have several rows, and each row is taken as a life of its own, from new. "
            "If the times run on through a unit's failures, use --layout recurrences; if one life "
            "is split over rows, give the age at which each begins as `entry`."
        )
        return replace(stays, warnings=(doubt,))
    own = stays.take(order := np.lexsort((stays.duration, stays.entry, stays.unit)))
    assert own.entry is not None
    later = ~changes(own.unit)[1:] & (own.entry[1:] > 0)
    for k in np.flatnonzero(later & (own.target[:-1] != CENSORED)):
        cause = "the unit goes on after a failure, as in --layout recurrences"
        raise table.fault(int(order[k + 1]), "unit", f"{cause}; --columns unit= parts its rows")
    for k in np.flatnonzero(later & (own.entry[1:] < own.duration[:-1])):
        cause = "two rows of this unit overlap; if they are two items, give --columns unit="
        raise table.fault(int(order[k + 1]), "unit", cause)
    return own
