"""The law of the time from the present to the next failure."""

from dataclasses import dataclass, field
from typing import Any

from smcore.core.arrays import Floats, floats


@dataclass(frozen=True, kw_only=True, eq=False)
class RemainingLife:
    """The time from now to the next failure: its `mean`, and its `quantiles` at the `levels`.

    It is in the log's time, or in steps where the forecast has no `now`. It is 0 for a unit that is
    down. Where it may never fail, the mean and the quantiles that are never reached are infinite.
    A value that could not be found is NaN, with an infinite error. As an array, it is the mean and
    then the quantiles.
    """

    mean: float
    mean_error: float
    """In units of time, as each error is: a bound, or for a simulation a 95% half-width."""
    levels: Floats
    quantiles: Floats
    """The earliest times by which a failure has the chances in `levels`."""
    quantile_errors: Floats
    """The error of each of the `quantiles`."""
    never: float | None = None
    """The chance that the unit never fails, if the method finds one above 0."""
    times: Floats | None = field(default=None, repr=False)
    """Rising times ahead, from 0 to past the bulk of the law. Given with `history`, for a plot."""
    cdf: Floats | None = field(default=None, repr=False)
    """The chance of a failure within each of the `times`: the risk ahead."""
    cdf_error: Floats | None = field(default=None, repr=False)
    """The half-width of the band around `cdf`. None stands for the forecast's own `error`."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return floats([self.mean, *self.quantiles])
