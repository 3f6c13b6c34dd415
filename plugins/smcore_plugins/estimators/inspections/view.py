"""The page and the rows of a fit to inspections, and observed against expected prevalence."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas
    from smcore_plugins.estimators.inspections.fitting import PanelFit

_PARAMETERS = {"exponential": ("rate",), "weibull": ("shape", "scale"), "gamma": ("shape", "scale")}
_OPEN = "not determined"


def _short(value: float) -> str:
    return Layout.number(float(f"{value:.{6 if 0.99 < value < 1 else 4}g}"))


def _range(ends: Sequence[float] | None) -> str:
    return " to ".join(map(_short, ends)) if ends else _OPEN


def _estimates(own: Mapping[str, Any]) -> Iterator[tuple[str, float, Sequence[float] | None]]:
    for name in _PARAMETERS[own["law"]]:
        yield name, own[name], own["intervals"].get(name)
    for term, value in own.get("coefficients", {}).items():
        yield term, value, own["coefficient_intervals"].get(term)


def _misreadings(found: PanelFit) -> Iterator[tuple[str, str, float, Sequence[float] | None]]:
    for state, own in (found.signals or {}).items():
        for reading, chance in own.items() if len(own) > 1 else ():
            yield state, reading, chance, (found.signal_intervals or {}).get(state, {}).get(reading)


class PanelView:
    """How an estimator shows a `PanelFit`."""

    def tables(self, found: PanelFit, layout: Layout) -> Iterator[Table]:
        rows = []
        for key, own in found.transitions.items():
            lead = [key, own["law"]]
            for name, value, ends in _estimates(own):
                rows.append([*lead, name, _short(value), _range(ends)])
                lead = ["", ""]
        header = "transition", "law", "parameter", "estimate", "95% interval"
        yield Table(rows, header, words=3).shortened()
        if rows := [[a, b, _short(p), _range(ends)] for a, b, p, ends in _misreadings(found)]:
            yield Table(rows, ("state", "read as", "chance", "95% interval"), words=2).shortened()
        facts = [("Log-likelihood", layout.number(found.log_likelihood))]
        facts.append(("AIC", layout.number(found.aic)))
        if found.markov_aic is not None:
            facts.append(("AIC with constant rates", layout.number(found.markov_aic)))
        if (mean := found.mean_time_to_failure) is not None:
            facts.append(("Mean time to failure", f"{_short(mean)} {found.time_unit}".strip()))
        if found.availability:
            facts.append(("Availability", _short(found.availability)))
        yield Table(facts)

    def rows(self, found: PanelFit) -> Iterator[Sequence[Any]]:
        yield "from", "to", "law", "parameter", "estimate", "low", "high"
        for step, own in zip(found.fitted.transitions, found.transitions.values(), strict=True):
            for name, value, ends in _estimates(own):
                yield step.source, step.target, own["law"], name, value, *(ends or (None, None))
        for state, reading, chance, ends in _misreadings(found):
            yield state, reading, "signal", "chance", chance, *(ends or (None, None))

    def plot(self, found: PanelFit, canvas: Canvas) -> None:
        curves = found.prevalence
        count = len(curves.observed)
        columns = min(count, 3 if count != 4 else 2)
        rows, time = math.ceil(count / columns), Layout(found).titled("time from the first look")
        canvas.figure.set_size_inches(max(3.6 * columns, 6), 2.8 * rows + 1.3)
        for k, (state, observed) in enumerate(curves.observed.items()):
            axes = canvas.figure.add_subplot(rows, columns, k + 1)
            axes.plot(curves.times, observed, "o", label="observed")
            axes.plot(curves.times, curves.expected[state], ".-", label="expected")
            axes.set(title=canvas.label(state), xlabel=time, ylabel="share of units")
            axes.set(xlim=(0, None), ylim=(0, None))
            axes.legend(fontsize=8)
