"""What the questions about the law of a time share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from smcore import InputError
from smcore.questions import DowntimeAnswer, SojournAnswer
from smcore.toolkit import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from smcore.views import Canvas


def checked_levels(levels: Floats | None) -> Floats | None:
    """The option `quantiles`."""
    for level in () if levels is None else levels[~((levels > 0) & (levels < 1))]:
        cause = f"a level lies between 0 and 1, as 0.95 does, and {level:g} does not"
        raise InputError(cause, "quantiles")
    return levels


def mark_mean(canvas: Canvas, axes: Axes, answer: SojournAnswer | DowntimeAnswer) -> None:
    """A line at the mean, if that is among the answer's times."""
    times, mean = answer.times, answer.mean
    if times is not None and mean is not None and times.min() <= mean <= times.max():
        amount = canvas.amount(mean, answer.bias_of("mean") + float(answer.error_of("mean") or 0))
        label = f"{answer.given()['mean'].label} {amount} {answer.time_unit}"
        axes.axvline(mean, color="#777777", linestyle=":", label=label.strip())
