"""Solve with I − P by iteration, where the graph is too tightly connected to eliminate.

Each solver's `left` gives row·N and its `right` gives N·column, where N = (I − P)⁻¹, together with
a relative error. That is infinite if the iteration did not settle.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from scipy import sparse

from smcore.core.arrays import Floats
from smcore.numerics.arrays import TINY
from smcore.numerics.bicgstab import System

_HORIZON = 1e5
"""The steps over which the busiest node is looked for. More would be slower to solve for."""
_GOAL = 2e-9
"""The relative sum of the residual: a tenth of the error that `FundamentalMatrix` settles for."""
_GOAL_ON_THE_RIGHT = 1e-3 * _GOAL
"""There the error follows the largest entry of the residual, and not its sum."""
_ROUGH, _CLOSER = 1e-3, 1e-7
"""The relative residual where only a size is wanted, and that of a second try."""
_RAREST_EXIT = 1e-120
"""Entrywise solves neglect what is below 1e-140, so a rarer exit could rest on such entries."""


class Weighed:
    """The fastest. Its error is relative to a weighed total, and not to each entry.

    N has no negative entry. So if T = N·m for the positive weights m, a residual r leaves an error
    of at most max(|r|/m)·T on the right, and of at most |r|·T, weighed by m, on the left.
    """

    def __init__(self, moves: sparse.csr_array, leak: Floats, weights: Floats) -> None:
        self._right, self._left = System.and_transpose(moves, leak)
        usable = (weights > 0) & (weights < np.inf)
        self._weights = np.where(usable, weights, np.median(weights) or 1)
        self._start = np.full(len(leak), 1 / len(leak))

    @cached_property
    def _totals(self) -> Floats | None:
        """A bound on T, which need not be close."""
        for small in _ROUGH, _CLOSER:
            totals, residual = self._right.solve(self._weights, small * self._weights.sum())
            if (doubt := float((residual / self._weights).max())) < 0.5:
                return totals / (1 - doubt)
        return None

    def left(self, row: Floats) -> tuple[Floats, float]:
        with ThreadPoolExecutor(1) as beside:
            bounding = beside.submit(lambda: self._totals)
            x, residual = self._left.solve(row, _GOAL * row.sum())
            if (totals := bounding.result()) is None:
                return x, math.inf
        self._start = row / row.sum()
        weighed = float((residual * totals).sum() / (row * totals).sum())
        return x, 2 * max(residual.sum() / row.sum(), weighed)

    def right(self, column: Floats) -> tuple[Floats, float]:
        if (totals := self._totals) is None:
            return column, math.inf
        guess = totals * float((column / self._weights).min())  # Often, column ∝ weights.
        x, residual = self._right.solve(column, _GOAL_ON_THE_RIGHT * column.sum(), guess)
        mean = (self._start * x).sum() or TINY
        return x, 2 * (residual / self._weights).max() * totals.max() / mean


class Entrywise:
    """Every entry keeps its digits, however small. The error grows with the steps until an exit."""

    def __init__(self, moves: sparse.csr_array, leak: Floats) -> None:
        right, left = System.and_transpose(moves, leak)
        self.left, self.right = left.solve_entrywise, right.solve_entrywise


class Anchored:
    """For rare exits. A stay is cut into short cycles, between its returns to the busiest node.

    With C the N of one cycle and q its chance of an exit, N = C + (C·back)·(anchor·C)/q, where
    `back` is each node's chance of stepping to the anchor. Nothing is subtracted.
    """

    def __init__(self, moves: sparse.csr_array, leak: Floats) -> None:
        damped, size = System.and_transpose(moves, leak + 1 / _HORIZON)[1], len(leak)
        anchor = np.arange(size) == damped.solve(np.ones(size), _ROUGH * size)[0].argmax()
        self._back, cut = moves @ anchor, moves.copy()
        cut.data[anchor[cut.indices]] = 0
        self._cycle = Entrywise(cut, leak + self._back)
        visits, error = self._cycle.left(anchor * 1.0)
        exits = visits @ leak
        self._until_exit = visits / exits
        self._error = 2 * error if exits > _RAREST_EXIT else math.inf

    def left(self, row: Floats) -> tuple[Floats, float]:
        first, error = self._cycle.left(row)
        return first + first @ self._back * self._until_exit, error + self._error

    def right(self, column: Floats) -> tuple[Floats, float]:
        (first, error), (returning, more) = map(self._cycle.right, (column, self._back))
        return first + returning * (self._until_exit @ column), error + more + self._error
