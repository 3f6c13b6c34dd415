"""Results as picture files. Matplotlib is imported only when one is drawn."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smcore.app.report.pages import heading, provenance, trust
from smcore.core.answers import Answer, Result
from smcore.core.errors import InputError
from smcore.views import Layout

if TYPE_CHECKING:
    from smcore.views import Canvas

_METADATA = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}, "jpg": None}


def format_of(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".").replace("jpeg", "jpg")
    if ending not in _METADATA:
        raise InputError(f"{path}: the name of a plot ends in .{', .'.join(_METADATA)}")
    return ending


def render(result: Any, file_format: str) -> bytes:
    import matplotlib as mpl

    from smcore.views.canvas import STYLE, Canvas

    picture = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        canvas = Canvas(*_words(result), time_unit=result.time_unit)
        result.view.plot(result, canvas)
        if not canvas.figure.axes:
            _usual(result, canvas)
        canvas.figure.savefig(picture, format=file_format, dpi=130, metadata=_METADATA[file_format])
    return picture.getvalue()


def _words(result: Any) -> tuple[str, str]:
    if not isinstance(result, Result):
        return result.model, ""
    caption = f"{provenance(result)}." if result.caveat else trust(result)
    return "\n".join([*heading(result), result.caveat or ""]), caption


def _usual(answer: object, canvas: "Canvas") -> None:
    """The leading curve, or else the single figures as bars."""
    if not isinstance(answer, Answer):
        raise InputError("--plot: there is no way to draw this")
    given, (axes,) = answer.given(), canvas.panels(1)
    for key in (k for k in answer.headline.values if k in given and given[k].over):
        points = getattr(answer, given[key].over)
        canvas.curve(axes, points, answer.values_of(key))
        canvas.time_axis(axes, points)
        axes.set_ylabel(Layout(answer).titled(given[key].label, given[key].scale))
        return
    values = {given[key].label: getattr(answer, key) for key in answer.singles()}
    canvas.bars(axes, values, "", max(map(answer.bias_of, answer.singles()), default=0))
