"""How a gap from a reference is spelt and drawn. One that is not resolved is shown as a bound."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore.app.studies.judging import Gap
from smcore.views.digits import bound, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas

_SIGNS = {
    "< ": "A gap after < is a bound: it is below the reference's own error.",
    "?": "A ? marks a gap from a reference that is itself in doubt.",
}
HOLLOW = "A hollow mark is an upper bound."
_MARKERS = "osD^vP<X>p"
_LETTERS_PER_INCH = 14


def spelt(gap: Gap | None) -> str:
    if gap is None:
        return "-"
    if gap.error == math.inf:
        return f"{gap.size:.2g}?" if gap.size else "?"
    if not gap.resolved:
        return f"< {bound(gap.most)}"
    return figure(gap.size, max(gap.error, gap.size / 100) if gap.size < math.inf else 0)


def explained(rows: Sequence[Sequence[str]]) -> str:
    """A footnote on the signs that occur in a table of gaps."""
    used = (sign for sign in _SIGNS if any(sign in cell for row in rows for cell in row[1:]))
    return " ".join(map(_SIGNS.__getitem__, used))


def drawn(gap: Gap | None, floor: float = 0.0) -> tuple[float, bool]:
    """Where its mark goes, or NaN; and whether that is only a bound."""
    if gap is None or gap.most == math.inf:
        return math.nan, False
    sure = gap.resolved and gap.size >= floor
    return (gap.size, False) if sure else (max(gap.most, floor), True)


def styles(canvas: "Canvas", methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Marks get smaller from one method to the next, so that those in one place all show."""
    return {
        name: {
            "color": canvas.COLOURS[k % len(canvas.COLOURS)],
            "marker": _MARKERS[k % len(_MARKERS)],
            "markersize": 8 - 4 * k / max(len(methods), 3),
            "linewidth": 1.1,
        }
        for k, name in enumerate(methods)
    }


def line(axes: "Axes", x: Any, y: Any, hollow: Sequence[bool], style: Mapping[str, Any]) -> None:
    x, y, bounds = np.asarray(x), np.asarray(y), np.asarray(hollow, dtype=bool)
    axes.plot(x, y, **{**style, "marker": ""}, alpha=0.6)
    own = {
        **style,
        "linestyle": "",
        "markersize": style["markersize"] * min(1, (30 / len(x)) ** 0.4),
    }
    axes.plot(x[~bounds], y[~bounds], **own)
    axes.plot(x[bounds], y[bounds], **own, markerfacecolor="none")


def legend(canvas: "Canvas", shown: Mapping[str, Mapping[str, Any]]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], **style) for style in shown.values()]
    canvas.figure.legend(handles, map(canvas.label, shown), loc="outside right center")


def caption(canvas: "Canvas", words: str) -> None:
    width = int(canvas.figure.get_figwidth() * _LETTERS_PER_INCH)
    canvas.figure.supxlabel(textwrap.fill(words, width), fontsize=8.5, color="#555555")


def grid(canvas: "Canvas", count: int, across: int, size: tuple[float, float]) -> list["Axes"]:
    """As many panels of this `size` as `count`, with room for a legend at the side."""
    across = min(across, count)
    down = math.ceil(count / across)
    canvas.figure.set_size_inches(size[0] * across + 2.4, size[1] * down + 1.2)
    return [canvas.figure.add_subplot(down, across, k + 1) for k in range(count)]
