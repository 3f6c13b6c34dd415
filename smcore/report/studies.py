"""The pages and the rows of a sweep and of an optimum."""

from __future__ import annotations

from smcore.report import spreadsheet
from smcore.report.answers import page_of, titled, trust
from smcore.report.digits import figure, probability
from smcore.report.figures import flat_figures, label_of, unit_of
from smcore.report.page import Page, Table
from smcore.studies.optimum import Optimum
from smcore.studies.sweep import Sweep

_COLUMNS = 6
_MOST_ROWS = 200
_LESSER = "unavailability", "failure_frequency", "loss_per_up_time", "mean_down_time"


def columns(found: Sweep) -> dict[str, list[float | None]]:
    """Each figure that any point has, at every point."""
    points = [flat_figures(each.answer) if each.answer else {} for each in found.outcomes]
    return {key: [point.get(key) for point in points] for key in {k: 0 for p in points for k in p}}


def leading(keys: list[str], room: int) -> list[str]:
    """As many figures as there is room for, in their order, dropping the lesser ones first."""
    keys = keys[:]
    for key in _LESSER:
        if len(keys) > room and key in keys:
            keys.remove(key)
    return keys[:room]


def heading_of(key: str, time_unit: str) -> str:
    return titled(label_of(key).lower(), unit_of(key, time_unit))


@page_of.register
def _sweep(found: Sweep) -> Page:
    values = columns(found)
    keys = leading(list(values), max(_COLUMNS - len(found.varied), 2))
    rows = []
    for k, (row, outcome) in enumerate(zip(found.rows[:_MOST_ROWS], found.outcomes, strict=False)):
        error = outcome.answer.error if outcome.answer else 0.0
        figures = [values[key][k] for key in keys]
        cells = ["-" if v is None else probability(v, error * min(abs(v), 1)) for v in figures]
        rows.append([*(f"{row[name]:.10g}" for name in found.varied), *cells])
    header = [*found.varied, *(heading_of(key, found.time_unit) for key in keys)]
    partial = len(keys) < len(values) or len(rows) < len(found.rows)
    table = Table(rows, header, words=0, footnote="--json and --csv give more." if partial else "")
    return Page([line for line in (found.model, found.title) if line], [table], trust(found))


@spreadsheet.rows.register
def _sweep_rows(found: Sweep) -> spreadsheet.Rows:
    values = columns(found)
    names = (f"answer.{key}" if key in found.varied else key for key in values)
    yield *found.varied, *names, "method", "guarantee", "error", "fault"
    for k, (row, outcome) in enumerate(zip(found.rows, found.outcomes, strict=True)):
        about = (getattr(outcome.answer, key, None) for key in ("method", "guarantee", "error"))
        figures = (column[k] for column in values.values())
        yield *(row[name] for name in found.varied), *figures, *about, outcome.fault


@page_of.register
def _optimum(found: Optimum) -> Page:
    value = probability(found.value, found.error * min(abs(found.value), 1))
    best = label_of(found.figure), f"{value} {unit_of(found.figure, found.time_unit)}"
    values = [(name, figure(value, 1e-5 * abs(value))) for name, value in found.parameters.items()]
    searched = f"The search tried {found.evaluations:,} points."
    tables = [Table([best]), Table(values, ("parameter", "value"), footnote=searched)]
    return Page([line for line in (found.model, found.title) if line], tables, trust(found.answer))


@spreadsheet.rows.register
def _optimum_rows(found: Optimum) -> spreadsheet.Rows:
    return [(*found.parameters, found.figure), (*found.parameters.values(), found.value)]
