"""The cells of one sheet of a workbook."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any, TypeAlias
from xml.etree import ElementTree

from smcore.core.errors import InputError, listing, unknown
from smcore.files.text import MOST_BYTES

_TOP = 60
_Cells: TypeAlias = list[list[Any]]


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet(
    data: bytes, title: str, name: str | None, score: Callable[[_Cells], int]
) -> tuple[_Cells, list[str]]:
    """The named sheet, or the first visible one whose top scores best; and notes."""
    import python_calamine

    try:
        if data.startswith(b"PK"):
            unpacked = sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if unpacked > 2 * MOST_BYTES:
                raise InputError(f"{title}: unpacks to more than {2 * MOST_BYTES // 10**6} MB")
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None and name not in book.sheet_names:
            raise InputError(f"{title}: --sheet: {unknown('sheet', name, book.sheet_names)}")
        visible = python_calamine.SheetVisibleEnum.Visible
        hidden = {each.name for each in book.sheets_metadata if each.visible != visible}
        sheets = {each: book.get_sheet_by_name(each) for each in book.sheet_names}
        scores = {each: score(cells.to_python(nrows=_TOP)) for each, cells in sheets.items()}
        best = name or max(scores, key=lambda k: (bool(scores[k]), k not in hidden, scores[k]))
        if best in hidden and not name:
            raise InputError(f"{title}: the sheet {best!r} is hidden; to read it, give --sheet")
        rows = sheets[best].to_python(skip_empty_area=False)
        merged = getattr(sheets[best], "merged_cell_ranges", None) or []
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        NotImplementedError,
        ValueError,
    ) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{title}: not a workbook that can be read: {error}") from None
    notes = []
    others = [k for k, cells in sheets.items() if k != best and cells.height]
    if rest := listing((repr(k) + " (hidden)" * (k in hidden) for k in others), 30):
        notes.append(f"the sheet {best!r} is read, and not {rest}; --sheet picks another.")
    if unseen := _hidden_rows(data, best):
        notes.append(f"hidden rows are read like the others: {listing(unseen)}.")
    if merged and rows and _unmerge(rows, [(*a, *b) for a, b in merged], score):
        notes.append("a merged cell is read in each row that it covers.")
    return [[*map(_value, row)] for row in rows], [f"{title}: {note}" for note in notes]


def _value(cell: Any) -> Any:
    """A duration above 24 hours in a clock's format comes as a date in 1900."""
    if not isinstance(cell, datetime.date) or cell.year != 1900:
        return cell
    zero = datetime.datetime(1899, 12, 31 if cell.month < 3 else 30)  # Excel has a 29 February.
    return datetime.datetime.fromisoformat(cell.isoformat()) - zero


def _unmerge(rows: _Cells, merged: list[tuple[int, ...]], score: Callable[[_Cells], int]) -> bool:
    """Join a header of two levels, and fill merged cells down. Say whether any was filled."""
    merged = [each for each in merged if each[0] < len(rows) and each[1] < len(rows[0])]
    header = max(range(min(len(rows), _TOP)), key=lambda k: score([rows[k]]))
    for top in range(max(header - 1, 0), min(header + 1, len(rows) - 1)):
        own = [each for each in merged if each[0] == top]
        above, below = rows[top : top + 2]
        groups = [(a, b) for _, a, low, b in own if low == top and all(below[a : b + 1])]
        if len(groups) > 1 or any(low == top + 1 and above[a] for _, a, low, _ in own):
            for a, b in groups:
                above[a : b + 1] = [above[a]] * len(above[a : b + 1])
            below[:] = [f"{a} {b}".strip() for a, b in zip(above, below, strict=True)]
            above[:], header = [""] * len(above), top + 1
            break
    own_cells = [any(cell != "" for cell in row) for row in rows]
    filled = False
    for top, left, low, _ in merged:
        for k in range(top + 1, min(low + 1, len(rows))) if top > header else ():
            if own_cells[k]:
                rows[k][left], filled = rows[top][left], True
    return filled


def _hidden_rows(data: bytes, name: str) -> list[str]:
    """Only an .xlsx file tells."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(data))
        book, links = (
            ElementTree.fromstring(parts.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        own = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == name)
        key = next(value for key, value in own.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == key)
        text = parts.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):
        return []
    found = re.findall(rb'<row r="(\d+)"[^<>]* hidden="(?:1|true)"[^<>/]*>', text)
    return [each.decode() for each in found]
