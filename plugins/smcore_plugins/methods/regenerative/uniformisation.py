"""The integrals of a subordinated chain under one clock, from positive terms only.

With P = I + A/q, they are L = Σ β_n Pⁿ for the time spent and M = Σ α_n Pⁿ for the firing. The
rows of Pⁿ are kept sparse until they fill. The series ends when the weights have run out, or when
only states that the chain cannot leave are left: a heavy tail then costs nothing.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.toolkit import EPS, Floats, Graph, Ints, checkpoint, floats, ints
from smcore_plugins.methods.regenerative.mesh import LOST, Timer
from smcore_plugins.methods.regenerative.periods import Subordinated
from smcore_plugins.methods.regenerative.poisson import MixedPoisson

MOST_ENTRIES = 40_000_000
"""In the kernel, or in a table of it over the ages. Each takes some tens of bytes."""
_SHORTEST_RUN, _LONGEST_RUN = 32, 256
"""The steps that are taken, and weighed, at a time."""
_SPENT = 1e-20
"""An entry is dropped once it can add only this share to what it has added."""
_FILLED = 0.05
"""With a greater share of entries, dense rows are faster."""
_SMALL = 4096
"""So are they with no more cells than this."""
_BUFFER = 2_000_000
"""The cells of dense powers that are held at a time."""


class Run(NamedTuple):
    """The `powers` from the `first`, as pairs × steps. A pair is origin · states + state."""

    first: int
    pairs: Ints
    powers: Any


@dataclass(frozen=True, eq=False)
class Series:
    """The sums for each of the `pairs`, in the columns of `Weights`, and their relative error."""

    weights: MixedPoisson
    rate: float
    pairs: Ints
    sums: Floats
    error: float
    runs: list[Run]
    rest: Run
    """What stands for every later power."""


def uniformised(
    chain: Subordinated, order: int, most_steps: int, *, least: float = LOST, keep: bool = False
) -> Series:
    """The series with moments up to an `order`, and if `keep`, with the powers themselves.

    Chances below the `least` are dropped. It raises `LimitError` after the `most_steps`.
    """
    timer = Timer(chain.law, float(chain.paces[0]))
    rate = float(chain.totals.max()) or 1 / timer.scale
    mixed, powers = MixedPoisson(timer, rate, order), _Powers(chain, rate, least)
    width, whole = 2 * (order + 1), floats([chain.law.mean / timer.pace, 1.0])
    sums, runs, error, first = _Sums(width + 1), list[Run](), 0.0, 0
    while True:
        end = first + min(max(first, _SHORTEST_RUN), _LONGEST_RUN)
        weights = mixed.weights(first, end)
        terms = np.column_stack([weights.terms, np.ones(end - first)])
        pairs, found, kept = powers.advance(terms, keep=keep)
        sums.add(pairs, found)
        runs += [Run(first, pairs, kept)] if keep else []
        _require_room(sum(run.powers.size for run in runs))
        error, first, tail = max(error, weights.error), end, weights.tail
        powers.drop_spent(sums, np.append(tail, 1.0))
        if powers.at_rest or (tail[:: order + 1] <= least * whole).all():
            break
        if first >= most_steps:
            raise LimitError(
                f"the rates are so much faster than the clock with the law {chain.law} that "
                f"uniformising {len(chain.states):,} states takes more than {most_steps:,} steps"
            )
    sums.add(powers.pairs, powers.values[:, None] * np.append(tail, 0.0))
    error += EPS * first * (2 + np.diff(powers.step.indptr).max()) + chain.law.error
    rest = Run(first, powers.pairs, powers.values)
    return Series(mixed, rate, *sums.merged(width), float(error), runs, rest)


def _require_room(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise LimitError(f"the kernel has more than {MOST_ENTRIES:,} entries")


class _Sums:
    """Sums by pair. New pairs wait in a list, so that a long series is not sorted at every run."""

    def __init__(self, width: int) -> None:
        self._pairs, self._values = ints([]), np.empty((0, width))
        self._waiting: list[tuple[Ints, Floats]] = []

    def _find(self, pairs: Ints) -> tuple[Ints, Ints]:
        position = np.searchsorted(self._pairs, pairs)
        known = np.flatnonzero(position < len(self._pairs))
        known = known[self._pairs[position[known]] == pairs[known]]
        return known, position[known]

    def add(self, pairs: Ints, values: Floats) -> None:
        known, position = self._find(pairs)
        self._values[position] += values[known]
        self._waiting.append((np.delete(pairs, known), np.delete(values, known, axis=0)))
        waiting = sum(len(each) for each, _ in self._waiting)
        _require_room(waiting + len(self._pairs))
        if 4 * waiting > len(self._pairs):
            self.merged(0)

    def at(self, pairs: Ints) -> Floats:
        """The sums, or less for a pair that waits."""
        found = np.zeros((len(pairs), self._values.shape[1]))
        known, position = self._find(pairs)
        found[known] = self._values[position]
        return found

    def merged(self, width: int) -> tuple[Ints, Floats]:
        every = [(self._pairs, self._values), *self._waiting]
        pairs, values = (np.concatenate(each) for each in zip(*every, strict=True))
        order = np.argsort(pairs, kind="stable")
        checkpoint(50 * len(order))
        starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        self._pairs, self._values = pairs[order[starts]], np.add.reduceat(values[order], starts)
        self._waiting = []
        return self._pairs, self._values[:, :width]


class _Powers:
    """The rows of Pⁿ for the origins, as the `values` of some `pairs`."""

    def __init__(self, chain: Subordinated, rate: float, least: float) -> None:
        self._size, self._count, self._least = len(chain.states), len(chain.origins), least
        self.step = sparse.csr_array((chain.moves + sparse.diags_array(rate - chain.totals)) / rate)
        self.step.eliminate_zeros()
        self._graph, self._moving = Graph(self._size, *map(ints, self.step.nonzero())), chain.totals
        self.pairs = np.arange(self._count) * self._size + chain.origins
        self.values = np.ones(self._count)

    @property
    def at_rest(self) -> bool:
        return not self._moving[self.pairs % self._size].any()

    def drop_spent(self, sums: _Sums, tail: Floats) -> None:
        alive = (self.values[:, None] * tail > _SPENT * sums.at(self.pairs)).any(axis=1)
        self.pairs, self.values = self.pairs[alive], self.values[alive]

    def advance(self, terms: Floats, *, keep: bool) -> tuple[Ints, Floats, Any]:
        """Take a step for each row of `terms`. Give the pairs met, their sums and their powers."""
        origin, state = np.divmod(self.pairs, self._size)
        live = np.flatnonzero(self._graph.reachable(np.bincount(state, minlength=self._size) > 0))
        if len(live) * self._count <= max(_SMALL, len(state) / _FILLED):
            rows = np.zeros((len(live), self._count))
            rows[np.searchsorted(live, state), origin] = self.values
            return self._dense(rows, live, terms, keep=keep)
        shape = self._count, self._size
        return self._sparse(sparse.csr_array((self.values, (origin, state)), shape=shape), terms)

    def _dense(
        self, rows: Floats, live: Ints, terms: Floats, *, keep: bool
    ) -> tuple[Ints, Floats, Any]:
        step = sparse.csr_array(self.step[live][:, live].T)
        checkpoint(len(terms) * (2e4 + step.nnz * self._count + 5 * rows.size))
        _require_room(rows.size * (len(terms) if keep else 1))
        held = np.empty((len(terms) if keep else max(_BUFFER // rows.size, 1), rows.size))
        sums = np.zeros((terms.shape[1], rows.size))
        for first in range(0, len(terms), len(held)):
            own = terms[first : first + len(held)]
            for k in range(len(own)):
                held[k] = rows.ravel()
                rows = step @ rows
                rows[rows < self._least] = 0
            sums += own.T @ held[: len(own)]
        pairs = (live[:, None] + np.arange(self._count) * self._size).ravel()
        self.pairs, self.values = pairs[rows.ravel() > 0], rows[rows > 0]
        met = np.flatnonzero(sums[-1])
        met = met[np.argsort(pairs[met])]
        return pairs[met], sums.T[met], held.T[met] if keep else None

    def _sparse(self, rows: sparse.csr_array, terms: Floats) -> tuple[Ints, Floats, Any]:
        starts = np.arange(self._count) * self._size
        met, values, entries = [], [], 0
        for _ in terms:
            checkpoint(2e5 + 150 * rows.nnz)
            _require_room(entries := entries + rows.nnz)
            met.append(np.repeat(starts, np.diff(rows.indptr)) + rows.indices)
            values.append(rows.data)
            rows = rows @ self.step
            rows.data[rows.data < self._least] = 0
            rows.eliminate_zeros()
        self.pairs, self.values = np.repeat(starts, np.diff(rows.indptr)) + rows.indices, rows.data
        pairs, position = np.unique(np.concatenate(met), return_inverse=True)
        ends = np.cumsum([0, *map(len, met)])
        powers = sparse.csc_array(
            (np.concatenate(values), position, ends), (len(pairs), len(terms))
        )
        return pairs, powers @ terms, powers
