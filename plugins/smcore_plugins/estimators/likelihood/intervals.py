"""95% intervals for a linear function ψ of the point θ, which hold from five lives up.

An end is where the modified signed likelihood root r* = r + log(q/r)/r reaches ±1.96. Here
r = √(2(l̂ − l(ψ))) along the profile l(ψ), and q = |l′(ψ)|·√(|j_λλ(ψ)|/|ĵ|), where j is the
information and λ the other parameters (DiCiccio and Martin 1991). This q belongs to a flat measure
in μ and τ = log s. For a complete sample of a location-scale family, and for one that is stopped at
a given failure, that measure gives the exact conditional intervals (Lawless 2003, appendix E).

No interval is exact under other censoring or late entry, and three corrections are made. All vanish
as the events grow. `python -m tests.benchmarks coverage` measures the outcome.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from smcore.toolkit import Floats
from smcore_plugins.estimators.likelihood.lives import Lives
from smcore_plugins.estimators.likelihood.surface import Maximum

TAIL = 0.025
"""The chance that is left on each side."""
Z = float(-special.ndtri(TAIL))
_LARGE = 1000
"""With so many events behind each estimate, r* moves an end by a hundredth of the width."""
_WIDENING = 1.5
"""The c of `_level`, from a simulation on other laws and seeds than the benchmark's."""
_CLOSE = 2e-3
"""In r*. One more secant step leaves the end right to about four digits of the width."""
_SETTLED = 1e-6
"""A squared distance from the profile, in standard errors, that moves r* by less than `_CLOSE`."""
_MOST_STEPS, _GROWTH = 60, 2.0
"""The search takes about three steps. None goes more than twice as far out as the one before."""
_OPEN = 1e4
"""An end that is so many standard errors away is as good as none."""


def interval(top: Maximum, weights: Floats) -> tuple[float, float]:
    """For ψ = `weights`·θ. An end that the data leave open is infinite."""
    middle, error = float(weights @ top.point), math.sqrt(weights @ top.covariance @ weights)
    if is_large(top):
        return middle - Z * error, middle + Z * error
    lives = top.surface.lives
    tilt, level = _tilt(lives), _level(lives) if top.surface.family.has_spread else Z
    low, high = (_reach(_Profile(top, side * weights, tilt).root, level) for side in (-1, 1))
    return middle - low * error, middle + high * error


def is_large(top: Maximum) -> bool:
    """Whether τ, and μ/s in every row, are known so well that the likelihood is a parabola."""
    surface = top.surface
    if surface.family.has_spread and top.covariance[-1, -1] > 1 / _LARGE:
        return False
    matrix, width = surface.design.matrix[: 1 if surface.width == 1 else None], surface.width
    variances = np.einsum("ij,ij->i", matrix @ top.covariance[:width, :width], matrix)
    return bool(variances.max() < math.exp(2 * top.tau) / _LARGE)


def _tilt(lives: Lives) -> float:
    """The measure is e^(−tilt·τ), or e^(−tilt·μ) for an exponential law.

    For a rate this is Jeffreys' rule, which matches coverage (Welch and Peers 1963): the root of
    the expected events, which grow as the rate to the power of the share censored. Under heavy
    censoring a shape is estimated as a rate is. A life that was stopped at a failure needs none.
    Each covariate's information grows with the events too, which adds a factor e^(−tilt·Δμ/s).
    """
    by_clock = ~lives.ended & ~np.isin(lives.lower, lives.lower[lives.exact])
    return float(lives.weight @ by_clock / lives.weight.sum()) / 2


def _level(lives: Lives) -> float:
    """Z·(1 + c·w/events²), where w is the share that was withdrawn before the last failure.

    This is a calibration, not a theorem: with Z itself, five lives of which half are withdrawn at
    random give a shape's interval that holds the truth 92% of the time.
    """
    withdrawn = ~lives.ended & (lives.lower < lives.lower[lives.ended].max())
    share = float(lives.weight @ withdrawn / lives.weight.sum())
    return Z * (1 + _WIDENING * share / lives.events**2)


def _share_from_new(top: Maximum) -> float:
    """Of the lives, and so of its effect that r* keeps where it would narrow an interval.

    Late entries leave the likelihood a plateau at wide laws, which draws the flat measure towards
    it. With all of r*, ten such lives give intervals that hold the truth 85% to 90% of the time.
    """
    lives = top.surface.lives
    if lives.entry is None or not top.surface.family.has_spread:
        return 1.0
    return float(lives.weight @ (lives.entry == 0) / lives.weight.sum())


class _Profile:
    """The highest points at given ψ, followed outwards from the maximum."""

    def __init__(self, top: Maximum, weights: Floats, tilt: float) -> None:
        # Axes in which ĵ is the unit matrix, and ψ changes only along the first.
        root = np.linalg.cholesky(top.covariance)
        axes = root @ np.linalg.svd((weights @ root)[None])[2].T
        self._along, self._across = axes[:, 0] * np.sign(weights @ axes[:, 0]), axes[:, 1:]
        self._top, self._tilt, self._from_new = top, tilt, _share_from_new(top)
        self._known = [(0.0, top.point, self._along)]
        """Each distance that was visited, its point, and the direction of the profile there."""

    def root(self, distance: float) -> tuple[float, float] | None:
        """r* and about its slope, at a `distance` in standard errors. None if the way is lost."""
        surface, across = self._top.surface, self._across
        start, point, direction = min(self._known, key=lambda each: abs(each[0] - distance))
        here, step = surface.at(point + (distance - start) * direction), 0 * point
        direction, volume = self._along, 1.0
        if across.size:
            if not (found := surface.climb(here, across, _SETTLED)):
                return None
            here, step = found
            pull = across.T @ here.information
            bend = pull @ across
            direction = direction - across @ np.linalg.solve(bend, pull @ direction)
            volume = np.linalg.det(bend)
        fall, slope = self._top.value - here.value, -float(here.score @ direction)
        if not (0 < fall < math.inf and slope > 0 and volume > 0):
            return None
        self._known.append((distance, here.point + step, direction))
        r = math.sqrt(2 * fall)
        moved = (here.point - self._top.point)[-1 if surface.family.has_spread else 0]
        shift = surface.centre(here.point) - surface.centre(self._top.point)
        moved += (surface.width - 1) * shift * math.exp(-surface.split(here.point)[1])
        log_q = math.log(slope * math.sqrt(volume)) + self._tilt * moved
        change = (log_q - math.log(r)) / r
        return r + min(change, self._from_new * change), slope / r


def _reach(root: Callable[[float], tuple[float, float] | None], level: float) -> float:
    """The distance at which r* is at the `level`, by secant steps within a bracket."""
    inside, outside, distance = 0.0, math.inf, level
    last = None
    for _ in range(_MOST_STEPS):
        if (found := root(distance)) is None:
            distance = (inside + distance) / 2
            continue
        value, slope = found
        if last and (value - last[1]) * (distance - last[0]) > 0:
            slope = (value - last[1]) / (distance - last[0])
        last, aim = (distance, value), distance + (level - value) / slope
        if abs(value - level) < _CLOSE:
            return aim
        inside, outside = (distance, outside) if value < level else (inside, distance)
        if inside > _OPEN:
            break
        aim = min(aim, _GROWTH * distance)
        distance = aim if inside < aim < outside else (inside + outside) / 2
    return outside
