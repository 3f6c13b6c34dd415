"""A large chain in continuous time, in about the square root of the steps of uniformisation.

With P the uniformised chain and x = Λt, exp(x(P − I)) = Σ_k p_k(x)·T_|k|(P) over all integers k,
where T are Chebyshev's polynomials and p_k(x) = e^−x·I_k(x). Cut off at K, the series misses
Kolmogorov's equations by p_{K+1}·v_K − p_K·v_{K+1}, where v_k = start·T_k(P). The chain never
magnifies an error, so the integral of that bounds it.

The terms have both signs and may grow, as they do where the chain runs in circles. The bound then
shows it, and uniformisation takes over, as it does for a probability too small for this bound.
"""

import math

import numpy as np
from scipy import sparse, special

from smcore.toolkit import EPS, Floats, Ints, checkpoint, floats, jit

_BUDGET = 4e10
"""Multiplications, which take about a minute. More would reach later times."""
_GROWTH = 1e4
"""A term of this size has lost four digits to cancellation, and they only grow from there."""
_SIGMAS, _SPARE_TERMS = 7.5, 20
"""p_k(x) is nearly normal with variance x, so 1e-13 lies beyond. A small x has a heavier tail."""
_BESSEL_ERROR = 1e-13
"""An allowance for SciPy's I_k, relatively."""


@jit("fused")
def _next_term(starts: Ints, index: Ints, value: Floats, v: Floats, before: Floats) -> None:
    """Turn `before` into 2·v·P − before."""
    for j in range(len(v)):
        total = 0.0
        for e in range(starts[j], starts[j + 1]):
            total += value[e] * v[index[e]]
        before[j] = 2 * total - before[j]


@jit("summing")
def _look(v: Floats, columns: Floats, seen: Floats) -> None:
    """`seen` gets the columns of a term, then its size."""
    for row in range(len(columns)):
        total = size = 0.0
        for j in range(len(v)):
            total, size = total + columns[row, j] * v[j], size + abs(v[j])
        seen[row], seen[-1] = total, size


class Chebyshev:
    """The trace of a stay. `step` is the transpose of P; `columns` are as for uniformisation."""

    def __init__(self, step: sparse.csr_array, rate: float, start: Floats, columns: Floats) -> None:
        self._arrays = step.indptr.astype(np.uint32), step.indices.astype(np.uint32), step.data
        self._rate, self._columns = rate, np.ascontiguousarray(columns)
        self._most = _BUDGET / (step.nnz + len(start))
        self._width = 2 + math.sqrt(np.diff(step.indptr).max())
        self._terms = [start.copy(), step @ start]
        self._seen = [np.append(columns @ v, np.abs(v).sum()) for v in self._terms]

    def terms(self, times: Floats) -> Floats:
        return np.ceil(_SIGMAS * np.sqrt(self._rate * times)) + _SPARE_TERMS

    def __call__(self, times: Floats) -> tuple[Floats, Floats] | None:
        means, lasts = self._rate * times, self.terms(times)
        while len(self._seen) < lasts.max() + 2:
            if lasts.max() > self._most or self._seen[-1][-1] > _GROWTH:
                return None
            checkpoint()
            self._seen.append(np.empty(len(self._columns) + 1))
            before, last = self._terms
            _next_term(*self._arrays, last, before)
            _look(before, self._columns, self._seen[-1])
            self._terms.reverse()
        seen = floats(self._seen)
        found = map(self._at, means, (seen[: int(last) + 2] for last in lasts))
        values, errors = zip(*found, strict=True)
        return floats(values), floats(errors)

    def _at(self, mean: float, seen: Floats) -> tuple[Floats, Floats]:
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
