"""The backend of `Shown`: any result or model as a line, as HTML, as a DataFrame or as a figure.

Each follows from the view and the page that the command line uses too.
"""

import itertools
import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from smcore.app.report import markup, pictures, spreadsheet
from smcore.app.report.listings import SummaryView
from smcore.app.report.pages import page_of, tables_of
from smcore.core.answers import Result
from smcore.core.errors import InputError, listing
from smcore.core.models import Model
from smcore.views.digits import bound
from smcore.views.summary import Summary, summarise

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TRUST = "model", "title", "time_unit", "method", "guarantee", "error", "caveat"
_MOST_FIGURES, _MOST_TABLES, _MOST_LETTERS = 2, 3, 60


def line(shown: Any) -> str:
    """What it is, its leading figures, and how far they can be trusted. Nothing is solved."""
    if isinstance(shown, Model | Summary):
        name = shown.name if isinstance(shown, Model) else shown.model
        values = listing((f"{k} = {v:.7g}" for k, v in shown.parameters.items()), 4)
        what = (
            f"{shown.kind} model"
            if isinstance(shown, Model)
            else f"Summary of a {shown.kind} model"
        )
        return f"<{what}{f' {_short(name)!r}' if name else ''}{f': {values}' if values else ''}>"
    if not isinstance(shown, Result):
        return f"<{type(shown).__name__}: {len(_rows(shown)):,} rows>"
    about = _leading(shown)
    trust = shown.guarantee if shown.caveat else f"{shown.guarantee}, error {bound(shown.error)}"
    parts = _short(shown.title), about, f"{trust}, by {_short(shown.method) or 'no method yet'}"
    count = len(shown.warnings)
    doubts = f"; {count} warning{'s' * (count > 1)}" if count else ""
    return f"<{type(shown).__name__}: {'; '.join(filter(None, parts))}{doubts}>"


def _rows(listed: Any) -> list[Any]:
    return [*spreadsheet.rows_of(listed)][1:]


def _short(text: str) -> str:
    return textwrap.shorten(text, _MOST_LETTERS, placeholder="…")


def _leading(result: Result) -> str:
    """The first amounts on its page."""
    for table in itertools.islice(tables_of(result), _MOST_TABLES):
        if table.rows and not table.header:
            return ", ".join(_short(" ".join(row)) for row in table.rows[:_MOST_FIGURES])
    return ""


def html(shown: Any) -> str:
    """Its page with its notes and warnings. A model has its drawing too, if it can be drawn."""
    result = _result(shown)
    image = pictures.embedded(result) if isinstance(result, Summary) else ""
    messages = (getattr(result, key, ()) for key in ("warnings", "notes"))
    return markup.fragment(page_of(result), *messages, image=image)


def frame(shown: Any) -> "pd.DataFrame":
    import pandas as pd

    header, *rows = spreadsheet.rows_of(result := _result(shown), numbers_only=True)
    found = pd.DataFrame(rows, columns=list(header))
    about = {key: getattr(result, key, None) for key in (*_TRUST, "warnings", "notes")}
    found.attrs = {
        k: str(v) if isinstance(v, str) else v for k, v in about.items() if v is not None
    }
    return found


def picture(shown: Any) -> "Figure":
    result = _result(shown)
    try:
        return pictures.figure_of(result)
    except InputError as fault:  # It is too large to draw, or its kind has no drawing.
        return pictures.figure_of(result, undrawn=str(fault))


def _result(shown: Any) -> Any:
    """A model is shown as `check` shows it."""
    if isinstance(shown, Model):
        return replace(summarise(shown), view=SummaryView(shown))
    return shown
