"""Each fitted law against Kaplan and Meier's estimate."""

from __future__ import annotations

import math
import textwrap

import numpy as np
from matplotlib.figure import Figure

from smcore.app.report.answers import titled
from smcore.app.report.plots.base import draw, logarithmic
from smcore.fitting.system import Fit

_MOST_PANELS = 24
_MOST_STEPS = 2000


@draw.register
def _fit(found: Fit) -> Figure:
    shown = sorted(
        zip(found.transitions, found.parts, strict=True), key=lambda x: -x[1].sample.events
    )
    count = min(len(shown), _MOST_PANELS)
    columns = min(count, 3 if count != 4 else 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(3.6 * columns, 6), 2.8 * rows + 0.9), layout="constrained")
    figure.suptitle(textwrap.fill(found.fitted.name, 60))
    for k, (key, part) in enumerate(shown[:count]):
        axes, sample = figure.add_subplot(rows, columns, k + 1), part.sample
        axes.set(
            title=textwrap.shorten(key, 40),
            xlabel=titled("time", found.time_unit),
            ylabel="survival",
        )
        if not len(sample.times):
            continue
        kept = slice(None, None, len(sample.times) // _MOST_STEPS + 1)
        axes.step(sample.times[kept], sample.survival()[kept], where="post", label="Kaplan–Meier")
        wide = sample.times[-1] > 50 * np.median(sample.times)
        first, last = sample.times[[0, -1]]
        times = np.geomspace(first, last, 200) if wide else np.linspace(0, 1.02 * last, 200)
        axes.plot(times, part.estimate.law.sf(times), label=str(part.estimate.law))
        axes.legend(fontsize=8)
        if wide:
            logarithmic(axes, "x")
    return figure
