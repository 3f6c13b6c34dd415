"""Some rows of a table, and which cells have a value. `Records` has these as methods."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from smcore.core.arrays import Bools
from smcore.files.tables.columns import Column
from smcore.models.names import NO_VALUE

if TYPE_CHECKING:
    from smcore.files.tables.records import Records

_NO_NUMBER = NO_VALUE - {"?"} | {"nat", "-", ".", "*"}
"""As R, pandas, SQL, spreadsheets, SAS and Minitab leave a number out, in lower case."""


def filled(table: Records, role: str, *open_ends: str) -> Bools:
    """Whether each cell of a `role` has a value. `NA` has none, nor have `open_ends` like "inf"."""
    column = table.require(role)
    if column.array is not None:
        ends = [end for end in (np.inf, -np.inf) if str(end) in open_ends]
        return ~(np.isnan(column.array) | np.isin(column.array, ends))
    if column._bulk is not None:
        return ~np.isnan(column._bulk)
    blank = _NO_NUMBER | {*open_ends}
    return np.array([cell.casefold() not in blank for cell in column.values])[column.codes]


def where(table: Records, kept: Bools) -> Records:
    """The table with only the rows that are `kept`. It shares the notes, and what was read."""
    if kept.all():
        return table

    def part(column: Column) -> Column:
        if column.array is not None:
            return replace(Column.of_array(column.header, column.array[kept]), unit=column.unit)
        return Column(
            column.header,
            lambda: [np.array(column.values, object)[column.codes[kept]].tolist()],
            column.unit,
        )

    return replace(
        table,
        lines=table.lines[kept],
        _every=[*map(part, table._every)],
        columns={role: part(each) for role, each in table.columns.items()},
        _partners={role: part(each) for role, each in table._partners.items()},
    )
