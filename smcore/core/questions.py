"""What every question has, and the guarantees that an answer can carry."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, Self

DEFAULT_TOLERANCE = 1e-7


class Guarantee(StrEnum):
    """How far an answer can be trusted."""

    EXACT = "exact"
    """Right for the model as written, to within the error."""
    STATISTICAL = "statistical"
    """Simulated: the error is a 95% half-width."""
    EXACT_MEAN = "exact-mean"
    """Means and long-run figures are exact; the shape of a distribution is not."""
    APPROXIMATE = "approximate"
    """Rests on an assumption, which the answer states."""

    def weakest(self, other: "Guarantee") -> "Guarantee":
        """What holds of a route that rests on both."""
        return max(self, other, key=list(Guarantee).index)


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """One thing asked of a model, to within a `tolerance`. `name` is the command that asks it."""

    name: ClassVar[str]
    tolerance: float = DEFAULT_TOLERANCE
    strict: bool = False
    """Whether the user set the tolerance. Only then is a simulation held to it."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it. The answer repeats them."""

    @property
    def demands(self) -> frozenset[str]:
        """The options in use that only a method which `honours` them may be asked."""
        return frozenset()

    @property
    def needs_a_curve(self) -> bool:
        """Whether an answer with means alone would not do."""
        return False

    @property
    def terms(self) -> dict[str, str]:
        """The field's words for what some figures are in this case, such as MTTF, by their keys."""
        return {}

    def on_points_of(self, answer: Any) -> Self:
        """The question at the points that an `answer` chose, where it left them open."""
        return self

    def distrust(self, guarantee: Guarantee) -> int:
        """Rank a guarantee for this question. The lowest is the most trusted."""
        return list(Guarantee).index(guarantee)

    def allowed(self, guarantee: Guarantee) -> float:
        """The error that an answer may have. A simulation is not held to the default tolerance."""
        held = self.strict or guarantee is not Guarantee.STATISTICAL
        return self.tolerance if held else math.inf

    def __str__(self) -> str:
        return self.name.capitalize()
