"""Trace a large chain on one core while its moments are solved for on another."""

from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from functools import partial

from smcore import Answer
from smcore.toolkit import Floats, Trace, worker_pool


def traced_ahead(trace: Trace, times: Floats, answer: Callable[[Trace], Answer]) -> Answer:
    """The `answer` from a `trace`, which is started on the `times` before it is asked for them."""
    early: Future[tuple[Floats, Floats]] = Future()

    def begin() -> None:
        try:
            early.set_result(trace(times))
        except BaseException as fault:
            early.set_exception(fault)

    def waiting(asked: Floats) -> tuple[Floats, Floats]:
        found = early.result()  # A trace has a state, so it takes one call at a time.
        return found if asked is times else trace(asked)

    jobs = [partial(copy_context().run, begin), partial(copy_context().run, answer, waiting)]
    with worker_pool(None, threads=True) as mapped:
        found: Answer = list(mapped(lambda job: job(), jobs))[-1]
    return found
