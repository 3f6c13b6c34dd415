"""How long is the system down, in all, within a period?"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from smcore.core.answers import Answer, Headline
from smcore.core.arrays import Floats, floats
from smcore.core.figures import Scale, figure
from smcore.core.questions import Question
from smcore.questions.grids import even_grid

_USUAL_LEVELS = (0.5, 0.9, 0.99)


@dataclass(frozen=True, kw_only=True, eq=False)
class Downtime(Question):
    """How long is the system down, in all, between time 0 and the time `over`?

    It begins in the model's own start. In discrete time, the steps 0 to `over` − 1 are counted.
    """

    name = "downtime"
    over: float
    times: Floats | None = None
    """The totals at which the distribution is wanted. None leaves a grid to the method."""
    levels: Floats | None = None
    """The levels of the quantiles. None means the usual ones, unless there are times."""

    @property
    def needs_a_curve(self) -> bool:
        return True

    def on_points_of(self, answer: Any) -> Self:
        if self.times is not None or answer.times is None:
            return self
        return replace(self, times=answer.times, levels=answer.quantile_levels)

    def __str__(self) -> str:
        return f"Total time down, from time 0 to {self.over:.10g}"

    def grid(self, late: float, *, whole: bool = False) -> Floats:
        """Round totals from 0 to a `late` quantile, within the period. `whole` ones count steps."""
        totals = even_grid(0, late if late > 0 else self.over)
        return np.unique(np.minimum(np.ceil(totals) if whole else totals, self.over))

    @property
    def quantile_levels(self) -> Floats:
        """The `levels`, or else the usual ones, unless there are `times`."""
        if self.levels is not None:
            return self.levels
        return floats(_USUAL_LEVELS if self.times is None else ())


@dataclass(frozen=True, kw_only=True, eq=False)
class DowntimeAnswer(Answer):
    """The law of the total time down within a period.

    `cdf` is the chance that it is at most each of the `times`: at 0, that of no time down. The
    quantiles are at the `quantile_levels`, and have the `quantile_errors`.

    >>> round(smcore.downtime("example:loop", over=10, at=1).mean, 4)
    0.4082
    """

    mean: float = figure("mean", Scale.TIME, of_mean=True)
    mean_error: float | None = None
    quantile_levels: Floats | None = None
    quantiles: Floats | None = figure(
        "quantiles", Scale.TIME, over="quantile_levels", error="quantile_errors", point="quantile"
    )
    quantile_errors: Floats | None = None
    times: Floats | None = None
    cdf: Floats | None = figure("CDF", Scale.CHANCE, over="times")
    cdf_error: Floats | None = None

    @property
    def headline(self) -> Headline:
        return Headline("mean", ("cdf",))
