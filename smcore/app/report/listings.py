"""How the summary of a model is shown."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from smcore.app.report.pages import page_of
from smcore.core.errors import listing
from smcore.core.extensions import View
from smcore.core.models import Model
from smcore.views.digits import figure
from smcore.views.layout import Layout
from smcore.views.page import Page, Table
from smcore.views.summary import Summary, kinds_of


@dataclass(frozen=True)
class SummaryView(View):
    """Leaves to the kinds of a `model` whatever they show in their own way."""

    model: Model

    def tables(self, result: Summary, layout: Layout) -> Iterator[Table]:
        for kind in kinds_of(self.model)[::-1]:
            yield from kind.tables(self.model, layout) or ()

    def rows(self, result: Summary) -> Iterable[Sequence[Any]]:
        own = (kind.rows(self.model) for kind in kinds_of(self.model))
        if (rows := next((each for each in own if each is not None), None)) is not None:
            return rows
        if not result.transitions:
            return [("name", "value"), *page_of(result).tables[0].rows]
        summaries = (kind.summary(self.model) for kind in kinds_of(self.model))
        every = next(each["transitions"] for each in summaries if "transitions" in each)
        return [("from", "to", "law"), *every]  # The summary has only the first of a large chain.

    def plot(self, result: Summary, canvas: Any) -> None:
        canvas.model(self.model)


def _transitions(summary: Summary) -> list[tuple[str, ...]]:
    return [("from", "to", "law"), *((t.source, t.target, t.label) for t in summary.transitions)]


def _signal_text(signal: Mapping[str, float | str]) -> str:
    if len(signal) == 1:
        return next(iter(signal))
    parts = (v if isinstance(v, str) else f"{k} {v:.4g}" for k, v in signal.items() if v)
    return listing(parts, 8)


@page_of.register
def _summary(summary: Summary) -> Page:
    start = [name if p == 1 else f"{name} ({figure(p)})" for name, p in summary.start.items()]
    up = set(summary.up or ())
    counts = {"state": len(summary.states), "transition": summary.transition_count}
    size = ", ".join(f"{count:,} {what}{'s' * (count != 1)}" for what, count in counts.items())
    facts = {
        "Kind": summary.kind,
        "Time unit": summary.time_unit,
        "Parameters": listing((f"{k} = {figure(v)}" for k, v in summary.parameters.items()), 20),
        "Size": size if summary.states else "",
        "Structure": textwrap.shorten(summary.structure or "", 600),
        "Up": listing(summary.up or (), 12),
        "Down": listing((s for s in summary.states if s not in up), 12) if up else "",
        "Labels": listing((label for label in summary.labels if label != "up"), 20),
        "Start": listing(start),
        "Absorbing": listing(summary.absorbing),
        "Running clocks": listing(summary.running_clocks),
    }
    for key, value in (summary.details or {}).items():
        if isinstance(value, str | int | float):
            text = figure(value) if isinstance(value, float) else str(value)
            facts[key.replace("_", " ").capitalize()] = text
    own = list(summary.view.tables(summary, Layout(summary)))
    facts |= {row[0]: row[1] for table in own if not table.header for row in table.rows}
    header, *body = _transitions(summary)
    tables = [
        Table([(label, value) for label, value in facts.items() if value]),
        *(table for table in own if table.header),
        Table(body, header, words=len(header)).shortened(),
        Table(
            [(s, _signal_text(x)) for s, x in summary.signals.items()], ("state", "shows"), words=2
        ).shortened(),
    ]
    count = len(summary.warnings)
    closing = f"The model is valid, with {count or 'no'} warning{'' if count == 1 else 's'}."
    return Page([summary.model] if summary.model else [], tables, closing)
