"""Signs that tell a log of two states from a table of lives, when both are times with flags.

Where neither is sure, both layouts claim the table, and the user is asked.
"""

from __future__ import annotations

import numpy as np

from smcore.files.tables import Records
from smcore.toolkit import Floats, Ints
from smcore_plugins.estimators.statuses import (
    CENSORING,
    KNOWN,
    MOST_SPELLINGS,
    are_statuses,
    folded,
)

_ALTERNATING = 0.9
"""The share of rows at which a log changes its state. Among lives it is at most about half."""
_FEWEST_STEPS = 9
"""By chance, so many sorted lives alternate once in 500 tables."""
FROM_HEADERS = "from", "fromstate", "statefrom", "source", "stateh", "откуда", "из"
TO_HEADERS = "to", "tostate", "stateto", "target", "nextstate", "statej", "куда", "в"


def has_transitions(table: Records) -> bool:
    """Whether the headers name the two states of a transition."""
    headers = set(map(folded, table.headers))
    return bool(headers & {*FROM_HEADERS} and headers & {*TO_HEADERS})


def repeats_units(table: Records) -> bool:
    return "unit" in table.columns and len(table.columns["unit"].values) < len(table.lines)


def cannot_be_a_log(table: Records, role: str) -> str:
    """Why rows of a time and the flags of a `role` are not entries into states, if they are not."""
    if not are_statuses(column := table.columns[role]):
        return f"needs states in {column.header!r}" if nearly_statuses(table, role) else ""
    words = set(map(folded, column.values))
    if len(words) == 1 or (len(words) == 2 and words & CENSORING and words & {"f", "failed"}):
        return f"needs states in {column.header!r}, and not whether an item failed"
    if "unit" in table.columns:
        return "" if repeats_units(table) else "needs more than one row for a unit"
    if surely_a_log(table, role):
        return ""
    if _unsorted(table):
        return "needs the rows of a single unit in order of time"
    return "has no use for counts or ages at entry" if {"count", "entry"} & {*table.columns} else ""


def nearly_statuses(table: Records, role: str) -> bool:
    """Whether a column with some other cells is still one of statuses, misspelt or with modes."""
    column = table.columns[role]
    if "time" not in table.columns or repeats_units(table) or len(column.values) > MOST_SPELLINGS:
        return False
    words = [*map(folded, column.values)]
    usual = 2 * np.bincount(column.codes) @ [word in KNOWN for word in words] > len(column.codes)
    censoring = any(word in CENSORING and (usual or len(word) > 1) for word in words)
    return bool(censoring or (usual and _unsorted(table))) and not surely_a_log(table, role)


def _unsorted(table: Records) -> bool:
    steps = np.diff(table.moments("time", None).values)
    return bool((steps < 0).any() and (steps > 0).any())


def surely_a_log(table: Records, role: str) -> bool:
    """Whether the times are dates, the flags alternate, or each of several units begins at 0."""
    if "time" not in table.columns or ("unit" in table.columns and not repeats_units(table)):
        return False
    column = table.columns[role]
    if len(column.values) < 2:
        return False
    if (times := table.moments("time", None)).tick:
        return True
    time, state = times.values, column.codes
    if "unit" in table.columns:
        unit = table.columns["unit"].codes
        begun = np.unique(unit[time == 0])
        return len(begun) == unit.max() + 1 or _alternate(unit, time, state)
    balanced = 2 * np.bincount(state).max() <= (2 - _ALTERNATING) * len(state) + 1
    return bool(balanced) and _alternate(np.zeros_like(state), time, state)


def _alternate(unit: Ints, time: Floats, state: Ints) -> bool:
    order = np.lexsort((time, unit))
    changed = (np.diff(state[order]) != 0)[np.diff(unit[order]) == 0]
    enough = len(changed) >= _FEWEST_STEPS or (len(changed) and time.min() == 0)
    return bool(enough and changed.mean() >= _ALTERNATING)
