"""The page and the rows of a fit, and each law against Kaplan and Meier's estimate."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas
    from smcore_plugins.estimators.system import Fit

_FIGURES = {
    "mean_time_to_failure": "Mean time to failure",
    "availability": "Availability",
    "observed_availability": "Share of the log up",
}
_MOST_PANELS, _MOST_STEPS = 24, 2000
"""More would not be legible on one page."""
_WIDE = 50
"""A longest time of so many medians calls for a log scale."""


def _short(value: float) -> str:
    """Four digits, or six of an availability, whose first ones are all nines."""
    return Layout.number(float(f"{value:.{6 if 0.99 < value < 1 else 4}g}"))


class FitView:
    """How an estimator shows a `Fit`."""

    def tables(self, found: Fit, layout: Layout) -> Iterator[Table]:
        rows = []
        for key, part in zip(found.transitions, found.laws, strict=True):
            lead = [key, part.estimate.name, f"{part.sample.events:,.0f}"]
            for name, value in list(part.estimate.parameters.items())[:2]:
                interval = " to ".join(map(_short, part.estimate.intervals.get(name, ())))
                rows.append([*lead, name, _short(value), interval])
                lead = [""] * 3
        header = "transition", "law", "events", "parameter", "estimate", "95% interval"
        yield Table(rows, header, words=2).shortened()
        facts = [("Log-likelihood", layout.number(found.log_likelihood))]
        facts.append(("AIC", layout.number(found.aic)))
        for key, label in _FIGURES.items():
            if (value := getattr(found, key)) is not None:
                ends = " to ".join(map(_short, (found.intervals or {}).get(key, ())))
                text = f"{_short(value)} {found.time_unit if 'time' in key else ''}".strip()
                facts.append((label, f"{text}; 95%: {ends}" if ends else text))
        yield Table(facts)

    def rows(self, found: Fit) -> Iterator[Sequence[Any]]:
        yield "from", "to", "law", "events", "parameter", "estimate", "low", "high"
        for part in found.laws:
            ends = (found.fitted.states[k] for k in (part.source, part.target))
            lead = *ends, part.estimate.name, part.sample.events
            for name, value in part.estimate.parameters.items():
                yield *lead, name, value, *part.estimate.intervals.get(name, (None, None))

    def plot(self, found: Fit, canvas: Canvas) -> None:
        named = zip(found.transitions, found.laws, strict=True)
        shown = sorted(named, key=lambda each: -each[1].sample.events)[:_MOST_PANELS]
        columns = min(len(shown), 3 if len(shown) != 4 else 2)
        rows, time = math.ceil(len(shown) / columns), Layout(found).titled("time")
        canvas.figure.set_size_inches(max(3.6 * columns, 6), 2.8 * rows + 1.3)
        for k, (key, part) in enumerate(shown):
            axes, sample = canvas.figure.add_subplot(rows, columns, k + 1), part.sample
            axes.set(title=textwrap.shorten(key, 40), xlabel=time, ylabel="survival")
            if not len(sample.times):
                continue
            kept = slice(None, None, len(sample.times) // _MOST_STEPS + 1)
            axes.step(
                sample.times[kept], sample.survival()[kept], where="post", label="Kaplan–Meier"
            )
            first, last = sample.times[[0, -1]]
            wide = last > _WIDE * np.median(sample.times)
            times = np.geomspace(first, last, 200) if wide else np.linspace(0, 1.02 * last, 200)
            axes.plot(times, part.estimate.law.sf(times), label=str(part.estimate.law))
            axes.legend(fontsize=8)
            if wide:
                canvas.logarithmic(axes, "x")
