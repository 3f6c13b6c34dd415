"""The page and the rows of a fit."""

from __future__ import annotations

from smcore.app.report import spreadsheet
from smcore.app.report.answers import page_of, trust
from smcore.fitting.system import Fit
from smcore.views.digits import figure
from smcore.views.page import Page, Table, shortened

_FIGURES = {
    "mean_time_to_failure": "Mean time to failure",
    "availability": "Availability",
    "observed_availability": "Share of the log up",
}


def _short(value: float) -> str:
    return figure(float(f"{value:.{6 if 0.99 < value < 1 else 4}g}"))


@page_of.register
def _page(found: Fit) -> Page:
    rows = []
    for key, part in zip(found.transitions, found.parts, strict=True):
        lead = [key, part.estimate.name, f"{part.sample.events:,.0f}"]
        for name, value in list(part.estimate.parameters.items())[:2]:
            interval = " to ".join(map(_short, part.estimate.intervals.get(name, ())))
            rows.append([*lead, name, _short(value), interval])
            lead = [""] * 3
    facts = [("Log-likelihood", figure(found.log_likelihood)), ("AIC", figure(found.aic))]
    for key, label in _FIGURES.items():
        if (value := getattr(found, key)) is not None:
            ends = " to ".join(map(_short, (found.intervals or {}).get(key, ())))
            text = f"{_short(value)} {found.time_unit if 'time' in key else ''}".strip()
            facts.append((label, f"{text}; 95%: {ends}" if ends else text))
    header = "transition", "law", "events", "parameter", "estimate", "95% interval"
    return Page(
        [found.model, found.title], [shortened(rows, header, words=2), Table(facts)], trust(found)
    )


@spreadsheet.rows.register
def _rows(found: Fit) -> spreadsheet.Rows:
    yield "from", "to", "law", "events", "parameter", "estimate", "low", "high"
    for part in found.parts:
        ends, estimate = (found.fitted.states[k] for k in (part.source, part.target)), part.estimate
        lead = *ends, estimate.name, part.sample.events
        for name, value in estimate.parameters.items():
            yield *lead, name, value, *estimate.intervals.get(name, (None, None))
