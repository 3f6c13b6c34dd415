"""The page and the rows of a fit, and each law on its probability paper."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.views import Layout, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas
    from smcore_plugins.estimators.results import Cumulative, Fit

_FIGURES = {
    "mean_time_to_failure": "Mean time to failure (MTTF)",
    "availability": "Availability",
    "observed_availability": "Share of the log up",
}
_MOST_PANELS = 24
"""More would not be legible on one page."""
_CURVE_ROWS = 10
"""Enough to show whether the mean cumulative function bends."""


def rounded(value: float) -> str:
    """Four digits, or six of an availability, whose first ones are all nines."""
    return Layout.number(float(f"{value:.{6 if 0.99 < value < 1 else 4}g}"))


def interval_text(ends: Sequence[float]) -> str:
    return " to ".join(map(rounded, ends))


def grid_of(count: int) -> tuple[int, int]:
    """The rows and the columns for so many panels."""
    columns = min(count, 3 if count != 4 else 2)
    return math.ceil(count / columns), columns


class FitView:
    """How an estimator shows a `Fit`."""

    def tables(self, found: Fit, layout: Layout) -> Iterator[Table]:
        for label, group in (found.groups or {}).items():
            yield _laws(group, f"{found.by} = {label}. {group.title}")
        yield _laws(found, "All groups together" if found.groups else "")
        if found.mean_cumulative_function:
            yield _cumulative(found.mean_cumulative_function, layout)
        facts = []
        if found.parameters:
            facts.append(("At", ", ".join(f"{k} = {v:g}" for k, v in found.parameters.items())))
        facts += _figures(found, "")
        for label, group in (found.groups or {}).items():
            facts += _figures(group, f", {found.by} = {label}")
        facts.append(("Log-likelihood", layout.number(found.log_likelihood)))
        facts.append(("AIC", layout.number(found.aic)))
        if found.difference:
            facts.append(("Groups differ", str(found.difference)))
        if trend := found.trend:
            told = f"{trend.test} statistic {trend.statistic:.3g}, p = {trend.p_value:.2g}"
            facts.append(("Test for trend", told))
        yield Table(facts)

    def rows(self, found: Fit) -> Iterator[Sequence[Any]]:
        by = [found.by] if found.groups else []
        yield *by, "from", "to", "law", "events", "parameter", "estimate", "low", "high"
        for label, fit in [*(found.groups or {}).items(), ("", found)]:
            for described, part in zip(fit.transitions.values(), fit.laws, strict=True):
                lead = *[label] * len(by), *part.names, part.estimate.name, part.estimate.events
                for name, value, limits in _estimates(described, part.estimate.parameters):
                    yield *lead, name, value, *(limits or (None, None))

    def plot(self, found: Fit, canvas: Canvas) -> None:
        from smcore_plugins.estimators import paper

        fits = {f"{found.by} = {k}: ": fit for k, fit in (found.groups or {}).items()} or {
            "": found
        }
        named = [
            (lead + key, part)
            for lead, fit in fits.items()
            for key, part in zip(fit.transitions, fit.laws, strict=True)
        ]
        least = sorted((part.estimate.events for _, part in named), reverse=True)[:_MOST_PANELS][-1]
        shown = [each for each in named if each[1].estimate.events >= least][:_MOST_PANELS]
        count = len(shown) + bool(found.mean_cumulative_function)
        (rows, columns), layout = grid_of(count), Layout(found)
        canvas.figure.set_size_inches(max(4 * columns, 6.4), max(3.2 * rows + 1.3, 4.8))
        for k, (key, part) in enumerate(shown):
            axes = canvas.figure.add_subplot(rows, columns, k + 1)
            paper.draw(axes, canvas, part.lives, part.estimate, layout.titled("time"))
            axes.set_title(textwrap.shorten(key, 40))
            if part.names == ("up", "failed"):
                axes.set_ylabel("unreliability")
        if found.mean_cumulative_function:
            axes = canvas.figure.add_subplot(rows, columns, count)
            _draw_cumulative(axes, found.mean_cumulative_function, layout)


def _estimates(
    described: Mapping[str, Any], parameters: Sequence[str] | Mapping[str, float]
) -> Iterator[tuple[str, float, Sequence[float]]]:
    for name in parameters:
        yield name, described[name], described["intervals"].get(name, ())
    for term, value in described.get("coefficients", {}).items():
        yield term, value, described["coefficient_intervals"][term]


def _laws(found: Fit, title: str) -> Table:
    rows = []
    for (key, described), part in zip(found.transitions.items(), found.laws, strict=True):
        lead = [key, part.estimate.name, f"{part.estimate.events:,.0f}"]
        for name, value, limits in _estimates(described, list(part.estimate.parameters)[:2]):
            rows.append([*lead, name, rounded(value), interval_text(limits)])
            lead = [""] * 3
    header = "transition", "law", "events", "parameter", "estimate", "95% interval"
    footnote = "One more of a covariate multiplies every time by exp(estimate)."
    return Table(rows, header, title, 2, footnote * bool(found.parameters)).shortened()


def _figures(found: Fit, suffix: str) -> Iterator[tuple[str, str]]:
    for key, label in _FIGURES.items():
        if (value := getattr(found, key)) is not None:
            ends = interval_text((found.intervals or {}).get(key, ()))
            text = f"{rounded(value)} {found.time_unit if 'time' in key else ''}".strip()
            yield label + suffix, f"{text}; 95%: {ends}" if ends else text


def _cumulative(curve: Cumulative, layout: Layout) -> Table:
    shown = np.unique(
        np.linspace(0, len(curve.times) - 1, _CURVE_ROWS).round().astype(int)
    ).tolist()
    rows = [
        [
            *(f"{curve.times[k]:.6g}", f"{curve.at_risk[k]:,.0f}", rounded(curve.mean[k])),
            interval_text((curve.low[k], curve.high[k])),
        ]
        for k in shown
    ]
    header = layout.titled("age"), "units watched", "failures per unit", "95% interval"
    footnote = f"--json gives {len(curve.times)} ages." * (len(rows) < len(curve.times))
    return Table(rows, header, "Mean cumulative function", 0, footnote)


def _draw_cumulative(axes: Axes, curve: Cumulative, layout: Layout) -> None:
    times, mean, low, high = (
        np.append(0, x) for x in (curve.times, curve.mean, curve.low, curve.high)
    )
    axes.step(times, mean, where="post", label="Nelson's estimate")
    axes.fill_between(times, low, high, step="post", alpha=0.2, linewidth=0, label="95% band")
    axes.set(
        title="Mean cumulative function", xlabel=layout.titled("age"), ylabel="failures per unit"
    )
    axes.legend(fontsize=8)
