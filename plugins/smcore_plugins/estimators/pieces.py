"""Stays that do not begin with their row: those watched from a later age, or split over rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smcore.files.tables import Records
from smcore.toolkit import Bools, Floats
from smcore_plugins.estimators.amounts import ages, entries_of
from smcore_plugins.estimators.stays import CENSORED, Stays, changes


def with_ages(table: Records, stays: Stays, in_place: Bools) -> Stays:
    """The `stays` with their ages at entry. A row is `in_place` if its `to` repeats its `from`."""
    rows = np.arange(len(stays.source)) if stays.row is None else stays.row
    if "entry" in table.columns and (found := _entered(table, stays)):
        return found
    times = _starts_and_stops(table, stays.time_unit)
    start, stop = (None, None) if times is None else (times[0][rows], times[1][rows])
    order = np.lexsort((rows if start is None else start, stays.unit))
    if start is not None and not table.stamped("start"):
        _note_late_starts(table, start[order][changes(stays.unit[order])])
    unit, source = stays.unit[order], stays.source[order]
    goes_on = ~changes(unit)[1:] & (stays.target[order][:-1] == CENSORED) & ~changes(source)[1:]
    if start is not None and stop is not None:
        sure = start[order][1:] == stop[order][:-1]
    else:
        sure = in_place[order][:-1]
    if afresh := int((goes_on & ~sure).sum()):
        table.notes.append(
            "A column `entry` would give the age at which a row begins. Rows that follow a "
            f"censored one of their unit and state, and are taken as new stays: {afresh:,}."
        )
    if not (goes_on := np.append(False, goes_on & sure)).any():
        return stays
    table.notes.append(
        "If a unit was renewed where a row is censored, --columns unit= keeps its rows apart. "
        f"Rows that continue the stay of the row before: {goes_on.sum():,}."
    )
    stays = stays.take(order)
    entry, duration = np.zeros(len(order)), stays.duration.copy()
    for k in np.flatnonzero(goes_on).tolist():
        entry[k] = duration[k - 1]
        duration[k] += entry[k]
    return replace(stays, entry=entry, duration=duration)


def _starts_and_stops(table: Records, time_unit: str) -> tuple[Floats, Floats] | None:
    """They are looked at only if the durations were made from them, or they are plain numbers."""
    if table.lacks("start", "stop") or table.columns["start"].header in table.unread():
        if "start" in table.columns and not table.stamped("start"):
            column = table.columns["start"]
            if any(cell.strip("0.") for cell in column.values):
                table.notes.append(
                    f"Each stay is taken as new where its row begins. If {column.header!r} is an "
                    "age, give it the role entry with --columns."
                )
        return None
    start, stop = (table.moments(role, time_unit, "h").values for role in ("start", "stop"))
    return start, stop


def _note_late_starts(table: Records, firsts: Floats) -> None:
    if late := int(np.count_nonzero(firsts)):
        header = table.columns["start"].header
        table.notes.append(
            f"Each stay is taken as new at its {header!r}. If that is the age at which it was "
            f"first watched, give --columns entry={header}. Units that begin at a time other "
            f"than 0: {late:,}."
        )


def _entered(table: Records, stays: Stays) -> Stays | None:
    """With the column `entry`, unless it is rather the moment at which each state was entered."""
    rows = np.arange(len(stays.source)) if stays.row is None else stays.row
    last = np.full(len(table.lines), np.inf)
    if "duration" in table.columns or table.lacks("start", "stop"):
        last[rows] = stays.duration
    if not table.named("entry"):
        entry = None if table.stamped("entry") else ages(table, "entry", stays.time_unit, 0.0)
        if entry is None or 2 * (entry > last).sum() > np.count_nonzero(entry):
            table.notes.append(
                f"{table.columns['entry'].header!r} is not used: it cannot be the age at entry, "
                "from which the duration would count on to the age at the end."
            )
            return None
    entry = entries_of(table, stays.time_unit, last)[rows]
    duration = stays.duration + entry * np.isinf(last[rows])
    return replace(stays, entry=entry, duration=duration).take(np.lexsort((entry, stays.unit)))
