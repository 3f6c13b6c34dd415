"""Where is the system at given times?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from smcore.numerics.arrays import Floats, floats
from smcore.questions.base import Answer, Figures, Question


@dataclass(frozen=True, kw_only=True, eq=False)
class Transient(Question):
    name = "transient"
    times: Floats | None = None
    """None leaves the choice of a grid to the method."""

    def __str__(self) -> str:
        return "The state over time"


@dataclass(frozen=True, kw_only=True, eq=False)
class TransientAnswer(Answer):
    times: Floats
    availability: Floats | None = None
    unavailability: Floats | None = None
    unavailability_error: Floats | None = None
    expected_failures: Floats | None = None
    """The mean number of steps from an up state to a down state, up to each time."""
    expected_failures_error: Floats | None = None
    probabilities: Mapping[str, Floats] | None = None

    def figures(self) -> Figures:
        if self.availability is not None:
            return Figures(values=self.availability, errors=self.error, values_name="availability")
        values = floats(list((self.probabilities or {}).values()))
        return Figures(values=values, errors=self.error, values_name="probabilities")
