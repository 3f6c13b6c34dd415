"""The pages and the rows of a sweep and of an optimum."""

from __future__ import annotations

from collections.abc import Iterable

from smcore.questions import Answer
from smcore.report import spreadsheet
from smcore.report.answers import amount, cells, page_of, titled, trust
from smcore.report.digits import figure
from smcore.report.figures import capital, flat_figures, unit_of
from smcore.report.page import Page, Table
from smcore.studies.optimum import Optimum
from smcore.studies.sweep import Sweep

_COLUMNS = 6
_MOST_ROWS = 200
_LESSER = "unavailability", "failure_frequency", "loss_per_up_time", "mean_down_time"


def columns(found: Sweep) -> dict[str, list[float | None]]:
    """Each figure that any point has, at every point."""
    points = [flat_figures(each.answer) if each.answer else {} for each in found.outcomes]
    keys = {key: 0 for point in points for key in point}
    return {key: [p[key].value if key in p else None for p in points] for key in keys}


def leading(keys: list[str], room: int) -> list[str]:
    """As many figures as there is room for, in their order, dropping the lesser ones first."""
    keys = keys[:]
    for key in _LESSER:
        if len(keys) > room and key in keys:
            keys.remove(key)
    return keys[:room]


def heading_of(name: str, answers: Iterable[Answer | None]) -> str:
    """The label and the unit of one of the `flat_figures`, or of a figure by its key."""
    for answer in filter(None, answers):
        point = flat_figures(answer).get(name)
        if declared := answer.given().get(point.key if point else name.partition(".")[0]):
            label = declared.label if name in answer.given() else name
            return titled(label, unit_of(declared.scale, answer.time_unit))
    return name


@page_of.register
def _sweep(found: Sweep) -> Page:
    values = columns(found)
    keys = leading(list(values), max(_COLUMNS - len(found.varied), 2))
    rows = []
    for row, outcome in zip(found.rows[:_MOST_ROWS], found.outcomes, strict=False):
        own = flat_figures(answer) if (answer := outcome.answer) else {}
        spelt = (
            cells(answer, p.key)(*p.place) if answer and p else "-" for p in map(own.get, keys)
        )
        rows.append([*(f"{row[name]:.10g}" for name in found.varied), *spelt])
    answers = [outcome.answer for outcome in found.outcomes]
    header = [*found.varied, *(heading_of(key, answers) for key in keys)]
    partial = len(keys) < len(values) or len(rows) < len(found.rows)
    table = Table(rows, header, words=0, footnote="--json and --csv give more." if partial else "")
    heading = [line for line in (found.model, found.title) if line]
    return Page(heading, [table], trust(found), caveat=found.caveat)


@spreadsheet.rows.register
def _sweep_rows(found: Sweep) -> spreadsheet.Rows:
    values = columns(found)
    names = (f"answer.{key}" if key in found.varied else key for key in values)
    yield *found.varied, *names, "method", "guarantee", "error", "fault", "caveat"
    for k, (row, outcome) in enumerate(zip(found.rows, found.outcomes, strict=True)):
        about = (getattr(outcome.answer, key, None) for key in ("method", "guarantee", "error"))
        caveat = outcome.answer and outcome.answer.caveat
        figures = (column[k] for column in values.values())
        yield *(row[name] for name in found.varied), *figures, *about, outcome.fault, caveat


@page_of.register
def _optimum(found: Optimum) -> Page:
    answer, (key, _, state) = found.answer, found.figure.partition(".")
    best = found.figure, figure(found.value)
    if declared := answer.given().get(key):
        place = (0,) if declared.over else ()
        text = cells(answer, key)(state, *place) if state else amount(answer, key, *place)
        best = found.figure if state else capital(declared.label), text
    values = [(name, figure(value, 1e-5 * abs(value))) for name, value in found.parameters.items()]
    searched = f"The search tried {found.evaluations:,} points."
    tables = [Table([best]), Table(values, ("parameter", "value"), footnote=searched)]
    heading = [line for line in (found.model, found.title) if line]
    return Page(heading, tables, trust(answer), caveat=answer.caveat)


@spreadsheet.rows.register
def _optimum_rows(found: Optimum) -> spreadsheet.Rows:
    return [(*found.parameters, found.figure), (*found.parameters.values(), found.value)]
