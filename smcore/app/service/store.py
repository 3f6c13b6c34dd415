"""The database. Models and signals are the record, and a unit's `state` is only a cache."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from smcore.core.errors import InputError

FORMAT_VERSION = 1
_APPLICATION = 0x736D6372
_SCHEMA = (
    """CREATE TABLE models (
        revision INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,
        syntax TEXT NOT NULL, text TEXT NOT NULL)""",
    """CREATE TABLE units (
        id INTEGER PRIMARY KEY, model TEXT NOT NULL, name TEXT NOT NULL, count INTEGER NOT NULL,
        made_by TEXT, state TEXT, UNIQUE (model, name))""",
    # A time has no type, so that a number stays a number and a timestamp stays as it was sent.
    """CREATE TABLE signals (
        unit INTEGER NOT NULL REFERENCES units ON DELETE CASCADE, position INTEGER NOT NULL,
        signal TEXT NOT NULL, time, id TEXT, PRIMARY KEY (unit, position)) WITHOUT ROWID""",
    "CREATE UNIQUE INDEX ids ON signals (unit, id) WHERE id IS NOT NULL",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
_UNITS = "SELECT id, name, count, made_by, state FROM units WHERE model = ?"
_ROWS_AT_ONCE = 1000


class Unit(NamedTuple):
    id: int | None
    name: str
    count_: int = 0
    made_by: str | None = None
    """What the state was computed with. If that is not what is in use, it is computed again."""
    state: str | None = None


class Signal(NamedTuple):
    signal: str
    time: float | str | None
    id: str | None


class StaleError(Exception):
    """What a change was based on has itself changed, so it must be worked out again."""


class Store:
    """One connection, which threads take in turn. A change is on disk when its method returns."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.RLock()
        try:
            self._db = sqlite3.connect(path, 30, isolation_level=None, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be opened: {error}") from None
        try:
            self._prepare()
        except (sqlite3.Error, InputError) as error:
            self._db.close()
            raise InputError(f"{path}: cannot be used as the database: {error}") from None

    def _prepare(self) -> None:
        with self._changing():
            marks = [self._all(f"PRAGMA {key}")[0][0] for key in ("application_id", "user_version")]
            if not any(marks) and not self._all("SELECT 1 FROM sqlite_master"):
                for statement in _SCHEMA:
                    self._db.execute(statement)
            elif marks[0] != _APPLICATION:
                raise InputError("it belongs to another program")
            elif marks[1] != FORMAT_VERSION:
                raise InputError(f"this release reads version {FORMAT_VERSION}, not {marks[1]}")
        for setting in "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON":
            self._all(f"PRAGMA {setting}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._db.close()

    def _all(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._db.execute(query, values).fetchall()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock, self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def models(self) -> list[str]:
        return [name for (name,) in self._all("SELECT name FROM models ORDER BY name")]

    def revision(self, model: str) -> int | None:
        rows = self._all("SELECT revision FROM models WHERE name = ?", model)
        return rows[0][0] if rows else None

    def model(self, name: str) -> tuple[int, str, str] | None:
        """Its revision, which no other text ever has, its syntax and its text."""
        rows = self._all("SELECT revision, syntax, text FROM models WHERE name = ?", name)
        return rows[0] if rows else None

    def put_model(self, name: str, syntax: str, text: str, units: Sequence[Unit]) -> None:
        """Store a model, with the new states of all the units that it has."""
        with self._changing():
            if {unit[:3] for unit in self.units(name)} != {unit[:3] for unit in units}:
                raise StaleError
            self._db.execute("REPLACE INTO models VALUES (NULL, ?, ?, ?)", (name, syntax, text))
            self._cache(units)

    def delete_model(self, name: str) -> bool:
        with self._changing():
            self._db.execute("DELETE FROM units WHERE model = ?", (name,))
            return self._db.execute("DELETE FROM models WHERE name = ?", (name,)).rowcount > 0

    def units(self, model: str) -> list[Unit]:
        return list(map(Unit._make, self._all(_UNITS, model)))

    def unit(self, model: str, name: str) -> Unit:
        rows = self._all(f"{_UNITS} AND name = ?", model, name)
        return Unit(*rows[0]) if rows else Unit(None, name)

    def delete_unit(self, model: str, name: str) -> bool:
        with self._changing():
            query = "DELETE FROM units WHERE model = ? AND name = ?"
            return self._db.execute(query, (model, name)).rowcount > 0

    def history(self, unit: Unit) -> Iterator[list[Signal]]:
        """Its signals in order, some at a time."""
        query = """SELECT signal, time, id FROM signals
            WHERE unit = ? AND position > ? AND position <= ? ORDER BY position"""
        for first in range(0, unit.count_, _ROWS_AT_ONCE):
            last = min(first + _ROWS_AT_ONCE, unit.count_)
            yield list(map(Signal._make, self._all(query, unit.id, first, last)))

    def has_id(self, unit: Unit, key: str) -> bool:
        return bool(self._all("SELECT 1 FROM signals WHERE unit = ? AND id = ?", unit.id, key))

    def append(self, model: str, revision: int, unit: Unit, signals: Sequence[Signal]) -> None:
        """Add signals to a unit, which has its count from before them and its state after."""
        with self._changing():
            if self.revision(model) != revision or self.unit(model, unit.name)[:3] != unit[:3]:
                raise StaleError
            ((key,),) = self._all(
                """INSERT INTO units VALUES (NULL, ?, ?, ?, ?, ?) ON CONFLICT (model, name)
                DO UPDATE SET count = excluded.count, made_by = excluded.made_by,
                state = excluded.state RETURNING id""",
                *(model, unit.name, unit.count_ + len(signals), unit.made_by, unit.state),
            )
            rows = ((key, k, *each) for k, each in enumerate(signals, start=unit.count_ + 1))
            self._db.executemany("INSERT INTO signals VALUES (?, ?, ?, ?, ?)", rows)

    def cache(self, units: Sequence[Unit]) -> None:
        with self._changing():
            self._cache(units)

    def _cache(self, units: Sequence[Unit]) -> None:
        query = "UPDATE units SET made_by = ?, state = ? WHERE id = ? AND count = ?"
        self._db.executemany(query, ((u.made_by, u.state, u.id, u.count_) for u in units))
