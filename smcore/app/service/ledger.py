"""One unit's record while it is changed, with the state that follows from it. It writes nothing."""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from smcore.app.service.clocks import Clock
from smcore.app.service.loaded import Cursor, Loaded
from smcore.app.service.store.database import in_parts
from smcore.app.service.store.queries import Store
from smcore.app.service.store.rows import (
    BEGINNING,
    END,
    Checkpoint,
    Entry,
    Key,
    Status,
    Unit,
    Update,
)
from smcore.core import progress
from smcore.core.errors import InputError, NotApplicableError

OnRefusal: TypeAlias = Callable[[Entry, InputError], Status]
"""Gives the status of an entry that the model refuses, or raises."""
STANDING = {Status.USED, Status.UNFIT}
"""These are tried in each replay."""
_DOUBTFUL = {Status.UNFIT, Status.FUTURE, Status.REFUSED}
_BETWEEN_CHECKPOINTS = 100
_MOST_FLAGS = 10
FAR_AHEAD = "its time is far in the future; retract it if that is a mistake"


def set_aside(_: Entry, fault: InputError) -> Status:
    if isinstance(fault, NotApplicableError):
        raise fault
    return Status.UNFIT


class Ledger:
    def __init__(
        self, store: Store, loaded: Loaded, unit: Unit, seconds: float, known: Iterable[Entry] = ()
    ) -> None:
        """`known` has the stored entries with any id that will be looked for."""
        self.loaded, self.unit, self._store, self._seconds = loaded, unit, store, seconds
        self._known = {entry.position: entry for entry in known}
        self.is_stale = bool(unit.version) and unit.made_by != loaded.mark
        self.cursor = Cursor() if self.is_stale or not unit.state else Cursor.of(unit.state)
        self._changed: dict[int, Entry] = {}
        self._checkpoints: list[Cursor] = []
        self._valid_until = END

    @property
    def is_changed(self) -> bool:
        return bool(self._changed) or self._valid_until < END

    @contextmanager
    def all_or_none(self) -> Iterator[None]:
        before = vars(self) | {"_changed": {**self._changed}, "_checkpoints": [*self._checkpoints]}
        try:
            yield
        except Exception:
            vars(self).update(before)
            raise

    def refresh(self, on_refusal: OnRefusal = set_aside) -> None:
        """Compute the state again, if another model or release made it."""
        if self.is_stale:
            self._valid_until, self.is_stale = BEGINNING, False
            self.replay(BEGINNING, on_refusal)

    def with_ids(self) -> Iterator[Entry]:
        return (each for each in (self._known | self._changed).values() if each.id is not None)

    def entry(self, position: int) -> Entry | None:
        return self._changed.get(position) or self._store.entry(self.unit.id, position)

    @property
    def may_have_doubts(self) -> bool:
        return bool(self.unit.flags) or any(e.status != Status.USED for e in self._changed.values())

    def doubts(self) -> list[Entry]:
        stored = self._store.doubts(self.unit.id) if self.unit.version else []
        return [each for each in self._merged(stored) if each.status in _DOUBTFUL]

    def _merged(self, stored: Iterable[Entry]) -> list[Entry]:
        return sorted(({each.position: each for each in stored} | self._changed).values())

    def append(self, entry: Entry) -> Entry:
        """Give an entry its position. It has no effect until the record is replayed."""
        self.unit = self.unit._replace(entries=self.unit.entries + 1, heard=entry.received)
        position = self.unit.entries
        at = (entry.at or float(position)) if entry.clock == Clock.NONE else entry.at
        entry = self._changed[position] = entry._replace(at=at, position=position)
        return entry

    def mark(self, entry: Entry, status: Status, cause: str | None = None) -> Entry:
        if (entry.status, entry.cause) != (status, cause):
            entry = entry._replace(status=status, cause=cause, changed=time.time())
            self._changed[entry.position] = entry
        return entry

    def before(self, key: Key) -> Cursor:
        """The latest cursor that is at hand before a `key`."""
        for cursor in self.cursor, *reversed(self._checkpoints):
            if cursor.key < key:
                return cursor
        limit = min(key, (self._valid_until[0], self._valid_until[1] + 1))
        stored = self._store.checkpoint(self.unit.id, self.loaded.mark, limit)
        return Cursor.of(stored.state) if stored else Cursor()

    def after(self, key: Key, *, idle: bool = False) -> list[Entry]:
        """Past the cursor of a unit with no flags, all that is stored is `idle`: out of use."""
        needed = idle or self.unit.flags or key < self.cursor.key or self._valid_until < END
        stored = self._store.entries(self.unit.id, key) if needed and self.unit.version else ()
        return [each for each in self._merged(stored) if each.key > key]

    def replay(self, since: Key, on_refusal: OnRefusal = set_aside) -> None:
        """Bring the state up to date with a record that has changed from `since` on."""
        cursor = self.before(since)
        entries = [each for each in self.after(cursor.key) if each.status in STANDING]
        if cursor.key < self.cursor.key:
            self._valid_until = min(self._valid_until, cursor.key)
            self._checkpoints = [each for each in self._checkpoints if each.key <= cursor.key]
        for part in in_parts(entries):
            with progress.limited(self._seconds):
                for entry in part:
                    cursor = self._taken(cursor, entry, on_refusal)
        self.cursor = cursor

    def _taken(self, cursor: Cursor, entry: Entry, on_refusal: OnRefusal) -> Cursor:
        progress.checkpoint()
        try:
            following = self.loaded.step(cursor, entry)
        except InputError as fault:
            self.mark(entry, on_refusal(entry, fault), str(fault))
            return cursor
        self.mark(entry, Status.USED)
        if following.used > cursor.used and not following.used % _BETWEEN_CHECKPOINTS:
            self._checkpoints.append(following)
        return following

    def flags(self) -> list[dict[str, Any]]:
        """What a person should look at, newest first. A renewal settles what came before it."""
        doubts = self.doubts() if self.may_have_doubts else []
        renewed, suspect = self.cursor.settled or BEGINNING, self.cursor.suspect
        found = [(*suspect, Status.USED, FAR_AHEAD)] if suspect else []
        keys = "id", "time", "status", "cause"
        rest = [(e.label, e.time, e.status, e.cause) for e in doubts[::-1] if e.key > renewed]
        return [
            dict(zip(keys, (label, json.loads(when), *more), strict=True))
            for label, when, *more in [*found, *rest][:_MOST_FLAGS]
        ]

    def update(self) -> Update:
        cursor, mark, flags = self.cursor, self.loaded.mark, self.flags()
        at, when = cursor.trusted or (None, None)
        unit = self.unit._replace(
            used=cursor.used,
            clock=cursor.clock,
            at=at,
            time=when,
            flags=json.dumps(flags) if flags else None,
            made_by=mark,
            state=cursor.text,
        )
        points = [Checkpoint(*each.key, mark, each.text) for each in self._checkpoints]
        return Update(unit, list(self._changed.values()), points, self._valid_until)
