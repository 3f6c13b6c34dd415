"""The kernel of a Markov regenerative process, gathered from all its periods."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from smcore import LimitError, NotApplicableError
from smcore.models import JumpChain
from smcore.toolkit import EPS, TAIL_ERROR, Floats, floats, ints
from smcore_plugins.methods.regenerative import one_clock, paused, rivals
from smcore_plugins.methods.regenerative.mesh import LOST
from smcore_plugins.methods.regenerative.periods import Periods, Subordinated
from smcore_plugins.methods.regenerative.pieces import Memoryless, Moments, Piece

_Found = TypeVar("_Found")
_BLUR = 1e8
"""At most so many chances are dropped from one period."""


def pieces(periods: Periods, least: float) -> list[Piece]:
    """What passes through every channel at every age. Chances below the `least` may be dropped."""
    own = _with_one_clock(periods, lambda chain: one_clock.pieces(periods, chain, least))
    return [each for each in (*_without_one_clock(periods), *own) if len(each.origin)]


def lost(periods: Periods, least: float = LOST) -> float:
    """The chance that a period may hide: in what was dropped, or in the tail of a computed law."""
    computed = any(each.law.error for clocks in periods.space.clocks for each in clocks)
    least = max(least, rivals.HORIZON * (periods.counts.max() > 1))
    return _BLUR * least + TAIL_ERROR * periods.space.size * computed


def _without_one_clock(periods: Periods) -> Iterator[Piece]:
    plain = np.flatnonzero(periods.counts == 0)
    yield Memoryless(plain, plain, 4 * EPS, periods.cancelling[plain])
    for states in periods.with_rivals():
        yield from rivals.pieces(periods, states)


def _with_one_clock(
    periods: Periods, solve: Callable[[Subordinated], Iterable[_Found]]
) -> Iterator[_Found]:
    """Parts with one law are solved together, unless that makes a stiff chain too large."""
    for parts in periods.with_one_clock():
        try:
            yield from list(solve(periods.subordinated(np.concatenate(parts))))
        except LimitError:
            if len(parts) == 1:
                raise
            for states in parts:
                yield from solve(periods.subordinated(states))


def _moments(periods: Periods, order: int) -> Iterator[Moments]:
    def solve(chain: Subordinated) -> Iterator[Moments]:
        if chain.changes_pace:
            return paused.means(periods, chain)
        return one_clock.moments(periods, chain, order)

    yield from (piece.moments(order) for piece in _without_one_clock(periods))
    yield from _with_one_clock(periods, solve)


@dataclass(frozen=True, eq=False)
class Embedded:
    """The chain of the regenerations, with what a period from each node holds on average."""

    periods: Periods
    passing: list[sparse.csr_array]
    """Nodes × channels: what passes, times each power of the age from 0."""
    error: float
    """Relative."""

    @classmethod
    def of(cls, periods: Periods, order: int = 0) -> Embedded:
        """With moments up to an `order`, which must be 0 if a clock changes its pace."""
        found = list(_moments(periods, order))
        origin = periods.node_of[np.concatenate([each.origin for each in found])]
        cells = origin.astype(np.int32), np.concatenate([e.channel for e in found], dtype=np.int32)
        shape = len(periods.nodes), periods.channels
        passing = [
            sparse.csr_array((np.concatenate([each.values[:, m] for each in found]), cells), shape)
            for m in range(order + 1)
        ]
        return cls(periods, passing, max(each.error for each in found))

    @cached_property
    def lost(self) -> float:
        return lost(self.periods)

    @cached_property
    def lengths(self) -> Floats:
        """The mean length of a period from each node, or 0 for an absorbing one."""
        return self.passing[0] @ floats(np.arange(self.periods.channels) < self.periods.space.size)

    @cached_property
    def chain(self) -> JumpChain:
        """Its states are the nodes. Without higher moments, a step takes its period's mean time."""
        periods = self.periods
        kernel = sparse.csr_array(self.passing[0] @ periods.ends)
        kernel.data[kernel.data < LOST] = 0
        kernel.eliminate_zeros()
        count = len(periods.nodes)
        source, target = np.repeat(np.arange(count), np.diff(kernel.indptr)), ints(kernel.indices)
        totals = floats(kernel.sum(axis=1))
        mean = self.lengths[source]
        variance = np.broadcast_to(0.0, mean.shape)
        if len(self.passing) > 2 and len(source):
            first, second = (each @ periods.ends for each in self.passing[1:])
            first.sort_indices()
            second.sort_indices()
            mean = first[source, target] / kernel.data
            variance = np.maximum(second[source, target] / kernel.data - mean**2, 0)
        absorbing = (periods.counts == 0) & (periods.cancelling == 0)
        missed = float(np.abs(totals - 1)[~absorbing[periods.nodes]].max(initial=0))
        chain = JumpChain(
            tuple(map(str, range(count))),
            np.arange(count),
            source,
            target,
            target,
            kernel.data / totals[source],
            mean,
            variance,
            np.broadcast_to(True, mean.shape),
            self.error + missed,
        )
        self._check(chain)
        return chain

    def _check(self, chain: JumpChain) -> None:
        classes = chain.graph.closed_classes()
        moving = (classes >= 0) & ~chain.absorbing
        if (np.bincount(classes[moving], self.lengths[moving])[classes[moving]] == 0).any():
            raise NotApplicableError("needs time to pass, but clocks go round for ever in no time")
        if not self.periods.with_rivals():  # Among rivals, a step may truly have no chance.
            possible = self.periods.space.graph.closed_classes()[self.periods.nodes]
            if classes.max() != possible.max() or (possible[classes >= 0] < 0).any():
                raise LimitError(f"the answer turns on chances below {LOST:g}")


def require_finite_means(periods: Periods) -> None:
    for clocks in periods.space.clocks:
        for clock in clocks:
            if clock.law.mean == math.inf:
                raise NotApplicableError(f"needs finite means, and {clock.name!r} has none")
