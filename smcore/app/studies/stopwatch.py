"""The inside of a sandbox: serve calls, time them apart from their start-up, and end if one hangs.

Start-up is importing, compiling, and loading compiled code. It is neither timed as a method's work
nor counted against its limit, or a method with a cold cache would be stopped every time.
"""

import faulthandler
import gc
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from smcore.app.studies.sandbox import MOST_STARTUP, packed
from smcore.core import progress
from smcore.core.errors import LimitError
from smcore.core.planner import fault_of

GRACE = 1.0
"""The seconds in which a method may stop by itself, once its time is up."""
MOST_RUNS = 4


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    startup_seconds: float
    """What the first run took beyond the one that was timed."""
    includes_startup: bool
    """Whether every run imported or compiled something."""


class _Watchdog:
    """It is a thread of C, so it ends the process even if a loop holds the GIL."""

    def __init__(self) -> None:
        self.last_words = self.compilations = self._compiling = 0
        self._seconds, self._lock = 0.0, threading.RLock()

    def wind(self, seconds: float | None = None) -> None:
        """Start the count again, or with 0 stop it."""
        with self._lock:
            self._seconds = self._seconds if seconds is None else seconds
            faulthandler.cancel_dump_traceback_later()
            if self._seconds:
                allowed = MOST_STARTUP if self._compiling else self._seconds
                faulthandler.dump_traceback_later(allowed, exit=True, file=self.last_words)

    def compiling(self, change: int) -> None:
        with self._lock:
            self._compiling += change
            self.compilations += 1
            if self._compiling == (change > 0):
                self.wind()


_watchdog = _Watchdog()
_warm: set[str] = set()


def timed(name: str, prepare: Callable[[], Callable[[], Any]], limit: float) -> tuple[Any, Timing]:
    """Run what `prepare` makes, and again until a run has had no start-up.

    The first run under a `name` is never the one that is timed, as it may set up in other ways.
    The result is what was returned, or what was raised; past the `limit`, a `TimeoutError`.
    """
    took: list[float] = []
    for _ in range(MOST_RUNS):
        work, before = prepare(), (len(sys.modules), _watchdog.compilations)
        gc.collect()
        _watchdog.wind(limit + GRACE)
        began, used = time.perf_counter(), _cpu()
        try:
            with progress.limited(limit):
                result = work()
        except Exception as error:
            late = isinstance(error, LimitError) and time.perf_counter() - began >= limit
            result = TimeoutError() if late else error
        took.append(time.perf_counter() - began)
        used = _cpu() - used
        _watchdog.wind(0)
        cold = before != (len(sys.modules), _watchdog.compilations)
        if cold:  # Searching what was imported for garbage would fall on some later run.
            gc.freeze()
        if isinstance(result, Exception) or not name:
            again = cold and isinstance(result, TimeoutError)
        else:
            again = cold or name not in _warm
            _warm.add(name)
        if not again:
            break
    return result, Timing(took[-1], used, max(took[0] - took[-1], 0.0), cold)


def _cpu() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def serve() -> None:
    """Whatever a plugin prints or reads goes nowhere, so that it cannot spoil the replies."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _watchdog.last_words, nowhere = os.dup(2), os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    _restrain()
    _listen()
    gc.freeze()
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            reply = packed((True, pickle.loads(request)()))
        except Exception as error:
            reply = packed((False, fault_of(error)))
        pickle.dump(reply, replies)
        replies.flush()
    os._exit(0)


def _restrain() -> None:
    """A crash leaves no core file, and a method cannot take more than half of the memory."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
            half = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
            resource.setrlimit(resource.RLIMIT_DATA, (half, half))


def _listen() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: Any) -> None:
            _watchdog.compiling(1)

        def on_end(self, event: Any) -> None:
            _watchdog.compiling(-1)

    seen: set[str] = set()

    def on_import(what: str, details: tuple[Any, ...]) -> None:
        if what == "import" and details[0] not in seen:
            seen.add(details[0])
            _watchdog.wind()

    event.register("numba:compiler_lock", Listener())  # type: ignore[no-untyped-call]
    sys.addaudithook(on_import)
