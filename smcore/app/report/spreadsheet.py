"""Results as CSV, in which a user's names stay text."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from smcore.app.report.pages import page_of, view_of
from smcore.core.answers import Answer
from smcore.views import Layout, Table


def rows_of(result: Any, *, numbers_only: bool = False) -> Iterable[Sequence[Any]]:
    """The header and the data. `numbers_only` keeps words out of a column of figures."""
    rows = view_of(result).rows(result)
    if rows is None:
        rows = _usual(result, numbers_only) if isinstance(result, Answer) else _printed(result)
    if isinstance(result, Answer) and result.caveat:  # It must not be lost with the page.
        rows = ((*row, result.caveat if k else "caveat") for k, row in enumerate(rows))
    return rows


def to_csv(result: Any) -> str:
    rows, text = rows_of(result), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):  # A spreadsheet would run these as formulas.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or math.isnan(value) else repr(float(value))


def _printed(result: Any) -> list[Sequence[Any]]:
    """The first table of the page."""
    table = next((each for each in page_of(result).tables if each.rows), Table([]))
    return [table.header or ("name", "value"), *table.rows]


def _usual(answer: Answer, numbers_only: bool) -> Iterable[Sequence[Any]]:
    """The leading curve and those beside it, or else a row for each number."""
    given = answer.given()
    for axis in (given[key].over for key in answer.headline.values if key in given):
        if keys := [key for key in given if axis and given[key].over == axis]:
            return Layout(answer).columns(axis, *(k for k in keys if answer.values_of(k).ndim == 1))
    header, *rows = _numbers(answer)
    return [header, *(row for row in rows if not (numbers_only and isinstance(row[2], str)))]


def _numbers(answer: Answer) -> Iterator[Sequence[Any]]:
    yield "figure", "state", "value"
    for key in (field.name for field in fields(answer)):
        value = getattr(answer, key)
        if isinstance(value, float) or key in {"method", "guarantee"}:
            yield key, "", value
        elif isinstance(value, Mapping) and key not in {"working", "computations", "terms"}:
            for state, each in value.items():
                parts = each.items() if isinstance(each, Mapping) else [(key, each)]
                yield from ((name, state, part) for name, part in parts)
