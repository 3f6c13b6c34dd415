"""Results as CSV, in which a user's names stay text."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import singledispatch
from typing import Any

from smcore.questions import Answer, SojournAnswer, TransientAnswer
from smcore.report import views

Rows = Iterable[Sequence[Any]]


def to_csv(result: object) -> str:
    views.load_tables(result)
    text = io.StringIO()
    table = rows(result)
    if isinstance(result, Answer) and result.caveat:  # It must not be lost with the page.
        table = ((*row, result.caveat if k else "caveat") for k, row in enumerate(table))
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in table)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):  # A spreadsheet would run these as formulas.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or math.isnan(value) else repr(float(value))


@singledispatch
def rows(result: object) -> Rows:
    """A header, then the data."""
    raise TypeError(f"{type(result).__name__} has no table")


@rows.register
def _figures(answer: Answer) -> Iterator[Sequence[Any]]:
    yield "figure", "state", "value"
    for field in fields(answer):
        value = getattr(answer, field.name)
        if isinstance(value, float) or field.name in {"method", "guarantee"}:
            yield field.name, "", value
        elif isinstance(value, Mapping) and field.name not in {"working", "computations"}:
            for state, each in value.items():
                if isinstance(each, Mapping):
                    yield from ((key, state, part) for key, part in each.items())
                else:
                    yield field.name, state, each


def _columns(named: Sequence[tuple[str, Any]]) -> Rows:
    header, columns = zip(*((key, v) for key, v in named if v is not None), strict=True)
    return [header, *zip(*columns, strict=True)]


@rows.register
def _sojourn(answer: SojournAnswer) -> Rows:
    if answer.times is None:
        return _figures(answer)
    keys = "cdf", "survival", "pdf", "cdf_error", "survival_error", "pdf_error"
    return _columns([("time", answer.times), *((key, getattr(answer, key)) for key in keys)])


@rows.register
def _transient(answer: TransientAnswer) -> Rows:
    keys = "availability", "unavailability", "expected_failures", "unavailability_error"
    figures = ((key, getattr(answer, key)) for key in keys)
    states = ((f"P({state})", values) for state, values in (answer.probabilities or {}).items())
    totals = "mean_availability", "mean_unavailability", "reward"
    so_far = ((key, getattr(answer, key)) for key in totals)
    return _columns([("time", answer.times), *figures, *states, *so_far])
