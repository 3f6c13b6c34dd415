"""The paths that take nothing but fixed times.

They are followed in order of time, in integer arithmetic, so that 0.1 + 0.2 falls on 0.3.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from smcore.laws import Law
from smcore.models import OUT, Kernel
from smcore.toolkit import (
    SAME_TIME,
    Bools,
    Floats,
    FundamentalMatrix,
    Ints,
    Lattice,
    floats,
    ints,
    sum_by,
)

_TICKS = 2**80
"""To a unit of time: well beyond a float's 53 bits, for the times that are not whole units."""
_NEGLIGIBLE = 1e-280
"""A path is followed until it nearly underflows, so that small probabilities keep their digits."""

_Move = tuple[int, int, int, float]
"""A delay in ticks, the step, the node that it leads to, and its probability."""

FEW_ATOMS = 8
"""With more in one race, the paths are soon too many to follow round a loop."""


def only_atoms(law: Law) -> bool:
    return len(law.atoms.times) > 0 and not law.continuous_cdf(floats(np.inf))


def fixed_steps(kernel: Kernel) -> Bools:
    """The steps that may take a fixed time."""
    rows = np.concatenate([race.atoms.weights.any(axis=1) for race in kernel.races])
    return np.asarray(rows[kernel.rows[0]])


class FixedPaths:
    """The paths from `start` to the `wanted` steps, up to about the `most` events.

    An event is a step that is taken at one time. Each is a step of a Python loop.
    """

    def __init__(self, kernel: Kernel, start: Floats, wanted: Bools, most: int) -> None:
        self._kernel, self._wanted, self._most = kernel, wanted, most
        times = np.concatenate([race.atoms.times for race in kernel.races])
        self._unit = Lattice.common_step(times) or 1.0
        self._pending = {0: {node: float(start[node]) for node in np.flatnonzero(start).tolist()}}
        self._queue = [0]
        self._moves: dict[int, list[_Move]] = {}
        self._fresh: list[tuple[int, int, float]] = []
        self._table = np.empty((0, 3))

    def __len__(self) -> int:
        return len(self._table) + len(self._fresh)

    @property
    def frontier(self) -> float:
        """All events before this time are known."""
        return self._queue[0] / _TICKS * self._unit if self._queue else math.inf

    def known(self, times: Floats) -> Bools:
        """Follow the paths up to the times, and tell which of those the budget has reached."""
        self.advance(float(times.max()))
        return times * (1 + SAME_TIME) < self.frontier

    def advance(self, time: float) -> None:
        """Follow the paths up to a time, as far as the budget allows."""
        events, pending, queue = self._fresh, self._pending, self._queue
        last, room = time * (1 + SAME_TIME), self._most - len(self._table)
        while queue and queue[0] / _TICKS * self._unit <= last and len(events) < room:
            now = heapq.heappop(queue)
            for node, mass in pending.pop(now).items():
                for delay, step, target, chance in self._moves_from(node):
                    later, flow = now + delay, mass * chance
                    events.append((later, step, flow))
                    if delay and target != OUT and flow > _NEGLIGIBLE:
                        if later not in pending:
                            pending[later] = defaultdict(float)
                            heapq.heappush(queue, later)
                        pending[later][target] += flow

    def events(self) -> tuple[Floats, Ints, Floats]:
        """The time, the step and the probability of each event found so far, in no order."""
        if self._fresh:
            more = np.array(self._fresh, float) * [self._unit / _TICKS, 1, 1]
            self._table, self._fresh = np.vstack([self._table, more]), []
        times, steps, flows = self._table.T
        return times, ints(steps), flows

    def waiting_past(self, time: float) -> float:
        """The probability of the paths that are held by a delay until after a time."""
        last = time / self._unit * _TICKS
        return sum(sum(nodes.values()) for ticks, nodes in self._pending.items() if ticks > last)

    def at_once(self, entered: Floats) -> Floats:
        """The mean entries into each node at the moment of these."""
        return entered if self._instant is None else self._instant.visits(entered)

    @cached_property
    def _instant(self) -> FundamentalMatrix | None:
        """The fundamental matrix of the steps that take no time."""
        kernel, chain = self._kernel, self._kernel.chain
        rows = [race.atoms.weights @ (race.atoms.times == 0) for race in kernel.races]
        chance = kernel.weight * np.concatenate(rows)[kernel.rows[0]]
        if not chance.any():
            return None
        waiting = sum_by(chain.source, np.maximum(chain.probability - chance, 0), chain.size)
        return FundamentalMatrix(replace(chain, probability=chance), leak=waiting + chain.absorbing)

    @cached_property
    def _steps(self) -> dict[int, list[int]]:
        """For each node, its steps of fixed time that are wanted or lead on to one that is."""
        chain, fixed = self._kernel.chain, fixed_steps(self._kernel)
        wanted = fixed & self._wanted
        onward = np.append(chain.cut(~fixed).leading_to(wanted), False)
        steps = defaultdict(list)
        for step in np.flatnonzero(wanted | (fixed & onward[chain.target])).tolist():
            steps[int(chain.source[step])].append(step)
        return steps

    def _moves_from(self, node: int) -> list[_Move]:
        if node not in self._moves:
            kernel, chain = self._kernel, self._kernel.chain
            entries = self.at_once(np.eye(1, chain.size, node)[0])
            moves = self._moves[node] = []
            for source in np.flatnonzero(entries).tolist():
                for step in self._steps.get(source, ()):
                    times, weights = kernel.races[kernel.race[step]].atoms
                    chances = entries[source] * kernel.weight[step] * weights[kernel.outcome[step]]
                    target = int(chain.target[step])
                    for ticks, chance in zip(self._ticks(times), chances.tolist(), strict=True):
                        if chance > 0:
                            moves.append((ticks, step, target, chance))
        return self._moves[node]

    def _ticks(self, times: Floats) -> list[int]:
        units = times / self._unit
        units = np.where(Lattice(self._unit).holds(times), np.round(units), units)
        return [math.ceil(count * _TICKS) for count in units.tolist()]
