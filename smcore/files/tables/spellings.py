"""How a column spells its times: as plain numbers, timestamps or serial dates, in what unit."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from smcore.files import dates, units
from smcore.files.tables.columns import Column

if TYPE_CHECKING:
    from smcore.files.tables.records import Records

SPAN = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.A)
_SERIALS = 30_000, 60_000
"""A spreadsheet's serial dates from 1982 to 2064."""


def stamped(table: Records, role: str) -> bool:
    """Whether there is a column for a `role`, and it holds dates or timestamps."""
    column = table.columns.get(role)
    return column is not None and (has_stamps(column) or is_serial(table, column))


def unit_of(column: Column) -> str:
    return units.of_header(column.header)[1] if column.unit is None else column.unit


def has_stamps(column: Column) -> bool:
    return column._bulk is None and any(map(dates.looks_like_one, column.values[:3]))


def is_plain(column: Column) -> bool:
    """The first cell tells, unless it is zero, which needs no unit."""
    first = next((cell for cell in column if cell.strip("0.")), "")
    return not (SPAN.fullmatch(first) or units.terms(first) or has_stamps(column))


def in_serial_range(column: Column) -> bool:
    days = (re.fullmatch(r"(\d{5})([.,]\d+)?", cell) for cell in column)
    return all(day and _SERIALS[0] < int(day[1]) < _SERIALS[1] for day in days)


def is_serial(table: Records, column: Column) -> bool:
    named = bool({"date", "datetime", "дата"} & {*units.words(column.header)})
    form = table.reading.dates
    return form == "serial" or (form is None and named and in_serial_range(column))
