"""An axis of a log's own time: dates, numbers with a unit, or positions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from smcore.questions import ForecastAnswer
from smcore.toolkit import Floats, floats
from smcore_plugins.questions.forecast import life

_DAY, _MINUTE = 86_400, 60
_LAST_DATE = 2e11
"""In seconds from 1970. Matplotlib's calendar ends a little later, in the year 9999."""


@dataclass(frozen=True)
class Timeline:
    now: float
    unit: str
    tick: float | None
    """The seconds in a unit, if the axis has dates."""
    counted: bool
    """Whether it has positions, from 1."""

    @classmethod
    def of(cls, answer: ForecastAnswer, whole: ForecastAnswer, ahead: float = 0.0) -> Self:
        """For one unit of the `whole`, on an axis that reaches so far `ahead`."""
        unit = life.unit(answer, whole)
        if answer.now is None:
            series = [*(answer.readings or {}).values(), answer.path, answer.smoothed]
            return cls(max((len(s) for s in series if s is not None), default=0), unit, None, True)
        if answer.tick and (answer.now + ahead) * answer.tick > _LAST_DATE:
            return cls(0, unit, None, False)
        return cls(answer.now, unit, answer.tick, False)

    def __call__(self, times: Any) -> Floats:
        """Where these times are drawn."""
        if not self.tick:
            return floats(times)
        origin = float(np.array(dates.get_epoch(), "datetime64[s]").astype(np.int64))  # type: ignore[no-untyped-call]
        return floats((floats(times) * self.tick - origin) / _DAY)

    def label(self, axes: Axes, ticks: int) -> None:
        """Mark the horizontal axis, with about so many `ticks` at most."""
        if self.tick:
            locator = dates.AutoDateLocator(minticks=2, maxticks=ticks)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            axes.set_xlabel("date")
            return
        axes.xaxis.set_major_locator(
            MaxNLocator(ticks - 1, integer=self.counted, steps=[1, 2, 5, 10])
        )
        axes.set_xlabel("position" if self.counted else self.titled("time"))

    @property
    def present(self) -> str:
        """The present, in words."""
        if self.tick:
            return str(np.datetime64(round(self.now * self.tick / _MINUTE), "m")).replace("T", " ")
        return f"position {self.now}" if self.counted else f"{self.now:.10g} {self.unit}".strip()

    def titled(self, label: str) -> str:
        return f"{label} ({self.unit})" if self.unit else label
