"""A fleet in the order of risk, for one question. Only a unit that has changed is judged again."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sortedcontainers import SortedKeyList

from smcore.app.service import clocks
from smcore.app.service.fleet import Fleet, state_of
from smcore.app.service.loaded import Cursor, Loaded
from smcore.app.service.roster import Roster
from smcore.app.service.store.database import in_parts
from smcore.app.service.store.rows import Unit
from smcore.app.streaming import Risk, State
from smcore.core.errors import InputError, SmcoreError

_UNITS_AT_ONCE = 250
"""Signals get their turn in between."""
Present = str | Mapping[str, Any] | None
"""One time for all units, or one for each clock. None is each unit's last signal."""


@dataclass(slots=True)
class Row:
    unit: Unit
    risk: Risk
    order: tuple[Any, ...]
    details: dict[str, Any] | None = None


def _outcome(row: Row) -> str:
    return "unasked" if row.risk.cause else "judged" if row.unit.clock else "empty"


def present_of(unit: Unit, loaded: Loaded, now: Present) -> Any:
    if isinstance(now, Mapping):
        return now.get(unit.clock or "") if loaded.is_timed(unit.clock) else None
    if now is not None and unit.clock in clocks.TIMESTAMPS:
        try:
            clocks.require_same(unit.clock, clocks.stamp(now, loaded.time_unit)[0], "it")
        except InputError as fault:
            raise InputError(f"--now: {fault}") from None
    return now


class Ranking:
    """Highest risk first. Units without an answer come before all, so as not to be missed."""

    def __init__(
        self, fleet: Fleet, model: str, loaded: Loaded, now: Present, within: str | None
    ) -> None:
        self._fleet, self._model, self._loaded = fleet, model, loaded
        self.now, self.within = now, within
        self.rows = SortedKeyList(key=lambda row: row.order)
        self.by_id: dict[int, Row] = {}
        self._version, self._removals, self._tally = 0, -1, Counter[str]()
        self.cost, self.made = 0.0, time.monotonic()
        """The seconds that judging has taken so far, and when it began."""

    def catch_up(self, roster: Roster) -> None:
        self.judge(roster.since(self._version), roster.version)
        if self._removals != roster.removals:
            for key in self.by_id.keys() - roster.units.keys():
                self._drop(key)
            self._removals = roster.removals

    def judge(self, units: Iterable[Unit], version: int) -> None:
        """Take in all the `units` that have changed up to a `version`."""
        began, known = time.monotonic(), self.by_id
        names = (u.name for u in units if u.id not in known or known[u.id].unit.version < u.version)
        for part in in_parts(names, _UNITS_AT_ONCE):
            found = self._fleet.units(self._model, self._loaded, part)
            for unit, risk in self._risks(found.values()):
                self._drop(unit.id)
                row = Row(unit._replace(state=None), risk, (risk.rank, unit.name, unit.id))
                self._tally[_outcome(row)] += 1
                known[unit.id] = row
                self.rows.add(row)
        self._version, self.cost = version, max(self.cost, time.monotonic() - began)

    def _drop(self, key: int) -> None:
        if row := self.by_id.pop(key, None):
            self._tally[_outcome(row)] -= 1
            self.rows.remove(row)

    def _risks(self, units: Iterable[Unit]) -> Iterator[tuple[Unit, Risk]]:
        by_clock = defaultdict(list)
        for unit in units:
            try:
                by_clock[unit.clock].append((unit, self._state(unit)))
            except InputError as fault:
                yield unit, Risk(fault=str(fault))
        for pairs in filter(None, by_clock.values()):
            own, states = zip(*pairs, strict=True)
            try:
                now = present_of(own[0], self._loaded, self.now)
                with self._fleet.turn(self._model):
                    risks = self._loaded.follower.risks(states, now=now, within=self.within)
            except InputError as fault:
                risks = [Risk(fault=str(fault), cause=fault)] * len(own)
            yield from zip(own, risks, strict=True)

    def _state(self, unit: Unit) -> State:
        if unit.made_by != self._loaded.mark or unit.state is None:
            raise InputError("its record could not be replayed: its forecast says why")
        return state_of(Cursor.of(unit.state))

    def require_asked(self) -> None:
        """A question that fits no unit is a fault of the request."""
        if self._tally["unasked"] and not self._tally["judged"]:
            raise InputError(next(row.risk.fault for row in self.rows if row.risk.cause))

    def add_details(self, rows: Sequence[Row], seconds: float) -> None:
        """The likeliest state and the remaining life, for as many as there is time for."""
        end, lacking = time.monotonic() + seconds, [row for row in rows if row.details is None]
        units = self._fleet.store.units(self._model, (row.unit.name for row in lacking))
        for row in lacking:
            if time.monotonic() < end and (unit := units.get(row.unit.name)):
                row.details = self._details(unit)

    def _details(self, unit: Unit) -> dict[str, Any]:
        try:
            state, now = self._state(unit), present_of(unit, self._loaded, self.now)
            with self._fleet.turn(self._model):
                answer = self._loaded.follower.forecast(state, now=now, steps=0, late=True)
        except SmcoreError as fault:
            return {"fault": str(fault)}
        current = answer.current or {}
        likeliest = max(current, key=lambda name: current[name])
        return {
            "state": likeliest,
            "state_probability": current[likeliest],
            "remaining_life": answer.remaining_life,
            "warnings": answer.warnings,
        }
