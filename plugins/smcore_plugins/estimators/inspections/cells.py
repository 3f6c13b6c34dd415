"""The cells that name units and states, as numbers."""

from __future__ import annotations

import unicodedata

import numpy as np

from smcore import InputError
from smcore.files import NO_VALUE
from smcore.files.tables import Records
from smcore.toolkit import Ints, ints, unknown
from smcore_plugins.estimators.inspections.scheme import Scheme
from smcore_plugins.estimators.stays import owners_of, role_of

MISSING, UNKNOWN = -1, -2


def units_of(table: Records) -> Ints:
    """Each row's unit. Names that differ only in their Unicode form are one."""
    owners = owners_of(table)
    if (column := table.columns.get("unit")) is None:
        return owners
    firsts: dict[str, int] = {}
    same = []
    for k, name in enumerate(column.values):
        same.append(first := firsts.setdefault(unicodedata.normalize("NFKC", name), k))
        if first != k:
            table.notes.append(f"The unit {name!r} is read as {column.values[first]!r}.")
    return ints(same)[owners]


def cell_at(table: Records, role: str, row: int) -> str:
    column = table.require(role)
    return column.values[column.codes[row]]


def no_such(table: Records, row: int, what: str, known: tuple[str, ...]) -> InputError:
    cause = unknown(what, cell_at(table, role_of(table), row)[:60], known)
    return table.fault(row, role_of(table), f"for the model, this is an {cause}")


def readings_of(table: Records, scheme: Scheme) -> tuple[Ints, Ints]:
    """Each row's position among the model's readings, and among its states."""
    column = table.require(role_of(table))

    def folded(name: str) -> str:
        name = unicodedata.normalize("NFKC", name)
        whole, point, zeros = name.replace(",", ".").partition(".")
        return whole if point and whole.isdigit() and not zeros.strip("0") else name.casefold()

    def position(cell: str, names: tuple[str, ...]) -> int:
        if cell in names:
            return names.index(cell)
        if len(alike := [name for name in names if folded(name) == folded(cell)]) == 1:
            table.notes.append(f"The state {cell!r} is read as {alike[0]!r}.")
            return names.index(alike[0])
        return MISSING if cell.casefold() in NO_VALUE else UNKNOWN

    reading, true = (
        ints([position(cell, names) for cell in column.values])[column.codes]
        for names in (scheme.readings, scheme.states)
    )
    for row in np.flatnonzero((reading == UNKNOWN) & (true < 0)):
        raise no_such(
            table, int(row), "state", tuple(dict.fromkeys(scheme.states + scheme.readings))
        )
    return np.where((reading == MISSING) & (true >= 0), UNKNOWN, reading), true
