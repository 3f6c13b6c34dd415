"""Timers in a tournament tree, which finds the earliest in about log N steps.

Each node holds a copy of the earliest timer below it, so the root, node 1, is the next event.
"""

import math
from typing import Any

import numpy as np

from smcore_plugins.methods.simulation.inner import called, inlined

TOGETHER = 1e-11
"""Times this close, relatively, are one moment: sums of fixed times gather rounding."""
EVENTS_PER_ORIGIN = 8
"""For each timer. Moving the origin of time touches them all, so it is done only this often."""

_NOBODY = -1
_TIMER = np.dtype([("due", "f8"), ("rank", "i8"), ("number", "i8"), ("exact", "?")], align=True)
"""Of timers that are due together, the lowest `rank` is first. One that is not `exact` was drawn
from a law without atoms, so it ties with nothing, however short its time."""


def agenda(count: int) -> Any:
    """Room for so many timers, which must be cleared before use."""
    return np.zeros(2 << (count - 1).bit_length(), _TIMER)


@called
def clear(timers: Any) -> None:
    for node in range(len(timers)):
        timers[node].due, timers[node].number = math.inf, _NOBODY


@inlined
def due(timers: Any, number: int) -> float:
    return timers[len(timers) // 2 + number].due


@called
def schedule(timers: Any, number: int, time: float, rank: int, exact: bool) -> None:
    node = len(timers) // 2 + number
    leaf = timers[node]
    leaf.due, leaf.rank, leaf.number, leaf.exact = time, rank, number, exact
    while node > 1:
        own, other = timers[node], timers[node ^ 1]
        wins = own.due < other.due
        if abs(own.due - other.due) < TOGETHER * min(own.due, other.due):
            wins = own.rank < other.rank
        if not wins and timers[node // 2].number == other.number != number:
            break  # It lost here before too, so nothing above changes.
        timers[node // 2] = timers[node ^ (not wins)]
        node //= 2


@inlined
def cancel(timers: Any, number: int) -> None:
    if due(timers, number) < math.inf:
        schedule(timers, number, math.inf, 0, False)


@inlined
def ties(timers: Any, now: float) -> bool:
    """Whether the next event is at this very moment."""
    return timers[1].exact and timers[1].due <= now * (1 + TOGETHER)


@called
def move_origin(timers: Any, now: float) -> None:
    """Count time from now on, so that short times keep their digits."""
    for node in range(len(timers)):
        timers[node].due -= now
