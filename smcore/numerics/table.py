"""A density that is costly to evaluate, tabulated once with its two tails."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from smcore.numerics import panels
from smcore.numerics.arrays import Bools, Floats, floats

_TINY = 1e-300


class _Interpolant:
    """Legendre series on panels: of the logarithm where that is smoother, to keep small values."""

    def __init__(self, edges: Floats, values: Floats) -> None:
        self._edges = edges
        logarithms = np.log(np.maximum(values, _TINY))
        plain = panels.roughness(values) / np.maximum(values.min(axis=1), _TINY)
        self._logged = (values.min(axis=1) > _TINY) & (panels.roughness(logarithms) < plain)
        self._series = (np.where(self._logged[:, None], logarithms, values) @ panels.TO_LEGENDRE).T

    def __call__(self, t: Floats) -> Floats:
        panel = np.clip(np.searchsorted(self._edges, t, side="right"), 1, len(self._logged)) - 1
        low, high = self._edges[panel], self._edges[panel + 1]
        x = np.clip(2 * (t - low) / (high - low) - 1, -1, 1)
        later, last = np.zeros_like(x), np.zeros_like(x)
        for n in range(panels.ORDER - 1, -1, -1):  # Clenshaw's recurrence
            step = (2 * n + 1) / (n + 1) * x * later - (n + 1) / (n + 2) * last
            later, last = self._series[n][panel] + step, later
        logged = self._logged[panel]
        return np.where(logged, np.exp(np.where(logged, later, 0)), np.maximum(later, 0))


class DensityTable:
    """The density, distribution and survival function of a probability density on some edges.

    `error` is how far the tabulated mass was from 1, plus what the series leave unresolved.
    """

    def __init__(self, density: Callable[[Floats], Floats], edges: Floats, corners: Floats):
        def evaluate(low: Floats, high: Floats) -> Floats:
            return density(panels.nodes(low, high).ravel()).reshape(1, len(low), -1)

        mesh = panels.refine(edges, evaluate, _unresolved, corners)
        self.edges = mesh.edges
        self._density = _Interpolant(self.edges, mesh.values[0])
        masses = mesh.weights[0].sum(axis=1)
        self._total = float(masses.sum())
        self.error = abs(self._total - 1) + float(_misfit(mesh).sum())
        self._before = np.append(0.0, np.cumsum(masses))
        self._after = np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    def pdf(self, t: Floats) -> Floats:
        inside = (t >= self.edges[0]) & (t < self.edges[-1])
        return np.where(inside, self._density(t) / self._total, 0.0)

    def cdf(self, t: Floats) -> Floats:
        t, panel = self._locate(t)
        return (self._before[panel] + self._integral(self.edges[panel], t)) / self._total

    def sf(self, t: Floats) -> Floats:
        t, panel = self._locate(t)
        return (self._after[panel + 1] + self._integral(t, self.edges[panel + 1])) / self._total

    def _locate(self, t: Floats) -> tuple[Floats, np.ndarray]:
        t = np.clip(t, self.edges[0], self.edges[-1])
        return t, np.minimum(np.searchsorted(self.edges, t, side="right"), len(self.edges) - 1) - 1

    def _integral(self, low: Floats, high: Floats) -> Floats:
        values = self._density(panels.nodes(low.ravel(), high.ravel())) @ panels.WEIGHTS
        return floats(values.reshape(low.shape) * (high - low))


def _misfit(mesh: panels.Panels) -> Floats:
    """The mass by which each panel's series may be wrong."""
    values = mesh.values[0]
    logged = panels.roughness(np.log(np.maximum(values, _TINY))) * (values @ panels.WEIGHTS)
    logged = np.where(values.min(axis=1) > _TINY, logged, np.inf)
    return floats(np.minimum(panels.roughness(values), logged) * (mesh.high - mesh.low))


def _unresolved(mesh: panels.Panels) -> Bools:
    masses = mesh.weights[0].sum(axis=1)
    tail = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    return np.asarray(_misfit(mesh) > 1e-11 * tail + 1e-24)
