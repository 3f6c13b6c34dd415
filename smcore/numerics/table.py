"""A density that is costly to evaluate, tabulated once with its two tails."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats, floats
from smcore.core.progress import checkpoint
from smcore.numerics.arrays import TINY
from smcore.numerics.panels import Panels

TAIL_ERROR = 1e-36
"""The absolute error of a table's tails, beside their relative one."""

_RELATIVE = 1e-11
"""A panel's misfit, as a share of the nearer tail. Less would take more of the costly values."""
_STEEP = 1e5
"""The most by which a tail may fall within a panel, since the tails are interpolated too."""
_FLOOR = TAIL_ERROR / 100
"""A misfit that never matters: a hundred such panels stay within the tails' error."""
_TIME_ROUNDING = 16 * EPS
"""Relative. Nodes are rounded, so a steep density is noisy by its rise times this share of t."""
_NARROW = 1.001
"""A panel whose ends are within this ratio is judged like one at a corner."""
_CALL_NS, _POINT_NS = 1e5, 100
"""Rough nanoseconds for an interpolation, and for each of its times."""


class _Interpolant:
    """Legendre series on panels: of the logarithm where that is smoother, to keep small values."""

    def __init__(self, edges: Floats, values: Floats) -> None:
        self._edges = edges
        logarithms = np.log(np.maximum(values, TINY))
        plain = Panels.roughness(values) / np.maximum(values.min(axis=1), TINY)
        self._logged = (values.min(axis=1) > TINY) & (Panels.roughness(logarithms) < plain)
        self._series = (np.where(self._logged[:, None], logarithms, values) @ Panels.TO_LEGENDRE).T

    def __call__(self, t: Floats) -> Floats:
        checkpoint(_CALL_NS + _POINT_NS * t.size)
        panel = np.clip(np.searchsorted(self._edges, t, side="right"), 1, len(self._logged)) - 1
        low, high = self._edges[panel], self._edges[panel + 1]
        x = np.clip(2 * (t - low) / (high - low) - 1, -1, 1)
        later, last = np.zeros_like(x), np.zeros_like(x)
        for n in range(Panels.ORDER - 1, -1, -1):  # Clenshaw's recurrence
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
            return density(Panels.nodes_between(low, high).ravel()).reshape(1, len(low), -1)

        mesh = Panels.refined(edges, evaluate, partial(_unresolved, corners=corners), corners)
        self.edges = mesh.edges
        self._density = _Interpolant(self.edges, mesh.values[0])
        masses = mesh.weights[0].sum(axis=1)
        self._total = float(masses.sum())
        self.error = abs(self._total - 1) + float(_misfits(mesh).min(axis=0).sum())
        self._before = np.append(0.0, np.cumsum(masses))[:-1, None]
        self._after = np.append(np.cumsum(masses[::-1])[::-1], 0.0)[1:, None]

    def pdf(self, t: Floats) -> Floats:
        inside = (t >= self.edges[0]) & (t < self.edges[-1])
        return np.where(inside, self._density(t) / self._total, 0.0)

    def cdf(self, t: Floats) -> Floats:
        return np.where(t > self.edges[0], self._tail(0, t), 0.0)

    def sf(self, t: Floats) -> Floats:
        return np.where(t < self.edges[-1], self._tail(1, t), 0.0)

    def _tail(self, side: int, t: Floats) -> Floats:
        whole = t <= self.edges[0] if side else t >= self.edges[-1]
        return np.where(whole, 1.0, np.minimum(self._tails[side](t), 1))

    @cached_property
    def _tails(self) -> tuple[_Interpolant, _Interpolant]:
        """The integrals of the density from either end, each interpolated in its own right."""
        low, high = self.edges[:-1], self.edges[1:]
        points = np.column_stack([low, Panels.nodes_between(low, high), high])
        values = self._density(Panels.nodes_between(points[:, :-1].ravel(), points[:, 1:].ravel()))
        parts = (values @ Panels.WEIGHTS).reshape(len(low), -1) * np.diff(points)
        before = self._before + np.cumsum(parts[:, :-1], axis=1)
        after = self._after + np.cumsum(parts[:, :0:-1], axis=1)[:, ::-1]
        below, above = (_Interpolant(self.edges, tail / self._total) for tail in (before, after))
        return below, above


def _misfits(mesh: Panels) -> Floats:
    """The mass by which each panel's series may be wrong: the plain one, and the logarithm's."""
    values = mesh.values[0]
    logged = Panels.roughness(np.log(np.maximum(values, TINY))) * (values @ Panels.WEIGHTS)
    logged = np.where(values.min(axis=1) > TINY, logged, np.inf)
    return floats([Panels.roughness(values), logged]) * (mesh.high - mesh.low)


def _unresolved(mesh: Panels, corners: Floats) -> Bools:
    """Errors count against the nearer tail: where it is least, unless it vanishes at a corner."""
    masses, (plain, logged) = mesh.weights[0].sum(axis=1), _misfits(mesh)
    tail = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    free = ~np.isin(mesh.low, corners) & ~np.isin(mesh.high, corners)
    free &= mesh.high > _NARROW * mesh.low
    least = np.where(free, tail - masses, tail)
    floor = _FLOOR + _TIME_ROUNDING * mesh.high * np.ptp(mesh.values[0], axis=1)
    rough = (plain > _RELATIVE * least + floor) & (logged > _RELATIVE * tail + floor)
    return np.asarray(rough | (masses > _STEEP * least + floor))
