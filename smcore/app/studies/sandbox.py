"""Call functions in a process of their own, which may hang or crash and is then replaced.

It guards against accidents, and is no defence against a plugin that means harm.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import IO, Any

from smcore.core.errors import InputError, LimitError

MOST_STARTUP = 600.0
"""The seconds that one call may spend on imports and compilation, beyond its own limit."""
_IDLE = 30.0
"""After so many seconds without a call the process ends, as it must on a cluster that lives on."""
_ONE_THREAD = "SMCORE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_PROGRAM = "from smcore.app.studies import stopwatch; stopwatch.serve()"
_own = threading.local()


class CrashError(LimitError):
    """The process ended in the middle of a call."""


def packed(thing: object) -> bytes:
    """Classes that were defined in a script or a notebook travel too."""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return cloudpickle.dumps(thing)
    except Exception as error:
        raise InputError(f"cannot be sent to another process: {error}") from None


class Sandbox:
    """`setup` is a packed function, which each new process calls first."""

    def __init__(self, setup: bytes) -> None:
        self.setup, self._lock = setup, threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._resources = contextlib.ExitStack()
        self._last_words: IO[bytes]
        self._idle: threading.Timer | None = None

    def call(self, function: Callable[[], Any], seconds: float) -> Any:
        """What the function returns. The process has its own watchdog; `seconds` is the backstop.

        Raises `TimeoutError` or `CrashError`.
        """
        with self._lock:
            if self._idle:
                self._idle.cancel()
            try:
                if self._process is None or self._process.poll() is not None:
                    self._start()
                found = self._exchange(packed(function), seconds + MOST_STARTUP)
            except BaseException:
                self.stop()
                raise
            self._idle = _timer(_IDLE, self.stop)
            return found

    def stop(self) -> None:
        with self._lock:
            if self._idle:
                self._idle.cancel()
            if self._process:
                _kill(self._process)
            with contextlib.suppress(OSError):
                self._resources.close()
            self._process = None

    def _start(self) -> None:
        self.stop()
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
        self._last_words = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._last_words,
            env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": paths},
            start_new_session=True,
        )
        self._process = self._resources.enter_context(process)
        self._exchange(self.setup, MOST_STARTUP)

    def _exchange(self, request: bytes, seconds: float) -> Any:
        process, late = self._process, threading.Event()
        assert process is not None
        assert process.stdin is not None
        assert process.stdout is not None

        def expire() -> None:
            late.set()
            _kill(process)

        backstop = _timer(seconds, expire)
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            reply = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = process.wait()
            self._last_words.seek(0)
            if late.is_set() or b"Timeout (" in self._last_words.read():
                raise TimeoutError from None
            raise CrashError(_ending(status)) from None
        finally:
            backstop.cancel()
        returned, value = pickle.loads(reply)
        if not returned:
            raise CrashError(value)
        return value


def sandbox(setup: bytes) -> Sandbox:
    """That of this thread, which is kept from call to call while the `setup` is the same."""
    if (found := getattr(_own, "sandbox", None)) is None or found.setup != setup:
        close()
        found = _own.sandbox = Sandbox(setup)
    return found


def close() -> None:
    if found := vars(_own).pop("sandbox", None):
        found.stop()


def _timer(seconds: float, action: Callable[[], None]) -> threading.Timer:
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
    return timer


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With any processes that it has started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


def _ending(status: int) -> str:
    if status < 0:
        return f"crashed its process: {signal.strsignal(-status) or f'signal {-status}'}"
    return f"ended its process, with the status {status}"
