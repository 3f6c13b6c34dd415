"""From version 1 of the SQLite file. It runs in one transaction, so it is safe to interrupt."""

import functools
import json
import time
from collections.abc import Callable
from typing import Any

from smcore.app.service.clocks import Clock, is_far_ahead, stamp
from smcore.app.service.store.database import Database
from smcore.app.service.store.queries import new_id
from smcore.app.service.store.rows import Entry, Unit
from smcore.core.errors import InputError
from smcore.files.load import from_text


def from_version_1(database: Database, create: Callable[[], None]) -> None:
    """`create` makes the present tables. Each unit's state is computed when it is next wanted."""
    for table in "signals", "units", "models":
        database.rows(f"ALTER TABLE {table} RENAME TO old_{table}")
    create()
    database.rows("INSERT INTO models SELECT name, syntax, text FROM old_models")
    most = database.rows("SELECT max(id) FROM old_units")[0][0] or 0  # An id serves as a version.
    database.rows("INSERT INTO fleets SELECT name, revision, ?, 0 FROM old_models", most)
    base = new_id()  # Two files may later be moved into one database.
    for part in database.scan("SELECT id, model, name, count FROM old_units"):
        database.insert("units", (Unit(base + key, m, name, key, n, n) for key, m, name, n in part))

    @functools.cache
    def time_unit(name: str) -> str | None:
        ((syntax, text),) = database.rows("SELECT syntax, text FROM models WHERE name = ?", name)
        model = from_text(f"model {name!r}", text, syntax)
        return None if model.counts_steps else model.time_unit

    last = [0.0]

    def entry(model: str, position: int, signal: str, when: Any, key: str | None) -> Entry:
        try:
            clock, at = stamp(when, None)
        except InputError:  # Only a time such as `90min` needs the model.
            clock, at = stamp(when, time_unit(model))
        sent = signal if _is_mapping(signal) else json.dumps(signal or None)
        ahead = int(is_far_ahead(clock, at, time.time(), last[0] * (position > 1), position - 1))
        last[0], at = at, position if clock == Clock.NONE else at
        return Entry(at, position, "signal", sent, json.dumps(when), key, clock, None, ahead)

    query = """SELECT unit, model, position, signal, time, old_signals.id
        FROM old_signals JOIN old_units ON old_units.id = unit ORDER BY unit, position"""
    for part in database.scan(query):
        database.insert("signals", ((base + unit, *entry(*rest)) for unit, *rest in part))
    database.rows(
        """UPDATE units SET (clock, at, time) = (SELECT clock, at, time FROM signals
            WHERE unit = units.id AND NOT ahead ORDER BY at DESC, position DESC LIMIT 1)"""
    )
    for table in "signals", "units", "models":
        database.rows(f"DROP TABLE old_{table}")


def _is_mapping(signal: str) -> bool:
    try:
        return signal.startswith("{") and json.dumps(json.loads(signal)) == signal
    except ValueError:
        return False
