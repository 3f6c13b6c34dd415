"""The numbers in a column. How they are spelt is settled for the whole column."""

from __future__ import annotations

import math
import re
import unicodedata

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.files.tables.columns import Table

_TAIL = r"(?:[eE][-+]?\d+)?"
_POINT = re.compile(
    rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_TAIL}", re.A
)
_COMMA = re.compile(rf"[-+]?(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?{_TAIL}", re.A)


def numbers_of(table: Table, role: str) -> Floats:
    """For each distinct cell, its number, or NaN if it is not one."""
    column = table.columns[role]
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


def _decimal(table: Table, role: str, cells: list[str]) -> str:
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


def numbers(table: Table, role: str) -> Floats:
    """The number in each row."""
    column, found = table.columns[role], numbers_of(table, role)
    for k in np.flatnonzero(np.isnan(found)).tolist():
        wrong = repr(column.values[k][:60]) if column.values[k] else "an empty cell"
        raise table.fault(column.first_row(k), role, f"expected a number, not {wrong}")
    return found[column.codes]
