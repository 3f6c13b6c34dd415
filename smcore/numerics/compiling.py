"""Say that loops are being compiled. This loads no numba, so that any command can listen."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from smcore.core import progress

_TITLE = "Compiling for first use, which takes some seconds"


@dataclass
class _Run:
    display: progress.Display | None = None
    told: bool = False


_runs = [_Run()]


@contextmanager
def announced_on(display: progress.Display) -> Iterator[None]:
    """Show the first compilation as a task of no steps, whichever thread or task it is part of.

    `progress.shown_on` would reach neither a worker thread nor a task within another.
    """
    _runs.append(_Run(display))
    try:
        yield
    finally:
        _runs.pop()


def announce() -> None:
    """Call this before compiling, under the compiler's lock."""
    if (run := _runs[-1]).told:
        return
    run.told = True
    with ExitStack() as stack:
        if run.display:
            stack.enter_context(progress.shown_on(run.display))
        stack.enter_context(progress.task(_TITLE, 0))
