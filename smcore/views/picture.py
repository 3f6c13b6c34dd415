"""A Matplotlib figure that keeps the house style wherever it is drawn. This imports Matplotlib."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A name such as $x$ stays text.
    "text.usetex": False,
    "svg.hashsalt": "smcore",
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
_SCREEN_DPI = 100


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


class Picture(Figure):
    """pyplot does not know of it, so a notebook shows it once, and nothing has to close it."""

    def draw(self, renderer: Any) -> None:
        with styled():  # Ticks are made only now.
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with styled():
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """For a notebook that has not yet loaded a backend of Matplotlib."""
        self.savefig(image := io.BytesIO(), format="png", dpi=_SCREEN_DPI)
        return image.getvalue()
