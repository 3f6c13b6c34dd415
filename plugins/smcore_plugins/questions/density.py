"""A density that is known at some times, drawn only as finely as those times allow."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.toolkit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

_FEWEST = 25
"""Fewer times are drawn as the points that they are."""
_PIECES = 8
_MISFIT = 0.04
"""Of the density's peak: a greater error in an interval's mean would be seen."""
_MOST_MISSED = 0.25
"""Where the curve misses more of the probability, none of it is drawn."""


def draw(canvas: Canvas, axes: Axes, times: Floats, pdf: Floats, cdf: Floats, error: float) -> None:
    """A smooth curve wherever its area is the rise of the `cdf`, and elsewhere the mean density.

    A line through the points alone would make a false pattern of one that is finer than they are.
    """
    from scipy.interpolate import Akima1DInterpolator

    times, first = np.unique(times, return_index=True)
    pdf, cdf = pdf[first], cdf[first]
    if (known := np.isfinite(pdf)).sum() < _FEWEST or not pdf[known].max() > 0:
        canvas.curve(axes, times, pdf, marker="o", linestyle=":")
        canvas.scale(axes)
        axes.set_ylim(0 if axes.get_yscale() == "linear" else None, None)
        return
    widths, rises, peak, end = np.diff(times), np.diff(cdf), pdf[known].max(), times[-1]
    shape = Akima1DInterpolator(times[known] / end, pdf[known] / peak, method="makima")
    fine = times[:-1, None] + widths[:, None] * np.linspace(0, 1, _PIECES + 1)
    curve = peak * np.maximum(shape(np.minimum(fine / end, 1)), 0)
    misfit = np.abs(np.trapezoid(curve, fine) - rises)
    fits = known[:-1] & known[1:] & (misfit <= _MISFIT * peak * widths + 2 * error)
    bars: Any = {"fill": True, "color": canvas.COLOURS[5], "label": "mean over each interval"}
    if rises[~fits].sum() > _MOST_MISSED * rises.sum():
        kept = np.unique([*range(0, len(times), len(times) // _FEWEST), len(times) - 1])
        axes.stairs(np.diff(cdf[kept]) / np.diff(times[kept]), times[kept], **bars)
    else:
        axes.plot(fine.ravel(), np.where(fits[:, None], curve, np.nan).ravel())
        if (means := np.where(~fits & (rises > 2 * error), rises / widths, 0)).any():
            axes.stairs(means, times, **bars)
    canvas.legend(axes)
    canvas.linear(axes, "y")
    axes.set_ylim(0, None)
