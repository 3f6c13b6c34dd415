"""The page of a result. Its view gives the tables; what it can be trusted for is added here."""

import math
from collections.abc import Iterable, Iterator
from functools import singledispatch
from typing import Any

from smcore.core.answers import Answer, Result
from smcore.core.extensions import View
from smcore.core.questions import Guarantee
from smcore.core.registry import registry
from smcore.views import Layout, Table
from smcore.views.digits import bound, figure
from smcore.views.page import Page


def view_of(result: Any) -> View:
    """Its own. An answer within another result, or from a filter, is shown by its question."""
    if (own := getattr(result, "view", None)) is not None:
        return own
    queries = {query.answer: query for query in registry().questions.values()}
    return next((queries[base] for base in type(result).__mro__ if base in queries), View())


def tables_of(result: Any) -> Iterable[Table]:
    """Those of its view, or else those that follow from its figures."""
    if (tables := view_of(result).tables(result, layout := Layout(result))) is None:
        return layout.usual() if isinstance(result, Answer) else ()
    return tables


@singledispatch
def page_of(result: Any) -> Page:
    """Results that are not answers or estimates register their own pages."""
    tables = [*tables_of(result), *working(result)]
    return Page(heading(result), tables, trust(result), caveat=result.caveat)


def heading(result: Result) -> list[str]:
    return [line for line in (result.model, result.title) if line]


def provenance(result: Result) -> str:
    return f"Method: {' → '.join(result.route) or result.method}. Guarantee: {result.guarantee}"


def trust(result: Result) -> str:
    """One line on how a result was found. Beside an assumption, a tiny error would mislead."""
    kinds = {Guarantee.STATISTICAL: "95% half-width", Guarantee.EXACT: "error at most"}
    error = f"{kinds.get(result.guarantee, 'numerical error at most')} {bound(result.error)}"
    if result.caveat:
        error = "a ~ marks a figure of unknown accuracy, and --json has all its digits"
        if isinstance(result, Answer) and math.inf not in (result.assumption_errors or {}).values():
            error = "the digits shown allow for its assumption"
    return f"{provenance(result)}; {error}."


def working(result: Result) -> Iterator[Table]:
    for title, rows in (result.working or {}).items():
        if rows:
            cells = [[_cell(value) for value in row.values()] for row in rows]
            words = int(isinstance(next(iter(rows[0].values())), str))
            yield Table(cells, list(rows[0]), title.capitalize(), words).shortened()


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,}" if isinstance(value, int) else figure(value)
