"""How long work tells of its progress, and learns that its time or its allowance is spent.

Nothing is shown unless a display is installed, and there is no limit unless one is set.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeAlias

from smcore.core.errors import LimitError

Advance: TypeAlias = Callable[[], None]
Display: TypeAlias = Callable[[str, int], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def limited(seconds: float) -> AbstractContextManager[None]:
    return _holding(_deadline, (time.monotonic() + seconds, seconds))


@dataclass
class Allowance:
    """Work is counted from the sizes of arrays, so the same attempts finish on any machine."""

    operations: float
    spent: float = 0.0

    @property
    def exhausted(self) -> bool:
        return self.spent > self.operations


_allowance: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def within(allowance: Allowance | None) -> AbstractContextManager[None]:
    """Count the work done here against an allowance. With None, the one in force goes on."""
    return _holding(_allowance, allowance or _allowance.get())


def checkpoint(operations: float = 0.0) -> None:
    """Call this before each step of long work, with its `operations` of about a nanosecond."""
    end, seconds = _deadline.get()
    if time.monotonic() > end:
        raise LimitError(f"the work passed its limit of {seconds:g} s")
    if allowance := _allowance.get():
        allowance.spent += operations
        if allowance.exhausted:
            raise LimitError(
                f"the work passed its allowance of {allowance.operations:.2g} operations, which "
                "a method that is asked for by name does not have"
            )


def shown_on(display: Display | None) -> AbstractContextManager[None]:
    return _holding(_display, display)


@contextmanager
def task(title: str, steps: int) -> Iterator[Advance]:
    """Show progress under a `title`: call what this yields after each of the `steps`."""
    if (display := _display.get()) is None:
        yield lambda: None
        return
    with display(title, steps) as advance, shown_on(None):
        yield advance
