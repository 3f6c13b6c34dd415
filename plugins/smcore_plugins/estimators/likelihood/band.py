"""95% intervals for quantiles, such as the B10 life, by the same rule as for the parameters."""

from __future__ import annotations

import numpy as np

from smcore.toolkit import Floats, floats
from smcore_plugins.estimators.likelihood.intervals import interval
from smcore_plugins.estimators.likelihood.surface import Height, Maximum, Surface

_STEP = 1e-4
"""For second differences: the fourth root of a float's precision."""


def log_quantile_interval(top: Maximum, share: float) -> tuple[float, float]:
    """For the logarithm of the time by which a `share` have ended, at the mean covariates."""
    surface = _ByQuantile(top.surface, share)
    shift, slope, _ = surface.shift(top.tau)
    point, turn = top.point.copy(), np.eye(surface.size)
    point[0] += shift
    turn[0, -1] += slope
    moved = Maximum(surface, point, top.value, turn @ top.covariance @ turn.T)
    return interval(moved, np.eye(surface.size)[0])


class _ByQuantile(Surface):
    """A surface whose first coordinate is the quantile μ + w(τ). The change keeps volumes."""

    def __init__(self, surface: Surface, share: float) -> None:
        vars(self).update(vars(surface))  # The blocks of rows are shared, not built again.
        self._share = floats([share])

    def shift(self, tau: float) -> tuple[float, float, float]:
        """w, and its two derivatives."""
        below, here, above = (
            float(self.family.quantile(self._share, tau + h)[0]) for h in (-_STEP, 0, _STEP)
        )
        if not self.family.has_spread:
            return here, 0, 0
        return here, (above - below) / (2 * _STEP), (above + below - 2 * here) / _STEP**2

    def centre(self, point: Floats) -> float:
        return float(point[0] - self.family.quantile(self._share, self.split(point)[1])[0])

    def at(self, point: Floats) -> Height:
        if not self.reaches(point):
            return super().at(point)
        shift, slope, bend = self.shift(self.split(point)[1])
        plain, turn = point.copy(), np.eye(self.size)
        plain[0] -= shift
        turn[0, -1] -= slope
        _, value, score, information = super().at(plain)
        if value == -np.inf:
            return Height(point, value, score, information)
        information = turn.T @ information @ turn
        information[-1, -1] += score[0] * bend
        return Height(point, value, score @ turn, information)
