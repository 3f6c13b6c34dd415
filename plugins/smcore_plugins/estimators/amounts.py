"""The columns of amounts that layouts share: counts of rows, and lengths of time."""

from __future__ import annotations

import numpy as np

from smcore.files.tables import Records
from smcore.toolkit import Floats

COUNT_HEADERS = (
    *("count", "counts", "quantity", "qty", "freq", "frequency", "numberinstate"),
    *("numberofunits", "numberofitems", "количество"),
)
"""Not `weight` or `number`, which as often are a mass and a serial number."""
ENTRY_HEADERS = (
    *("entry", "entryage", "entrytime", "ageatentry", "lateentry", "startage"),
    *("truncation", "lefttruncation", "tl"),
)
START_HEADERS = (
    *("tstart", "start", "starttime", "startdate", "begin", "begintime", "begindate"),
    *("начало", "времяначала", "датаначала"),
)
STOP_HEADERS = (
    *("tstop", "stop", "stoptime", "stopdate", "end", "endtime", "enddate"),
    *("конец", "окончание", "времяокончания", "датаокончания"),
)
MOST_COUNT = 10**12
"""In one row. Sums of thousands of such counts are still whole numbers in a float."""
_LONGEST = 1e50
"""The moments of a longer stay, or of its inverse, would overflow."""
_FEWEST_SERIALS = 5
"""So many counts that run 1, 2, 3, … are more likely the numbers of the rows."""


def counts_of(table: Records, role: str = "count", empty: float | None = None) -> Floats | None:
    """For how many each row stands, if the table says."""
    if role not in table.columns:
        return None
    found, header = table.numbers(role, empty), table.columns[role].header
    remedy = f"--columns {role}= leaves the column out"
    for row in np.flatnonzero((found < 0) | (found > MOST_COUNT) | (found != np.rint(found))):
        cause = f"a count is a whole number from 0 to {MOST_COUNT:.0e}, not {found[row]:g}"
        raise table.fault(int(row), role, f"{cause}; {remedy}")
    if not table.named(role) and len(found) >= _FEWEST_SERIALS and (np.diff(found) == 1).all():
        cause = f"these may be the numbers of the rows: --columns {role}={header} makes them counts"
        raise table.fault(0, role, f"{cause}, and {remedy}")
    if role == "count":
        table.notes.append(f"Each row stands for as many as {header!r} says.")
    return found


def possible(table: Records, role: str, lengths: Floats, what: str) -> Floats:
    """The `lengths` of time of a `role`, unless one is negative or out of all range."""
    for row in np.flatnonzero((lengths != 0) & ~((lengths > 1 / _LONGEST) & (lengths < _LONGEST))):
        raise table.fault(int(row), role, f"a {what} cannot last for {lengths[row]:g}")
    return lengths


def to_milliseconds(lengths: Floats, tick: float | None) -> Floats:
    """Lengths between timestamps hold no more. Those between numbers have no `tick`, and stay."""
    return np.round(lengths * tick, 3) / tick if tick else lengths


def ages(table: Records, role: str, unit: str, empty: float | None = None, *ends: str) -> Floats:
    """The lengths of time of a `role` in a `unit`. A cell may be `empty`, or one of the `ends`."""
    if empty is None:
        return possible(table, role, table.lengths(role, unit, "h").values, "life")
    filled = table.filled(role, *ends)
    found = np.full(len(filled), empty)
    if filled.any():
        found[filled] = ages(table.where(filled), role, unit)
    return found


def unit_of(table: Records, time_unit: str, *roles: str) -> str:
    """The model's unit of time: that given, or a header's, or hours if the cells have units."""
    if found := time_unit or table.own_unit(*roles):
        return found
    for role in roles:
        if (filled := table.filled(role, "inf", "-inf")).any():
            own = table.where(filled)
            found = (
                found or (own.moments if table.stamped(role) else own.lengths)(role, "", "h").unit
            )
    return found


def entries_of(table: Records, unit: str, last: Floats, role: str = "entry") -> Floats:
    """The age at which each row was first watched, which cannot be after its `last`."""
    found = ages(table, role, unit, 0.0)
    for row in np.flatnonzero(found > last):
        cause = f"the age at entry, {found[row]:g}, is after the row's last age, {last[row]:g}"
        raise table.fault(int(row), role, f"{cause}; both count from when it was new")
    table.notes.append(
        f"{table.columns[role].header!r} is read as the age at entry: what had failed before "
        "that age would not be in the table."
    )
    return found
