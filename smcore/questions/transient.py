"""Where is the system at given times?"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from smcore.core.answers import Answer, Headline
from smcore.core.arrays import Floats
from smcore.core.errors import listing
from smcore.core.figures import Scale, figure
from smcore.core.questions import Question
from smcore.questions.grids import even_grid, logarithmic_grid

_curve = functools.partial(figure, over="times")


@dataclass(frozen=True, kw_only=True, eq=False)
class Transient(Question):
    """Where is the system at given times?

    >>> from smcore.toolkit import floats, solve_exactly
    >>> question = Transient(times=floats([0]), start={"failed": 1})
    >>> solve_exactly(smcore.load("example:pump"), question).availability.round(6).tolist()
    [0.0]
    """

    name = "transient"
    times: Floats | None = None
    """None leaves the choice of a grid to the method."""
    start: Mapping[str, float] | None = None
    """Where the system is at time 0, with all clocks fresh. None is the model's own start."""
    start_called: str = ""
    """The `start` in words, if the names of its states would not do."""
    age: float = 0.0
    """Time already spent there."""

    @property
    def demands(self) -> frozenset[str]:
        return frozenset(key for key in ("start", "age") if getattr(self, key))

    def on_points_of(self, answer: Any) -> Self:
        return replace(self, times=answer.times) if self.times is None else self

    def __str__(self) -> str:
        start = f", from {self.start_called or listing(self.start)}" if self.start else ""
        return f"The state over time{start}" + (f", at age {self.age:g}" if self.age else "")

    @staticmethod
    def grid(means: Floats, settling: float) -> Floats:
        """Round times, from the least of the stays' `means` to well after `settling`."""
        means = means[(means > 0) & (means < math.inf)]
        if not len(means):
            return even_grid(0, 1)
        end = 4 * max(float(means.max()), settling if settling < math.inf else 0)
        if end > 300 * means.min():
            return logarithmic_grid(float(means.min()) / 10, end)
        return even_grid(0, end)


@dataclass(frozen=True, kw_only=True, eq=False)
class TransientAnswer(Answer):
    """Point availability and the other curves, at the `times`.

    >>> smcore.transient("example:pump", at="1y").mean_unavailability.round(4)
    array([0.0145])
    """

    times: Floats
    availability: Floats | None = _curve("availability", Scale.CHANCE, opposite="unavailability")
    unavailability: Floats | None = _curve("unavailability", Scale.CHANCE, minor=True)
    unavailability_error: Floats | None = None
    expected_failures: Floats | None = _curve("expected failures")
    """The mean number of steps from an up state to a down state, up to each time."""
    expected_failures_error: Floats | None = None
    mean_availability: Floats | None = _curve(
        "mean availability",
        Scale.CHANCE,
        error="mean_unavailability_error",
        opposite="mean_unavailability",
    )
    mean_unavailability: Floats | None = _curve("mean unavailability", Scale.CHANCE)
    """The average over the time so far: PFDavg. At time 0 it is the unavailability."""
    mean_unavailability_error: Floats | None = None
    reward: Floats | None = _curve("reward")
    """The mean reward earned up to each time."""
    reward_error: Floats | None = None
    probabilities: Mapping[str, Floats] | None = _curve("probabilities", Scale.CHANCE)

    @property
    def headline(self) -> Headline:
        key = "probabilities" if self.availability is None else "availability"
        return Headline(values=(key,), values_name=key)
