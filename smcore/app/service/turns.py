"""From the event loop to threads. A busy model holds only a few of them, so it stalls no other."""

import asyncio
import weakref
from collections import deque
from collections.abc import Callable, Sized
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from smcore.app.service.changes import Change
from smcore.app.service.fleet import Fleet

_Result = TypeVar("_Result")
_THREADS = 64
_AT_ONCE = 3
_GROUP = 256
_LULL = 0.001


async def _gathered(waiting: Sized, expected: int) -> None:
    """Those who were just answered often send again. Wait while they keep coming.

    One large group costs less than two small ones, whose threads would also contend for the GIL.
    """
    seen = -1
    while seen < (seen := len(waiting)) < expected:
        await asyncio.sleep(_LULL)


class Turns:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._threads = fleet, ThreadPoolExecutor(_THREADS)
        self._room: weakref.WeakValueDictionary[tuple[str, str], asyncio.Semaphore]
        self._room = weakref.WeakValueDictionary()
        self._waiting: dict[str, deque[tuple[Change, asyncio.Future[Any]]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    async def run(self, model: str, lane: str, work: Callable[[], _Result]) -> _Result:
        """Each `lane` of a model has its own few threads."""
        async with self._room.setdefault((model, lane), asyncio.Semaphore(_AT_ONCE)):
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def change(self, model: str, change: Change) -> Any:
        """Changes that come during one commit share the next: a group commit."""
        loop = asyncio.get_running_loop()
        if model not in self._waiting:
            self._waiting[model] = deque()
            self._tasks.add(task := loop.create_task(self._commit(model)))
            task.add_done_callback(self._tasks.discard)
        self._waiting[model].append((change, done := loop.create_future()))
        if isinstance(result := await done, Exception):
            raise result
        return result

    async def _commit(self, model: str) -> None:
        waiting, loop = self._waiting[model], asyncio.get_running_loop()
        while waiting:
            group = [waiting.popleft() for _ in range(min(len(waiting), _GROUP))]
            changes = [change for change, _ in group]
            try:
                results = await loop.run_in_executor(
                    self._threads, self._fleet.change, model, changes
                )
            except Exception as fault:
                results = [fault] * len(group)
            for (_, done), result in zip(group, results, strict=True):
                if not done.done():
                    done.set_result(result)
            if len(group) > 1:
                await _gathered(waiting, min(len(group) + len(waiting), _GROUP))
        del self._waiting[model]

    def stop(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
