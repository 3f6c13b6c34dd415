"""Models, and the units that follow them. The work on one model is done one request at a time."""

from __future__ import annotations

import functools
import hashlib
import json
import threading
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from smcore.app.service import limits
from smcore.app.service.limits import ConflictError, NotFoundError, TooLargeError
from smcore.app.service.store import Signal, StaleError, Store, Unit
from smcore.app.streaming import Follower, Risk, State
from smcore.core import progress
from smcore.core.errors import InputError, SmcoreError
from smcore.files.load import from_text
from smcore.questions import ForecastAnswer
from smcore.version import __version__
from smcore.views.summary import summarise

_Result = TypeVar("_Result")
_MODELS_KEPT = 64
_UNITS_AT_ONCE = 250


@dataclass(frozen=True)
class _Loaded:
    follower: Follower
    mark: str
    """Names the text, its format and the release: each may change what a state should be."""

    @classmethod
    def of(cls, name: str, syntax: str, text: str) -> _Loaded:
        model = from_text(f"model {name!r}", text, syntax, _require_small)
        summary = summarise(model)
        if max(len(summary.states), len(summary.units or ())) > limits.MODEL_STATES:
            raise TooLargeError(f"a model may have {limits.MODEL_STATES:,} states or units")
        mark = hashlib.sha256(f"{__version__} {syntax} {text}".encode()).hexdigest()[:16]
        return cls(Follower(model), mark)

    def after(self, state: State | None, signals: Sequence[Signal]) -> State | None:
        for each in signals:
            progress.checkpoint()
            state = self.follower.advance(state, each.signal, each.time)
        return state

    def cached(self, unit: Unit, state: State | None) -> Unit:
        return unit._replace(made_by=self.mark, state=json.dumps(state, separators=(",", ":")))


def _require_small(tree: Any) -> None:
    waiting = [tree]
    for _ in range(limits.MODEL_VALUES):
        if isinstance(value := waiting.pop(), Mapping | list | tuple):
            waiting += value.values() if isinstance(value, Mapping) else value
        if not waiting:
            return
    raise TooLargeError(f"a model may hold {limits.MODEL_VALUES:,} values")


class Fleet:
    def __init__(self, store: Store, seconds: float) -> None:
        self._store, self._seconds = store, seconds
        self._locks: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._loaded = functools.lru_cache(_MODELS_KEPT)(self._load)

    def text(self, model: str) -> tuple[str, str]:
        """The name of a model's format, and its text."""
        if (found := self._store.model(model)) is None:
            raise NotFoundError(f"there is no model {model!r}")
        return found[1:]

    def _load(self, model: str, revision: int) -> _Loaded:
        if (found := self._store.model(model)) is None or found[0] != revision:
            raise StaleError
        return _Loaded.of(model, *found[1:])

    def _with(self, model: str, work: Callable[[_Loaded, int], _Result]) -> _Result:
        while (revision := self._store.revision(model)) is not None:
            with self._locks[model], progress.limited(self._seconds):
                try:
                    return work(self._loaded(model, revision), revision)
                except StaleError:
                    continue
        raise NotFoundError(f"there is no model {model!r}")

    def _replayed(self, loaded: _Loaded, unit: Unit) -> Unit:
        state = None
        for signals in self._store.history(unit):
            with progress.limited(self._seconds):
                state = loaded.after(state, signals)
        return loaded.cached(unit, state)

    def _states(self, loaded: _Loaded, units: Sequence[Unit]) -> list[State]:
        stale = (unit for unit in units if unit.made_by != loaded.mark or unit.state is None)
        if fresh := {unit.id: self._replayed(loaded, unit) for unit in stale}:
            self._store.cache(list(fresh.values()))
        return [json.loads(fresh.get(unit.id, unit).state or "") for unit in units]

    def warnings(self, model: str) -> tuple[str, ...]:
        return self._with(model, lambda loaded, _: loaded.follower.model.warnings)

    def put(self, model: str, syntax: str, text: str) -> int:
        """Store a model if every unit's history fits it, and return the number of units."""
        with progress.limited(self._seconds):
            loaded = _Loaded.of(model, syntax, text)
        with self._locks[model]:
            while True:
                units = [self._refitted(loaded, unit) for unit in self._store.units(model)]
                try:
                    self._store.put_model(model, syntax, text, units)
                except StaleError:
                    continue
                return len(units)

    def _refitted(self, loaded: _Loaded, unit: Unit) -> Unit:
        try:
            return unit if unit.made_by == loaded.mark else self._replayed(loaded, unit)
        except InputError as fault:
            raise ConflictError(
                f"the model is not replaced, as it contradicts unit {unit.name!r}: {fault}"
            ) from None

    def append(self, model: str, name: str, signals: Sequence[Signal]) -> dict[str, int]:
        """Add those whose ids are new: all of them, or none."""

        def work(loaded: _Loaded, revision: int) -> dict[str, int]:
            unit = self._store.unit(model, name)
            new: dict[int | str, Signal] = {}
            for k, each in enumerate(signals):
                if each.id is None or not self._store.has_id(unit, each.id):
                    new.setdefault(k if each.id is None else each.id, each)
            if added := list(new.values()):
                state = loaded.after(self._states(loaded, [unit])[0] if unit.id else None, added)
                self._store.append(model, revision, loaded.cached(unit, state), added)
            count = unit.count_ + len(added)
            return {"added": len(added), "duplicates": len(signals) - len(added), "signals": count}

        return self._with(model, work)

    def forecast(self, model: str, name: str, **asked: Any) -> tuple[ForecastAnswer, int]:
        """A unit's forecast, and the number of its signals."""

        def work(loaded: _Loaded, _: int) -> tuple[ForecastAnswer, int]:
            if (unit := self._store.unit(model, name)).id is None:
                raise NotFoundError(f"the model {model!r} has no unit {name!r}")
            return loaded.follower.forecast(self._states(loaded, [unit])[0], **asked), unit.count_

        return self._with(model, work)

    def ranking(self, model: str, **asked: Any) -> list[tuple[Unit, Risk]]:
        """Highest risk first. Units without an answer come before all, so as not to be missed."""
        self.text(model)
        units, found = self._store.units(model), []

        def work(some: Sequence[Unit], loaded: _Loaded, _: int) -> list[Risk]:
            return loaded.follower.risks(self._states(loaded, some), **asked)

        for first in range(0, len(units), _UNITS_AT_ONCE):  # Signals get their turn in between.
            found += self._with(model, functools.partial(work, units[first:][:_UNITS_AT_ONCE]))
        if found and all(isinstance(risk.cause, SmcoreError) for risk in found):
            raise InputError(found[0].fault or "")
        return sorted(zip(units, found, strict=True), key=lambda row: (row[1].rank, row[0].name))
