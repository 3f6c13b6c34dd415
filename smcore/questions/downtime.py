"""How long is the system down, in all, within a period?"""

from dataclasses import dataclass

import numpy as np

from smcore.core.answers import Answer, Headline
from smcore.core.arrays import Floats
from smcore.core.figures import Scale, figure
from smcore.questions.distribution import DistributionQuestion
from smcore.questions.grids import even_grid


@dataclass(frozen=True, kw_only=True, eq=False)
class Downtime(DistributionQuestion):
    """How long is the system down, in all, between time 0 and the time `over`?

    It begins in the model's own start. In discrete time, the steps 0 to `over` − 1 are counted.
    The `times` are totals of time down.

    >>> Downtime(over=8760).quantile_levels.tolist()
    [0.5, 0.9, 0.99]
    """

    name = "downtime"
    _USUAL_LEVELS = (0.5, 0.9, 0.99)

    over: float

    @property
    def needs_a_curve(self) -> bool:
        return True

    def __str__(self) -> str:
        return f"Total time down, from time 0 to {self.over:.10g}"

    def grid(self, late: float, *, whole: bool = False) -> Floats:
        """Round totals from 0 to a `late` quantile, within the period. `whole` ones count steps."""
        totals = even_grid(0, late if late > 0 else self.over)
        return np.unique(np.minimum(np.ceil(totals) if whole else totals, self.over))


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
