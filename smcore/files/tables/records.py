"""A table once it is read: its columns by their roles, and what was made of them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

from smcore.core.errors import InputError, listing, series
from smcore.core.methods import Refusal
from smcore.files import units
from smcore.files.tables import cells, formulas, selection, spellings, timing
from smcore.files.tables.columns import Column, Reading, Roles, plain
from smcore.files.tables.roles import of_times, partner, positions_of
from smcore.models.names import NO_VALUE
from smcore.numerics.arrays import Ints


@dataclass(frozen=True, eq=False)
class Records:
    """A table with a `title`, as `read_table` gives it and an estimator gets it.

    `columns` has a `Column` for each role that was found, and `lines` the place of each row. It
    was read by a `reading`, perhaps `in_file` and with a `delimiter`. Add to its `notes` whatever
    is assumed. It holds `_every` column and tracks which are read, so `remarks` can name the rest.
    """

    title: str
    lines: Ints
    reading: Reading
    delimiter: str
    in_file: bool
    notes: list[str]
    _every: Sequence[Column]
    columns: Mapping[str, Column] = field(default_factory=dict)
    _partners: Mapping[str, Column] = field(default_factory=dict)
    """By role, the column that may hold the clock to its dates, or the date to its clock."""
    _used: set[str] = field(default_factory=set)
    """The headers of the columns that were read as times, and the options that they needed."""
    _read: dict[str, None] = field(default_factory=dict)
    """The headers of the columns that were read in any way, in order."""

    UNIT_HEADERS: ClassVar[tuple[str, ...]] = (
        *("unit", "unitid", "asset", "assetid", "machine", "machineid", "device", "deviceid"),
        *("equipment", "node", "nodeid", "server", "subject", "patient", "объект", "агрегат"),
    )
    SIGNAL_HEADERS: ClassVar[tuple[str, ...]] = (
        *("signal", "signals", "symbol", "observation", "сигнал"),
    )
    TIME_HEADERS: ClassVar[tuple[str, ...]] = (
        *("time", "timestamp", "datetime", "eventtime", "date", "eventdate", "время", "дата"),
        *("timeofday", "elapsed", "elapsedtime", *units.HEADERS),
    )

    numbers = cells.numbers
    distinct_numbers = cells.distinct_numbers
    own_unit = timing.own_unit
    lengths = timing.lengths
    moments = timing.moments
    between = timing.between
    stamped = spellings.stamped
    formula = formulas.formula
    filled = selection.filled
    where = selection.where

    @property
    def headers(self) -> list[str]:
        """The header of every column, with a role or without."""
        return [column.header for column in self._every]

    def with_roles(self, roles: Roles, timed: Collection[str] = ()) -> Records:
        """The same table with other `roles`, of which some are `timed`, and as yet unread."""
        header = self.headers
        given, own_units, beside = of_times(self.reading.headers(roles), timed, header)
        found = positions_of(header, roles, given | beside, timed, self.title)
        for role in found.keys() & timed - own_units.keys():
            if f"+{role}" not in found and (k := partner(header, found, role)) is not None:
                found[f"+{role}"] = k
        columns = {role: self._every[k] for role, k in found.items()}
        partners = {role: columns.pop(f"+{role}") for role in timed if f"+{role}" in columns}
        columns |= {role: replace(columns[role], unit=unit) for role, unit in own_units.items()}
        return replace(
            self, columns=columns, notes=[*self.notes], _partners=partners, _used=set(), _read={}
        )

    def including(self, headers: Mapping[str, str]) -> Records:
        """The table with further roles, whose `headers` an option names. Its notes are shared."""
        found = positions_of(self.headers, {}, headers, (), self.title)
        more = {role: self._every[k] for role, k in found.items()}
        return replace(self, columns={**self.columns, **more})

    def named(self, role: str) -> bool:
        """Whether the user said which column has a `role`, or that none has."""
        return role in self.reading.given()

    def unread(self) -> list[str]:
        """The headers of the columns that have not been read so far."""
        return [each for each in self.headers if each not in {*self._read, *self._used, ""}]

    def lacks(self, *roles: str) -> Refusal | None:
        """An estimator's refusal, unless the table has all these `roles`."""
        missing = [repr(role) for role in roles if role not in self.columns]
        return Refusal(f"needs a column for {series(missing)}") if missing else None

    def require(self, role: str) -> Column:
        """The column of a `role`, which then counts as used. Without one, an `InputError`."""
        if role not in self.columns:
            raise InputError(
                f"{self.title}: no column is named {role!r}; its columns are "
                f"{listing(map(repr, self.headers), 12)}. Name it with --columns {role}=HEADER"
            )
        self._read[self.columns[role].header] = None
        return self.columns[role]

    def units(self) -> Column | None:
        """The column of the role `unit`, if there is one. Every row must name its unit."""
        if "unit" not in self.columns:
            return None
        names = (column := self.require("unit")).values
        for k, name in enumerate(names):
            if name.casefold() in NO_VALUE:  # Such rows would be joined into a unit of their own.
                cause = f"{name!r} names no unit, as it marks a missing value: name one"
                raise self.fault(column.first_row(k), "unit", cause if name else "no unit is named")
        of_time = (units.length(name) and name not in "aADSWY" for name in names)
        if plain(column.header) == "unit" and all(of_time):
            cause = (
                f"{names[0]!r} looks like a unit of time, which belongs in the header or "
                "the cells of the times; if it names an item, call the column 'asset'"
            )
            raise self.fault(0, "unit", cause)
        return column

    def place(self, row: int) -> str:
        """Where a `row`, counted from 0, is in the file or the table."""
        return f"{self.title}, {'line' if self.delimiter else 'row'} {self.lines[row]}"

    def fault(self, row: int, role: str, message: str) -> InputError:
        """An error with a `message` about the cell of a `role` in a `row`, counted from 0."""
        return InputError(f"{self.place(row)}, column {self.columns[role].header!r}: {message}")

    def remarks(self) -> tuple[str, ...]:
        """The notes, with whatever has gone unused."""
        for header in (each for each in self._read if each not in self._used):
            if tail := re.search(r"(?<=.)[(\[].*", header):
                self._unused(header, tail[0])
        notes = []
        if rest := [*map(repr, self.unread())]:
            notes.append(f"{self.title}: columns that are not used: {listing(rest, 30)}.")
        if self.reading.dates and "--dates" not in self._used:
            notes.append(f"{self.title}: --dates is not used, as no column needs it.")
        return tuple(dict.fromkeys([*self.notes, *notes]))

    def _unused(self, header: str, part: str) -> None:
        self.notes.append(f"{self.title}: in the header {header!r}, {part!r} is not used.")
