"""exp(Qt) for many generators and times, and the gradient of a function of them all.

By uniformisation (Jensen 1953): with Λ at least every rate of leaving and B = I + Q/Λ,

    exp(Qt) = Σₖ e^(−Λt) (Λt)ᵏ/k! · Bᵏ.

A long time is halved until the series is short, and the result is squared as often. Nothing is
subtracted and no eigenvalue is taken, so small chances keep their digits, and equal rates and
cycles need no care. The gradient runs through the same steps backwards.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from smcore.toolkit import Floats, Ints

_REACH, _TERMS = 2.0, 21
"""The largest Λt of a series, and its terms beyond one for each state: 2²¹/21! is 4e-14."""


class Exponentials:
    """The `matrices` exp(Qt), for each of the `times` with the generator that `which` names."""

    def __init__(self, generators: Floats, which: Ints, times: Floats) -> None:
        count, size, _ = generators.shape
        terms = _TERMS + size
        self._pace = -generators.diagonal(axis1=1, axis2=2).min(axis=1)
        self._jump = np.eye(size) + generators / self._pace[:, None, None]
        self._powers = np.empty((terms, count, size, size))
        self._powers[0] = np.eye(size)
        for k in range(1, terms):
            np.matmul(self._powers[k - 1], self._jump, out=self._powers[k])
        jumps = self._pace[which] * times
        halvings = np.maximum(np.frexp(jumps / _REACH)[1], 0)
        self._weights = _poisson(np.ldexp(jumps, -halvings), which, count, terms)
        self.matrices = (self._weights @ self._powers.reshape(-1, size**2)).reshape(-1, size, size)
        self._squared: list[tuple[Ints, Floats]] = []
        for k in range(halvings.max()):
            own = np.flatnonzero(halvings > k)
            self._squared.append((own, root := self.matrices[own]))
            self.matrices[own] = root @ root

    def gradient(self, by_matrix: Floats) -> Floats:
        """A function's gradient by each generator, from that by each of the `matrices`."""
        by_matrix = by_matrix.copy()
        for own, root in reversed(self._squared):
            later, turned = by_matrix[own], root.mT
            by_matrix[own] = later @ turned + turned @ later
        by_power = self._weights.T @ by_matrix.reshape(len(by_matrix), -1)
        by_power, turned = by_power.reshape(self._powers.shape), self._jump.mT.copy()
        for k in range(len(by_power) - 1, 1, -1):
            by_power[k - 1] += by_power[k] @ turned
        return (self._powers[:-1].mT @ by_power[1:]).sum(axis=0) / self._pace[:, None, None]


def _poisson(means: Floats, which: Ints, count: int, terms: int) -> sparse.csr_array:
    """A row for each mean, with its Poisson weights under the powers of its own generator."""
    weights = np.empty((terms, len(means)))
    weights[0] = np.exp(-means)
    for k in range(1, terms):
        np.multiply(weights[k - 1], means / k, out=weights[k])
    columns = which[:, None] + count * np.arange(terms)
    parts = weights.T.ravel(), columns.ravel(), terms * np.arange(len(means) + 1)
    return sparse.csr_array(parts, shape=(len(means), terms * count))
