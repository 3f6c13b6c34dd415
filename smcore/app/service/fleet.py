"""Models and their units. A change is worked out with no lock on the database, and then saved."""

import functools
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from smcore.app.service.changes import Change
from smcore.app.service.ledger import Ledger
from smcore.app.service.limits import NotFoundError, UnavailableError
from smcore.app.service.loaded import Cursor, Loaded
from smcore.app.service.store.queries import StaleError, Store, new_id
from smcore.app.service.store.rows import Counters, Unit
from smcore.app.streaming import State
from smcore.core import progress
from smcore.core.errors import InputError

_MODELS_KEPT = 64
HOPEFUL_TRIES = 2
"""After so many have been overtaken by another process, the next one locks the fleet first."""


def no_model(model: str) -> NotFoundError:
    return NotFoundError(f"there is no model {model!r}")


def no_unit(model: str, name: str) -> NotFoundError:
    return NotFoundError(f"the model {model!r} has no unit {name!r}")


def state_of(cursor: Cursor) -> State:
    if cursor.state is None:
        raise InputError("the unit has no signal in use")
    return cursor.state


class Fleet:
    def __init__(self, store: Store, seconds: float) -> None:
        self.store, self.seconds = store, seconds
        self._locks: dict[str, threading.RLock] = defaultdict(threading.RLock)
        self._loaded = functools.lru_cache(_MODELS_KEPT)(self._load)

    def text(self, model: str) -> tuple[str, str]:
        """The name of a model's format, and its text."""
        if (found := self.store.model(model)) is None:
            raise no_model(model)
        return found[1:]

    def _load(self, model: str, revision: int) -> Loaded:
        if (found := self.store.model(model)) is None or found[0] != revision:
            raise StaleError
        with progress.limited(self.seconds):
            return Loaded.of(model, *found[1:])

    def current(self, model: str) -> tuple[Loaded, Counters]:
        while counters := self.store.counters(model):
            with suppress(StaleError):
                return self._loaded(model, counters.revision), counters
        raise no_model(model)

    @contextmanager
    def turn(self, model: str) -> Iterator[None]:
        """A model's filters keep caches, so one thread at a time uses them."""
        with self._locks[model], progress.limited(self.seconds):
            yield

    def locked(self, model: str, tries: int) -> AbstractContextManager[Any]:
        return nullcontext() if tries < HOPEFUL_TRIES else self.store.locked(model)

    def change(self, model: str, changes: Sequence[Change]) -> list[Any]:
        """Commit all in one transaction. Each gives its result, or else its own exception."""
        tries = 0
        while True:
            loaded, counters = self.current(model)
            with suppress(StaleError), self.turn(model), self.locked(model, tries):
                return self._change(model, loaded, counters.revision, changes)
            tries += 1

    def _change(
        self, model: str, loaded: Loaded, revision: int, changes: Sequence[Change]
    ) -> list[Any]:
        names = dict.fromkeys(each.unit for each in changes)
        units = self.store.units(model, names)
        known = self.store.with_ids(
            {(units[c.unit].id, key) for c in changes if c.unit in units for key in c.ids}
        )
        ledgers = {}
        for name in names:
            unit = units.get(name) or Unit(new_id(), model, name)
            ledgers[name] = Ledger(self.store, loaded, unit, self.seconds, known.get(unit.id, ()))
        results = [_outcome(each, ledgers[each.unit]) for each in changes]
        if read := [each.unit for each in ledgers.values() if not each.is_changed]:
            self.store.require_current(model, read)
        if updates := [each.update() for each in ledgers.values() if each.is_changed]:
            self.store.save(model, revision, updates)
        return results

    def change_one(self, model: str, change: Change) -> Any:
        if isinstance(result := self.change(model, [change])[0], Exception):
            raise result
        return result

    def units(self, model: str, loaded: Loaded, names: Sequence[str]) -> dict[str, Unit]:
        """With their states brought up to date, unless the model has just been replaced."""
        found = self.store.units(model, names)
        if stale := [name for name, unit in found.items() if unit.made_by != loaded.mark]:
            self.change(model, [Change(name, lambda _: None) for name in stale])
            found |= self.store.units(model, stale)
        return found

    def ledger(self, model: str, name: str) -> Ledger:
        """A unit's ledger, for reading."""
        while True:
            loaded, _ = self.current(model)
            if (unit := self.store.units(model, [name]).get(name)) is None:
                raise no_unit(model, name)
            if unit.made_by == loaded.mark:
                return Ledger(self.store, loaded, unit, self.seconds)
            self.change_one(model, Change(name, lambda _: None))


def _outcome(change: Change, ledger: Ledger) -> Any:
    try:
        if not (ledger.unit.entries or change.creates):
            raise no_unit(ledger.unit.model, change.unit)
        with ledger.all_or_none():
            ledger.refresh()
            return change.work(ledger)
    except UnavailableError:
        raise
    except Exception as fault:
        return fault
