"""The weights of uniformisation under a general law: mixed Poisson probabilities.

With N(a) the number of Poisson steps by the age a, the weight of the n-th power of the chain is
∫ P(N(a) = n) (1 − F(a)) da for the time spent, and ∫ P(N(a) = n) dF(a) for the firing (German,
2000, calls them α-factors). Each is an integral of positive terms, found to a relative accuracy.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.toolkit import EPS, Bools, Floats, Panels, checkpoint
from smcore_plugins.methods.regenerative.mesh import LOST, Timer, joined, lasting

_PANEL = 1.5
"""In the square root of the mean count, where a Poisson peak has the standard deviation 1/2."""
_MARGIN = 8
"""The panels of that width on either side of the peaks."""
_SAMPLES = np.linspace(0, 1, 5)
"""The mesh is refined for these of the counts. Those between have their peaks between."""
_ACCURACY = 1e-15
_NEGLIGIBLE = 1e-20
"""The share of an integral below which a panel is left out."""
_STIRLING = 30
"""From this count, four terms of Stirling's series give every digit."""


def poisson(counts: Floats, means: Floats) -> Floats:
    """P(N = count), as counts × means, from the saddle point (Loader, 2000) to keep its digits."""
    n, x = np.maximum(counts, 1.0)[:, None], np.maximum(means, LOST)
    few = np.minimum(n, _STIRLING)
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / n**2) / n**2) / n**2) / n
    exact = np.exp(-few) * few**few / special.gamma(few + 1)
    at_peak = np.where(n < _STIRLING, exact, np.exp(-series) / np.sqrt(2 * math.pi * n))
    gap = x - n
    logarithm = np.where(2 * x < n, np.log(x / n), np.log1p(np.maximum(gap / n, -0.5)))
    return np.where(counts[:, None] > 0, at_peak * np.exp(n * logarithm - gap), np.exp(-means))


class Weights(NamedTuple):
    """Each has a last axis for the time spent and the firing, each times the powers of the age."""

    terms: Floats
    """A row for each count."""
    tail: Floats
    """The sum over all greater counts."""
    error: float
    """Relative."""


class MixedPoisson:
    """The weights for a `timer` and the `rate` of uniformisation, with moments up to an `order`."""

    def __init__(self, timer: Timer, rate: float, order: int) -> None:
        self._timer, self._rate, self._orders = timer, rate, np.arange(order + 1)
        self._edges = timer.edges(rate)

    def mesh(self, first: int, end: int) -> Floats:
        """Edges that follow the law, and the peaks of the counts from `first` to before `end`."""
        low, high = (math.sqrt(n) / _PANEL for n in (first, end))
        peaks = (_PANEL * np.arange(max(int(low) - _MARGIN, 1), high + _MARGIN)) ** 2 / self._rate
        return joined([self._edges, peaks[peaks < self._edges[-1]]], self._timer.corners)

    def weights(self, first: int, end: int) -> Weights:
        counts = np.arange(first, end, dtype=float)
        samples = np.round(first + _SAMPLES * (end - 1 - first))

        def sampled(low: Floats, high: Floats) -> Floats:
            return self._integrands(samples, end, low, high)

        mesh = Panels.refined(self.mesh(first, end), sampled, _unresolved, self._timer.corners)
        masses = mesh.weights.sum(axis=2)
        matters = (masses > _NEGLIGIBLE * masses.sum(axis=1, keepdims=True) + LOST).any(axis=0)
        reach = masses * (mesh.high / mesh.high[-1]) ** self._orders[-1]
        matters |= (reach > _NEGLIGIBLE * reach.sum(axis=1, keepdims=True)).any(axis=0)
        inside = np.maximum.accumulate(matters) & np.maximum.accumulate(matters[::-1])[::-1]
        low, high = mesh.low[inside], mesh.high[inside]
        mesh = Panels(low, high, self._integrands(counts, end, low, high))
        flat = mesh.weights.reshape(len(mesh.values), -1)
        found = (flat @ mesh.nodes.reshape(-1, 1) ** self._orders).reshape(2, len(counts) + 1, -1)
        errors = _gauss_errors(mesh).sum(axis=1) / (flat.sum(axis=1) + LOST / EPS)
        times, chances = self._timer.atoms
        found[1] += self._chances(counts, end, times) * chances @ times[:, None] ** self._orders
        table = np.hstack(list(found))
        rounding = EPS * (64 + 8 * math.sqrt(end))
        return Weights(table[:-1], table[-1], float(errors.max()) + rounding)

    def _chances(self, counts: Floats, end: int, ages: Floats) -> Floats:
        """Those of each count, and last that of `end` or more."""
        checkpoint(60 * len(counts) * len(ages))
        means = self._rate * ages
        return np.vstack([poisson(counts, means), special.gammainc(end, means)])

    def _integrands(self, counts: Floats, end: int, low: Floats, high: Floats) -> Floats:
        ages = Panels.nodes_between(low, high)
        chances = self._chances(counts, end, ages.ravel()).reshape(len(counts) + 1, *ages.shape)
        factors = self._timer.sf(ages), self._timer.pdf(low, high)
        return np.concatenate([chances * factor for factor in factors])


def _gauss_errors(mesh: Panels) -> Floats:
    """Where a function is smooth, the rule's error is about the square of its roughness."""
    rough = Panels.roughness(mesh.values)
    share = np.minimum(100 * rough / (mesh.values.max(axis=2) + LOST), 1)
    return lasting(rough * share * (mesh.high - mesh.low), mesh)


def _unresolved(mesh: Panels) -> Bools:
    totals = mesh.weights.sum(axis=(1, 2))[:, None]
    return np.asarray((_gauss_errors(mesh) > _ACCURACY * totals + LOST).any(axis=0))
