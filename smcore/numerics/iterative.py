"""Solve with I − P by iteration, where the graph is too tightly connected to eliminate.

N = (I − P)⁻¹ has no negative entry. So if T = N·m for a positive m, a residual r leaves an error of
at most max(|r|/m)·T on the right, and of at most |r|·T, weighed by m, on the left.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from smcore.errors import LimitError
from smcore.numerics.arrays import Floats, Ints
from smcore.numerics.bicgstab import System
from smcore.numerics.graphs import adjacency

_GOAL = 2e-9
_HOPELESS = 0.01


class Iteration:
    """As `Factors`, for one real matrix. `error` is the largest relative one so far."""

    def __init__(self, source: Ints, target: Ints, values: Floats, leak: Floats, weights: Floats):
        size = len(leak)
        self._right, self._left = System.and_transpose(
            adjacency(size, source, target, values), leak
        )
        self._weights = np.where(
            (weights > 0) & (weights < np.inf), weights, np.median(weights) or 1
        )
        self._start = np.full(size, 1 / size)
        self._totals: Floats | None = None
        self.error = 0.0

    def _weighed(self) -> Floats:
        """A bound on T, which need not be close."""
        if self._totals is None:
            for small in 1e-3, 1e-7:
                totals, residual = self._right.solve(self._weights, small * self._weights.sum())
                if (doubt := float((residual / self._weights).max())) < 0.5:
                    self._totals = totals / (1 - doubt)
                    return self._totals
            self._account(doubt)
        assert self._totals is not None
        return self._totals

    def _account(self, error: float) -> None:
        self.error = max(self.error, 2 * error)
        if not error < _HOPELESS:
            raise LimitError(
                "the graph is too tightly connected to eliminate, and its exits are too rare or "
                "too far off for an iteration to settle"
            )

    def left(self, row: Floats) -> Floats:
        with ThreadPoolExecutor(1) as beside:
            weighed = beside.submit(self._weighed)
            x, residual = self._left.solve(row, _GOAL * row.sum())
            totals = weighed.result()
        self._account(max(residual.sum() / row.sum(), float(residual @ totals / (row @ totals))))
        self._start = row / row.sum()
        return x

    def right(self, column: Floats) -> Floats:
        totals = self._weighed()
        guess = totals * float((column / self._weights).min())  # Often, column ∝ weights.
        x, residual = self._right.solve(column, 1e-3 * _GOAL * column.sum(), guess)
        self._account((residual / self._weights).max() * totals.max() / (self._start @ x or 1e-300))
        return x
