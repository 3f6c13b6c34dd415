"""A unit's states over its recent past, each as it was known at the time."""

import bisect
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from smcore.app.service import clocks
from smcore.app.service.entries import shown
from smcore.app.service.fleet import Fleet
from smcore.app.service.ledger import Ledger
from smcore.app.service.loaded import Cursor
from smcore.app.service.store.rows import Entry, Status
from smcore.core.errors import SmcoreError
from smcore.files import dates

_ENTRIES = 200
_POINTS = 129
_SECONDS = 3
"""Points are computed from coarse to fine, until this time is spent."""


def states(fleet: Fleet, ledger: Ledger, now: Any) -> dict[str, Any]:
    """`at` is in the model's unit, in seconds from 1970, or without times a position."""
    unit, loaded = ledger.unit, ledger.loaded
    recent = fleet.store.page(unit.id, _ENTRIES, 0, newest_first=True)[::-1]
    first = next((each for each in recent if each.status == Status.USED), None)
    cursors = _cursors(fleet, ledger, first) if first else []
    places = [each.at for each in cursors]
    if timed := bool(places) and loaded.is_timed(unit.clock):
        end = max(places[-1], clocks.stamp(now, loaded.time_unit)[1] if now else places[-1])
        grid = sorted({*np.linspace(places[0], end, _POINTS).tolist()})
    else:
        grid = sorted({*places})
    found, deadline = {}, time.monotonic() + _SECONDS
    for at in _coarse_to_fine(grid):
        if time.monotonic() > deadline:
            break
        cursor = cursors[bisect.bisect_right(places, at) - 1]
        try:
            present = _spelt(at, unit.clock) if timed else None
            with fleet.turn(unit.model):
                found[at] = loaded.follower.current(cursor.state or {}, present)
        except (SmcoreError, OverflowError):  # The calendar ends with the year 9999.
            found[at] = None
    return {
        "clock": unit.clock,
        "states": [{"at": at, "current": found[at]} for at in sorted(found)],
        "signals": [shown(each) | {"at": each.at} for each in recent],
    }


def _cursors(fleet: Fleet, ledger: Ledger, first: Entry) -> list[Cursor]:
    cursor, found = ledger.before(first.key), []
    for entry in ledger.after(cursor.key):
        if entry.status == Status.USED:
            with fleet.turn(ledger.unit.model):
                cursor = ledger.loaded.step(cursor, entry)
            found += [cursor] * (entry.key >= first.key)
    return found


def _coarse_to_fine(grid: Sequence[float]) -> list[float]:
    """The last, the first, the middle, the quarters, and so on."""
    order = sorted(range(1, len(grid) - 1), key=lambda k: -(k & -k))
    return [grid[k] for k in dict.fromkeys([len(grid) - 1, 0, *order]) if grid]


def _spelt(at: float, clock: str | None) -> float | str:
    return dates.spelt(at, 1) if clock in clocks.TIMESTAMPS else at
