"""Store a model. Its units are replayed under it first, while the old one goes on serving."""

from collections.abc import Iterable
from contextlib import suppress

from smcore.app.service.clocks import Clock
from smcore.app.service.fleet import Fleet
from smcore.app.service.ledger import Ledger
from smcore.app.service.limits import ConflictError
from smcore.app.service.loaded import Loaded
from smcore.app.service.store.database import in_parts
from smcore.app.service.store.queries import StaleError
from smcore.app.service.store.rows import BEGINNING, Counters, Entry, Status, Unit, Update
from smcore.core import progress
from smcore.core.errors import InputError, SmcoreError
from smcore.files import units

_UNITS_AT_ONCE = 250
_KEPT_CHARACTERS = 200_000_000
"""Further states are not held in memory, but computed again when they are wanted."""


def put(fleet: Fleet, model: str, syntax: str, text: str) -> tuple[Loaded, int]:
    """The model as it was loaded, and the number of its units."""
    with progress.limited(fleet.seconds):
        loaded = Loaded.of(model, syntax, text)
    trial, tries = _Trial(fleet, model, loaded), 0
    while True:
        with suppress(StaleError), fleet.locked(model, tries):
            revision = fleet.store.put_model(model, syntax, text, trial.catch_up())
            break
        tries += 1
    for part in in_parts(trial.updates.values(), _UNITS_AT_ONCE):
        with suppress(StaleError):
            fleet.store.save(model, revision, part)
    return loaded, len(fleet.store.unit_ids(model))


class _Trial:
    def __init__(self, fleet: Fleet, model: str, loaded: Loaded) -> None:
        self._fleet, self._store, self._model, self._loaded = fleet, fleet.store, model, loaded
        self._seen, self._room = Counters(0, 0, 0), _KEPT_CHARACTERS
        self._old: Loaded | None = None
        self.updates: dict[int, Update] = {}

    def catch_up(self) -> Counters | None:
        """Replay the units that have changed since the last call. Give the counters before it."""
        if (counters := self._store.counters(self._model)) is None:
            return None
        if counters.revision != self._seen.revision:
            self._seen, self._old, self.updates = Counters(0, 0, 0), None, {}
            with suppress(SmcoreError):  # One that no longer loads must be replaceable.
                self._old = self._fleet.current(self._model)[0]
        changed = list(self._store.changed_since(self._model, self._seen.changes))
        self._require_same_unit(changed)
        for unit in changed:
            self.updates.pop(unit.id, None)
            if unit.made_by != self._loaded.mark:
                self._replay(unit)
        self._seen = counters
        return counters

    def _require_same_unit(self, changed: Iterable[Unit]) -> None:
        """A unit that is named for the first time, or steps, matter only to signals with times."""
        if self._old is None:
            return
        old, new = self._old.time_unit, self._loaded.time_unit
        if old == new or (old and new and units.same(old, new)):
            return
        if (old and new) or any(self._has_times(unit) for unit in changed):
            a, b = ("steps" if x is None else repr(x) if x else "none" for x in (old, new))
            raise ConflictError(
                f"the model is not replaced, as its time_unit would change from {a} to {b}, and "
                "with it the meaning of each time. Store it under another name"
            )

    def _has_times(self, unit: Unit) -> bool:
        first = unit.clock or next(self._store.entries(unit.id, BEGINNING)).clock
        return first != Clock.NONE

    def _replay(self, unit: Unit) -> None:
        def on_refusal(entry: Entry, fault: InputError) -> Status:
            if entry.status == Status.USED:
                raise ConflictError(
                    f"the model is not replaced, as it contradicts unit {unit.name!r}: {fault}"
                )
            return Status.UNFIT

        ledger = Ledger(self._store, self._loaded, unit, self._fleet.seconds)
        ledger.refresh(on_refusal)
        update = ledger.update()
        self._room -= len(ledger.cursor.text) * (1 + len(update.checkpoints))
        if self._room > 0:
            self.updates[unit.id] = update
