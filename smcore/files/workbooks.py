"""The cells of one sheet of a workbook."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from smcore.errors import InputError, unknown
from smcore.files.text import MOST_BYTES

_TOP = 60


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet(
    data: bytes, title: str, name: str | None, score: Callable[[list[list[Any]]], int]
) -> tuple[str, Iterator[list[Any]]]:
    """The named sheet, or the first whose top scores best; with its name if there was a choice."""
    import python_calamine

    try:
        if data.startswith(b"PK"):
            unpacked = sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            if unpacked > 2 * MOST_BYTES:
                raise InputError(f"{title}: unpacks to more than {2 * MOST_BYTES // 10**6} MB")
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if name is not None and name not in book.sheet_names:
            raise InputError(f"{title}: --sheet: {unknown('sheet', name, book.sheet_names)}")
        sheets = {
            each: book.get_sheet_by_name(each) for each in ([name] if name else book.sheet_names)
        }
        scores = {each: score(cells.to_python(nrows=_TOP)) for each, cells in sheets.items()}
        best = max(scores, key=scores.__getitem__)
        rows = sheets[best].to_python(skip_empty_area=False)
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        NotImplementedError,
        ValueError,
    ) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{title}: not a workbook that can be read: {error}") from None
    return best if sum(map(bool, scores.values())) > 1 else "", iter(rows)
