"""How long work tells of its progress. Nothing is shown unless a display is installed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[], None]
Display: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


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
