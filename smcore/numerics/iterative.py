"""Solve with I − P by iteration, where the graph is too tightly connected to eliminate.

N = (I − P)⁻¹ has no negative entry. So if T = N·m for a positive m, a residual r leaves an error of
at most max(|r|/m)·T on the right, and of at most |r|·T, weighed by m, on the left.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from smcore.errors import LimitError
from smcore.numerics.arrays import EPS, Floats, Ints
from smcore.numerics.compiled import summing

_GOAL = 2e-9
_BUDGET = 4e10
_SWEEPS = 100
"""Between two looks at the true residual."""
_HOPELESS = 0.01


@summing
def _precondition(
    starts: Ints, index: Ints, value: Floats, scale: Floats, v: Floats, out: Floats, image: Floats
) -> None:
    """One sweep of Gauss–Seidel, and (I − P) times its result. A row's lower entries come first."""
    for i in range(len(v)):
        total = v[i]
        for e in range(starts[2 * i], starts[2 * i + 1]):
            total += value[e] * out[index[e]]
        out[i] = total * scale[i]
    for i in range(len(v)):
        total = v[i]
        for e in range(starts[2 * i + 1], starts[2 * i + 2]):
            total -= value[e] * out[index[e]]
        image[i] = total


@summing
def _bicgstab(
    starts: Ints, index: Ints, value: Floats, scale: Floats, x: Floats, work: Floats, small: float
) -> None:
    """Go on from a state whose rows are r, its shadow, p, and room for four more."""
    r, shadow, p, y, v, z, t = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    rho = 0.0
    for i in range(len(x)):
        rho += shadow[i] * r[i]
    for _ in range(_SWEEPS):
        _precondition(starts, index, value, scale, p, y, v)
        along = up = down = following = size = 0.0
        for i in range(len(x)):
            along += shadow[i] * v[i]
        if along == 0 or rho == 0:
            return
        alpha = rho / along
        for i in range(len(x)):
            r[i] -= alpha * v[i]
        _precondition(starts, index, value, scale, r, z, t)
        for i in range(len(x)):
            up, down = up + t[i] * r[i], down + t[i] * t[i]
        omega = up / down if down > 0 else 0.0
        for i in range(len(x)):
            x[i] += alpha * y[i] + omega * z[i]
            r[i] -= omega * t[i]
            following, size = following + shadow[i] * r[i], size + abs(r[i])
        if omega == 0 or not size > small:
            return
        beta, rho = following / rho * alpha / omega, following
        for i in range(len(x)):
            p[i] = r[i] + beta * (p[i] - omega * v[i])


class _System:
    """x = b + P·x, by BiCGSTAB. Unlike SciPy's, this gets the product with the sweep for free."""

    def __init__(self, moves: sparse.csr_array, pivots: Floats) -> None:
        self._moves, self._pivots = moves, pivots
        row = np.repeat(np.arange(len(pivots), dtype=np.int32), np.diff(moves.indptr))
        starts = np.repeat(moves.indptr.astype(np.uint32), 2)[:-1]
        starts[1::2] += np.bincount(row[moves.indices < row], minlength=len(pivots)).astype(
            np.uint32
        )
        self._arrays = starts, moves.indices.astype(np.uint32), moves.data, 1 / pivots

    def solve(self, b: Floats, small: float) -> tuple[Floats, Floats]:
        """The solution, and a bound on its residual, whose sum is to be `small`."""
        x, work = np.zeros(len(b)), np.empty((7, len(b)))
        work[0] = work[2] = b
        work[1] = np.random.default_rng(0).random(len(b))
        best, stalled = (np.inf, x, b), 0
        for _ in range(int(_BUDGET / _SWEEPS / (2 * self._moves.nnz + 20 * len(b))) + 1):
            _bicgstab(*self._arrays, x, work, small / 4)
            residual, noise = b + self._moves @ x - self._pivots * x, 4 * EPS * np.abs(x)
            size = float(np.abs(residual).sum())
            stalled = 0 if size < best[0] else stalled + 1
            best = best if stalled else (size, x.copy(), np.abs(residual) + noise)
            if not size > max(small, noise.sum()) or stalled > 20:
                break
            if np.abs(work[0] - residual).sum() > size / 10:
                work[0] = work[2] = residual
        return np.maximum(best[1], 0), best[2]


class Iteration:
    """As `Factors`, for one real matrix. `error` is the largest relative one so far."""

    def __init__(self, source: Ints, target: Ints, values: Floats, leak: Floats, weights: Floats):
        size, proper = len(leak), source != target
        ends = source[proper].astype(np.int32), target[proper].astype(np.int32)
        self._moves = sparse.csr_array((values[proper], ends), shape=(size, size))
        self._pivots = leak + self._moves @ np.ones(size)
        self._weights = np.where(
            (weights > 0) & (weights < np.inf), weights, np.median(weights) or 1
        )
        self._moves.sort_indices()
        self._start = np.full(size, 1 / size)
        self._totals: Floats | None = None
        self.error = 0.0

    def _weighed(self) -> Floats:
        """A bound on T, which need not be close."""
        if self._totals is None:
            self._right = _System(self._moves, self._pivots)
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
            system = _System(sparse.csr_array(self._moves.T), self._pivots)
            x, residual = system.solve(row, _GOAL * row.sum())
            totals = weighed.result()
        self._account(max(residual.sum() / row.sum(), float(residual @ totals / (row @ totals))))
        self._start = row / row.sum()
        return x

    def right(self, column: Floats) -> Floats:
        totals = self._weighed()
        x, residual = self._right.solve(column, 1e-3 * _GOAL * column.sum())
        self._account((residual / self._weights).max() * totals.max() / (self._start @ x or 1e-300))
        return x
