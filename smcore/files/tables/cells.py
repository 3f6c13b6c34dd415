"""The numbers in a column. How they are spelt is settled for the whole column."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from smcore.core.arrays import Floats, floats

if TYPE_CHECKING:
    from smcore.files.tables.records import Records

_TAIL = r"(?:[eE][-+]?\d+)?"
_POINT = re.compile(
    rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_TAIL}", re.A
)
_COMMA = re.compile(rf"[-+]?(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?{_TAIL}", re.A)


def distinct_numbers(table: Records, role: str) -> Floats:
    """For each of the `values` of a `role`'s column, its number, or NaN if it is not one."""
    column = table.require(role)
    cells = [
        cell
        if cell.isascii()
        else unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        for cell in column.values
    ]
    decimal = table.reading.decimal or _decimal(table, role, cells)
    if decimal == "comma":
        pattern, signs = _COMMA, str.maketrans(",", ".", ". '")
    else:
        pattern, signs = _POINT, str.maketrans("", "", ", '")
    found = floats([c.translate(signs) if pattern.fullmatch(c) else math.nan for c in cells])
    return np.where(np.isfinite(found), found, np.nan)


def _decimal(table: Records, role: str, cells: list[str]) -> str:
    """A cell such as 1,234 can be read both ways, so the others or the delimiter must tell."""
    if table.delimiter != ";" and not any("," in cell for cell in cells):
        return "point"
    only: dict[str, int] = {}
    doubtful = None
    for k, cell in enumerate(cells):
        point, comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
        if point and comma:
            doubtful = k if doubtful is None and ("," in cell or "." in cell) else doubtful
        elif point or comma:
            only.setdefault("point" if point else "comma", k)
    first_row = table.columns[role].first_row
    if len(only) > 1:
        point, comma = (cells[only[key]] for key in ("point", "comma"))  # type: ignore[assignment]
        raise table.fault(
            first_row(max(only.values())), role, f"{point!r} and {comma!r} mix decimal signs"
        )
    if only or doubtful is None:
        return next(iter(only), "point")
    if table.delimiter == ";" and not any("." in cell for cell in cells):
        return "comma"
    raise table.fault(
        first_row(doubtful),
        role,
        f"{cells[doubtful]!r} may have a decimal sign or a sign between thousands: give "
        "--decimal comma or --decimal point",
    )


def numbers(table: Records, role: str, empty: float | None = None) -> Floats:
    """The number in each row of a `role`'s column. An empty cell is a fault, or else is `empty`."""
    column, sign = table.require(role), table.reading.decimal
    # Between semicolons, 1.234 may be above a thousand.
    with_point = sign == "point" or (not sign and table.delimiter != ";")
    if with_point and column._bulk is not None:
        found = column._bulk
        wrong = np.isnan(found) & (empty is None)
    else:
        found = distinct_numbers(table, role)[column.codes]
        counts = np.array([bool(cell) or empty is None for cell in column.values])
        wrong = np.isnan(found) & counts[column.codes]
    for row in np.flatnonzero(wrong):
        cell = column.values[column.codes[row]][:60]
        cause = f"expected a number, not {repr(cell) if cell else 'an empty cell'}"
        raise table.fault(int(row), role, cause)
    return np.where(np.isnan(found), empty or 0.0, found)
