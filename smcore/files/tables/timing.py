"""The times in a column, in the unit that is wanted. `Records` has the public ones as methods."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.files import dates, units
from smcore.files.tables import cells
from smcore.files.tables.columns import Column, plain
from smcore.files.tables.spellings import (
    SPAN,
    has_stamps,
    in_serial_range,
    is_plain,
    is_serial,
    unit_of,
)

if TYPE_CHECKING:
    from smcore.files.tables.records import Records

_FORMAT = re.compile(r"(?:h+|ч+|m+|м+)(?:[:.](?:m+|min|м+|s+|с+))+", re.I)
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?(?: ?AM)?$|[T ]12:00(?::00)? ?AM$")
_CLOCK_PARTS = {"minute", "минута", "ampm"}
_DIGITS = 12
"""The most decimals that are looked for in a cell. A float's last three are left for rounding."""


@dataclass(frozen=True, eq=False)
class Times:
    """The `values` of a `column` in a `unit`, with any `tick` and `resolution`."""

    values: Floats
    """For each row. Timestamps stay in seconds from 1970, where differences are exact."""
    unit: str
    column: Column
    tick: float | None = None
    """For timestamps, the seconds in the unit."""
    resolution: float | None = None
    """The last digit that the cells use, if they were converted."""


def own_unit(table: Records, *roles: str) -> str:
    """The first unit that the columns of `roles` name.

    Only over plain numbers may it be an unknown one.
    """
    for column in (table.columns.get(role) or table.require(role) for role in roles):
        own = unit_of(column)
        label = is_plain(column) and not _FORMAT.fullmatch(own) and not is_serial(table, column)
        if own and (label or (units.length(own) and not has_stamps(column))):
            return units.symbol(own)
    return ""


def lengths(table: Records, role: str, unit: str | None, fallback: str = "") -> Times:
    """The lengths of time of a `role`: numbers in the header's unit, `26:30` or `90 min`.

    They are converted to `unit`. That may be empty, or None where times only give an order. A
    `fallback` stands in for an empty one if the cells themselves say how long they are.
    """
    column = table.require(role)
    table._used.add(column.header)
    own, where = unit_of(column), f"{table.title}, column {column.header!r}"
    if is_plain(column) and not _FORMAT.fullmatch(own):
        found = cells.numbers(table, role)
        if not own and not table.reading.decimal:
            _refuse_dotted(table, role)
    else:
        found, own = floats(_seconds(table, role, own))[column.codes], "s"
        unit = unit if unit is None else unit or fallback
    if unit == "" and own and is_plain(column):
        table.notes.append(f"{where}: the model has no time_unit, so it is taken to be {own!r}.")
        return Times(found, unit, column)
    if unit is None or not own or units.same(own, unit):
        if own and unit and not units.length(own):
            table.notes.append(f"{where}: the unit of time is {own!r}.")
        return Times(found, unit or "", column)
    distinct, back = np.unique(found, return_inverse=True)
    try:
        values = floats([units.converted(each, own, unit) for each in distinct.tolist()])
    except InputError as fault:
        remedy = f'To say what it is in, set --columns to "{role}={column.header}:{unit}"'
        raise InputError(f"{where}: {fault}. {remedy}") from None
    if is_plain(column):
        table.notes.append(
            f"{where}: times are converted from {own} to {unit}. Results, and bare numbers in "
            f"options, are in {unit}."
        )
    steps = [60.0] * (not is_plain(column)) + [10.0**-k for k in range(_DIGITS)]
    step = next((s for s in steps if np.allclose(distinct / s, np.rint(distinct / s), 1e-13, 0)), 0)
    return Times(values[back], unit, column, None, units.converted(step, own, unit) or None)


def moments(table: Records, role: str, unit: str | None, fallback: str = "") -> Times:
    """The timestamps of a `role`, in one column or in two; or lengths of time from any origin.

    `unit` and `fallback` are as for `lengths`.
    """
    table = replace(table, columns={**table.columns, role: _joined(table, role)})
    column, form = table.columns[role], table.reading.dates
    own, where = unit_of(column), f"{table.title}, column {column.header!r}"
    table._used.add(column.header)
    if has_stamps(column):
        found = _stamps(table, role)
    elif is_plain(column) and (form == "unix" or is_serial(table, column)):
        table._used.add("--dates")
        found = cells.numbers(table, role)
        found = found * (units.length(own) or 1) if form == "unix" else dates.from_serial(found)
        if form is None:
            table.notes.append(f"{table.title}: {column.header!r} is read as serial dates.")
    else:
        times = lengths(table, role, unit, fallback)
        if not own and column.unit is None and in_serial_range(column):
            if plain(column.header) == "timestamp":
                remedy = (
                    f'give --dates serial, or else set --columns to "{role}={column.header}:UNIT"'
                )
                raise InputError(f"{where} may hold a spreadsheet's serial dates: {remedy}")
            table.notes.append(
                f"{where} is read as plain times. If it holds a spreadsheet's serial dates, give "
                "--dates serial."
            )
        clocks = all(":" in cell and dates.is_clock(cell) for cell in column)
        if clocks and column.unit is None and not units.length(own):
            for row in np.flatnonzero(np.diff(times.values) < 0).tolist():
                cause = (
                    f'times of day need a date: set --columns to "{role}=DATE+CLOCK", or if they '
                    f'count from one origin, to "{role}={column.header}:h"'
                )
                raise table.fault(row + 1, role, cause)
            table.notes.append(f"{where}: with no date, all rows are taken to be on one day.")
        return times
    unit = "s" if unit is None else unit or fallback
    return Times(found, unit, column, units.seconds_in(unit))


def between(
    table: Records, start: str, stop: str, unit: str, fallback: str = ""
) -> tuple[Floats, str]:
    """The time from the role `start` to `stop`, and its unit: `unit` or `fallback`."""
    begun, ended = (moments(table, role, unit, fallback) for role in (start, stop))
    if begun.tick != ended.tick:
        raise table.fault(0, stop, f"of the {start} and the {stop}, only one is a timestamp")
    bare = [is_plain(each.column) and not unit_of(each.column) for each in (begun, ended)]
    if not begun.tick and any(bare) and (begun.resolution or ended.resolution):
        role = start if bare[0] else stop
        cause = f"of the {start} and the {stop}, only one has a unit"
        raise table.fault(0, role, f'{cause}: set --columns to "{role}=HEADER:UNIT"')
    return (ended.values - begun.values) / (begun.tick or 1), begun.unit


def _refuse_dotted(table: Records, role: str) -> None:
    column = table.columns[role]
    if column.array is None and all(re.fullmatch(r"\d+\.[0-5]\d", cell) for cell in column):
        for k in (k for k, cell in enumerate(column.values) if re.match(r"0\d", cell)):
            cause = (
                f"{column.values[k]!r} may be hours and minutes: set --columns to "
                f'"{role}={column.header}:h.mm" if so, and give --decimal point if it is a number'
            )
            raise table.fault(column.first_row(k), role, cause)


def _seconds(table: Records, role: str, own: str) -> list[float]:
    column, found = table.columns[role], []
    spelt = bool(_FORMAT.fullmatch(own))
    minutes = units.length(own) == 60 or (spelt and own[0] in "mMмМ")
    for k, cell in enumerate(column.values):
        text = cell.replace(".", ":", 1) if spelt and ":" not in cell else cell
        try:
            if parts := SPAN.fullmatch(text):
                short = minutes and not parts[1] and not parts[4]
                scale = [0, 60, 1, 0] if short else [86_400, 3600, 60, 1]
                found.append(float(floats(parts.groups("0")) @ scale))
            elif units.terms(cell) or (cell and not cell.strip("0.")):
                found.append(units.time(cell, "s"))
            else:
                raise InputError(f"expected a time such as 26:30 or 90 min, not {cell[:60]!r}")
        except InputError as fault:
            raise table.fault(column.first_row(k), role, str(fault)) from None
    if any(cell.count(":") == 1 for cell in column.values):
        meaning = "minutes and seconds" if minutes else "hours and minutes"
        table.notes.append(f"{table.title}: a duration such as 1:30 is read as {meaning}.")
    if own and not spelt and not units.length(own):
        table._unused(column.header, own)
    return found


def _stamps(table: Records, role: str) -> Floats:
    column, own = table.columns[role], unit_of(table.columns[role])
    layout = re.match(r"(d+\W+m+)|m+\W+d+", own, re.I)
    order = table.reading.dates or (layout and ("dmy" if layout[1] else "mdy"))
    if order in {"dmy", "mdy"}:
        table._used.add("--dates")
    if own and not layout:
        table._unused(column.header, own)
    if name := dates.ZONE_NAME.search(column.values[0]):
        table.notes.append(f"{table.title}: a timestamp's offset is used, and not {name[1]!r}.")
    if re.search(r":\d\d\D*[-+](?!00:?00)\d", column.values[0]):
        table.notes.append(f"{table.title} has time zones; a time given without one is in UTC.")
    try:
        return floats(dates.seconds(column.values, order))[column.codes]
    except InputError as fault:
        raise table.fault(column.first_row(int(fault.place[0])), role, str(fault)) from None


def _days(table: Records, column: Column) -> list[str] | None:
    """The cells, if they are dates that lack a clock."""
    if is_serial(table, column) and all(re.fullmatch(r"\d{5}", cell) for cell in column.values):
        table.notes.append(f"{table.title}: {column.header!r} is read as serial dates.")
        return [dates.spelt(day, 1)[:10] for day in dates.from_serial(floats(column.values))]
    found = [_MIDNIGHT.sub("", cell) for cell in column.values] if has_stamps(column) else []
    return found if found and not any(":" in cell for cell in found) else None


def _joined(table: Records, role: str) -> Column:
    """The role's column; with its partner, if one holds dates and the other a clock."""
    if (other := table._partners.get(role)) is None:
        return table.require(role)
    own = table.columns[role]
    date, clock = (own, other) if has_stamps(own) or is_serial(table, own) else (other, own)
    filled = [cell for cell in clock.values if cell]
    hourly = bool({"hour", "hr", "час"} & {*units.words(clock.header)})
    if has_stamps(clock) or not filled or _elapsed(clock):
        return own
    numbers = all(re.fullmatch(r"[\d.,]+", cell) for cell in filled)
    clear = not numbers or _are_clocks(filled, hourly)
    if (not clear or not is_plain(clock)) and any(map(_beyond_a_day, filled)):
        return own
    if (days := _days(table, date)) is None:
        if numbers or not all(map(dates.is_clock, filled)):
            return own
        if has_stamps(date):
            return date  # It has a clock of its own.
        raise InputError(
            f"{table.title}: {clock.header!r} holds times of day, so {date.header!r} must hold "
            f'dates; to read the first alone, set --columns to "{role}={clock.header}:"'
        )
    named = {*units.words(date.header)} - {*units.words(clock.header)}
    if not clear and own is clock and len(named) > 1:  # Such as `Birth date` beside `Time`.
        return own
    if not clear:
        raise InputError(
            f"{table.title}: the numbers in {clock.header!r} may be a clock beside "
            f"{date.header!r}, or not. Write a clock as 08:30, or else set --columns to "
            f'"{role}={clock.header}:UNIT", or to "{role}={date.header}:" for one alone'
        )
    return _with_clock(table, date, days, clock)


def _with_clock(table: Records, date: Column, days: list[str], clock: Column) -> Column:
    for part in (each for each in table.headers if plain(each) in _CLOCK_PARTS):
        raise InputError(f"{table.title}: put {part!r} and {clock.header!r} in one column")
    clocks = [re.sub(r"^(\d\d?)$", r"\1:00", cell) or "(no clock)" for cell in clock.values]
    texts = [f"{days[d]} {clocks[c]}" for d, c in zip(date.codes, clock.codes, strict=True)]
    table._used.update((date.header, clock.header))
    table.notes.append(f"{table.title}: {clock.header!r} is read as the clock of {date.header!r}.")
    layout = unit_of(date) if re.match(r"[dm]+\W", unit_of(date), re.I) else ""
    for each in date, clock:
        if (tail := unit_of(each)) not in {"", layout} and not units.length(tail):
            table._unused(each.header, tail)
    return Column(f"{date.header}+{clock.header}", lambda: [texts], layout)


def _elapsed(clock: Column) -> bool:
    """`Time (h)` over numbers counts from some origin, where `Hour` does not."""
    name, unit = units.of_header(clock.header)
    said = unit not in {"hour", "hours", "hr", "час", "часы"} or plain(name) in {"time", "время"}
    return said and bool(units.length(unit)) and is_plain(clock)


def _are_clocks(texts: list[str], hourly: bool) -> bool:
    """Whether numbers can only be `08.30`, `0830`, or under `Hour` whole hours."""
    forms = [r"\d\d?\.[0-5]\d(\.[0-5]\d)?", r"\d\d[0-5]\d", r"\d\d[0-5]\d[0-5]\d"]
    padded = any(re.match(r"0\d", text) for text in texts)
    forms = [*forms, r"\d\d?"] if hourly else forms if padded else []
    return all(map(dates.is_clock, texts)) and any(
        all(re.fullmatch(form, text) for text in texts) for form in forms
    )


def _beyond_a_day(text: str) -> bool:
    """Whether a cell begins with no hour of the day, and is not one such as 830 for 08:30."""
    whole = re.match(r"\d*", text)[0][:9] or "0"  # type: ignore[index]
    return int(whole) > 24 and not (text.isdecimal() and dates.is_clock(text.zfill(4)))
