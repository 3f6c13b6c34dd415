"""The page and the rows of a fit to inspections, and observed against expected prevalence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from smcore.views import Layout, Table
from smcore_plugins.estimators.view import grid_of, interval_text, rounded

if TYPE_CHECKING:
    from smcore.views import Canvas
    from smcore_plugins.estimators.inspections.result import PanelFit

_PARAMETERS = {"exponential": ("rate",), "weibull": ("shape", "scale"), "gamma": ("shape", "scale")}
_OPEN = "not determined"


def _estimates(own: Mapping[str, Any]) -> Iterator[tuple[str, float, Sequence[float] | None]]:
    for name in _PARAMETERS[own["law"]]:
        yield name, own[name], own["intervals"].get(name)
    for term, value in own.get("coefficients", {}).items():
        yield term, value, own["coefficient_intervals"].get(term)


def _misreadings(found: PanelFit) -> Iterator[tuple[str, str, float, Sequence[float] | None]]:
    for state, own in (found.signals or {}).items():
        for reading, chance in own.items() if len(own) > 1 else ():
            yield state, reading, chance, (found.signal_intervals or {}).get(state, {}).get(reading)


def _laws(found: PanelFit, title: str) -> Iterator[Table]:
    rows = []
    for key, own in found.transitions.items():
        lead = [key, own["law"]]
        for name, value, ends in _estimates(own):
            rows.append([*lead, name, rounded(value), interval_text(ends) if ends else _OPEN])
            lead = ["", ""]
    header = "transition", "law", "parameter", "estimate", "95% interval"
    footnote = "One more of a covariate multiplies the time by exp(estimate)."
    yield Table(rows, header, title, 3, footnote * bool(found.parameters)).shortened()
    rows = [
        [a, b, rounded(p), interval_text(x) if x else _OPEN] for a, b, p, x in _misreadings(found)
    ]
    if rows:
        yield Table(rows, ("state", "read as", "chance", "95% interval"), words=2).shortened()


def _figures(found: PanelFit, suffix: str) -> Iterator[tuple[str, str]]:
    if (mean := found.mean_time_to_failure) is not None:
        yield f"Mean time to failure{suffix}", f"{rounded(mean)} {found.time_unit}".strip()
    if found.availability:
        yield f"Availability{suffix}", rounded(found.availability)


class PanelView:
    """How an estimator shows a `PanelFit`."""

    def tables(self, found: PanelFit, layout: Layout) -> Iterator[Table]:
        for label, group in (found.groups or {}).items():
            yield from _laws(group, f"{found.by} = {label}. {group.title}")
        yield from _laws(found, "All groups together" if found.groups else "")
        facts = [("Log-likelihood", layout.number(found.log_likelihood))]
        facts.append(("AIC", layout.number(found.aic)))
        if found.markov_aic is not None:
            facts.append(("AIC with constant rates", layout.number(found.markov_aic)))
        if found.parameters:
            facts.append(("At", ", ".join(f"{k} = {v:g}" for k, v in found.parameters.items())))
        facts += _figures(found, "")
        for label, group in (found.groups or {}).items():
            facts += _figures(group, f", {label}")
        if found.difference:
            facts.append(("Groups differ", str(found.difference)))
        yield Table(facts)

    def rows(self, found: PanelFit) -> Iterator[Sequence[Any]]:
        by = [found.by] if found.groups else []
        yield *by, "from", "to", "law", "parameter", "estimate", "low", "high"
        for label, fit in [*(found.groups or {}).items(), ("", found)]:
            lead = [label] * len(by)
            for step, own in zip(fit.fitted.transitions, fit.transitions.values(), strict=True):
                named = *lead, step.source, step.target, own["law"]
                for name, value, ends in _estimates(own):
                    yield *named, name, value, *(ends or (None, None))
            for state, reading, chance, ends in _misreadings(fit):
                yield *lead, state, reading, "signal", "chance", chance, *(ends or (None, None))

    def plot(self, found: PanelFit, canvas: Canvas) -> None:
        curves = found.prevalence
        rows, columns = grid_of(len(curves.observed))
        time = Layout(found).titled("time from the first look")
        canvas.figure.set_size_inches(max(3.6 * columns, 6), 2.8 * rows + 1.3)
        for k, (state, observed) in enumerate(curves.observed.items()):
            axes = canvas.figure.add_subplot(rows, columns, k + 1)
            axes.plot(curves.times, observed, "o", label="observed")
            axes.plot(curves.times, curves.expected[state], ".-", label="expected")
            axes.set(title=canvas.label(state), xlabel=time, ylabel="share of units")
            axes.set(xlim=(0, None), ylim=(0, None))
            axes.legend(fontsize=8)
