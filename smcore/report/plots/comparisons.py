"""The curves of a comparison, and their gaps on a log scale."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from smcore.comparison import Comparison
from smcore.report.plots.base import COLOURS, bars, canvas, curve, draw, logarithmic, time_axis

_FLOOR = 1e-17
_DASHES = "-", "--", "-.", ":"


@draw.register
def _comparison(found: Comparison) -> Figure:
    reference = found.results[found.reference]
    best, times = reference.figures(), getattr(reference, "times", None)
    figure, (left, right) = canvas(
        2, "\n".join(filter(None, [found.model, found.title, found.caveat]))
    )
    gap = f"gap from {found.reference}"
    if times is None or best.values is None or best.values_name == "probabilities":
        means = {name: answer.figures().mean for name, answer in found.results.items()}
        gaps = {name: answer.cdf_gap for name, answer in found.results.items()}
        bars(left, {k: v for k, v in means.items() if v is not None}, best.mean_name)
        bars(right, {k: v for k, v in gaps.items() if v}, f"{best.values_name}: largest {gap}")
        return figure
    for k, (name, answer) in enumerate(found.results.items()):
        if (values := answer.figures().values) is None:
            continue
        style = {"color": COLOURS[k % len(COLOURS)], "linestyle": _DASHES[k % len(_DASHES)]}
        curve(left, times, values, f"{name} ({answer.guarantee})", **style)
        if name != found.reference:
            gaps_over_time = np.abs(values - best.values)
            curve(right, times, np.where(gaps_over_time > _FLOOR, gaps_over_time, np.nan), **style)
    left.set_ylabel(best.values_name)
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    right.set(ylabel=gap, ylim=(_FLOOR, 1))
    logarithmic(right, "y")
    for axes in left, right:
        time_axis(axes, times, found.time_unit)
    return figure
