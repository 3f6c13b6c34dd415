"""A picture in the house style, and the marks that plots share. This imports Matplotlib."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.core.models import Model
from smcore.views import digits, scales
from smcore.views.picture import COLOURS, Picture
from smcore.views.summary import kinds_of

_MOST_BARS, _FEWEST_BARS = 15, 5
"""Fewer bars are no thicker than so many."""
_WIDE_BARS = 120
"""In a greater ratio than this, the shorter bar would not be seen on a linear scale."""
_MARKED = 25
"""The points of a shorter curve are marked."""
_DEEPEST = 1e-8
"""A log scale follows a longer curve to this share of its peak."""
_LEGEND = 60
"""The letters that fit in a row of a legend above a panel."""


class Canvas:
    """An empty Matplotlib `figure` with a `heading` and a `caption`, for times in `time_unit`.

    A view's `plot` is given one, with the title and the guarantee of its result already on it.

    >>> import numpy as np
    >>> from smcore.views import Canvas
    >>> (axes,) = (canvas := Canvas("Pump", time_unit="h")).panels(1)
    >>> canvas.curve(axes, np.array([1.0, 10]), np.array([1e-9, 1e-7]), "unreliability")
    >>> canvas.scale(axes, chances=True)
    >>> axes.get_yscale()
    'log'
    """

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
        return digits.rough(value, error)

    @staticmethod
    def logarithmic(axes: Axes, which: str) -> None:
        """Give the `axes` a log scale, on "x" or "y" as `which` says, with labels of plain text."""
        scales.logarithmic(axes, which)

    @staticmethod
    def linear(axes: Axes, which: str) -> None:
        """Give the `axes` few ticks on "x" or "y", as `which` says, each with its whole value."""
        scales.linear(axes, which)

    @staticmethod
    def scale(axes: Axes, *, chances: bool = False) -> None:
        """Choose the y scale for the curves on the `axes`: log, if one would lie flat along 0.

        So it is, too, for `chances` that are all rare. Those are otherwise shown from 0.
        """
        lines = (floats(c.get_ydata()) for c in axes.lines if c.get_transform() is axes.transData)
        known = [own for own in (each[np.isfinite(each)] for each in lines) if own.any()]
        curves = [each[each > 0] for each in known]
        if curves and min(each.min() for each in known) >= 0:
            top = 1.0 if chances else max(each.max() for each in curves)
            if any(each.max() * scales.WIDE < top or scales.bunched(each) for each in curves):
                least = min(max(c.min(), c.max() * _DEEPEST * (len(c) >= _MARKED)) for c in curves)
                scales.decades(axes, least, max(map(max, curves)), 1 if chances else np.inf)
                return
        scales.linear(axes, "y")
        if chances:
            axes.set_ylim(-0.02 * axes.get_ylim()[1] if curves else 0, None if curves else 1)

    @staticmethod
    def legend(axes: Axes) -> None:
        """Put the legend of the `axes` above them, where it covers no curve."""
        if labels := axes.get_legend_handles_labels()[1]:
            widths = [len(label) + 6 for label in labels]
            room = len(labels) if sum(widths) <= _LEGEND else _LEGEND // max(widths)
            place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
            axes.legend(ncols=max(room, 1), columnspacing=1.2, handlelength=1.6, **place)

    def time_axis(self, axes: Axes, times: Floats) -> None:
        """Label the `axes` with the time, on a log scale if most `times` are early."""
        self.x_axis(axes, times, f"time ({self._time_unit})" if self._time_unit else "time")

    @staticmethod
    def x_axis(axes: Axes, values: Floats, label: str) -> None:
        """Give the `axes` a `label` and few ticks, on a log scale if most `values` are small."""
        axes.set_xlabel(label)
        if 50 * values.min() < values.max() and scales.bunched(values, 5):
            scales.logarithmic(axes, "x")
        else:
            scales.linear(axes, "x", whole=bool(np.ptp(values)) and not (values % 1).any())

    def curve(
        self, axes: Axes, x: Floats, y: Floats, label: str = "", error: Any = None, **style: Any
    ) -> None:
        """A line on the `axes` through `x` and `y`, with a `label` and Matplotlib's `style`.

        An `error`, of all points or of each, is a band. A small value that it swamps is left out,
        since a log scale would show noise.
        """
        order = np.argsort(x)
        style = {"marker": "o" if len(x) < _MARKED else "", "markersize": 4, **style}
        y, errors = np.where(np.isfinite(y), y, np.nan), np.zeros(len(x))
        errors += 0 if error is None else np.where(np.isfinite(error), error, 0)
        if (swamped := (y != 0) & (np.abs(y) <= errors) & (errors < 1 / scales.WIDE)).any():
            y = np.where(swamped, np.nan, y)
            below = f" (below {digits.bound(2 * errors.max())})"
            label += below * bool(label and not np.nan_to_num(y).any())
        (line,) = axes.plot(x[order], y[order], label=label and self.label(label, 60), **style)
        if (errors > np.abs(y) / scales.WIDE).any():
            low = np.where(y >= 0, np.maximum(y - errors, 0), y - errors)
            band = x[order], low[order], (y + errors)[order]
            axes.fill_between(*band, color=line.get_color(), alpha=0.25, linewidth=0)

    def bars(
        self,
        axes: Axes,
        values: Mapping[str, float],
        label: str,
        error: float | Mapping[str, float] = 0.0,
    ) -> None:
        """The largest `values` as bars on the `axes`, with a `label`, and one `error` or many."""
        errors = error if isinstance(error, Mapping) else dict.fromkeys(values, error)
        finite = {name: value for name, value in values.items() if np.isfinite(value)}
        names = sorted(finite, key=lambda name: -finite[name])[:_MOST_BARS]
        sizes = np.array([finite[name] for name in names])
        drawn = axes.barh(range(len(names)), sizes, height=0.6)
        axes.bar_label(
            drawn, [self.amount(finite[name], errors[name]) for name in names], padding=3
        )
        axes.set_yticks(range(len(names)), [textwrap.fill(name, 30, max_lines=2) for name in names])
        spare = max(_FEWEST_BARS - len(names), 0) / 2
        axes.set_ylim(len(names) - 0.4 + spare, -0.6 - spare)
        axes.grid(axis="y", visible=False)
        axes.margins(x=0.2)
        axes.set_xlabel(label + (f", largest {_MOST_BARS}" if len(finite) > _MOST_BARS else ""))
        if sizes.any() and sizes.min() >= 0 and sizes.max() > _WIDE_BARS * sizes[sizes > 0].min():
            scales.logarithmic(axes, "x")
        else:
            scales.linear(axes, "x")
