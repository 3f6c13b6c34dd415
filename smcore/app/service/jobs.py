"""Questions run in processes of their own, which cannot hold up signals and can be stopped."""

import contextlib
import json
import queue
import subprocess
import sys
import threading
from typing import Any

from smcore.app.service import limits
from smcore.core.errors import LimitError


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            command = [sys.executable, "-P", "-m", "smcore.app.service.worker"]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        return self._process

    def ask(self, job: dict[str, Any], seconds: float) -> tuple[int, bytes]:
        process, line = self.start(), b""
        assert process.stdin is not None
        assert process.stdout is not None
        timer = threading.Timer(seconds, process.kill)
        timer.daemon = True
        timer.start()
        with contextlib.suppress(OSError, ValueError):
            process.stdin.write(json.dumps(job | {"seconds": seconds}).encode() + b"\n")
            process.stdin.flush()
            line = process.stdout.readline()
        timer.cancel()
        if not line.endswith(b"\n"):
            self.stop()
            raise LimitError(f"the work passed its limit of {seconds:g} s, or that on memory")
        return int(line[:3]), line[4:]

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:
                process.kill()


class Jobs:
    def __init__(self, seconds: float) -> None:
        self._seconds, self._workers = seconds, [_Worker() for _ in range(limits.WORKERS)]
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        self._room = threading.BoundedSemaphore(limits.WORKERS + limits.WAITING)
        for worker in self._workers:
            self._idle.put(worker)

    def ask(self, **job: Any) -> tuple[int, bytes]:
        """The status and the JSON of the reply."""
        if not self._room.acquire(blocking=False):
            raise limits.BusyError("too many questions are waiting; try again later")
        worker = self._idle.get()
        try:
            return worker.ask(job, self._seconds)
        finally:
            self._idle.put(worker)
            self._room.release()

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()
