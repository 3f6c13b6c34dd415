"""GTH elimination: solve with I − Q, where Q is substochastic, without ever subtracting.

The matrix is given by its off-diagonal entries and by each row's *leak*, 1 − Σ_j Q_ij, which the
caller computes directly. A pivot is then `leak + Σ off-diagonal`, as in the algorithm of Grassmann,
Taksar and Heyman (GTH), and a leak of 1e-18 keeps all its digits. Removing a node k leaves

    Q_ij + Q_ik·Q_kj / pivot_k    and    leak_i + Q_ik·leak_k / pivot_k.

See their "Regenerative analysis and steady state distributions for Markov chains", Operations
Research 33 (1985).

One pattern serves a whole batch of matrices (the last axis), which may be complex: the values of a
transform. A sparse pattern loses a set of mutually unconnected nodes in each round, so the work is
vectorised and, on a banded graph, linear. What is left is inverted densely.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from smcore.core.arrays import Bools
from smcore.core.errors import LimitError
from smcore.core.progress import checkpoint
from smcore.numerics.arrays import GOLDEN, Ints, Numbers, ints, runs

DENSE_LIMIT = 4000
"""The most nodes that may be left, fully connected, when sparse elimination stops paying. Their
matrix takes 128 MB."""

_SMALL = 24
"""So few nodes are inverted densely, as planning a round would cost more than it saves."""
_UNBLOCKED, _LEAST_BLOCK = 12, 8
"""Gauss–Jordan takes a whole matrix, or a block of a larger one, of up to so many nodes. Both are
empirical: blocks use BLAS, but need more calls."""
_DENSE_GAIN = 30
"""Roughly how many dense multiplications cost as much as one entry of a sparse round."""
_MOST_ENTRIES = 30_000_000
"""Of all rounds together, unless the graph itself is as large. The plan keeps them in memory."""
_MOST_GROWTH = 8
"""A larger graph may have this many times its own entries."""
_BATCH_ENTRIES, _LONGEST_BATCH = 4_000_000, 8192
"""The entries (64 MB, if complex) and matrices in one batch. More would save calls, at a cost in
memory."""
_CACHED_ENTRIES, _SHORTEST_BATCH = 200_000, 24
"""A batch of so many entries stays in the cache, which pays unless it has too few matrices."""
_ONE_BY_ONE, _BY_PRODUCT = 8, 10_000
"""So few rows are added fastest by a loop, and so many numbers by a sparse product."""
_PASSES = 3
"""Of the search for unconnected pivots. Each further pass finds fewer."""
_ENTRY_NS = 10
"""Rough nanoseconds for each unit of a plan's `work`."""


class Scatter:
    """Adds the rows of an array into the given `rows` of another, faster than `numpy.add.at`."""

    def __init__(self, rows: Ints) -> None:
        self._rows = rows

    def add(self, into: Numbers, values: Numbers) -> None:
        """Add each row of `values` to its row of `into`."""
        if len(self._rows) <= _ONE_BY_ONE:
            for row, value in zip(self._rows.tolist(), values, strict=True):
                into[row] += value
            return
        order, _, rows = self._groups
        if len(rows) == len(order):
            into[self._rows] += values
        elif len(rows) == len(into):
            into += self.sums(values)
        else:
            into[rows] += self.sums(values)

    def sums(self, values: Numbers) -> Numbers:
        """The sum of the rows of `values` for each distinct one of the `rows`, in rising order."""
        order, starts, rows = self._groups
        if len(rows) == len(order):
            return values[order]
        if values.ndim == 1 or values.size <= _BY_PRODUCT:
            return np.add.reduceat(values[order], starts)
        values = np.ascontiguousarray(values, np.result_type(values, float))
        found = self._matrix @ values.reshape(len(values), -1).view(float)
        return np.asarray(found.view(values.dtype).reshape(-1, *values.shape[1:]))

    @cached_property
    def _groups(self) -> tuple[Ints, Ints, Ints]:
        """The order that sorts the rows, where each distinct one then begins, and which it is."""
        order = np.argsort(self._rows, kind="stable")
        starts = np.flatnonzero(np.diff(self._rows[order], prepend=-1))
        return order, starts, self._rows[order[starts]]

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        order, starts, _ = self._groups
        return sparse.csr_array((np.ones(len(order)), order, np.append(starts, len(order))))


@dataclass(frozen=True)
class _Side:
    """The entries in the pivots' columns, or in their rows."""

    entries: Ints
    pivot: Ints
    """Each entry's pivot, counted within the round."""
    other: Ints
    """The node at each entry's other end."""
    to_pivot: Scatter
    to_other: Scatter

    @classmethod
    def of(cls, pivots: Ints, is_pivot: Bools, near: Ints, far: Ints) -> _Side:
        entries = np.flatnonzero(is_pivot[near])
        entries = entries[np.argsort(near[entries], kind="stable")]
        pivot = np.searchsorted(pivots, near[entries])
        return cls(entries, pivot, far[entries], Scatter(pivot), Scatter(far[entries]))


class _Round:
    """The bookkeeping for removing unconnected pivots, and the pattern that remains."""

    def __init__(self, is_pivot: Bools, source: Ints, target: Ints) -> None:
        self.pivots = np.flatnonzero(is_pivot)
        self.inward = _Side.of(self.pivots, is_pivot, target, source)
        self.outward = _Side.of(self.pivots, is_pivot, source, target)
        self.kept = np.flatnonzero(~is_pivot[source] & ~is_pivot[target])
        degree = np.bincount(self.outward.pivot, minlength=len(self.pivots))
        lengths = degree[self.inward.pivot]
        first = np.repeat(np.arange(len(lengths)), lengths)
        second = runs((np.cumsum(degree) - degree)[self.inward.pivot], lengths)
        proper = self.inward.other[first] != self.outward.other[second]
        self.first, self.second = first[proper], second[proper]
        self.source, self.target, position = _distinct(
            np.concatenate([source[self.kept], self.inward.other[self.first]]),
            np.concatenate([target[self.kept], self.outward.other[self.second]]),
            len(is_pivot),
        )
        self.merge = Scatter(position)
        """Takes the kept entries, and after them the fill."""


def _distinct(source: Ints, target: Ints, size: int) -> tuple[Ints, Ints, Ints]:
    given = source.astype(np.int64) * size + target
    if size <= _SMALL:  # Counting is then faster than sorting.
        keys = np.flatnonzero(np.bincount(given))
        position = np.searchsorted(keys, given)
    else:
        keys, position = np.unique(given, return_inverse=True)
    return ints(keys // size), ints(keys % size), position


def _choose_pivots(alive: Bools, source: Ints, target: Ints) -> tuple[Bools, int]:
    """Pick unconnected nodes that cause little fill. Also return that fill.

    A node's fill is its Markowitz count, in-degree × out-degree. Each pass takes the nodes that
    rank below all their free neighbours, as in Luby's algorithm for an independent set.
    """
    size = len(alive)
    fill = np.bincount(source, minlength=size) * np.bincount(target, minlength=size)
    free = alive & (fill <= max(np.median(fill[alive]), 2 * fill[alive].min()))
    rank = fill + (np.arange(size) * GOLDEN) % 1
    chosen = np.zeros(size, bool)
    for _ in range(_PASSES):
        best = free.copy()
        rivals = free[source] & free[target]
        a, b = source[rivals], target[rivals]
        best[np.where(rank[a] > rank[b], a, b)] = False
        chosen |= best
        free &= ~best
        free[target[best[source]]] = False
        free[source[best[target]]] = False
    return chosen, int(fill[chosen].sum())


class GTH:
    """Grassmann–Taksar–Heyman elimination of I − Q, which never subtracts.

    It is planned for `size` nodes, with an entry of Q from each `source` to its `target`. Repeated
    entries add up, and diagonal ones are implied by each row's leak, 1 − Σ_j Q_ij.

    >>> from smcore.toolkit import GTH, floats, ints
    >>> plan = GTH(2, source=ints([0, 1]), target=ints([1, 0]))
    >>> factors = plan.factor(values=floats([[1], [1]]), leak=floats([[0], [1e-18]]))
    >>> print(f"{factors.right(floats([[1], [1]]))[0, 0]:.6e}")  # The mean steps until it leaks.
    2.000000e+18
    """

    def __init__(self, size: int, source: Ints, target: Ints) -> None:
        self.size = size
        self._proper = np.flatnonzero(source != target)
        source, target, position = _distinct(source[self._proper], target[self._proper], size)
        self._merge, self._count = Scatter(position), len(source)
        self._rounds: list[_Round] = []
        alive, left = np.ones(size, bool), size
        self.work = self._width = size + len(self._proper)
        """Roughly, the multiplications that one matrix takes."""
        while left > _SMALL:
            checkpoint()
            is_pivot, fill = _choose_pivots(alive, source, target)
            removed, entries = int(is_pivot.sum()), len(source) + fill
            dense_is_cheaper = _DENSE_GAIN * entries > removed * min(left, DENSE_LIMIT) ** 2
            ahead = fill + len(source) * max(1, (left - DENSE_LIMIT) / removed)  # At this pace.
            room = max(_MOST_ENTRIES, _MOST_GROWTH * (size + self._count))
            if dense_is_cheaper or self.work + ahead > room:
                break
            step = _Round(is_pivot, source, target)
            self._rounds.append(step)
            self.work += entries
            self._width = max(self._width, entries)
            source, target, left = step.source, step.target, left - removed
            alive &= ~is_pivot
        if left > DENSE_LIMIT:
            raise LimitError(
                f"the graph is too tightly connected to eliminate: {left:,} states are left, "
                f"and the limit is {DENSE_LIMIT:,}"
            )
        self._core = np.flatnonzero(alive)
        self._cells = np.searchsorted(self._core, source), np.searchsorted(self._core, target)
        self.work += left**2 * min(left, _SMALL + left // _DENSE_GAIN)
        self._width += 2 * left**2

    def batches(self, count: int) -> Iterator[slice]:
        """Split `count` matrices into batches of bounded memory."""
        cached = max(_CACHED_ENTRIES // self._width, _SHORTEST_BATCH)
        step = max(1, min(_BATCH_ENTRIES // self._width, cached, _LONGEST_BATCH))
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def factor(self, values: Numbers, leak: Numbers) -> Factors:
        """Factor the matrices with these `values` (entries × batch) and `leak` (nodes × batch).

        The result's `left` solves x (I − Q) = row, and its `right` solves (I − Q) x = column.
        """
        dtype, batch = np.result_type(values, leak), leak.shape[1]
        checkpoint(_ENTRY_NS * self.work * (batch - 1))  # The plan's own limits bound one matrix.
        leak = leak.astype(dtype)
        if self._rounds and values.shape[1] == batch:
            current = self._merge.sums(values[self._proper]).astype(dtype, copy=False)
        else:
            current = np.zeros((self._count, batch), dtype)
            self._merge.add(current, values[self._proper])
        stages = []
        for step in self._rounds:
            inward, outward = current[step.inward.entries], current[step.outward.entries]
            diagonal = leak[step.pivots]
            step.outward.to_pivot.add(diagonal, outward)
            inverse = 1 / diagonal
            through = inward * inverse[step.inward.pivot]
            step.inward.to_other.add(leak, through * leak[step.pivots[step.inward.pivot]])
            terms = np.empty((len(step.kept) + len(step.first), batch), dtype)
            kept, fill = terms[: len(step.kept)], terms[len(step.kept) :]
            current.take(step.kept, axis=0, out=kept, mode="clip")  # Checking would buffer `out`.
            through.take(step.first, axis=0, out=fill, mode="clip")
            fill *= outward[step.second]
            stages.append(_Stage(step, inward, outward, inverse))
            current = step.merge.sums(terms)
        dense = np.zeros((len(self._core), len(self._core), batch), dtype)
        dense[self._cells] = current
        return Factors(stages, self._core, GTH.inverse(dense, leak[self._core]))

    @staticmethod
    def inverse(matrix: Numbers, leak: Numbers) -> Numbers:
        """(I − Q)⁻¹ for a dense `matrix` Q, whose diagonal is ignored, and each row's `leak`.

        Both may have a last axis for a batch.
        """
        if leak.ndim == 1:
            return GTH.inverse(matrix[..., None], leak[:, None])[..., 0]
        if len(matrix) <= _UNBLOCKED:
            return _gauss_jordan(matrix, leak)
        stacked = np.ascontiguousarray(matrix.transpose(2, 0, 1))
        return _by_blocks(stacked, leak.T[:, :, None]).transpose(1, 2, 0)


@dataclass(frozen=True)
class _Stage:
    round: _Round
    inward: Numbers
    outward: Numbers
    inverse: Numbers


@dataclass(frozen=True)
class Factors:
    """A factored batch. Right-hand sides are nodes × batch, or one column for all."""

    _stages: list[_Stage]
    _core: Ints
    _core_inverse: Numbers

    def left(self, row: Numbers) -> Numbers:
        """The x with x (I − Q) = row."""
        return self._solve(row, transposed=True)

    def right(self, column: Numbers) -> Numbers:
        """The x with (I − Q) x = column."""
        return self._solve(column, transposed=False)

    def _solve(self, given: Numbers, *, transposed: bool) -> Numbers:
        x = given * np.ones(self._core_inverse.shape[2], self._core_inverse.dtype)
        back = []
        for stage in self._stages:
            sides = [(stage.round.inward, stage.inward), (stage.round.outward, stage.outward)]
            (side, values), other = sides[::-1] if transposed else sides
            solved = x[stage.round.pivots] * stage.inverse
            side.to_other.add(x, values * solved[side.pivot])
            back.append((stage, *other))
        formula = "ijb,ib->jb" if transposed else "ijb,jb->ib"
        x[self._core] = np.einsum(formula, self._core_inverse, x[self._core])
        for stage, side, values in reversed(back):
            total = x[stage.round.pivots]
            side.to_pivot.add(total, values * x[side.other])
            x[stage.round.pivots] = total * stage.inverse
        return x


def _gauss_jordan(matrix: Numbers, leak: Numbers) -> Numbers:
    """Gauss–Jordan inversion in place, with GTH's pivots: the leak is a last column."""
    size = len(matrix)
    work = np.concatenate([matrix, leak[:, None]], axis=1)
    for k in range(size):
        row = work[k]
        inverse = np.reciprocal(row[k + 1 :].sum(axis=0))
        row[k] = 1
        row *= inverse
        for others in filter(len, (work[:k], work[k + 1 :])):
            gained = others[:, k, None] * row
            others[:, k] = 0
            others += gained
    return work[:, :size]


def _by_blocks(matrix: Numbers, leak: Numbers) -> Numbers:
    """The same inverse through Schur complements, batch first so that BLAS does the work."""
    size = matrix.shape[1]
    if size <= _LEAST_BLOCK:
        return _gauss_jordan(matrix.transpose(1, 2, 0), leak[:, :, 0].T).transpose(2, 0, 1).copy()
    a, b = slice(None, size // 2), slice(size // 2, None)
    first = _by_blocks(matrix[:, a, a], leak[:, a] + matrix[:, a, b].sum(axis=2, keepdims=True))
    down, across = matrix[:, b, a] @ first, first @ matrix[:, a, b]
    second = _by_blocks(matrix[:, b, b] + down @ matrix[:, a, b], leak[:, b] + down @ leak[:, a])
    corner = across @ second
    return np.block([[first + corner @ down, corner], [second @ down, second]])
