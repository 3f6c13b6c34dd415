"""The one reader of tables: delimited text and workbooks, as people save them.

The header is the row that has the most names which the caller knows, so a title may stand above it.
"""

from __future__ import annotations

import csv
import functools
import io
import itertools
import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from smcore.core.errors import InputError, listing
from smcore.files import encodings
from smcore.files.tables import workbooks
from smcore.files.tables.columns import CHUNK, Column, Reading, Roles, cell_text, clean, plain
from smcore.files.tables.frames import columns_of
from smcore.files.tables.records import Records
from smcore.files.tables.roles import stem
from smcore.files.text import read_bytes, unpacked
from smcore.numerics.arrays import Ints, ints

TableSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
_Rows: TypeAlias = Iterator[tuple[int, Sequence[str]]]

_ROWS_ABOVE = 60
"""The header is looked for on about the first printed page."""
_DELIMITERS = "\t", ";", ",", "|"
_TOTALS = {"total", "totals", "sum", "grandtotal", "итого", "всего", "summe"}


def read_table(
    source: TableSource, roles: Roles, reading: Reading | None = None, timed: Collection[str] = ()
) -> Records:
    """Read a `source`: a file, a mapping of columns, a DataFrame, or a list of rows.

    `roles` has the usual headers of each column that is wanted, and `reading` settles what the
    table leaves open. The header of a `timed` role may have a unit, and its date and clock may be
    two columns.

    >>> from smcore.files.tables import read_table
    >>> table = read_table({"Age (d)": [1, 2.5]}, {"life": ["life", "age"]}, timed=["life"])
    >>> table.lengths("life", "h").values.tolist()
    [24.0, 60.0]
    """
    return parse(source, roles, reading or Reading()).with_roles(roles, timed)


def parse(source: TableSource, roles: Roles, reading: Reading) -> Records:
    """Every column, as yet without a role. The usual headers of `roles` locate the header."""
    names = [*reading.headers(roles).values(), *itertools.chain(*roles.values())]
    known, given = set(map(plain, names)) - {""}, {}
    in_file = isinstance(source, str | os.PathLike)
    title = str(source) if in_file else "the table"
    if not isinstance(source, str | os.PathLike):
        notes = reading.idle(title, "a table in Python", "encoding", "sheet")
        given = columns_of(source, notes)
        layouts = {
            "": _spelt(itertools.chain([given], zip(*given.values(), strict=True)), reading, 0)
        }
    elif workbooks.is_workbook(data := unpacked(read_bytes(Path(source)), title)):
        cells, notes = workbooks.sheet(data, title, reading.sheet, lambda top: _score(top, known))
        notes += reading.idle(title, "a workbook", "encoding")
        layouts = {"": _spelt(cells, reading, 1)}
    else:
        text, guessed = encodings.decode(data, title, "give --encoding", reading.encoding)
        notes = [*guessed, *reading.idle(title, "a text file", "sheet")]
        layouts = {each: _delimited(text, each, title) for each in _DELIMITERS}
    delimiter, header, rows = _header(layouts, known, title, notes)
    whole = reading.decimal != "comma" and _as_they_are(given, header)
    columns, lines = whole or _collect(_body(rows, len(header), title, notes), header)
    if not len(lines):
        raise InputError(f"{title}: there are no rows below the header")
    if unnamed := [str(k + 1) for k, name in enumerate(header) if not name]:
        notes.append(f"{title}: columns without a header are not used: {listing(unnamed)}.")
    return Records(title, lines, reading, delimiter, in_file, notes, columns)


def _spelt(rows: Iterable[Iterable[Any]], reading: Reading, first: int) -> _Rows:
    """Values as text. A number gets the decimal sign with which it will be read."""

    def with_comma(cell: Any) -> str:
        text = cell_text(cell)
        return text.replace(".", ",") if isinstance(cell, float | np.floating) else text

    spell = with_comma if reading.decimal == "comma" else cell_text
    return enumerate(([*map(spell, row)] for row in rows), first)


def _as_they_are(given: Mapping[Any, Any], header: list[str]) -> tuple[list[Column], Ints] | None:
    """Columns from Python, whose numbers stay numbers; unless a row is a title, empty or totals."""
    if [*map(Column.text, given)] != header:
        return None
    columns = [*map(_column_of, header, given.values())]
    filled = [~np.isnan(each.array) for each in columns if each.array is not None]
    if not filled or not len(filled[0]) or not np.any(filled, axis=0).all():
        return None
    last = (Column.text(_last(cells)) for cells in given.values())
    if plain(next(filter(None, last))) in _TOTALS:
        return None
    return columns, np.arange(1, len(filled[0]) + 1)


def _last(cells: Any) -> Any:
    return np.asarray(cells)[-1] if hasattr(cells, "dtype") else deque(cells, 1)[0]


def _column_of(header: str, cells: Any) -> Column:
    typed = hasattr(cells, "dtype") or set(map(type, cells)) in ({float}, {int})
    array = np.asarray(cells) if typed and not np.ma.is_masked(cells) else np.empty(0, object)
    if array.dtype.kind not in "iufbU" or array.ndim != 1:
        return Column(header, functools.cache(lambda: [[*map(cell_text, cells)]]))
    return Column.of_array(header, array)


def _delimited(text: str, delimiter: str, title: str) -> _Rows:
    source = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    reader, line = csv.reader(source, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if reader.line_num > line and any(
                cell.count(delimiter) > 1 < cell.count("\n") for cell in row
            ):
                raise csv.Error("a quotation mark is never closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{title}, line {line}: {error}") from None


def _score(rows: Iterable[Sequence[Any]], known: set[str]) -> int:
    def names(row: Sequence[Any]) -> set[str]:
        cells = [str(cell)[:200] for cell in row[:1000]]
        return {name if (name := plain(cell)) in known else stem(cell) for cell in cells}

    return max((len(names(row) & known) for row in rows), default=0)


def _header(
    layouts: Mapping[str, _Rows], known: set[str], title: str, notes: list[str]
) -> tuple[str, list[str], _Rows]:
    """The delimiter, the header, and the rows below it."""
    found, faults = [], []
    for delimiter, rows in layouts.items():
        try:
            top = list(itertools.islice(rows, _ROWS_ABOVE))
        except InputError as fault:
            faults.append(fault)
            continue
        for k, (_, row) in enumerate(top):
            cells = [clean(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                # A row of data may hold words such as `up` and `failed`, but beside numbers.
                score = _score([cells], known) / (1 + any(cell[:1].isdigit() for cell in cells))
                rank = score, min(len(cells), 2), -k, len(cells)
                found.append((rank, delimiter, cells, top[:k], top[k + 1 :], rows))
    if faults and not any(rank[0] for rank, *_ in found):
        raise faults[0]
    if not found:
        raise InputError(f"{title}: the file is empty")
    _, delimiter, header, above, below, rest = max(found, key=lambda each: each[0])
    texts = (clean(" ".join(row))[:80] for _, row in above)
    if skipped := [repr(text) for text in texts if text and not text.startswith("sep=")]:
        notes.append(f"{title}: what stands above the header is not used: {listing(skipped)}.")
    return delimiter, header, itertools.chain(below, rest)


def _body(rows: _Rows, width: int, title: str, notes: list[str]) -> _Rows:
    """The rows of data, each as wide as the header."""
    if width == 1:
        return _with_empty_cells(_filled(rows, width, title, blanks=True), title, notes)
    return _without_totals(_filled(rows, width, title, blanks=False), title, notes)


def _filled(rows: _Rows, width: int, title: str, *, blanks: bool) -> _Rows:
    for line, row in rows:
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{title}, line {line}: {len(row)} cells stand under {width} headers; a cell "
                "that holds the separator, such as a decimal comma, needs quotation marks"
            )
        if blanks or "".join(row).strip():
            yield line, row if len(row) == width else [*row, *[""] * width][:width]


def _with_empty_cells(rows: _Rows, title: str, notes: list[str]) -> _Rows:
    """In a single column, an empty row between others is a cell."""
    blanks: list[tuple[int, Sequence[str]]] = []
    first = 0
    for line, row in itertools.dropwhile(lambda each: not each[1][0].strip(), rows):
        if not row[0].strip():
            blanks.append((line, row))
            continue
        if blanks:
            first = first or blanks[0][0]
            yield from blanks
            blanks = []
        yield line, row
    if first:
        notes.append(f"{title}: an empty line, such as line {first}, is read as an empty cell.")


def _without_totals(rows: _Rows, title: str, notes: list[str]) -> _Rows:
    if (last := next(rows, None)) is None:
        return
    for row in rows:
        yield last
        last = row
    if plain(next(cell for cell in last[1] if cell.strip())) in _TOTALS:
        notes.append(f"{title}: line {last[0]} is a row of totals, and is left out.")
    else:
        yield last


def _collect(rows: _Rows, header: list[str]) -> tuple[list[Column], Ints]:
    """A column is kept as one text for each chunk, which takes no more room than the file."""
    texts: list[list[str]] = [[] for _ in header]
    lines = [ints([])]
    while chunk := list(itertools.islice(rows, CHUNK)):
        numbers, body = zip(*chunk, strict=True)
        lines.append(ints(numbers))
        for own, cells in zip(texts, zip(*body, strict=True), strict=True):
            if (text := "\0".join(cells)).count("\0") >= len(cells):
                text = "\0".join(map(clean, cells))
            own.append(text)

    def column(name: str, own: list[str]) -> Column:
        return Column(name, lambda: (text.split("\0") for text in own))

    return [*map(column, header, texts)], np.concatenate(lines)
