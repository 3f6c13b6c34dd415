"""How the items of a life table ended: by a status, by counts of each outcome, or by a mode."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from smcore import InputError
from smcore.files import NO_VALUE
from smcore.files.tables import Records
from smcore.toolkit import Floats, Ints, listing
from smcore_plugins.estimators import amounts, statuses
from smcore_plugins.estimators.statuses import RUNNING, folded, statuses_of
from smcore_plugins.estimators.stays import CENSORED, MOST_STATES, Stays

FLAGS = "status", "censored"


def tallies_of(table: Records) -> tuple[Floats, Floats] | None:
    """How many failed and how many still run in each row, if two columns count them."""
    if table.lacks(*FLAGS) or not all(_counts(table, role) for role in FLAGS):
        return None
    failed, running = (amounts.counts_of(table, role, 0.0) for role in FLAGS)
    assert failed is not None
    assert running is not None
    return None if (failed + running == 1).all() else (failed, running)


def _counts(table: Records, role: str) -> bool:
    column = table.columns[role]
    tallied = role == "censored" or folded(column.header) in {"failed", "failures"}
    return tallied and all(not cell or folded(cell).isdecimal() for cell in column.values)


def from_tallies(table: Records, stays: Stays, failed: Floats, running: Floats) -> Stays:
    headers = [table.columns[role].header for role in FLAGS]
    if stays.latest is not None or stays.count is not None or CENSORED in stays.target:
        cause = f"{headers[0]!r} and {headers[1]!r} count items, which needs one age in each row"
        raise InputError(f"{table.title}: {cause} and no other count")
    table.notes.append(
        f"{headers[0]!r} counts the items that failed at the very age of a row, and {headers[1]!r} "
        "those last seen running then. For failures between two ages, give `lower` and `upper`."
    )
    both = stays.take(np.tile(np.arange(len(failed)), 2))
    target = np.append(stays.target, np.full(len(failed), CENSORED))
    return replace(
        both, target=target, count=np.append(failed, running), unit=np.arange(len(target))
    )


def status_of(table: Records) -> Ints | None:
    found = [statuses_of(table, role) for role in FLAGS if role in table.columns]
    for row in np.flatnonzero(found[0] != found[1]) if len(found) > 1 else ():
        cause = f"this disagrees with {table.columns['status'].header!r}"
        raise table.fault(int(row), "censored", f"{cause}; --columns censored= leaves it out")
    return found[0] if found else None


def modes_of(table: Records, status: Ints | None) -> tuple[tuple[str, ...], Ints | None]:
    """The states of failure, and each row's, if a column names modes that are to compete."""
    if "mode" not in table.columns:
        return ("failed",), None
    header = table.columns["mode"].header
    if not table.named("mode") and status is not None:
        table.notes.append(f"--columns mode={header} would fit a law to each mode of failure.")
        return ("failed",), None
    column, names = table.require("mode"), {"up": 0}
    rows = np.ones(len(table.lines), bool) if status is None else status != RUNNING
    codes, spelt = np.full(len(column.values), CENSORED), []
    for k in np.unique(column.codes[rows]).tolist():
        cell = column.values[k]
        if cell.casefold() in NO_VALUE or statuses.is_running(cell) or cell.casefold() == "up":
            if status is not None:
                row = int((rows & (column.codes == k)).argmax())
                raise table.fault(row, "mode", "an item that failed needs its mode of failure")
            continue
        spelt += [cell] * (cell.casefold() not in names)
        codes[k] = names.setdefault(cell.casefold(), len(names))
    if len(names) > MOST_STATES:
        raise InputError(f"{table.title}: {len(names):,} states pass the limit of {MOST_STATES}")
    table.notes.append(f"Read as modes of failure, which compete: {listing(map(repr, spelt))}.")
    return tuple(spelt), np.where(rows, codes[column.codes], CENSORED)
