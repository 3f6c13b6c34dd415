"""How available is the system in the long run?"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

from smcore.core.answers import Answer, Headline
from smcore.core.figures import Scale, figure
from smcore.core.questions import Guarantee, Question

_long_run = functools.partial(figure, of_mean=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Steady(Question):
    """How available is the system in the steady state?

    >>> from smcore.toolkit import solve_exactly
    >>> round(solve_exactly(smcore.load("example:pump"), Steady()).mean_down_time, 6)
    12.0
    """

    name = "steady"

    def distrust(self, guarantee: Guarantee) -> int:
        return super().distrust(Guarantee.EXACT if guarantee is Guarantee.EXACT_MEAN else guarantee)

    @property
    def terms(self) -> dict[str, str]:
        return {"mean_down_time": "mean down time, MTTR"}

    def __str__(self) -> str:
        return "The steady state"


class Importance(TypedDict):
    """How much one unit matters to the system."""

    birnbaum: float
    """The chance that the system is up if the unit is, and down if it is not."""

    failure_share: float
    """The share of the system's failures that this unit sets off."""

    reserve_gain: float
    """The availability gained by one more unit of time in this unit's reserve."""

    reserve_slope: float
    """The derivative of the availability in this unit's reserve."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyAnswer(Answer):
    """The steady state. The MTBF is 1/`failure_frequency`, and `mean_down_time` is the MTTR.

    A mean time is infinite if such a period never ends, and NaN if there is none.

    >>> round(1 / smcore.steady("example:pump").failure_frequency, 1)
    806.2
    """

    availability: float | None = _long_run("availability", Scale.CHANCE, opposite="unavailability")
    unavailability: float | None = _long_run("unavailability", Scale.CHANCE, minor=True)
    mean_up_time: float | None = _long_run("mean up time", Scale.TIME, undefinable=True)
    mean_down_time: float | None = _long_run("mean down time", Scale.TIME)
    failure_frequency: float | None = _long_run("failure frequency", Scale.RATE, minor=True)
    throughput: float | None = _long_run("throughput", Scale.RATE)
    reward_rate: float | None = _long_run("reward", Scale.RATE)
    profit_rate: float | None = _long_run("profit", Scale.RATE)
    loss_per_up_time: float | None = _long_run("loss per time up", Scale.RATE)
    importance: Mapping[str, Importance] | None = _long_run("importance")
    probabilities: Mapping[str, float] | None = _long_run("share of time", Scale.CHANCE)
    entry_rates: Mapping[str, float] | None = _long_run("entries", Scale.RATE)
    tokens: Mapping[str, float] | None = _long_run("mean tokens")
    """The mean number of tokens in each place of a net."""
    firing_rates: Mapping[str, float] | None = _long_run("firings", Scale.RATE)
    """How often each transition of a net fires."""
    errors: Mapping[str, float] | None = None
    """The error of each single figure above, by its key."""

    @property
    def headline(self) -> Headline:
        if self.unavailability is None:
            return Headline("", ("probabilities",), "", "shares of time")
        return Headline("mean_up_time", ("unavailability",), "mean up time", "availability")
