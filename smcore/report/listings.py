"""The pages of `check`, `methods`, `examples` and `new-plugin`."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from smcore.catalogue import ExampleList, MethodList, NewPlugin
from smcore.errors import listing
from smcore.report import spreadsheet
from smcore.report.answers import page_of
from smcore.report.digits import figure
from smcore.report.page import Page, Table, shortened
from smcore.summary import Summary


def signal_text(signal: Mapping[str, float | str]) -> str:
    if len(signal) == 1:
        return next(iter(signal))
    parts = (v if isinstance(v, str) else f"{k} {v:.4g}" for k, v in signal.items() if v)
    return listing(parts, 8)


@spreadsheet.rows.register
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
        shortened(body, header, words=len(header)),
        shortened(
            [(s, signal_text(x)) for s, x in summary.signals.items()], ("state", "shows"), words=2
        ),
    ]
    count = len(summary.warnings)
    closing = f"The model is valid, with {count or 'no'} warning{'' if count == 1 else 's'}."
    return Page([summary.model] if summary.model else [], tables, closing)


@page_of.register
def _methods(found: MethodList) -> Page:
    rows = []
    for entry in found.methods.values():
        serves = "Answers" if entry.role == "method" else "A reduction, for"
        about = f"{entry.description} {serves} {', '.join(entry.questions)}."
        if entry.options:
            about += f" Takes {', '.join('--' + key.replace('_', '-') for key in entry.options)}."
        rows.append((entry.name, entry.guarantee, about.strip()))
    tables = [Table(rows, ("method", "guarantee", "what it does"), words=3)]
    if found.broken:
        faults = [(each.plugin, each.fault) for each in found.broken]
        tables.append(Table(faults, ("plugin", "fault"), "Broken plugins", words=2))
    return Page([], tables)


@page_of.register
def _examples(found: ExampleList) -> Page:
    rows = [(f"example:{name}", title) for name, title in found.examples.items()]
    closing = "`smcore examples NAME` prints a file, to start your own from."
    return Page([], [Table(rows, ("model", "what it is"), words=2)], closing)


@page_of.register
def _new_plugin(made: NewPlugin) -> Page:
    steps = f"Next: pip install -e ./{made.folder} && smcore compare example:cell-storage"
    return Page([f"Wrote {made.folder}"], [Table([(file, "") for file in made.files])], steps)
