"""Trace a large chain on one core while its moments are solved for on another."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

from smcore import Answer
from smcore.toolkit import Floats, Trace


def traced_ahead(trace: Trace, times: Floats, answer: Callable[[Trace], Answer]) -> Answer:
    """The `answer` from a `trace`, which is started on the `times` before it is asked for them."""
    beside = ThreadPoolExecutor(1)
    early = beside.submit(copy_context().run, trace, times)
    beside.shutdown(wait=False)  # A fault or an interrupt does not wait for it.

    def waiting(asked: Floats) -> tuple[Floats, Floats]:
        found = early.result()  # A trace has a state, so it takes one call at a time.
        return found if asked is times else trace(asked)

    return answer(waiting)
