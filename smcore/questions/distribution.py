"""The base of the questions that ask for the law of a time."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from smcore.core.arrays import Floats, floats
from smcore.core.questions import Question


@dataclass(frozen=True, kw_only=True, eq=False)
class DistributionQuestion(Question):
    """Asks for a distribution function at some `times`, and for its quantiles at some `levels`."""

    _USUAL_LEVELS: ClassVar[tuple[float, ...]]

    times: Floats | None = None
    """None leaves the choice of a grid to the method."""
    levels: Floats | None = None
    """The levels of the quantiles. None means the usual ones, unless there are times."""

    @property
    def quantile_levels(self) -> Floats:
        """The `levels`, or else the usual ones, unless there are `times`."""
        if self.levels is not None:
            return self.levels
        return floats(self._USUAL_LEVELS if self.times is None else ())

    def on_points_of(self, answer: Any) -> Self:
        if self.times is not None or answer.times is None:
            return self
        return replace(self, times=answer.times, levels=answer.quantile_levels)
