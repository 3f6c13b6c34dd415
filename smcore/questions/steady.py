"""How available is the system in the long run?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

from smcore.numerics.arrays import floats
from smcore.questions.base import Answer, Figures, Guarantee, Question


@dataclass(frozen=True, kw_only=True, eq=False)
class Steady(Question):
    name = "steady"

    def distrust(self, guarantee: Guarantee) -> int:
        return super().distrust(Guarantee.EXACT if guarantee is Guarantee.EXACT_MEAN else guarantee)

    def __str__(self) -> str:
        return "The long run"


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
    """A mean time is infinite if such a period never ends, and NaN if there is none."""

    availability: float | None = None
    unavailability: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    failure_frequency: float | None = None
    reward_rate: float | None = None
    profit_rate: float | None = None
    loss_per_up_time: float | None = None
    throughput: float | None = None
    importance: Mapping[str, Importance] | None = None
    probabilities: Mapping[str, float] | None = None
    entry_rates: Mapping[str, float] | None = None
    errors: Mapping[str, float] | None = None
    """The error of each single figure above, by its key."""

    def figures(self) -> Figures:
        mean, errors = self.mean_up_time, self.errors or {}
        finite = mean if mean is not None and math.isfinite(mean) else 0.0
        mean_error = errors.get("mean_up_time", self.error * finite)
        if self.unavailability is not None:
            values, name = floats([self.unavailability]), "availability"
        else:
            values, name = floats(list((self.probabilities or {}).values())), "shares of time"
        error = errors.get("unavailability", self.error)
        return Figures(mean, mean_error, values, error, "mean up time", name, long_run=True)
