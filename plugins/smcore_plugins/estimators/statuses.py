"""Whether an item failed or is still running, as people write it."""

from __future__ import annotations

import re

import numpy as np

from smcore import InputError
from smcore.files.tables import Column, Records
from smcore.toolkit import Bools, Ints, ints

RUNNING, FAILED, EARLIER = 0, 1, 2
"""Still running at its time, failed then, and found failed by then."""
STATUS_HEADERS = (
    *("status", "event", "failed", "failure", "observed", "eventobserved", "e", "fail"),
    *("isfailed", "fs", "fors", "statefors", "delta", "dead", "death", "died", "fustat"),
    *("outcome", "статус", "событие", "отказ"),
)
REVERSED_HEADERS = (
    *("censored", "iscensored", "rightcensored", "suspended", "suspension", "suspensions"),
    *("survived", "running", "stillrunning"),
)
"""Under these, 1 or yes means that the item did not fail."""
UNCLEAR_HEADERS = "cens", "censor", "censoring", "c"
"""Under these, 1 is a failure in R's data sets, and the opposite in SAS's and SurPyval's."""
CENSORING = {
    *("s", "c", "suspended", "suspension", "susp", "censored", "cens", "rightcensored", "right"),
    *("survived", "notfailed", "unfailed", "nofailure", "stillrunning"),
}
"""Words that no log of states has."""
_WORDS = {
    **dict.fromkeys(CENSORING, RUNNING),
    **dict.fromkeys(("running", "working", "operating", "inservice", "ok", "alive"), RUNNING),
    **dict.fromkeys(("f", "failed", "failure", "fail", "broken", "dead", "died"), FAILED),
    **dict.fromkeys(("death", "event", "exact", "observed", "uncensored"), FAILED),
    **dict.fromkeys(("left", "leftcensored"), EARLIER),
    **{"работает": RUNNING, "отказ": FAILED},
}
_TRUTHS = {
    **dict.fromkeys(("1", "true", "yes", "y", "t", "да"), True),
    **dict.fromkeys(("0", "false", "no", "n", "нет"), False),
}
KNOWN = {*_WORDS, *_TRUTHS, "-1"}
MOST_SPELLINGS = 50
"""A column of more distinct cells holds something else, and is not worth a look at each."""


def folded(text: str) -> str:
    """Without case, spaces, signs or a remark in brackets, and `1.0` as `1`."""
    return re.sub(
        r"(?<=.)\s*[(\[].*|(?<=\d)[.,]0+$|(?<=\D)[^\w(\[]+(?!\d)|_|\s", "", text.casefold()
    )


def are_statuses(column: Column) -> bool:
    """Whether every cell is a word, a truth value or a code that could tell a failure."""
    if column.array is not None and not np.isin(column.array[:MOST_SPELLINGS], range(-1, 3)).all():
        return False
    if len(column.values) > MOST_SPELLINGS:
        return False
    cells = set(map(folded, column.values))
    return cells <= KNOWN or cells == {"1", "2"}


def is_running(cell: str) -> bool:
    return _WORDS.get(folded(cell)) == RUNNING or folded(cell) in {"0", "none"}


def statuses_of(table: Records, role: str, what: str = "item") -> Ints:
    """`RUNNING`, `FAILED` or `EARLIER` for each row. The header tells what 1 and yes mean."""
    column = table.require(role)
    cells, header = [*map(folded, column.values[: MOST_SPELLINGS + 1])], folded(column.header)
    opposite = role == "censored" or header in REVERSED_HEADERS
    as_in_r = what == "item" and not opposite and (header == "status" or table.named(role))
    if as_in_r and {*cells} == {"1", "2"}:
        table.notes.append(f"In {column.header!r}, 2 is read as failed and 1 as not, as in R.")
        return ints([cell == "2" for cell in cells])[column.codes]
    truths = _TRUTHS | ({"f": False} if "t" in cells else {})
    if opposite and {*cells} == {"f"}:
        raise table.fault(0, role, "F may be false or failed: write 0 and 1")
    senses = _WORDS | {cell: int(truth != opposite) for cell, truth in truths.items()}
    senses |= {"-1": EARLIER} if opposite else {}
    for k, cell in enumerate(cells):
        if cell not in senses or k == MOST_SPELLINGS:
            raise _unknown(table, role, k, what)
        if cell in truths and header in UNCLEAR_HEADERS and not (opposite or table.named(role)):
            cause = (
                f"1 may mean failed or censored: give --columns status={column.header} if it "
                f"means failed, and --columns censored={column.header} if not"
            )
            raise table.fault(column.first_row(k), role, cause)
    if opposite and truths.keys() & cells:
        table.notes.append(f"In {column.header!r}, 1 or yes is read as still running.")
    found = ints([senses[cell] for cell in cells])
    return column.codes if np.array_equal(found, range(len(found))) else found[column.codes]


def failures_of(table: Records, role: str, what: str) -> Bools:
    """Whether each row ended at its time, in a layout that has no left censoring."""
    found = statuses_of(table, role, what)
    for row in np.flatnonzero(found == EARLIER):
        raise table.fault(int(row), role, "only --layout lives takes a failure at an unknown time")
    return np.equal(found, FAILED)


def take_all_as_failed(table: Records) -> None:
    """For a table with no status. A column that is unread and may be one must not be missed."""
    for header in () if table.named("status") else table.unread():
        column = table.including({"flags": header}).columns["flags"]
        if are_statuses(column) and len(column.values) > 1:
            raise InputError(
                f"{table.title}: {header!r} may say which items failed. If so, give --columns "
                f"status={header} or --columns censored={header}; if not, give --columns status="
            )
    table.notes.append("There is no column of statuses, so every row is taken as a failure.")


def _unknown(table: Records, role: str, value: int, what: str) -> InputError:
    column = table.columns[role]
    cell = repr(column.values[value][:40]) if column.values[value] else "an empty cell"
    remedy = f"--columns {role}= leaves the column out"
    if what == "item":
        remedy = f"if the column names modes of failure, give --columns mode={column.header}"
    cause = f"expected 0 or 1, or a word such as failed or suspended, not {cell}; {remedy}"
    return table.fault(column.first_row(value), role, cause)
