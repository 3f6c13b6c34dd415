"""A picture in the house style, and the marks that plots share. This imports Matplotlib."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from smcore.core.arrays import Floats
from smcore.core.errors import InputError
from smcore.core.models import Model
from smcore.views import digits
from smcore.views.picture import COLOURS, Picture
from smcore.views.summary import kinds_of

_MOST_BARS = 25
_MARKED = 25
"""The points of a shorter curve are marked."""
_WIDE = 1e3
"""Bars in a greater ratio than this get a log scale."""


class Canvas:
    """An empty Matplotlib `figure` with a `heading` and a `caption`, for times in `time_unit`."""

    COLOURS = COLOURS
    """Told apart by colour-blind readers too."""

    def __init__(self, heading: str = "", caption: str = "", time_unit: str = "") -> None:
        self.figure, self._time_unit = Picture(layout="constrained"), time_unit
        self.figure.suptitle("\n".join(textwrap.fill(line, 70) for line in heading.splitlines()))
        if caption:
            self.figure.supxlabel(caption, fontsize=8.5, color="#555555")

    def panels(self, count: int) -> list[Axes]:
        """Axes side by side, as many as `count`."""
        self.figure.set_size_inches(4.2 * count + 2.2, 4.4)
        return list(self.figure.subplots(1, count, squeeze=False)[0])

    def model(self, model: Model) -> None:
        """Draw a `model` as its kind does, or else as the kind of a base class does."""
        before = len(self.figure.axes)
        for kind in kinds_of(model):
            kind.plot(model, self)
            if len(self.figure.axes) > before:
                return
        raise InputError(f"a {model.kind} model cannot be drawn")

    @staticmethod
    def label(name: str, width: int = 40) -> str:
        """A user's `name` for a legend, which skips those that begin with `_`, within a `width`."""
        return f"\N{ZERO WIDTH SPACE}{textwrap.shorten(name, width)}"

    @staticmethod
    def amount(value: float, error: float = 0.0) -> str:
        """A `value` for a label: four digits, or fewer if its `error` does not support them."""
        return digits.figure(value, error) if error > 1e-4 * abs(value) else f"{value:.4g}"

    @staticmethod
    def logarithmic(axes: Axes, which: str) -> None:
        """Give the `axes` a log scale, on "x" or "y" as `which` says, with labels of plain text."""
        axes.set(**{f"{which}scale": "log"})
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())

    def time_axis(self, axes: Axes, times: Floats) -> None:
        """Label the `axes` with the time, on a log scale if most `times` are early."""
        axes.set_xlabel(f"time ({self._time_unit})" if self._time_unit else "time")
        if 0 < 50 * times.min() < times.max() and np.median(times) < times.max() / 5:
            self.logarithmic(axes, "x")

    def curve(self, axes: Axes, x: Floats, y: Floats, label: str = "", **style: Any) -> None:
        """A line on the `axes` through `x` and `y`, with a `label` and Matplotlib's `style`."""
        order = np.argsort(x)
        style = {"marker": "o" if len(x) < _MARKED else "", "markersize": 4, **style}
        y = np.where(np.isfinite(y), y, np.nan)
        axes.plot(x[order], y[order], label=self.label(label, 60), **style)

    def bars(self, axes: Axes, values: Mapping[str, float], label: str, error: float = 0.0) -> None:
        """The largest `values` as bars on the `axes`, with a `label`, to within an `error`."""
        finite = {name: value for name, value in values.items() if np.isfinite(value)}
        names = sorted(finite, key=lambda name: -finite[name])[:_MOST_BARS]
        sizes = np.array([finite[name] for name in names])
        drawn = axes.barh(range(len(names)), sizes, height=0.6)
        axes.bar_label(drawn, [self.amount(size, error) for size in sizes], padding=3)
        axes.set_yticks(range(len(names)), [textwrap.fill(name, 30, max_lines=2) for name in names])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.margins(x=0.15)
        axes.set_xlabel(label + (f", largest {_MOST_BARS}" if len(finite) > _MOST_BARS else ""))
        if sizes.any() and sizes.min() >= 0 and sizes.max() > _WIDE * sizes[sizes > 0].min():
            self.logarithmic(axes, "x")
