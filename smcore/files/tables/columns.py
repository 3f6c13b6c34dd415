"""A table once it is read, the options for reading it, and how its cells are spelt."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias

import numpy as np

from smcore.core.errors import InputError, listing, unknown
from smcore.core.extensions import Option, Takes
from smcore.files import units
from smcore.models.names import number_text
from smcore.numerics.arrays import Ints

Roles: TypeAlias = Mapping[str, Sequence[str]]
"""The usual headers of each role, best first, as `plain` spells them."""

_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ud800-\udfff]")


@dataclass(frozen=True)
class Reading:
    """The options that settle what a table leaves open."""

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
        """The header given for each role. An empty one turns the role off."""
        given = self.columns or {}
        if isinstance(given, str):
            pairs = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", given)]
            if not all(equals for _, equals, _ in pairs):
                raise InputError(f"--columns: expected ROLE=HEADER,…, not {given!r}")
            given = {role.strip(): header.strip() for role, _, header in pairs}
        for role in given.keys() - roles.keys():
            raise InputError(f"--columns: {unknown('role', role, roles)}")
        return {role: str(header or "") for role, header in given.items()}

    def idle(self, title: str, what: str, *keys: str) -> list[str]:
        """Notes on those of these options that were given, though they do not apply."""
        return [f"{title}: --{key} does not apply to {what}." for key in keys if getattr(self, key)]


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is kept once, in the order of first appearance."""

    header: str
    values: list[str]
    codes: Ints
    unit: str | None = None
    """The unit of its times, if that was given in place of the header's."""

    def first_row(self, value: int) -> int:
        return int((self.codes == value).argmax())


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    headers: Sequence[str]
    columns: Mapping[str, Column]
    """By role."""
    lines: Ints
    reading: Reading
    delimiter: str = ""
    in_file: bool = True
    notes: list[str] = field(default_factory=list)
    partners: Mapping[str, Column] = field(default_factory=dict)
    """By role, the column that may hold the clock to its dates, or the date to its clock."""
    used: set[str] = field(default_factory=set)
    """The headers of the columns that were read as times, and the options that they needed."""

    def unused(self, header: str, part: str) -> None:
        self.notes.append(f"{self.title}: in the header {header!r}, {part!r} is not used.")

    def remarks(self, *roles: str) -> tuple[str, ...]:
        """The notes, with what went unused if only the times and these roles were read."""
        read = [self.columns[role].header for role in roles if role in self.columns]
        for header in read:
            if tail := re.search(r"(?<=.)[(\[].*", header):
                self.unused(header, tail[0])
        notes = []
        if rest := [repr(each) for each in self.headers if each not in {*read, *self.used, ""}]:
            notes.append(f"{self.title}: columns that are not used: {listing(rest, 30)}.")
        if self.reading.dates and "--dates" not in self.used:
            notes.append(f"{self.title}: --dates is not used, as no column needs it.")
        return tuple(dict.fromkeys([*self.notes, *notes]))

    def place(self, row: int) -> str:
        return f"{self.title}, {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def fault(self, row: int, role: str, message: str) -> InputError:
        return InputError(f"{self.place(row)}, column {self.columns[role].header!r}: {message}")

    def units(self) -> Column | None:
        """The column of units, if there is one. Every row must name its unit."""
        if (column := self.columns.get("unit")) and "" in column.values:
            raise self.fault(column.first_row(column.values.index("")), "unit", "no unit is named")
        names = column.values if column and plain(column.header) == "unit" else []
        if column and names and all(units.length(n) and n not in "aADSWY" for n in names):
            cause = (
                f"{column.values[0]!r} looks like a unit of time, which belongs in the header or "
                "the cells of the times; if it names an item, call the column 'asset'"
            )
            raise self.fault(0, "unit", cause)
        return column

    def require(self, *roles: str) -> None:
        for role in (role for role in roles if role not in self.columns):
            raise InputError(
                f"{self.title}: no column is named {role!r}; its columns are "
                f"{listing(map(repr, self.headers), 12)}. Name it with --columns {role}=HEADER"
            )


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
