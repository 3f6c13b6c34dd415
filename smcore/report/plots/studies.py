"""Plots of a sweep and of an optimum."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from smcore.numerics.arrays import floats
from smcore.report.plots.base import bars, canvas_for, curve, draw
from smcore.report.studies import columns, heading_of, leading
from smcore.studies.optimum import Optimum
from smcore.studies.point import spelt
from smcore.studies.sweep import Sweep

_MOST_IN_A_LEGEND = 10


@draw.register
def _sweep(found: Sweep) -> Figure:
    """Against the first parameter, with a line for each combination of the others."""
    values, (first, *others) = columns(found), found.varied
    lines = defaultdict(list)
    for k, row in enumerate(found.rows):
        lines[spelt({name: row[name] for name in others})].append(k)
    along, keys = floats([row[first] for row in found.rows]), leading(list(values), 3)
    figure, panels = canvas_for(found, max(len(keys), 1))
    for axes, key in zip(panels, keys, strict=False):
        heights = floats(values[key])
        for label, rows in lines.items():
            curve(axes, along[rows], np.where(np.isfinite(heights), heights, np.nan)[rows], label)
        axes.set(xlabel=first, ylabel=heading_of(key, (each.answer for each in found.outcomes)))
    if 1 < len(lines) <= _MOST_IN_A_LEGEND:
        panels[0].legend()
    return figure


@draw.register
def _optimum(found: Optimum) -> Figure:
    figure, (axes,) = canvas_for(found, 1)
    if len(found.parameters) > 1:
        bars(axes, found.parameters, f"values that give {found.value:.6g}")
        return figure
    ((name, best),) = found.parameters.items()
    curve(axes, *floats([(point[name], value) for point, value in found.tried]).T, marker=".")
    axes.plot([best], [found.value], "o", label=f"{name} = {best:.5g}")
    axes.set(xlabel=name, ylabel=heading_of(found.figure, [found.answer]))
    axes.legend()
    return figure
