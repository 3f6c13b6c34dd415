"""How available is the system in the long run?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from smcore.questions.base import Answer, Guarantee, Question


@dataclass(frozen=True, kw_only=True, eq=False)
class Steady(Question):
    name = "steady"

    def distrust(self, guarantee: Guarantee) -> int:
        return super().distrust(Guarantee.EXACT if guarantee is Guarantee.EXACT_MEAN else guarantee)

    def __str__(self) -> str:
        return "The long run"


@dataclass(frozen=True, kw_only=True, eq=False)
class SteadyAnswer(Answer):
    """A mean time is infinite if such a period never ends, and NaN if there is none."""

    availability: float | None = None
    unavailability: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    failure_frequency: float | None = None
    reward_rate: float | None = None
    probabilities: Mapping[str, float] | None = None
    entry_rates: Mapping[str, float] | None = None
    errors: Mapping[str, float] | None = None
    """The error of each single figure above, by its key."""
