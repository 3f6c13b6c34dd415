"""Work orders as stays. Each row says when a unit failed, and when it was back."""

from __future__ import annotations

from typing import Any

import numpy as np

from smcore import Estimator, InputError, Refusal, hookimpl
from smcore.files.tables import Records, Times, spelt_moment
from smcore.toolkit import Bools, Floats, Ints
from smcore_plugins.estimators.amounts import (
    START_HEADERS,
    STOP_HEADERS,
    ages,
    possible,
    to_milliseconds,
    unit_of,
)
from smcore_plugins.estimators.racing import RacingLaws
from smcore_plugins.estimators.signs import has_transitions
from smcore_plugins.estimators.statuses import STATUS_HEADERS, are_statuses, folded
from smcore_plugins.estimators.stays import CENSORED, Stays, changes, counted, owners_of
from smcore_plugins.estimators.watch import FLEET, Watched, span

_DOWN = (
    *("down", "downat", "downsince", "wentdown", "downdate", "datedown", "timedown", "failedat"),
    *("failurestart", "failuretime", "failuredate", "faildate", "datefailed", "failed", "failure"),
    *("outagestart", "downtimestart", "faultstart", "malfunctionstart", "breakdown", "reported"),
    *("opened", "отказ", "датаотказа", "времяотказа"),
)
_ROLES = {
    "down": (*_DOWN, *START_HEADERS),
    "up": (
        *("up", "upat", "backup", "back", "dateup", "timeup", "restored", "restoredat", "repaired"),
        *("repairedat", "repairend", "repairdate", "daterepaired", "returnedtoservice", "fixed"),
        *("outageend", "downtimeend", "faultend", "failureend", "malfunctionend", "resolved"),
        *("completed", "closed", "восстановление", *STOP_HEADERS),
    ),
    "downtime": ("downtime", "repairtime", "timetorepair", "ttr", "repair", "duration", "простой"),
    "unit": (*Records.UNIT_HEADERS, "equipmentid", "tag", "id"),
}
UP, FAILED = 0, 1


class WorkOrders(RacingLaws):
    """A row for each work order: unit, when it went down, and when it was up again."""

    name, options = "outages", RacingLaws.options | FLEET
    roles, timed = _ROLES, ("down", "up", "downtime")

    def refusal(self, table: Records, /, **given: Any) -> Refusal | None:
        if missing := table.lacks("down", *["up"] * ("downtime" not in table.columns)):
            return missing
        if table.named("down"):
            return None
        if are_statuses(table.columns["down"]) and folded(table.columns["down"].header) in _DOWN:
            return Refusal("needs times for 'down'")
        if has_transitions(table):
            return Refusal("has no use for 'from' and 'to'")
        if folded(table.columns["down"].header) in _DOWN:
            return None
        for header in table.headers:
            flags = folded(header) in {*STATUS_HEADERS, "censored"}
            if folded(header) == "state" or (
                flags and are_statuses(table.including({"flags": header}).columns["flags"])
            ):
                return Refusal(f"has no use for {header!r}")
        return None

    def stays(self, table: Records, time_unit: str = "", **given: Any) -> Stays:
        watched, (owners, listed) = Watched(**given), _units(table)
        orders = _orders(table)
        own = table.where(orders)
        times = own.moments("down", time_unit or own.own_unit("down"), "h")
        down, up = times.values / (times.tick or 1), _back(own, times, said=bool(time_unit))
        since, until = _watch(table, watched, times, down, up)
        count = watched.count(listed)
        if since is None and len(np.unique(owners[orders])) < count:
            raise InputError("units that never failed need --since, when their watch began")
        unit, down, up = _merged(own, owners[orders], down, up)
        if still := int((up > until).sum()):
            table.notes.append(f"Repairs that had not ended by then are censored: {still:,}.")
        if idle := count - len(np.unique(unit)):
            table.notes.append(f"Units with no work order are up throughout: {idle:,}.")
        source, target, duration, unit = _alternating(unit, down, up, count, since, until)
        duration = to_milliseconds(duration, times.tick)
        return Stays(
            *(("up", "failed"), source, target, duration, unit, np.full(count, UP), times.unit),
            owners=owners,
            up=("up",),
            lead=f"{counted(int(orders.sum()), 'work order')} on {counted(count, 'unit')} give ",
        )


@hookimpl
def smcore_estimators() -> list[Estimator]:
    return [WorkOrders()]


def _units(table: Records) -> tuple[Ints, int]:
    count = int((owners := owners_of(table)).max()) + 1
    guessed = count > 1 and folded(table.columns["unit"].header) == "id" and not table.named("unit")
    if guessed and count == len(owners):
        cause = "these may number the orders: name the units with --columns unit=HEADER"
        raise table.fault(0, "unit", cause)
    return owners, count


def _orders(table: Records) -> Bools:
    """The rows that are work orders. A row with neither time lists a unit that never failed."""
    found, end = table.filled("down"), "up" if "up" in table.columns else "downtime"
    table.require("up" if end not in table.columns else end)
    for row in np.flatnonzero(~found & table.filled(end)):
        raise table.fault(int(row), "down", "a repair needs the time of its failure")
    if not found.any():
        raise InputError(f"{table.title}: no unit fails, so there is nothing to fit")
    return found


def _back(table: Records, down: Times, *, said: bool) -> Floats:
    """When each unit was up again; infinite for an open order. The user may have `said` a unit."""
    tick = down.tick or 1
    if "up" not in table.columns and not table.stamped("downtime"):
        filled = table.filled("downtime")
        if down.tick and not said and filled.any() and not unit_of(table, "", "downtime"):
            cause = "say what these are in, in the header or with --time-unit"
            raise table.fault(int(filled.argmax()), "downtime", cause)
        return (down.values + ages(table, "downtime", down.unit, np.inf) * tick) / tick
    role = "up" if "up" in table.columns else "downtime"
    closed, found = table.filled(role), np.full(len(down.values), np.inf)
    if closed.any():
        own = table.where(closed)
        possible(own, role, own.between("down", role, down.unit, "h")[0], "repair")
        found[closed] = own.moments(role, down.unit, "h").values / tick
    return found


def _watch(
    table: Records, watched: Watched, times: Times, down: Floats, up: Floats
) -> tuple[float | None, float]:
    since, until = span(watched, down, times.unit, times.tick, table.reading.dates)
    if until is None or watched.until in (None, "last"):
        until = float(max(down.max(), up[np.isfinite(up)].max(initial=-np.inf)))
    table.notes.append(
        f"Every unit is taken as watched until {spelt_moment(until, times.tick)}"
        + (", the last time in the table. --until sets another." if watched.until is None else ".")
    )
    if watched.since is None:
        table.notes.append(
            "The time before each unit's first failure is left out, as its beginning is not "
            "known. If all were new or renewed at one time, give it as --since."
        )
        return None, until
    table.notes.append(f"Every unit is taken as new at {spelt_moment(since, times.tick)}.")
    return since, until


def _merged(table: Records, unit: Ints, down: Floats, up: Floats) -> tuple[Ints, Floats, Floats]:
    """The outages in order. Orders of one unit that overlap or touch are one."""
    order = np.lexsort((up, down, unit))
    unit, down, up = unit[order], down[order], up[order]
    later = ~changes(unit)[1:]
    for k in np.flatnonzero(later & np.isinf(up[:-1]) & np.isfinite(up[1:])):
        cause = "this order is still open, and yet a later one of its unit is closed: give its end"
        raise table.fault(int(order[k]), "up" if "up" in table.columns else "downtime", cause)
    ends, rank = np.unique(up, return_inverse=True)  # Ranks let one running maximum serve all.
    reach = ends[np.maximum.accumulate(unit * len(ends) + rank) - unit * len(ends)]
    begins = np.append(True, ~later | (down[1:] > reach[:-1]))
    if within := int((~begins).sum()):
        table.notes.append(
            "A unit is down until all its orders are closed. Orders that begin before another has "
            f"ended, or just then, and count as the same outage: {within:,}."
        )
    return unit[begins], down[begins], reach[np.roll(begins, -1)]


def _alternating(
    unit: Ints, down: Floats, up: Floats, count: int, since: float | None, until: float
) -> tuple[Ints, Ints, Floats, Ints]:
    """The source, target, duration and unit of each stay: to a failure, in repair, and the last."""
    first, start = changes(unit), np.nan if since is None else since
    last_up = np.full(count, start)
    last_up[unit[np.roll(first, -1)]] = up[np.roll(first, -1)]
    source = np.repeat([UP, FAILED, UP], [len(unit), len(unit), count])
    repaired = np.where(up <= until, UP, CENSORED)
    target = np.concatenate([np.full(len(unit), FAILED), repaired, np.full(count, CENSORED)])
    working = down - np.where(first, start, np.roll(up, 1))
    duration = np.concatenate([working, np.minimum(up, until) - down, until - last_up])
    seen = (duration > 0) | (target == UP)
    return source[seen], target[seen], duration[seen], np.r_[unit, unit, np.arange(count)][seen]
