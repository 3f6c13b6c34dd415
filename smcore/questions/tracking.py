"""A method for `forecast` that takes signals one at a time, as `Filter` and the service do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

from smcore.core.arrays import Floats
from smcore.core.methods import Method
from smcore.questions.forecast import Forecast, ForecastAnswer

Belief: TypeAlias = dict[str, Any]
"""All that a filter remembers of one unit, as values that JSON can hold."""


class Tracker(ABC):
    """A filter for one model, at a cost per signal that does not grow with the history."""

    layout: Sequence[str] = ()
    """What a belief's positions stand for, if that is not the model's `states`."""

    @abstractmethod
    def advance(
        self, belief: Belief | None, signal: str, time: float | None, question: Forecast
    ) -> Belief:
        """The belief after one more signal. Raise `InputError` to refuse it."""

    @abstractmethod
    def forecast(self, belief: Belief, question: Forecast) -> ForecastAnswer:
        """The answer, without a history."""

    @abstractmethod
    def risks(self, beliefs: Sequence[Belief], question: Forecast) -> tuple[Floats, Floats]:
        """Units × `within` chances of failure, and their errors. NaN where there is no answer."""

    def warnings(self, belief: Belief, question: Forecast) -> tuple[str, ...]:
        """What casts doubt on a unit's risk, such as a reading that the model has never seen."""
        return ()


class Streaming(Method):
    """A method for `forecast` that can also take signals one at a time."""

    @abstractmethod
    def tracker(self, model: Any, question: Any) -> Tracker:
        """The filter for a model that it made an offer for."""
