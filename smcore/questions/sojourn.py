"""How long does the system stay in a set of states?"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from smcore.core.answers import Answer, Headline
from smcore.core.arrays import Floats
from smcore.core.errors import listing
from smcore.core.figures import Scale, figure
from smcore.core.models import DOWN, UP, StateSet
from smcore.questions.distribution import DistributionQuestion
from smcore.questions.grids import even_grid, logarithmic_grid


@dataclass(frozen=True, kw_only=True, eq=False)
class Sojourn(DistributionQuestion):
    """How long does the system stay in a `subset`? That is a first passage time out of it.

    For the up states it is the time to failure, whose mean is the MTTF. For the down states it is
    the time to repair, whose mean is the MTTR.

    >>> question = Sojourn(subset=smcore.models.DOWN)
    >>> str(question), question.terms["mean"]
    ('Time to repair, from a long-run entry', 'MTTR')
    """

    name = "sojourn"
    _USUAL_LEVELS = (0.01, 0.1, 0.5, 0.9, 0.99)

    subset: StateSet = UP
    start: Mapping[str, float] | None = None
    """Where the stay begins, with all clocks fresh. None is a long-run entry."""
    start_called: str = ""
    """The `start` in words, if the names of its states would not do."""
    age: float = 0.0
    """Time already spent in the start state."""
    exit: StateSet | None = None
    """If given, the answer is conditional on leaving into these states."""

    @property
    def needs_a_curve(self) -> bool:
        return self.times is not None or self.levels is not None

    @property
    def terms(self) -> dict[str, str]:
        """A time that is conditional on its exit is no time to failure or to repair."""
        if self.exit is not None or self.subset not in {UP, DOWN}:
            return {}
        if self.subset == DOWN:
            mean = "mean time left" if self.age else "MTTR"
            return {"mean": mean, "cdf": "maintainability", "survival": "still down"}
        mean = "mean RUL" if self.age else "MTTF" if self.start else "mean up time"
        return {"mean": mean, "cdf": "unreliability", "survival": "reliability"}

    def __str__(self) -> str:
        names = {UP: "Time to failure", DOWN: "Time to repair"}
        parts = [names.get(self.subset, f"Time in {self.subset}")]
        start = (self.start_called or listing(self.start)) if self.start else "a long-run entry"
        parts.append(f"from {start}")
        if self.age:
            parts.append(f"at age {self.age:g}")
        if self.exit:
            parts.append(f"given that it ends in {self.exit}")
        return ", ".join(parts)

    @staticmethod
    def grid(early: float, median: float, late: float) -> Floats:
        """Round times for a law with `early`, `median` and `late` quantiles."""
        if median > 0 and late > 30 * median:
            return logarithmic_grid(early or median / 100, late)
        return even_grid(early, late)


@dataclass(frozen=True, kw_only=True, eq=False)
class SojournAnswer(Answer):
    """The law of a first passage time. For the up states, `mean` is the MTTF.

    The curves are at the `times`. The quantiles are at the `quantile_levels`, and have the
    `quantile_errors`. With `exit`, all but `exits` and `exit_probability` are conditional on
    leaving that way.

    >>> smcore.sojourn("example:pump", at="30d").survival.round(4)
    array([0.4454])
    """

    CURVE: ClassVar = "cdf", "survival", "pdf", "quantiles"
    """The figures that come from the distribution, and not from its moments."""

    mean: float = figure("mean", Scale.TIME, of_mean=True)
    mean_error: float | None = None
    std: float | None = figure("standard deviation", Scale.TIME)
    reward: float | None = figure("reward", of_mean=True)
    """The mean reward earned up to the exit."""
    reward_error: float | None = None
    exit_probability: float | None = figure(
        "probability of ending", Scale.CHANCE, of_mean=True, minor=True
    )
    exit_probability_error: float | None = None
    exits: Mapping[str, float] | None = figure("exits", Scale.CHANCE, of_mean=True)
    visits: Mapping[str, float] | None = figure("mean visits", of_mean=True)
    time_in: Mapping[str, float] | None = figure("mean time", Scale.TIME, of_mean=True)
    quantile_levels: Floats | None = None
    quantiles: Floats | None = figure(
        "quantiles", Scale.TIME, over="quantile_levels", error="quantile_errors", point="quantile"
    )
    quantile_errors: Floats | None = None
    times: Floats | None = None
    cdf: Floats | None = figure("CDF", Scale.CHANCE, over="times")
    cdf_error: Floats | None = None
    survival: Floats | None = figure(
        "survival", Scale.CHANCE, over="times", opposite="cdf", minor=True
    )
    survival_error: Floats | None = None
    pdf: Floats | None = figure("density", Scale.RATE, over="times", minor=True)
    """The density of the part of the law that is not in jumps. NaN where it could not be found."""
    pdf_error: Floats | None = None
    approximations: Mapping[str, Floats] | None = None
    """For a method that closes in on the cdf step by step, some of its steps, by their labels."""

    @property
    def headline(self) -> Headline:
        return Headline("mean", ("cdf",))
