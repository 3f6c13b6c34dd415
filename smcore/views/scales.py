"""The scales of a plot, with ticks of plain text. This imports Matplotlib."""

import math
import re
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from smcore.core.arrays import Floats, floats

WIDE = 1e3
"""Values in a greater ratio than this call for a log scale, as does a chance below its inverse."""
_TICKS = 7


class _Whole(ticker.Formatter):
    """Each tick has its whole value, with no factor or offset in a corner to be overlooked."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.12g}"

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = floats(values)
        if len(ticks) < 2 or not (step := abs(ticks[1] - ticks[0])) > 0:
            return [*map(self, ticks)]
        last = math.floor(math.log10(step) + 1e-9)
        ticks = np.where(np.abs(ticks) < step / 1e3, 0.0, ticks)
        if 1e-3 <= np.abs(ticks).max() < 1e6:
            return [f"{x:.{max(-last, 0)}f}" for x in ticks]
        digits = max(math.floor(math.log10(np.abs(ticks).max())) - last, 0)
        return [re.sub(r"\.?0*e", "e", f"{x:.{digits}e}") if x else "0" for x in ticks]


def _axis(axes: Axes, which: str) -> Axis:
    return axes.xaxis if which == "x" else axes.yaxis


def linear(axes: Axes, which: str, *, whole: bool = False) -> None:
    axis = _axis(axes, which)
    axis.set_major_locator(ticker.MaxNLocator(_TICKS, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_Whole())


def logarithmic(axes: Axes, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = _axis(axes, which)
    axis.set_major_locator(ticker.LogLocator(numticks=_TICKS + 2))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def decades(axes: Axes, least: float, greatest: float, most: float) -> None:
    """A log scale in y from one power of ten to another, so that there are ticks to read."""
    logarithmic(axes, "y")
    low, high = math.floor(math.log10(least)), math.ceil(math.log10(greatest))
    axes.set_ylim(10.0 ** max(min(low, high - 1), -307) / 1.2, min(10.0**high, most) * 1.2)


def bunched(values: Floats, ratio: float = WIDE) -> bool:
    """Whether positive values are so spread that a linear scale would put half of them near 0."""
    return bool(len(values)) and values.min() > 0 and np.median(values) * ratio < values.max()
