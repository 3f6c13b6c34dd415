"""The style of plots, and the parts that they share."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from smcore.numerics.arrays import Floats
from smcore.report.answers import titled, trust
from smcore.report.digits import rough

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255"
"""Told apart by colour-blind readers too."""

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name such as $x$ stays text.
    "text.usetex": False,
    "svg.hashsalt": "smcore",
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}

_MOST_BARS = 25


@singledispatch
def draw(result: object) -> Figure:
    raise TypeError(f"{type(result).__name__} has no plot")


def canvas(panels: int, heading: str = "", caption: str = "") -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * panels + 2.2, 4.4), layout="constrained")
    if heading:
        figure.suptitle("\n".join(textwrap.fill(line, 70) for line in heading.splitlines()))
    if caption:
        figure.supxlabel(caption, fontsize=8.5, color="#555555")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def canvas_for(answer: Any, panels: int) -> tuple[Figure, list[Axes]]:
    heading = "\n".join(filter(None, [answer.model, answer.title, answer.caveat]))
    return canvas(panels, heading, trust(answer).partition("; a ~")[0])


def logarithmic(axes: Axes, which: str) -> None:
    """A log scale whose labels need no mathematical text."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def time_axis(axes: Axes, times: Floats, unit: str) -> None:
    axes.set_xlabel(titled("time", unit))
    if times.min() > 0 and times.max() > 50 * times.min() and np.median(times) < times.max() / 5:
        logarithmic(axes, "x")


def curve(axes: Axes, times: Floats, values: Floats, label: str = "", **style: Any) -> None:
    """A line through the points, which are marked if they are few."""
    order = np.argsort(times)
    style = {"marker": "o" if len(times) < 25 else "", "markersize": 4, **style}
    # A legend skips labels that begin with an underscore, unless something comes first.
    axes.plot(times[order], values[order], label=f"\N{ZERO WIDTH SPACE}{label}", **style)


def bars(axes: Axes, values: Mapping[str, float], label: str, bias: float = 0.0) -> None:
    finite = {name: value for name, value in values.items() if np.isfinite(value)}
    names = sorted(finite, key=lambda name: -finite[name])[:_MOST_BARS]
    sizes = np.array([finite[name] for name in names])
    drawn = axes.barh(range(len(names)), sizes, height=0.6)
    axes.bar_label(drawn, [rough(size, bias) for size in sizes], padding=3)
    axes.set_yticks(range(len(names)), [textwrap.fill(name, 30, max_lines=2) for name in names])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.margins(x=0.15)
    axes.set_xlabel(label + (f", largest {_MOST_BARS}" if len(finite) > _MOST_BARS else ""))
    if sizes.any() and sizes.min() >= 0 and sizes.max() > 1e3 * sizes[sizes > 0].min():
        logarithmic(axes, "x")
