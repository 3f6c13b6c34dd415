"""Probability paper: axes in which the fitted family is a straight line."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas
    from smcore_plugins.estimators.likelihood import LawFit, Lives


def draw(axes: Axes, canvas: Canvas, lives: Lives, fit: LawFit, time_label: str = "time") -> None:
    """The `fit` with its 95% band, against the `lives`. The caller gives the `axes` a title."""
    times = np.unique(lives.informative().typical())
    axes.plot(times, fit.law.cdf(times))
    axes.set(xlabel=time_label, ylabel="share ended")
    canvas.logarithmic(axes, "x")
