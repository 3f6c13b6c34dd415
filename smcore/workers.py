"""Run independent jobs here, on threads, or on a dask cluster, with the same results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias, TypeVar

from smcore.core import progress
from smcore.core.errors import InputError, LimitError

_Job = TypeVar("_Job")
Map: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

_CONNECT_SECONDS = 10


def cores() -> int:
    """The threads to use: SMCORE_THREADS, or else every core that this process may run on."""
    if (given := os.environ.get("SMCORE_THREADS", "")).isdecimal() and int(given):
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def worker_pool(scheduler: str | None, *, threads: bool) -> Iterator[Map]:
    """An ordered `map` on the dask cluster at `scheduler`, or on a new one if that is "local".

    Without a scheduler it runs in this process, on all cores if `threads` is set.
    """
    if scheduler is not None:
        with _cluster(scheduler) as client:
            width = 4 * max(sum(client.nthreads().values()), 2)
            yield _in_order(lambda work, job: client.submit(work, job, pure=False), width)
    elif threads:
        executor = ThreadPoolExecutor(cores())
        try:
            yield _in_order(executor.submit, 2 * cores())
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
    else:
        yield map


def gathered(
    title: str, mapped: Map, work: Callable[[_Job], Any], jobs: Sequence[_Job]
) -> list[Any]:
    """The result of each job, with progress shown under a `title`."""
    results = []
    with progress.task(title, len(jobs)) as advance:
        for result in mapped(work, jobs):
            results.append(result)
            advance()
    return results


def _in_order(submit: Callable[..., Any], width: int) -> Map:
    """Only `width` jobs are under way at once, so memory does not grow with their number."""

    def mapped(work: Callable[[_Job], Any], jobs: Iterable[_Job]) -> Iterator[Any]:
        running: deque[Any] = deque()
        for job in jobs:
            running.append(submit(work, job))
            if len(running) >= width:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    return mapped


@contextmanager
def _cluster(scheduler: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs the `cluster` extra: pip install '.[cluster]'"
        ) from None
    dask: Any = distributed
    with ExitStack() as stack:
        target = scheduler
        if scheduler == "local":
            local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
            target = stack.enter_context(dask.LocalCluster(n_workers=cores(), **local))
        try:
            client = dask.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no scheduler at {scheduler!r}: {error}") from None
        stack.callback(client.close)
        try:
            yield client
        except dask.KilledWorker:
            raise LimitError("one job ended every worker that ran it") from None
