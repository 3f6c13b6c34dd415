"""How long work tells of its progress, and learns that its time is up.

Nothing is shown unless a display is installed, and there is no limit unless one is set.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from smcore.errors import LimitError

Advance: TypeAlias = Callable[[], None]
Display: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    token = _deadline.set((time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    """Call this between steps of work that has no bound of its own."""
    end, seconds = _deadline.get()
    if time.monotonic() > end:
        raise LimitError(f"the work passed its limit of {seconds:g} s")


@contextmanager
def shown_on(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def task(title: str, steps: int) -> Iterator[Advance]:
    """Call what this yields after each step. A task within another is not shown."""
    if (display := _display.get()) is None:
        yield lambda: None
        return
    with display(title, steps) as advance, shown_on(None):
        yield advance
