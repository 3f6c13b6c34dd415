"""All that the service asks of its database."""

import itertools
import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from smcore.app.service.store.database import ROWS_AT_ONCE, Database, in_parts, marks
from smcore.app.service.store.rows import (
    DOUBTFUL,
    END,
    Checkpoint,
    Counters,
    Entry,
    Key,
    Unit,
    Update,
)

_ENTRY = ", ".join(Entry._fields)
_ENTRIES = f"SELECT {_ENTRY} FROM signals WHERE unit = ?"
_LARGE_PROBE = 500_000


def _replacing(key: str, columns: Sequence[str]) -> str:
    return f"ON CONFLICT ({key}) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in columns)}"


_NEW_UNIT = _replacing("id", Unit._fields[3:])
_NEW_STATUS = _replacing("unit, at, position", ["status", "cause", "changed"])


def new_id() -> int:
    """Processes need not agree on the next one, and none is used again after a deletion."""
    return secrets.randbits(62)


class StaleError(Exception):
    """What a change was based on has itself changed, so it must be worked out again."""


class Store:
    """A change is durable when its method returns.

    Each change of a fleet first updates the model's row in `fleets`. That locks out other writers
    until the commit, so the units' versions rise in the order of the commits.
    """

    def __init__(self, database: Database) -> None:
        self.database, self._rows = database, database.rows

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def probe(self) -> None:
        """Write and commit. After a failure it writes much, as a full disk may still take a row."""
        filling = secrets.token_hex(_LARGE_PROBE if self.database.failing else 8)
        with self.database.transaction():
            self._rows(f"INSERT INTO probe VALUES (1, ?) {_replacing('id', ['filling'])}", filling)
        self.database.failing = False

    def models(self) -> list[str]:
        return sorted(name for (name,) in self._rows("SELECT name FROM models"))

    def sizes(self) -> list[tuple[str, int, int]]:
        """Each model, with the number of its units and of those that are flagged."""
        return self._rows(
            """SELECT models.name, count(id), count(flags)
            FROM models LEFT JOIN units ON model = models.name GROUP BY models.name"""
        )

    def counters(self, model: str) -> Counters | None:
        rows = self._rows("SELECT revision, changes, removals FROM fleets WHERE model = ?", model)
        return Counters(*rows[0]) if rows else None

    def model(self, name: str) -> tuple[int, str, str] | None:
        """Its revision, its syntax and its text."""
        query = "SELECT revision, syntax, text FROM models JOIN fleets ON model = name AND name = ?"
        return next(iter(self._rows(query, name)), None)

    @contextmanager
    def locked(self, model: str, changes: int = 0, removals: int = 0) -> Iterator[Counters | None]:
        """A transaction in which no one else changes the fleet. It adds to the counters."""
        with self.database.transaction():
            rows = self._rows(
                """UPDATE fleets SET changes = changes + ?, removals = removals + ?
                WHERE model = ? RETURNING revision, changes, removals""",
                *(changes, removals, model),
            )
            yield Counters(*rows[0]) if rows else None

    def put_model(self, name: str, syntax: str, text: str, expected: Counters | None) -> int:
        """Store a model, if its fleet is as `expected`, and return its revision."""
        revision = new_id()
        with self.locked(name) as counters:
            if counters != expected:
                raise StaleError
            if counters:
                query = "UPDATE models SET syntax = ?, text = ? WHERE name = ?"
                self._rows(query, syntax, text, name)
                self._rows("UPDATE fleets SET revision = ? WHERE model = ?", revision, name)
                return revision
            query = "INSERT INTO models VALUES (?, ?, ?) ON CONFLICT DO NOTHING RETURNING name"
            if not self._rows(query, name, syntax, text):
                raise StaleError
            self.database.insert("fleets", [(name, revision, 0, 0)])
            return revision

    def delete_model(self, name: str) -> bool:
        with self.locked(name):
            return bool(self._rows("DELETE FROM models WHERE name = ? RETURNING name", name))

    def delete_unit(self, model: str, name: str) -> bool:
        with self.locked(model, removals=1):
            query = "DELETE FROM units WHERE model = ? AND name = ? RETURNING id"
            return bool(self._rows(query, model, name))

    def _named(self, columns: str, model: str, names: Iterable[str]) -> Iterator[Any]:
        for part in in_parts(names):
            query = f"SELECT {columns} FROM units WHERE model = ? AND name IN {marks(len(part))}"
            yield from self._rows(query, model, *part)

    def units(self, model: str, names: Iterable[str]) -> dict[str, Unit]:
        found = map(Unit._make, self._named(", ".join(Unit._fields), model, names))
        return {unit.name: unit for unit in found}

    def unit_ids(self, model: str) -> set[int]:
        return {key for (key,) in self._rows("SELECT id FROM units WHERE model = ?", model)}

    def changed_since(self, model: str, version: int) -> Iterator[Unit]:
        """The units with a later version, in its order, and without their states."""
        query = f"""SELECT {", ".join(Unit._fields[:-1])} FROM units
            WHERE model = ? AND (version, id) > (?, ?) ORDER BY version, id LIMIT {ROWS_AT_ONCE}"""
        after = version + 1, -1
        while True:
            yield from (part := [Unit(*row) for row in self._rows(query, model, *after)])
            if len(part) < ROWS_AT_ONCE:
                return
            after = part[-1].version, part[-1].id

    def entries(self, unit: int, after: Key) -> Iterator[Entry]:
        query = f"""{_ENTRIES} AND (at, position) > (?, ?)
            ORDER BY at, position LIMIT {ROWS_AT_ONCE}"""
        while True:
            yield from (part := list(map(Entry._make, self._rows(query, unit, *after))))
            if len(part) < ROWS_AT_ONCE:
                return
            after = part[-1].key

    def page(self, unit: int, limit: int, offset: int, *, newest_first: bool) -> list[Entry]:
        order = "at DESC, position DESC" if newest_first else "at, position"
        rows = self._rows(f"{_ENTRIES} ORDER BY {order} LIMIT ? OFFSET ?", unit, limit, offset)
        return list(map(Entry._make, rows))

    def entry(self, unit: int, position: int) -> Entry | None:
        rows = self._rows(f"{_ENTRIES} AND position = ?", unit, position)
        return Entry(*rows[0]) if rows else None

    def doubts(self, unit: int) -> list[Entry]:
        """The latest entries that are neither in use nor settled."""
        query = f"""SELECT {_ENTRY} FROM signals {self.database.through("signals_in_doubt")}
            WHERE unit = ? AND {DOUBTFUL} ORDER BY at DESC, position DESC LIMIT {ROWS_AT_ONCE}"""
        return list(map(Entry._make, self._rows(query, unit)))

    def with_ids(self, wanted: Collection[tuple[int, str]]) -> dict[int, list[Entry]]:
        """By unit, the entries that have the `wanted` pairs of unit and id."""
        found = defaultdict(list)
        for part in in_parts(wanted):
            query = f"""WITH wanted (owner, label) AS (VALUES {marks(2, len(part))})
                SELECT unit, {_ENTRY} FROM wanted CROSS JOIN signals
                {self.database.through("signals_by_id")} WHERE unit = owner AND id = label"""
            for unit, *entry in self._rows(query, *itertools.chain.from_iterable(part)):
                found[unit].append(Entry(*entry))
        return found

    def checkpoint(self, unit: int, made_by: str, before: Key) -> Checkpoint | None:
        query = """SELECT at, position, made_by, state FROM checkpoints
            WHERE unit = ? AND made_by = ? AND (at, position) < (?, ?)
            ORDER BY at DESC, position DESC LIMIT 1"""
        return next(map(Checkpoint._make, self._rows(query, unit, made_by, *before)), None)

    def require_current(self, model: str, units: Collection[Unit]) -> None:
        stored = set(self._named("id, version", model, (unit.name for unit in units)))
        if stored != {(unit.id, unit.version) for unit in units if unit.version}:
            raise StaleError

    def save(self, model: str, revision: int, updates: Sequence[Update]) -> int:
        """Write all, unless the model or one of the units has changed. Return their version."""
        with self.locked(model, changes=1) as counters:
            if counters is None or counters.revision != revision:
                raise StaleError
            self.require_current(model, [each.unit for each in updates])
            units = (each.unit._replace(version=counters.changes) for each in updates)
            self.database.insert("units", units, _NEW_UNIT)
            entries = ((each.unit.id, *entry) for each in updates for entry in each.entries)
            self.database.insert("signals", entries, _NEW_STATUS)
            for each in (each for each in updates if each.valid_until < END):
                query = "DELETE FROM checkpoints WHERE unit = ? AND (at, position) > (?, ?)"
                self._rows(query, each.unit.id, *each.valid_until)
            points = ((each.unit.id, *point) for each in updates for point in each.checkpoints)
            self.database.insert("checkpoints", points)
            return counters.changes
