"""A large chain in continuous time, in about the square root of the steps of uniformisation.

With P the uniformised chain and x = Λt, exp(x(P − I)) = Σ_k p_k(x)·T_|k|(P) over all integers k,
where T are Chebyshev's polynomials and p_k(x) = e^−x·I_k(x). Cut off at K, the series misses
Kolmogorov's equations by p_{K+1}·v_K − p_K·v_{K+1}, where v_k = start·T_k(P). The chain never
magnifies an error, so the integral of that bounds it.

The terms have both signs and may grow, as they do where the chain runs in circles. The bound then
shows it, and uniformisation takes over, as it does for a probability too small for this bound.

The whole distribution is also summed at a few times, each twice the last. Once one of them is
quasi-stationary, later times need no more terms.
"""

import math

import numpy as np
from scipy import sparse, special

from smcore.toolkit import EPS, Bools, Floats, Ints, checkpoint, floats, jit
from smcore_plugins.methods.markov_renewal.observables import COUNT
from smcore_plugins.methods.markov_renewal.ode.quasi_stationary import ExponentialTail

_BUDGET = 4e10
"""Multiplications, which take about a minute. More would reach later times."""
_GROWTH = 1e4
"""A term of this size has lost four digits to cancellation, and they only grow from there."""
_SIGMAS, _SPARE_TERMS = 7.5, 20
"""p_k(x) is nearly normal with variance x, so 1e-13 lies beyond. A small x has a heavier tail."""
_BESSEL_ERROR = 1e-13
"""An allowance for SciPy's I_k, relatively."""
_SNAPSHOTS = floats(512 * 2 ** np.arange(7))
"""The values of x at which the distribution is summed. They take from 190 to 1,400 terms."""
_BLOCK, _TILE = 16, 256
"""So many terms are added to those sums at once, in stretches that stay in the fastest cache."""
_DRIFT = 0.1
"""The share of the tolerance that an exponential tail may add to the error, relatively."""


@jit("fused")
def _next_terms(
    starts: Ints, index: Ints, value: Floats, block: Floats, first: int, sizes: Floats
) -> None:
    """Fill the rows from the `first` on, each with 2·v·P less the term before v, going round."""
    for k in range(first, _BLOCK):
        before, v, out, size = block[k - 2], block[k - 1], block[k], 0.0
        for j in range(len(v)):
            total = 0.0
            for e in range(starts[j], starts[j + 1]):
                total += value[e] * v[index[e]]
            out[j] = total = 2 * total - before[j]
            size += abs(total)
        sizes[k] = size


@jit("summing")
def _use(block: Floats, columns: Floats, seen: Floats, weights: Floats, sums: Floats) -> None:
    """Add block·columnsᵀ to `seen`, and weights·block to `sums`.

    BLAS would wake its threads for every block, which on a busy machine costs more than the terms.
    """
    for first in range(0, block.shape[1], _TILE):
        low, high = np.uintp(first), np.uintp(min(first + _TILE, block.shape[1]))
        for row in range(len(columns)):
            for k in range(_BLOCK):
                total = 0.0
                for j in range(low, high):
                    total += columns[row, j] * block[k, j]
                seen[k, row] += total
        for row in range(len(sums)):
            for j in range(low, high):
                total = sums[row, j]
                for k in range(_BLOCK):
                    total += weights[row, k] * block[k, j]
                sums[row, j] = total


def _terms(means: Floats) -> Floats:
    return np.ceil(_SIGMAS * np.sqrt(means)) + _SPARE_TERMS


class Chebyshev:
    """The trace of a stay. `step` is the transpose of P, and `leaving` what P's rows lack of 1.

    `columns` are as for uniformisation.
    """

    def __init__(
        self,
        step: sparse.csr_array,
        leaving: Floats,
        rate: float,
        start: Floats,
        columns: Floats,
        tolerance: float,
    ) -> None:
        self._arrays = step.indptr.astype(np.uint32), step.indices.astype(np.uint32), step.data
        self._step, self._leaving, self._start = step, leaving, start
        self._rate, self._columns, self._tolerance = rate, columns, tolerance
        self._most = _BUDGET / (step.nnz + len(start))
        self._width = 2 + math.sqrt(np.diff(step.indptr).max())
        self._block = np.empty((_BLOCK, len(start)))
        self._seen = np.empty((0, len(columns) + 1))
        """For each term so far, its columns and then its size."""
        self._due, self._sums = _SNAPSHOTS, np.zeros((len(_SNAPSHOTS), len(start)))
        self._tail: ExponentialTail | None = None

    def terms(self, times: Floats) -> Floats:
        return _terms(self._rate * times)

    def __call__(self, times: Floats) -> tuple[Floats, Floats] | None:
        needed = self.terms(times) + 2
        late = self._in_tail(times, needed > len(self._seen))
        while len(self._seen) < (last := needed[~late].max(initial=0)):
            hopeless = len(self._seen) > self._most or (last > self._most and not len(self._due))
            if hopeless or not self._seen[-1:, -1].sum() <= _GROWTH:
                return None
            self._advance()
            if len(self._due) and len(self._seen) >= _terms(self._due[:1])[0] + 2:
                self._tail = self._tail_from(self._due[0], self._sums[0])
                self._due, self._sums = self._due[1:], self._sums[1:]
                late = self._in_tail(times, needed > len(self._seen))
        found = np.empty((2, len(times), len(self._columns) + 1))
        for k in np.flatnonzero(~late):
            found[:, k] = self._at(self._rate * times[k])
        if self._tail:
            found[:, late] = self._tail(times[late])
        return found[0], found[1]

    def _in_tail(self, times: Floats, beyond: Bools) -> Bools:
        """Which of the times that are `beyond` the terms so far the tail gives well enough."""
        if (tail := self._tail) is None:
            return np.zeros(len(times), bool)
        times = np.maximum(times, tail.time)
        return beyond & (tail.drift(times) < _DRIFT * self._tolerance * tail(times)[0][:, COUNT])

    def _advance(self) -> None:
        """One more block of terms."""
        checkpoint()
        block, first, sizes = self._block, len(self._seen), np.empty(_BLOCK)
        if not first:
            block[0], block[1] = self._start, self._step @ self._start
            sizes[:2] = np.abs(block[:2]).sum(axis=1)
        _next_terms(*self._arrays, block, 0 if first else 2, sizes)
        order, due = first + np.arange(_BLOCK), self._due[:, None]
        weights = special.ive(order, due) * np.where(order, 2, 1) * (order <= _terms(due))
        _use(
            block,
            self._columns,
            seen := np.zeros((_BLOCK, len(self._columns))),
            weights,
            self._sums,
        )
        self._seen = np.vstack([self._seen, np.column_stack([seen, sizes])])

    def _tail_from(self, mean: float, v: Floats) -> ExponentialTail | None:
        if not (total := v.sum()) > 0 or not (loss := float((v * self._leaving).sum() / total)) > 0:
            return None
        values, errors = self._at(mean)
        size = np.abs(v).sum()
        residual = np.abs(self._step @ v - (1 - loss) * v).sum() + 2 * EPS * self._width * size
        rates = self._rate * loss, self._rate * residual, self._columns[-1].max()
        return ExponentialTail(mean / self._rate, values, errors, *rates)

    def _at(self, mean: float) -> tuple[Floats, Floats]:
        seen = self._seen[: int(_terms(floats(mean))) + 2]
        count = len(seen) - 1
        chances = special.ive(np.arange(2 * count), mean)
        integrals = 2 * np.cumsum(np.cumsum(chances[::-1]))[::-1][1 : count + 1]
        twice, sizes = np.append(1.0, np.full(count - 1, 2.0)), seen[:, -1]
        values = twice * chances[:count] @ seen[:-1, :-1]
        ended = twice * integrals @ seen[:-1, -2] / self._rate
        error = integrals[-1] * sizes[-2:].sum()
        error += _BESSEL_ERROR * twice * chances[:count] @ sizes[:-1]
        error += 2 * EPS * self._width * twice * integrals @ sizes[:-1]
        errors = np.append(np.full(len(values), error), error * self._columns[-1].max())
        return np.insert(values, -1, ended), errors
