"""Probability paper: axes in which the fitted family is a straight line.

Time is on a log scale, and a share is placed at the fitted family's own quantile of log time. That
is Weibull paper for a Weibull or exponential law, normal paper for a lognormal one, and for a
gamma law the paper of its fitted shape.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import interpolate, special

from smcore.toolkit import Floats, floats
from smcore_plugins.estimators.likelihood import LawFit, Lives
from smcore_plugins.estimators.likelihood.band import log_quantile_interval
from smcore_plugins.estimators.likelihood.nonparametric import turnbull
from smcore_plugins.estimators.likelihood.surface import Maximum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

_PERCENTS = 50, 10, 90, 1, 99, 0.1, 99.9, 0.01, 1e-3, 1e-4, 1e-5, 30, 70, 5, 20, 2, 0.5, 0.2, 0.05
"""The ticks, in the order in which they are given room."""
_TICK_ROOM = 0.075
"""Of the height, between two labels."""
_MOST_POINTS, _CROWDED = 400, 60
"""More points would hide one another, and from the second number on they are drawn smaller."""
_BAND_SHARES = 9
"""The band is computed at so many shares, and is smooth between them."""
_MARGIN = 0.5
"""Beyond the first and last points, in the logarithm of the odds."""
_NEGLIGIBLE = 0.01
"""Of one life. EM leaves such crumbs where the estimate has no mass."""
_FEWEST_AT_RISK = 5
"""With late entry the points begin once so many are watched. A failure among fewer skews all."""
_EVEN_TICKS, _INNER_TICKS = 0.7, 2.6
"""Decades of time up to which labels have room at even steps, and between powers of ten."""
_LOG_LIMIT = 300
"""An open end of the band is drawn at this logarithm, far outside the picture."""


class _Points(NamedTuple):
    times: Floats
    shares: Floats
    label: str


def draw(axes: Axes, canvas: Canvas, lives: Lives, fit: LawFit, time_label: str = "time") -> None:
    """The `fit` with its pointwise 95% band, against the `lives`. The caller gives the title.

    With covariates, every time is rescaled to what it would have been at their means.
    """
    lives, top = lives.informative(), fit.maximum
    if top is None:
        _draw_fixed(axes, fit, time_label)
        return
    if lives.covariates is not None:
        lives, time_label = _at_means(lives, top), f"{time_label}, at the mean covariates"
    law = fit.law_at(top.surface.design.means)

    def height(shares: Floats) -> Floats:
        return top.surface.family.quantile(shares, top.tau)

    points = _points(lives, law.sf)
    odds = special.logit(points.shares if len(points.shares) else floats([1 / 2]))
    odds = np.linspace(
        min(odds.min(), odds.max() - 2) - _MARGIN, odds.max() + _MARGIN, _BAND_SHARES
    )
    knots = height(special.expit(odds))
    ends = np.clip(
        [log_quantile_interval(top, p) for p in special.expit(odds)], -_LOG_LIMIT, _LOG_LIMIT
    )
    heights = np.linspace(knots[0], knots[-1], 100)
    low, high = np.exp(interpolate.PchipInterpolator(knots, ends)(heights)).T
    line = np.exp(np.clip(top.betas[0] + heights, -_LOG_LIMIT, _LOG_LIMIT))
    blue, red = canvas.COLOURS[:2]
    shown = _thinned(height(points.shares))
    size = 4 if len(shown) < _CROWDED else 2.2
    axes.plot(
        points.times[shown],
        height(points.shares[shown]),
        "o",
        color=red,
        markersize=size,
        label=points.label,
        zorder=3,
    )
    axes.plot(line, heights, color=blue, label=f"fitted {fit.name}")
    axes.fill_betweenx(
        heights, low, high, color=blue, alpha=0.16, linewidth=0, label="95% for the line"
    )
    _time_axis(axes, canvas, np.append(points.times, line))
    _share_axis(axes, height, knots[0], knots[-1])
    axes.set(xlabel=time_label, ylabel="share ended")
    # In a frame, or its marker would pass for a point.
    axes.legend(fontsize=8, loc="upper left", handlelength=1.4, frameon=True, framealpha=0.9)


def _draw_fixed(axes: Axes, fit: LawFit, time_label: str) -> None:
    time = fit.law.mean
    axes.step([0, time, 1.25 * time], [0, 1, 1], where="post", label=f"always {time:g}")
    axes.set_yticks([0, 0.5, 1], ["0%", "50%", "100%"])
    axes.set(xlabel=time_label, ylabel="share ended")
    axes.legend(fontsize=8, loc="upper left")


def _at_means(lives: Lives, top: Maximum) -> Lives:
    design = top.surface.design
    factor = np.exp((design.means - floats(lives.covariates)) / design.scales @ top.betas[1:])
    entry = None if lives.entry is None else lives.entry * factor
    return Lives(lives.lower * factor, lives.upper * factor, lives.weight, entry)


def _points(lives: Lives, fitted_survival: Callable[[Floats], Floats]) -> _Points:
    """An exact time is plotted at the middle of its step (Meeker and Escobar 1998, chapter 6).

    If all entered late, the lives say nothing of the first ages, and the fitted law stands in.
    """
    times, hazards, at_risk = turnbull(lives)
    exact = bool((lives.ended == lives.exact).all())
    label, start, reached = "Kaplan–Meier" if exact else "Turnbull", 0, 1.0
    if lives.entry is not None:
        enough = min(_FEWEST_AT_RISK, at_risk.max())
        start = int(np.argmax(at_risk >= enough))
        if age := times[start - 1] if start else lives.entry.min():
            reached, label = float(fitted_survival(floats(age))), f"{label} from {age:.3g}"
    times, hazards, at_risk = times[start:], hazards[start:], at_risk[start:]
    survival = reached * np.cumprod(np.append(1, 1 - hazards))
    middle = np.isin(times, lives.lower[lives.exact])
    shares = 1 - np.where(middle, (survival[:-1] + survival[1:]) / 2, survival[1:])
    crumb = _NEGLIGIBLE * lives.weight.min()
    kept = (hazards * at_risk > crumb) & (shares > 0) & (1 - shares > crumb / lives.weight.sum())
    return _Points(times[kept], shares[kept], label)


def _thinned(heights: Floats) -> np.ndarray:
    """Evenly along the axis, so that every point of the tails is kept."""
    if len(heights) <= _MOST_POINTS:
        return np.arange(len(heights))
    wanted = np.linspace(heights[0], heights[-1], _MOST_POINTS)
    return np.unique(np.searchsorted(heights[:-1], wanted))


def _time_axis(axes: Axes, canvas: Canvas, times: Floats) -> None:
    from matplotlib import ticker

    canvas.logarithmic(axes, "x")
    first, last = times.min(), times.max()
    margin, decades = (last / first) ** 0.06, math.log10(last / first)
    axes.set_xlim(first / margin, last * margin)
    if decades < _EVEN_TICKS:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.10g}"))
    elif decades < _INNER_TICKS:
        subs = (1, 2, 5) if decades < _INNER_TICKS / 2 else (1, 3)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=subs))
    else:
        axes.xaxis.set_major_locator(ticker.LogLocator(numticks=6))


def _share_axis(axes: Axes, height: Callable[[Floats], Floats], low: float, high: float) -> None:
    ticks: dict[float, str] = {}
    for percent, place in zip(_PERCENTS, height(floats(_PERCENTS) / 100).tolist(), strict=True):
        if low <= place <= high and all(abs(place - y) > _TICK_ROOM * (high - low) for y in ticks):
            ticks[place] = f"{np.format_float_positional(percent, trim='-')}%"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set_ylim(low, high)
