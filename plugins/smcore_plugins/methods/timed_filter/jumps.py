"""The jumps that fixed times make in a walk with loops, from each of its entries at once."""

import heapq

import numpy as np

from smcore import LimitError
from smcore.toolkit import GTH, Floats, floats
from smcore_plugins.methods.timed_filter.passages import FUZZ, Passage

_MOST_JUMPS = 100_000
"""Each is a step of a Python loop, and keeps a matrix. More would reach further, slowly."""
_NEGLIGIBLE = 1e-18
"""Errors in a loop are absolute, so a path less likely than the rounding of 1 is dropped."""
_DIGITS = 12
"""Of a moment, so that sums of the same delays in another order fall together."""


class Jumps:
    """The jumps of the counts and of the occupancy, as far ahead as they have been asked for."""

    def __init__(self, passage: Passage) -> None:
        kernel, size = passage.kernel, passage.kernel.chain.size
        # For each delay, from each node: the nodes entered or OUT, those left, the counts or none.
        effects: dict[float, Floats] = {0.0: np.zeros((size, 2 * size + passage.width + 2))}
        for step, column in zip(kernel.steps(), passage.column.tolist(), strict=True):
            times, weights = step.race.atoms
            for time, mass in zip(times.tolist(), weights[step.outcome] * step.weight, strict=True):
                row = effects.setdefault(time, np.zeros_like(effects[0.0]))[step.source]
                row[step.target % (size + 1)] += mass
                row[size + 1 + step.source] += mass
                row[2 * size + 1 + column % (passage.width + 1)] += mass
        instant = effects[0.0][:, :size]
        leak = np.maximum(1 - instant.sum(axis=1), 0)
        self._at_once = GTH.inverse(instant, leak)
        self._effects, self._size = effects, size
        first = np.zeros((len(passage.entries), effects[0.0].shape[1]))
        first[range(len(first)), passage.entries] = 1
        self._pending, self._queue = {0.0: first}, [0.0]
        self._times: list[float] = []
        self._sizes: list[Floats] = []
        self._known = floats([]), floats([])

    def until(self, last: float) -> tuple[Floats, Floats]:
        """Times, and times × entries × (the nodes' gains, then the counts)."""
        size = self._size
        while self._queue and self._queue[0] <= last * FUZZ:
            if len(self._times) > _MOST_JUMPS:
                raise LimitError(f"the fixed times in a loop make over {_MOST_JUMPS:,} jumps")
            now = heapq.heappop(self._queue)
            own = self._pending.pop(now)
            visits = own[:, :size] @ self._at_once
            own += visits @ self._effects[0.0]
            self._times.append(now)
            gains = own[:, :size] - own[:, size + 1 : 2 * size + 1]
            self._sizes.append(np.hstack([gains, own[:, 2 * size + 1 : -1]]))
            for delay, effect in self._effects.items():
                if delay and (flow := visits @ effect).max(initial=0) > _NEGLIGIBLE:
                    if (later := float(f"{now + delay:.{_DIGITS}g}")) not in self._pending:
                        heapq.heappush(self._queue, later)
                    self._pending[later] = self._pending.get(later, 0) + flow
        if len(self._known[0]) < len(self._times):
            self._known = floats(self._times), floats(self._sizes)
        return self._known
