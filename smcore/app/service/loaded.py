"""A stored model, ready for use, and the step by which it takes one entry of a record."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from smcore.app.service import limits
from smcore.app.service.clocks import Clock
from smcore.app.service.store.rows import BEGINNING, Entry, Key
from smcore.app.streaming import Follower, State
from smcore.files.load import from_text
from smcore.version import __version__
from smcore.views.summary import Summary, summarise

RENEWAL = "renewal"


class Cursor(NamedTuple):
    """What follows from a unit's record up to one entry."""

    state: State | None = None
    at: float = BEGINNING[0]
    position: int = BEGINNING[1]
    clock: str | None = None
    used: int = 0
    """The signals so far, in all of its lives."""
    renewed: Key | None = None
    trusted: tuple[float, str] | None = None
    """The `at` and `time` of the last entry that was not far in the future."""
    suspect: tuple[str, str] | None = None
    """The `label` and `time` of this entry, if it was."""
    settled: Key | None = None
    """The last renewal that was not."""

    @property
    def key(self) -> Key:
        return self.at, self.position

    @property
    def text(self) -> str:
        return to_json(self).decode()

    @classmethod
    def of(cls, text: str) -> Cursor:
        return cls._make(tuple(x) if isinstance(x, list) else x for x in from_json(text))


@dataclass(frozen=True)
class Loaded:
    follower: Follower
    summary: Summary
    mark: str
    """Names the text, its format and the release: each may change what a state should be."""

    @classmethod
    def of(cls, name: str, syntax: str, text: str) -> Loaded:
        model = from_text(f"model {name!r}", text, syntax, _require_small)
        summary = summarise(model)
        if max(len(summary.states), len(summary.units or ())) > limits.MODEL_STATES:
            raise limits.TooLargeError(f"a model may have {limits.MODEL_STATES:,} states or units")
        mark = hashlib.sha256(f"{__version__} {syntax} {text}".encode()).hexdigest()[:16]
        return cls(Follower(model), summary, mark)

    @property
    def time_unit(self) -> str | None:
        """None if the model counts steps."""
        model = self.follower.model
        return None if model.counts_steps else model.time_unit

    @cached_property
    def sensors(self) -> frozenset[str]:
        """In lower case."""
        return frozenset(each.casefold() for each in getattr(self.follower.model, "sensors", ()))

    def is_timed(self, clock: str | None) -> bool:
        return clock not in {None, Clock.NONE} and self.time_unit is not None

    def step(self, cursor: Cursor, entry: Entry) -> Cursor:
        """A renewal begins a life with a missing signal.

        The next signal begins it anew where there is no time between them to count, and in a model
        of sensors, which was learnt from lives that begin at their first readings.
        """
        renewal, time = entry.kind == RENEWAL, from_json(entry.time)
        unseen = cursor.renewed == cursor.key and (
            bool(self.sensors) or not self.is_timed(entry.clock)
        )
        state = self.follower.advance(
            None if renewal or unseen else cursor.state,
            from_json(entry.signal),
            None if entry.clock == Clock.NONE else time,
        )
        return Cursor(
            state,
            *entry.key,
            entry.clock,
            cursor.used + (not renewal),
            entry.key if renewal else cursor.renewed,
            cursor.trusted if entry.ahead else (entry.at, entry.time),
            (entry.label, entry.time) if entry.ahead else None,
            entry.key if renewal and not entry.ahead else cursor.settled,
        )


def _require_small(tree: Any) -> None:
    waiting = [tree]
    for _ in range(limits.MODEL_VALUES):
        if isinstance(value := waiting.pop(), Mapping | list | tuple):
            waiting += value.values() if isinstance(value, Mapping) else value
        if not waiting:
            return
    raise limits.TooLargeError(f"a model may hold {limits.MODEL_VALUES:,} values")
