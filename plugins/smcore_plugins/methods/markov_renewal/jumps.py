"""The jumps of a trace, found exactly.

A trace jumps only when the system has taken nothing but fixed times since the start.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.toolkit import EPS, SAME_TIME, Bools, Floats, Trace, floats
from smcore_plugins.methods.markov_renewal.fixed_paths import FixedPaths
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Process

MOST_EVENTS = 400_000
"""Each is a step of a Python loop. Past these, `Jumps.unknown` bounds the rest, to save time."""
_LONG_DELAY = 1.5
"""A path due this far past the last known jump may be unlike those seen, and counts in full."""
_HOPELESS = 0.1
"""With a greater bound on the unknown jumps, an answer is not worth the work of the rest."""
_SUM_ROUNDING = 8 * EPS
"""A jump's time and size are each rounded a few times on the way into an integral."""


class Jumps:
    """The jumps of a process, found as far ahead as they are asked for and the budget allows."""

    def __init__(self, process: Process) -> None:
        self._process = process
        races = (r for r in process.kernel.races if any(len(law.atoms.times) for law in r.laws))
        self.exist = any(len(race.atoms.times) for race in races)
        self._tabulated = -1

    def until(self, time: float) -> tuple[Floats, sparse.csr_array]:
        """The known jumps up to a time: when they come, and their sizes as jumps × columns."""
        self._paths.advance(time)
        times, sizes = self._table()
        count = int(np.searchsorted(times, time * (1 + SAME_TIME), side="right"))
        return times[:count], sizes[:count]

    def known(self, times: Floats) -> Bools:
        """Whether the budget reaches all the jumps up to each time."""
        return self._paths.known(times) if self.exist else np.ones(len(times), bool)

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
        if (beyond := ~self.known(times)).any():
            when, sizes = self._table()
            last = abs(sizes[int(np.searchsorted(when, when[-1] / 2)) :]).max(axis=0).toarray()
            bound[beyond] = 2 * last.ravel() + self._late()
        return observed.with_sums(bound, times)

    def require_bounded(self, times: Floats, tolerance: float) -> None:
        """Give up if the unknown jumps alone would leave no answer worth the name."""
        if not self.known(times).all() and self._late() > max(_HOPELESS, tolerance):
            raise LimitError(
                "the fixed times add up in too many ways to follow past the time "
                f"{self._paths.frontier:.3g}; round them to fewer digits"
            )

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
            start = self._process.observed.start
            arrivals = self._paths.at_once(start) if self.exist else start
            values[zero, RATE] = self._process.rate_at_zero(arrivals)
            if not zero.all():
                values[~zero], errors[~zero] = trace(times[~zero])
            return values, errors

        return extended

    @cached_property
    def _paths(self) -> FixedPaths:
        visible = abs(self.effects).sum(axis=1) > 0
        return FixedPaths(self._process.kernel, self._process.observed.start, visible, MOST_EVENTS)

    def _late(self) -> float:
        return self._paths.waiting_past(_LONG_DELAY * self._paths.frontier)

    def _table(self) -> tuple[Floats, sparse.csr_array]:
        if self._tabulated < len(self._paths):
            self._tabulated = len(self._paths)
            times, steps, flows = self._paths.events()
            times, row = np.unique(times, return_inverse=True)
            shape = len(times), self.effects.shape[0]
            self._jumps = times, sparse.csr_array((flows, (row, steps)), shape=shape) @ self.effects
        return self._jumps

    @cached_property
    def effects(self) -> sparse.csr_array:
        """What taking each step does to each column."""
        observed = self._process.observed
        nowhere = sparse.csr_array((1, observed.columns - 2))
        groups = sparse.vstack([sparse.csr_array(observed.groups).T, nowhere], format="csr")
        counted = np.zeros((len(observed.marked), 2))
        counted[:, COUNT] = observed.marked
        moved = groups[observed.chain.target] - groups[observed.chain.source]
        return sparse.csr_array(sparse.hstack([moved, sparse.csr_array(counted)]))


def _sum_jumps(times: Floats, sizes: sparse.csr_array, low: Floats, high: Floats) -> Floats:
    """The sum of the jumps after each `low` and up to its `high`."""
    ends = np.searchsorted(times, np.append(low, high) * (1 + SAME_TIME), side="right")
    cuts, position = np.unique(ends, return_inverse=True)
    part = np.searchsorted(cuts, np.arange(len(times)), side="right")
    shape = len(cuts) + 1, len(times)
    parts = sparse.csr_array((np.ones(len(times)), (part, np.arange(len(times)))), shape=shape)
    totals = np.cumsum((parts @ sizes).toarray(), axis=0)[position]
    return floats(totals[len(low) :] - totals[: len(low)])
