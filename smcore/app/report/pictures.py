"""Results as picture files. Matplotlib is imported only when one is drawn."""

import base64
import io
import itertools
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smcore.app.report.pages import heading, page_of, provenance, trust, view_of
from smcore.core.answers import Answer, Result
from smcore.core.errors import InputError
from smcore.core.figures import Scale
from smcore.views import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from smcore.views import Canvas

_METADATA = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}, "jpg": None}
_CELL, _CAPTION, _MOST_WARNINGS = 80, 98, 3
_LETTER, _LINE = 0.075, 0.22
"""In inches."""


def format_of(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".").replace("jpeg", "jpg")
    if ending not in _METADATA:
        raise InputError(f"{path}: the name of a plot ends in .{', .'.join(_METADATA)}")
    return ending


def figure_of(result: Any, undrawn: str = "") -> "Figure":
    """With a reason why it is `undrawn`, the picture is of its first table."""
    from smcore.views.canvas import Canvas
    from smcore.views.picture import styled

    title, caption = _words(result)
    caption = f"{caption}\nNot drawn: {undrawn}.".strip() if undrawn else caption
    with styled():
        canvas = Canvas(title, caption, getattr(result, "time_unit", ""))
        if not undrawn:
            view_of(result).plot(result, canvas)
        if not canvas.figure.axes:
            (_usual if isinstance(result, Answer) and not undrawn else _printed)(result, canvas)
    return canvas.figure


def render(result: Any, file_format: str) -> bytes:
    picture = io.BytesIO()
    figure_of(result).savefig(picture, format=file_format, dpi=130, metadata=_METADATA[file_format])
    return picture.getvalue()


def embedded(result: Any) -> str:
    """Its picture as the source of an `img`, or nothing."""
    try:
        return f"data:image/svg+xml;base64,{base64.b64encode(render(result, 'svg')).decode()}"
    except InputError:  # A model is too large to draw, or its kind has no drawing.
        return ""


def _words(result: Any) -> tuple[str, str]:
    if not isinstance(result, Result):
        return getattr(result, "model", ""), _with_warnings("", result)
    caption = f"{provenance(result)}." if result.caveat else trust(result)
    return "\n".join([*heading(result), result.caveat or ""]), _with_warnings(caption, result)


def _with_warnings(caption: str, result: Any) -> str:
    """A picture travels without its page."""
    warnings = [f"Warning: {each}" for each in getattr(result, "warnings", ())]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS - 1 :] = [
            f"And {len(warnings) - _MOST_WARNINGS + 1} more warnings."
        ]
    lines = (textwrap.fill(line, _CAPTION, max_lines=3) for line in (caption, *warnings) if line)
    return "\n".join(lines)


def _printed(result: Any, canvas: "Canvas") -> None:
    """What has no drawing of its own is drawn as the first table of its page."""
    if (table := next((each for each in page_of(result).tables if each.rows), None)) is None:
        raise InputError("--plot: there is no way to draw this")
    rows = [table.header] * bool(table.header) + [*table.shortened().rows]
    columns = [[textwrap.shorten(c, _CELL) for c in each] for each in zip(*rows, strict=True)]
    edges = [0, *itertools.accumulate(max(map(len, each)) + 3 for each in columns)]
    canvas.figure.set_size_inches(max(_LETTER * edges[-1], 6.4), _LINE * len(rows) + 1)
    axes = canvas.figure.add_subplot(xlim=(0, edges[-1]), ylim=(len(rows), -1))
    axes.set_axis_off()
    for left, column in zip(edges, columns, strict=False):
        for k, cell in enumerate(column):
            axes.text(left, k, cell, weight="bold" if table.header and not k else "normal")


def _usual(answer: Answer, canvas: "Canvas") -> None:
    """The leading curve, or else the single figures as bars."""
    given, (axes,) = answer.given(), canvas.panels(1)
    for key in (k for k in answer.headline.values if k in given and given[k].over):
        points = getattr(answer, given[key].over)
        canvas.curve(axes, points, answer.values_of(key), error=answer.error_of(key))
        canvas.scale(axes, chances=given[key].scale is Scale.CHANCE)
        canvas.time_axis(axes, points)
        axes.set_ylabel(Layout(answer).titled(given[key].label, given[key].scale))
        return
    values = {given[key].label: getattr(answer, key) for key in answer.singles()}
    canvas.bars(axes, values, "", max(map(answer.bias_of, answer.singles()), default=0))
