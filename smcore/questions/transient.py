"""Where is the system at given times?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from smcore.errors import listing
from smcore.numerics.arrays import Floats, floats
from smcore.questions.base import Answer, Figures, Question


@dataclass(frozen=True, kw_only=True, eq=False)
class Transient(Question):
    name = "transient"
    times: Floats | None = None
    """None leaves the choice of a grid to the method."""
    start: Mapping[str, float] | None = None
    """Where the system is at time 0, with all clocks fresh. None is the model's own start."""
    age: float = 0.0
    """Time already spent there."""

    @property
    def demands(self) -> frozenset[str]:
        return frozenset(key for key in ("start", "age") if getattr(self, key))

    def __str__(self) -> str:
        start = f", from {listing(self.start)}" if self.start else ""
        return f"The state over time{start}" + (f", at age {self.age:g}" if self.age else "")


@dataclass(frozen=True, kw_only=True, eq=False)
class TransientAnswer(Answer):
    times: Floats
    availability: Floats | None = None
    unavailability: Floats | None = None
    unavailability_error: Floats | None = None
    expected_failures: Floats | None = None
    """The mean number of steps from an up state to a down state, up to each time."""
    expected_failures_error: Floats | None = None
    mean_availability: Floats | None = None
    mean_unavailability: Floats | None = None
    """The average over the time so far: PFDavg. At time 0 it is the unavailability."""
    mean_unavailability_error: Floats | None = None
    reward: Floats | None = None
    """The mean reward earned up to each time."""
    reward_error: Floats | None = None
    probabilities: Mapping[str, Floats] | None = None

    def figures(self) -> Figures:
        if self.availability is not None:
            return Figures(values=self.availability, errors=self.error, values_name="availability")
        values = floats(list((self.probabilities or {}).values()))
        return Figures(values=values, errors=self.error, values_name="probabilities")
