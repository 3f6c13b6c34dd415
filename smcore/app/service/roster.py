"""What is known of each unit of a fleet whatever is asked, kept in step with the store."""

import itertools
import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from sortedcontainers import SortedList

from smcore.app.service import clocks
from smcore.app.service.clocks import Clock
from smcore.app.service.store.queries import Store
from smcore.app.service.store.rows import Counters, Unit


def _last(unit: Unit) -> float | None:
    """When it was last heard from: on its own clock, or without times on the server's."""
    return unit.heard if unit.clock == Clock.NONE else unit.at


class Roster:
    def __init__(self, store: Store, model: str) -> None:
        self._store, self._model = store, model
        self.units: dict[int, Unit] = {}
        """In the order of their versions, and without their states."""
        self.version, self.removals, self.heard = 0, 0, 0.0
        self.flagged: set[int] = set()
        self._by_clock: dict[str, Any] = defaultdict(SortedList)

    def catch_up(self, counters: Counters) -> None:
        version = self.version
        if counters.changes > version:
            for unit in self._store.changed_since(self._model, version):
                self._drop(unit.id)
                self._add(unit)
                version = unit.version
        self.version = version
        if counters.removals != self.removals:
            for key in self.units.keys() - self._store.unit_ids(self._model):
                self._drop(key)
            self.removals = counters.removals

    def _add(self, unit: Unit) -> None:
        self.units[unit.id], self.heard = unit, max(self.heard, unit.heard or 0)
        if unit.flags:
            self.flagged.add(unit.id)
        if unit.clock and (last := _last(unit)) is not None:
            self._by_clock[unit.clock].add((last, unit.id))

    def _drop(self, key: int) -> None:
        self.flagged.discard(key)
        if (unit := self.units.pop(key, None)) and unit.clock and _last(unit) is not None:
            self._by_clock[unit.clock].remove((_last(unit), key))

    def since(self, version: int) -> Iterator[Unit]:
        return itertools.takewhile(lambda u: u.version > version, reversed(self.units.values()))

    @property
    def clocks(self) -> list[str]:
        return [clock for clock, own in self._by_clock.items() if own]

    def leaders(self) -> dict[str, Unit]:
        """For each clock with times, the unit whose last one is the latest."""
        return {c: self.units[self._by_clock[c][-1][1]] for c in self.clocks if c != Clock.NONE}

    def latest(self) -> dict[str, Any]:
        """For each clock with times, the fleet's last one, as it was sent."""
        return {clock: json.loads(unit.time or "") for clock, unit in self.leaders().items()}

    def silent(
        self, silence: str, now: str | None, unit: str | None
    ) -> tuple[int, Callable[[Unit], bool]]:
        """How many have not been heard for longer than `silence`, and the test of one."""
        limits = {}
        for clock in self.clocks if silence else ():
            given = dict([clocks.stamp(now, unit)]) | {Clock.NONE: time.time()}
            present = given.get(clock, self._by_clock[clock][-1][0])
            limits[clock] = present - clocks.span(silence, clock, unit)

        def is_silent(each: Unit) -> bool:
            last = _last(each)
            return last is not None and each.clock in limits and last < limits[each.clock]

        return sum(self._by_clock[c].bisect_left((at,)) for c, at in limits.items()), is_silent
