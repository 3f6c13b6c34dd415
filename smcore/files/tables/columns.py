"""A column once it is read, the options for reading a table, and how its cells are spelt."""

from __future__ import annotations

import datetime
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError, unknown
from smcore.core.extensions import Option, Takes
from smcore.files import units
from smcore.models.names import number_text
from smcore.numerics.arrays import Ints, ints

Roles: TypeAlias = Mapping[str, Sequence[str]]
"""The usual headers of each role, best first. Case, spaces and signs do not count."""

_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ud800-\udfff]")
CHUNK = 500
"""Rows at a time. So few are freed before Python's collector of cycles has to walk them."""
_FEW = 8
"""Up to so many distinct values, comparing with each is faster than sorting."""
_NUMERALS = re.compile(r"[-+.0-9eE]*")


@dataclass(frozen=True)
class Reading:
    """The options that settle what a table leaves open. `OPTIONS` declares them for a command.

    `columns` gives the header of each role, `encoding` a code page, `decimal` "point" or "comma",
    `dates` "dmy", "mdy", "serial" or "unix", and `sheet` the sheet of a workbook.
    """

    columns: Mapping[str, str] | str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    OPTIONS: ClassVar[dict[str, Option]] = {
        "columns": Option(Takes.TEXT, "Name the columns.", "ROLE=HEADER,…"),
        "encoding": Option(Takes.TEXT, "Such as cp1251.", "NAME"),
        "decimal": Option(Takes.TEXT, "point or comma.", "SIGN"),
        "dates": Option(Takes.TEXT, "dmy, mdy, serial or unix.", "FORM"),
        "sheet": Option(Takes.TEXT, "The sheet of a workbook.", "NAME"),
    }

    def __post_init__(self) -> None:
        choices = {"decimal": ("point", "comma"), "dates": ("dmy", "mdy", "serial", "unix")}
        for key, allowed in choices.items():
            if (value := getattr(self, key)) not in {None, *allowed}:
                raise InputError(f"--{key}: {unknown('choice', str(value), allowed)}")

    def headers(self, roles: Roles) -> dict[str, str]:
        """The header given for each of the `roles`. An empty one turns the role off."""
        for role in (given := self.given()).keys() - roles.keys():
            raise InputError(f"--columns: {unknown('role', role, roles)}")
        return given

    def given(self) -> dict[str, str]:
        """The header of each role in `columns`."""
        given = self.columns or {}
        if not isinstance(given, Mapping):
            text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
            pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", text)]
            if not all(equals for _, equals, _ in pairs):
                raise InputError(f"--columns: expected ROLE=HEADER,…, not {given!r}")
            given = {role.strip(): header.strip() for role, _, header in pairs}
        return {role: str(header or "") for role, header in given.items()}

    def idle(self, title: str, what: str, *keys: str) -> list[str]:
        """Notes under a `title` on the `keys` that were given, though not for `what` was read."""
        return [f"{title}: --{key} does not apply to {what}." for key in keys if getattr(self, key)]


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under a `header`. They are converted only when they are asked for.

    `chunks` gives their text, some rows at a time. `unit` is that of its times, if it was given in
    place of the header's, and `array` holds numbers that came from Python.
    """

    header: str
    chunks: Callable[[], Iterable[Sequence[str]]]
    unit: str | None = None
    array: np.ndarray | None = None
    _labels: np.ndarray | None = None
    """Truth values or text that came from Python as an array."""

    @classmethod
    def of_array(cls, header: str, array: np.ndarray) -> Column:
        """The column under a `header` for an `array` of numbers, truth values or text."""
        starts, numeric = range(0, len(array), CHUNK), array.dtype.kind in "iuf"
        return cls(
            header,
            lambda: ([*map(cell_text, array[k : k + CHUNK])] for k in starts),
            array=array if numeric else None,
            _labels=None if numeric else array,
        )

    def __iter__(self) -> Iterator[str]:
        return map(clean, itertools.chain.from_iterable(self.chunks()))

    @property
    def values(self) -> list[str]:
        """Each distinct cell as text, in the order of first appearance."""
        return self._coded[0]

    @property
    def codes(self) -> Ints:
        """For each row, the index of its cell in `values`."""
        return self._coded[1]

    def first_row(self, value: int) -> int:
        """The first row whose cell has the index `value`."""
        return int((self.codes == value).argmax())

    @staticmethod
    def text(value: Any) -> str:
        """A `value` from Python, as a cell would have it."""
        return clean(cell_text(value))

    @cached_property
    def _coded(self) -> tuple[list[str], Ints]:
        if (array := self._labels if self.array is None else self.array) is not None:
            firsts, codes = _distinct(array)
            cells: Iterable[str] = map(cell_text, array[firsts])
        else:
            cells = raw = defaultdict[str, int](itertools.count().__next__)
            codes = np.concatenate([ints([raw[cell] for cell in each]) for each in self.chunks()])
        values: dict[str, int] = {}
        merged = ints([values.setdefault(clean(cell), len(values)) for cell in cells])
        return list(values), codes if len(values) == len(merged) else merged[codes]

    @cached_property
    def _bulk(self) -> Floats | None:
        """Each row's number, if every cell is as plain as `-1.5e3`, or else empty and so NaN."""
        if self.array is not None:
            return None if np.isinf(self.array).any() else floats(self.array)
        parts = []
        for chunk in self.chunks():
            if not _NUMERALS.fullmatch("".join(chunk)):
                return None
            try:
                parts.append(floats([cell or "nan" for cell in chunk] if "" in chunk else chunk))
            except ValueError:
                return None
        return None if np.isinf(found := np.concatenate(parts)).any() else found


def _distinct(array: np.ndarray) -> tuple[Ints, Ints]:
    """The first row of each distinct value, in order, and each row's index among these."""
    firsts, codes, left = list[int](), np.zeros(len(array), np.int8), np.ones(len(array), bool)
    while left.any() and len(firsts) < _FEW:
        firsts.append(int(left.argmax()))
        left &= array != array[firsts[-1]]
        codes += left
    if not left.any():
        return ints(firsts), ints(codes)
    _, rows, back = np.unique(array, return_index=True, return_inverse=True)
    return np.sort(rows), rows.argsort().argsort()[back]


def plain(header: str) -> str:
    """A header without case, signs, or a unit in brackets."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)[(\[].*", "", folded))


def clean(text: str) -> str:
    return " ".join((text if text.isprintable() else _UNSEEN.sub("", text)).split())


def cell_text(value: Any) -> str:
    """A value from a workbook or from Python, as a text file would have it."""
    if value is None or str(value) in {"NaT", "<NA>"}:
        return ""
    if isinstance(value, float | np.floating):
        return "" if value != value else number_text(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        seconds = round(units.time(value, "s"), 6)
        minutes, rest = divmod(abs(seconds), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:09.6f}".removesuffix(".000000")
        return "-" * (seconds < 0) + clock
    if isinstance(value, datetime.date):
        return value.isoformat()
    return unicodedata.normalize("NFC", str(value))
