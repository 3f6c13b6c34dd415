"""The one reader of tables: delimited text and workbooks, as people save them.

The header is the row that has the most names which the caller knows, so a title may stand above it.
"""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from smcore.core.errors import InputError, listing, unknown
from smcore.files import encodings, units
from smcore.files.tables import workbooks
from smcore.files.tables.columns import Column, Reading, Roles, Table, cell_text, clean, plain
from smcore.files.text import read_bytes, unpacked
from smcore.numerics.arrays import Ints, ints

TableSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
_Rows: TypeAlias = Iterator[tuple[int, Sequence[str]]]

_ROWS_ABOVE = 60
_CHUNK = 50_000
_DELIMITERS = "\t", ";", ",", "|"
_TOTALS = {"total", "totals", "sum", "grandtotal", "итого", "всего", "summe"}
_DATES = {"date", "day", "дата", "день", "datum", "fecha"}
_CLOCKS = {"time", "hour", "hours", "hr", "clock", "время", "час", "часы", "zeit", "uhrzeit"}


def read_table(
    source: TableSource, roles: Roles, reading: Reading, timed: Collection[str] = ()
) -> Table:
    """Read the columns that have one of the roles, from a file or from Python.

    The header of a `timed` role may have a unit, and its date and clock may be two columns.
    """
    given = reading.headers(roles)
    known = {plain(name) for name in [*given.values(), *itertools.chain(*roles.values())]} - {""}
    in_file = isinstance(source, str | os.PathLike)
    title = str(source) if in_file else "the table"
    if not isinstance(source, str | os.PathLike):
        notes = reading.idle(title, "a table in Python", "encoding", "sheet")
        layouts = {"": _spelt(_from_python(source), reading, 0)}
    elif workbooks.is_workbook(data := unpacked(read_bytes(Path(source)), title)):
        cells, notes = workbooks.sheet(data, title, reading.sheet, lambda top: _score(top, known))
        notes += reading.idle(title, "a workbook", "encoding")
        layouts = {"": _spelt(cells, reading, 1)}
    else:
        text, guessed = encodings.decode(data, title, "give --encoding", reading.encoding)
        notes = [*guessed, *reading.idle(title, "a text file", "sheet")]
        layouts = {each: _delimited(text, each, title) for each in _DELIMITERS}
    delimiter, header, rows = _header(layouts, known, title, notes)
    given, own_units, beside = _of_times(given, timed, header)
    positions = _positions(header, roles, given | beside, timed, title)
    for role in positions.keys() & timed - own_units.keys():
        if f"+{role}" not in positions and (k := _partner(header, positions, role)) is not None:
            positions[f"+{role}"] = k
    columns, lines = _collect(_body(rows, len(header), title, notes), header, positions)
    if not len(lines):
        raise InputError(f"{title}: there are no rows below the header")
    partners = {role: columns.pop(f"+{role}") for role in timed if f"+{role}" in columns}
    columns |= {role: replace(columns[role], unit=unit) for role, unit in own_units.items()}
    if unnamed := [str(k + 1) for k, name in enumerate(header) if not name]:
        notes.append(f"{title}: columns without a header are not used: {listing(unnamed)}.")
    return Table(title, header, columns, lines, reading, delimiter, in_file, notes, partners)


def _spelt(rows: Iterable[Iterable[Any]], reading: Reading, first: int) -> _Rows:
    """Values as text. A number gets the decimal sign with which it will be read."""

    def with_comma(cell: Any) -> str:
        text = cell_text(cell)
        return text.replace(".", ",") if isinstance(cell, float | np.floating) else text

    spell = with_comma if reading.decimal == "comma" else cell_text
    return enumerate(([*map(spell, row)] for row in rows), first)


def _from_python(source: Any) -> Iterable[Iterable[Any]]:
    if hasattr(source, "keys"):
        header = list(source.keys())
        if len({len(source[key]) for key in header}) > 1:
            raise InputError("the columns of the table differ in length")
        rows: Iterable[Iterable[Any]] = zip(*(source[key] for key in header), strict=True)
    elif isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        header = list({key: 0 for row in source for key in row})
        rows = ([row.get(key) for key in header] for row in source)
    else:
        raise InputError("a table is a path, a mapping of columns, or a list of mappings")
    return itertools.chain([header], rows)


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
        return {name if (name := plain(cell)) in known else _stem(cell) for cell in cells}

    return max((len(names(row) & known) for row in rows), default=0)


def _stem(header: str) -> str:
    """A header without its unit. `Time, signal` is two headers, and not one with a suffix."""
    name, unit = units.of_header(header)
    return plain(name if "," not in header or units.length(unit) or len(unit) == 1 else header)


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
                rank = _score([cells], known), min(len(cells), 2), -k, len(cells)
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


def _of_times(
    given: Mapping[str, str], timed: Collection[str], header: list[str]
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """Take `HEADER:UNIT` and `DATE+CLOCK` apart: the headers, the units and the partners."""
    headers, own_units, partners = dict(given), {}, {}
    for role in (role for role in timed if given.get(role) and given[role] not in header):
        name, colon, unit = (part.strip() for part in given[role].rpartition(":"))
        date, plus, clock = (part.strip() for part in given[role].partition("+"))
        if colon and name:
            headers[role], own_units[role] = name, unit
        elif plus and date and clock:
            headers[role], partners[f"+{role}"] = date, clock
    return headers, own_units, partners


def _partner(header: list[str], positions: Mapping[str, int], role: str) -> int | None:
    """`Start time` for `Start date` or the other way round; or else the only date or clock."""

    def parts(name: str) -> tuple[tuple[bool, bool], set[str]]:
        said = set(units.words(name.partition("(")[0].partition("[")[0])) - {"of"}
        clock = bool(said & _CLOCKS)
        return (clock, not clock and bool(said & _DATES)), said - _DATES - _CLOCKS

    kind, rest = parts(header[positions[role]])
    taken = {k for key, k in positions.items() if not key.startswith("+")}
    free = {k: parts(name) for k, name in enumerate(header) if name and k not in taken}
    paired = (k for k, (other, own) in free.items() if other != kind and own == rest)
    if kind[1]:
        lone = [k for k, (other, own) in free.items() if other[0] and not own]
    else:
        days = {k: each[1] for k, each in enumerate(map(parts, header)) if each[0][1]}
        lone = [k for k, own in days.items() if not own or len(days) == 1]
    return next(itertools.chain(paired, lone), None)


def _positions(
    header: list[str], roles: Roles, given: Mapping[str, str], timed: Collection[str], title: str
) -> dict[str, int]:
    names = [plain(name) for name in header]

    def position(among: list[str], name: str) -> int:
        if among.count(name) > 1:
            both = dict.fromkeys(repr(header[k]) for k, each in enumerate(among) if each == name)
            remedy = "; choose one with --columns" * (len(both) > 1)
            raise InputError(f"{title}: two columns are named {' and '.join(both)}{remedy}")
        return among.index(name)

    positions = {}
    for role, name in given.items():
        if name and name not in header and plain(name) not in names:
            raise InputError(f"{title}: --columns {role}: {unknown('column', name, header)}")
        if name:
            positions[role] = position(
                *((header, name) if name in header else (names, plain(name)))
            )
    wanted = {name for usual in roles.values() for name in usual}
    stems = [n if n in wanted else _stem(each) for n, each in zip(names, header, strict=True)]
    for role in (role for role in roles if role not in given):
        among = stems if role in timed else names
        free = [n for n in roles[role] if n in among and among.index(n) not in positions.values()]
        if len(free) > 1 and free[0] in units.HEADERS:
            raise InputError(f"{title}: {listing(free)}: choose one with --columns {role}=HEADER")
        if free:
            positions[role] = position(among, free[0])
    return positions


def _body(rows: _Rows, width: int, title: str, notes: list[str]) -> _Rows:
    """The rows of data, each as wide as the header."""
    if width == 1:
        return _with_empty_cells(_filled(rows, width, title, blanks=True), title, notes)
    return _without_totals(_filled(rows, width, title, blanks=False), title, notes)


def _filled(rows: _Rows, width: int, title: str, *, blanks: bool) -> _Rows:
    for line, row in rows:
        if "".join(row[width:]).strip():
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


def _collect(
    rows: _Rows, header: list[str], positions: Mapping[str, int]
) -> tuple[dict[str, Column], Ints]:
    numbers: dict[str, dict[str, int]] = {
        role: defaultdict(itertools.count().__next__) for role in positions
    }
    codes: dict[str, list[Ints]] = {role: [ints([])] for role in positions}
    lines = [ints([])]
    while chunk := list(itertools.islice(rows, _CHUNK)):
        lines.append(ints([line for line, _ in chunk]))
        for role, k in positions.items():
            own = numbers[role]
            codes[role].append(ints([own[row[k]] for _, row in chunk]))
    columns = {}
    for role, k in positions.items():
        values: dict[str, int] = {}
        merged = ints([values.setdefault(clean(cell), len(values)) for cell in numbers[role]])
        columns[role] = Column(header[k], list(values), merged[np.concatenate(codes[role])])
    return columns, np.concatenate(lines)
