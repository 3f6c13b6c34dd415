"""How the summary of a model is shown."""

import textwrap
from collections.abc import Mapping
from typing import Any

from smcore.app.report.pages import page_of
from smcore.app.summary import Summary
from smcore.core.errors import listing
from smcore.core.extensions import View
from smcore.views.digits import figure
from smcore.views.page import Page, Table


class SummaryView(View):
    def rows(self, result: Any) -> Any:
        return _parts(result)


def signal_text(signal: Mapping[str, float | str]) -> str:
    if len(signal) == 1:
        return next(iter(signal))
    parts = (v if isinstance(v, str) else f"{k} {v:.4g}" for k, v in signal.items() if v)
    return listing(parts, 8)


def _parts(summary: Summary) -> list[tuple[str, ...]]:
    if summary.units:
        units = ((name, *laws.values()) for name, laws in summary.units.items())
        return [("unit", "life", "repair", "reserve"), *units]
    return [("from", "to", "law"), *((t.source, t.target, t.label) for t in summary.transitions)]


@page_of.register
def _summary(summary: Summary) -> Page:
    start = [name if p == 1 else f"{name} ({figure(p)})" for name, p in summary.start.items()]
    up = set(summary.up or ())
    size = f"{len(summary.states):,} states, {summary.transition_count:,} transitions"
    if summary.units:
        size = "1 unit" if len(summary.units) == 1 else f"{len(summary.units):,} units"
    facts = {
        "Kind": summary.kind,
        "Time unit": summary.time_unit,
        "Parameters": listing((f"{k} = {figure(v)}" for k, v in summary.parameters.items()), 20),
        "Size": size,
        "Structure": textwrap.shorten(summary.structure or "", 600),
        "Up": listing(summary.up or (), 12),
        "Down": listing((s for s in summary.states if s not in up), 12) if up else "",
        "Labels": listing((label for label in summary.labels if label != "up"), 20),
        "Start": listing(start),
        "Absorbing": listing(summary.absorbing),
        "Running clocks": listing(summary.running_clocks),
    }
    header, *body = _parts(summary)
    tables = [
        Table([(label, value) for label, value in facts.items() if value]),
        Table(body, header, words=len(header)).shortened(),
        Table(
            [(s, signal_text(x)) for s, x in summary.signals.items()], ("state", "shows"), words=2
        ).shortened(),
    ]
    count = len(summary.warnings)
    closing = f"The model is valid, with {count or 'no'} warning{'' if count == 1 else 's'}."
    return Page([summary.model] if summary.model else [], tables, closing)
