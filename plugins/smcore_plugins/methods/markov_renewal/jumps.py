"""The jumps of a trace, found exactly.

A trace jumps only when the system has taken nothing but fixed times since the start. Those paths
are followed in order of time, in integer arithmetic, so that 0.1 + 0.2 falls on 0.3.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from smcore.models import OUT
from smcore.toolkit import (
    EPS,
    SAME_TIME,
    Floats,
    FundamentalMatrix,
    Lattice,
    Trace,
    floats,
    ints,
    sum_by,
)
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Process

MOST_EVENTS = 400_000
"""Each is a step of a Python loop. Past these, `Jumps.unknown` bounds the rest, to save time."""
_TICKS = 2**80
"""To a unit of time: well beyond a float's 53 bits, for the times that are not whole units."""
_NEGLIGIBLE = 1e-280
"""A path is followed until it nearly underflows, so that small probabilities keep their digits."""
_LONG_DELAY = 1.5
"""A path due this far past the last known jump may be unlike those seen, and counts in full."""
_SUM_ROUNDING = 8 * EPS
"""A jump's time and size are each rounded a few times on the way into an integral."""

_Move = tuple[int, int, int, float]
"""A delay in ticks, the step, the node that it leads to, and its probability."""


class Jumps:
    """The jumps of a process, found as far ahead as they are asked for and the budget allows."""

    def __init__(self, process: Process) -> None:
        self._process, kernel = process, process.kernel
        atoms = [race.atoms for race in kernel.races]
        self.exist = any(len(found.times) for found in atoms)
        self._events: list[tuple[int, int, float]] = []
        self._pending: dict[int, dict[int, float]] = {}
        self._queue: list[int] = []
        self._moves: dict[int, list[_Move]] = {}
        self._tabulated = -1
        self._unit = 1.0
        if self.exist:
            times = np.concatenate([found.times for found in atoms])
            self._unit = Lattice.common_step(times) or 1.0
            start = process.observed.start
            self._pending[0] = {node: start[node] for node in np.flatnonzero(start).tolist()}
            self._queue.append(0)

    def until(self, time: float) -> tuple[Floats, sparse.csr_array]:
        """The known jumps up to a time: when they come, and their sizes as jumps × columns."""
        self._advance(time * (1 + SAME_TIME))
        times, sizes = self._table()
        count = int(np.searchsorted(times, time * (1 + SAME_TIME), side="right"))
        return times[:count], sizes[:count]

    def sizes_between(self, low: Floats, high: Floats) -> Floats:
        """The sum of the known jumps' absolute sizes, after each `low` and up to its `high`."""
        times, sizes = self.until(float(high.max()))
        return _sum_jumps(times, abs(sizes), low, high)

    def unknown(self, times: Floats) -> Floats:
        """Bound the effect of the jumps that the budget did not reach, as times × columns.

        Paths only part and die out, so later jumps are no larger than the last ones seen, except
        those of paths that are already waiting on a long delay.
        """
        observed = self._process.observed
        bound = np.zeros((len(times), observed.columns))
        self._advance(float(times.max()) * (1 + SAME_TIME))
        if self._queue and (beyond := times * (1 + SAME_TIME) >= self._time(self._queue[0])).any():
            when, sizes = self._table()
            last = abs(sizes[int(np.searchsorted(when, when[-1] / 2)) :]).max(axis=0).toarray()
            horizon = _LONG_DELAY * self._queue[0]
            late = (at for ticks, at in self._pending.items() if ticks > horizon)
            bound[beyond] = 2 * last.ravel() + sum(sum(nodes.values()) for nodes in late)
        return observed.with_sums(bound, times)

    def before_anything_else(self, times: Floats) -> Floats:
        """The trace at times by which only fixed times can have changed it."""
        values, _ = self._process.observed.at_rest(times)
        if self.exist:
            values += self.passed(*self.until(float(times.max())), times)[0]
        return values

    def passed(self, when: Floats, sizes: sparse.csr_array, times: Floats) -> tuple[Floats, Floats]:
        """What these jumps have added to the trace by the times, and the integrals' rounding."""
        summed, values = (
            self._process.observed.summed,
            _sum_jumps(when, sizes, 0 * times - 1, times),
        )
        if not len(summed):
            return values, values[:, :0]
        own = np.vstack([np.zeros(len(summed)), sizes[:, summed].toarray()])
        when, levels = np.append(0, when), np.cumsum(own, axis=0)
        areas = np.cumsum(np.vstack([own[0], levels[:-1] * np.diff(when)[:, None]]), axis=0)
        last = np.searchsorted(when, times, side="right") - 1
        areas = areas[last] + levels[last] * (times - when[last])[:, None]
        rounding = _SUM_ROUNDING * times[:, None] * np.cumsum(np.abs(own), axis=0)[last]
        return np.hstack([areas, values]), rounding

    def with_zero(self, trace: Trace) -> Trace:
        """Extend a trace of positive times to the time 0."""

        def extended(times: Floats) -> tuple[Floats, Floats]:
            zero = times == 0
            if not zero.any():
                return trace(times)
            values, errors = self._process.observed.at_rest(times)
            values[zero] = self.before_anything_else(times[zero])
            arrivals = self._at_once(self._process.observed.start)
            values[zero, RATE] = self._process.rate_at_zero(arrivals)
            if not zero.all():
                values[~zero], errors[~zero] = trace(times[~zero])
            return values, errors

        return extended

    def _time(self, ticks: int) -> float:
        return ticks / _TICKS * self._unit

    def _advance(self, time: float) -> None:
        events, pending, queue = self._events, self._pending, self._queue
        while queue and self._time(queue[0]) <= time and len(events) < MOST_EVENTS:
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

    def _table(self) -> tuple[Floats, sparse.csr_array]:
        if self._tabulated < len(self._events):
            self._tabulated = len(self._events)
            times = floats([self._time(event[0]) for event in self._events])
            times, row = np.unique(times, return_inverse=True)
            steps, flows = (floats([event[k] for event in self._events]) for k in (1, 2))
            shape = len(times), self._effects.shape[0]
            sizes = sparse.csr_array((flows, (row, ints(steps))), shape=shape) @ self._effects
            self._jumps = times, sizes
        return self._jumps

    @cached_property
    def _effects(self) -> sparse.csr_array:
        """What taking each step does to each column."""
        observed = self._process.observed
        nowhere = sparse.csr_array((1, observed.columns - 2))
        groups = sparse.vstack([sparse.csr_array(observed.groups).T, nowhere], format="csr")
        counted = np.zeros((len(observed.marked), 2))
        counted[:, COUNT] = observed.marked
        moved = groups[observed.chain.target] - groups[observed.chain.source]
        return sparse.csr_array(sparse.hstack([moved, sparse.csr_array(counted)]))

    @cached_property
    def _steps(self) -> dict[int, list[int]]:
        """For each node, its steps of fixed time that make a jump or lead on to one."""
        kernel, chain = self._process.kernel, self._process.kernel.chain
        rows = np.concatenate([race.atoms.weights.any(axis=1) for race in kernel.races])
        fixed = rows[kernel.rows[0]]
        visible = fixed & (abs(self._effects).sum(axis=1) > 0)
        onward = np.append(chain.cut(~fixed).leading_to(visible), False)
        steps = defaultdict(list)
        for step in np.flatnonzero(visible | (fixed & onward[chain.target])).tolist():
            steps[int(chain.source[step])].append(step)
        return steps

    @cached_property
    def _instant(self) -> FundamentalMatrix | None:
        """The fundamental matrix of the steps that take no time."""
        kernel, chain = self._process.kernel, self._process.kernel.chain
        rows = [race.atoms.weights @ (race.atoms.times == 0) for race in kernel.races]
        chance = kernel.weight * np.concatenate(rows)[kernel.rows[0]]
        if not chance.any():
            return None
        waiting = sum_by(chain.source, np.maximum(chain.probability - chance, 0), chain.size)
        return FundamentalMatrix(replace(chain, probability=chance), leak=waiting + chain.absorbing)

    def _at_once(self, entered: Floats) -> Floats:
        """The mean entries into each node at the moment of these."""
        return entered if self._instant is None else self._instant.visits(entered)

    def _moves_from(self, node: int) -> list[_Move]:
        if node not in self._moves:
            kernel, chain = self._process.kernel, self._process.kernel.chain
            entries = self._at_once(np.eye(1, chain.size, node)[0])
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


def _sum_jumps(times: Floats, sizes: sparse.csr_array, low: Floats, high: Floats) -> Floats:
    """The sum of the jumps after each `low` and up to its `high`."""
    ends = np.searchsorted(times, np.append(low, high) * (1 + SAME_TIME), side="right")
    cuts, position = np.unique(ends, return_inverse=True)
    part = np.searchsorted(cuts, np.arange(len(times)), side="right")
    shape = len(cuts) + 1, len(times)
    parts = sparse.csr_array((np.ones(len(times)), (part, np.arange(len(times)))), shape=shape)
    totals = np.cumsum((parts @ sizes).toarray(), axis=0)[position]
    return floats(totals[len(low) :] - totals[: len(low)])
