"""What the layouts whose rows come down to stays make of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from smcore.files.tables import Estimation
from smcore.toolkit import Floats

if TYPE_CHECKING:
    from smcore.models import SemiMarkov
    from smcore_plugins.estimators.transitions import Fitted

LEVEL = 0.05
"""A test rejects below this p-value, to match the 95% intervals."""


@dataclass(frozen=True)
class Difference:
    """The likelihood ratio test of one model for all groups, against one for each."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    differ: bool

    def __str__(self) -> str:
        ratio = f"likelihood ratio {self.statistic:.4g} on {self.degrees_of_freedom} df"
        return f"{'yes' if self.differ else 'not shown'}; {ratio}, p = {self.p_value:.2g}"


@dataclass(frozen=True)
class Trend:
    """A test of renewal. Its `statistic` is normal, and positive if failures come ever faster."""

    test: str
    statistic: float
    p_value: float


@dataclass(frozen=True, eq=False)
class Cumulative:
    """The mean number of failures of a unit by each of some `times`, with 95% limits."""

    times: Floats
    mean: Floats
    low: Floats
    high: Floats
    at_risk: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Estimation):
    """`title` says how the table was read.

    `error` is the largest 95% half-width of a fitted distribution function.
    """

    method: str = "maximum-likelihood"
    transitions: Mapping[str, Mapping[str, Any]]
    """By "from->to": `law`, its parameters, `events`, `censored`, 95% `intervals`, each `aic`,
    and by term any `coefficients` and `coefficient_intervals`."""
    log_likelihood: float
    aic: float
    stays: int
    parameters: Mapping[str, float] | None = None
    """The values of the covariates at which the laws and figures are given."""
    up: tuple[str, ...] | None = None
    mean_time_to_failure: float | None = None
    availability: float | None = None
    observed_availability: float | None = None
    """The share of the log's time that was spent up."""
    intervals: Mapping[str, tuple[float, float]] | None = None
    """95%, by the bootstrap."""
    by: str | None = None
    groups: Mapping[str, Fit] | None = None
    """The fit of each value of the column `by`."""
    difference: Difference | None = None
    mean_cumulative_function: Cumulative | None = None
    trend: Trend | None = None
    fitted: SemiMarkov = field(repr=False, metadata={"json": False})
    laws: Sequence[Fitted] = field(repr=False, metadata={"json": False})

    @property
    def parts(self) -> Sequence[Fitted]:
        """Another name for `laws`."""
        return self.laws
