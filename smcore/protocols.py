"""What a method and a reduction provide. "Can I?" is kept apart from "do it"."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from pydantic import BaseModel, ConfigDict

from smcore.models import Model
from smcore.numerics.arrays import Floats
from smcore.questions import Answer, Forecast, ForecastAnswer, Guarantee, Question


class Options(BaseModel):
    """The base of a method's options. Each field becomes a keyword and a command-line option."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


@dataclass(frozen=True)
class Refusal:
    """Why a method or a reduction does not apply, as a clause that follows its name."""

    reason: str


@dataclass(frozen=True)
class Offer:
    """What a method would deliver for one question about one model."""

    guarantee: Guarantee
    cost: float = 1.0
    """Roughly, seconds. Among equally trusted methods, the cheapest is the default."""
    means_only: bool = False
    """The answer would have no curve."""
    assumption: str = ""
    """What the answer rests on, unless it is exact. It becomes a note."""


class Method(ABC):
    """A way to answer questions. The first line of its docstring describes it to users."""

    name: ClassVar[str]
    guarantee: ClassVar[Guarantee]
    """The best guarantee that it ever offers."""
    questions: ClassVar[tuple[type[Question], ...]]
    options: ClassVar[type[Options]] = Options
    reducible: ClassVar[bool] = True
    """Whether a reduction may bring it models that it refuses."""
    honours: ClassVar[frozenset[str]] = frozenset()
    """The `demands` of questions that it takes into account. It is not asked about any other."""

    @abstractmethod
    def offer(self, model: Model, question: Any, options: Any) -> Offer | Refusal:
        """Say quickly whether the method applies. `question` is one of `questions`."""

    @abstractmethod
    def solve(self, model: Any, question: Any, options: Any) -> Answer:
        """Answer a question that it made an offer for. Raise `LimitError` to give up."""


Belief: TypeAlias = dict[str, Any]
"""All that a filter remembers of one unit, as values that JSON can hold."""


class Tracker(ABC):
    """A filter for one model, at a cost per signal that does not grow with the history."""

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


class Streaming(Method):
    """A method for `forecast` that can also take signals one at a time."""

    @abstractmethod
    def tracker(self, model: Any, question: Any) -> Tracker:
        """The filter for a model that it made an offer for."""


def _unchanged(answer: Answer) -> Answer:
    return answer


@dataclass(frozen=True)
class Reduced:
    """Another model and question, whose answer `lift` turns into that of the original."""

    model: Model
    question: Question
    guarantee: Guarantee
    assumption: str = ""
    lift: Callable[[Any], Answer] = _unchanged


class Reduction(ABC):
    """Turns one model into another, so that methods can serve models they never heard of."""

    name: ClassVar[str]
    guarantee: ClassVar[Guarantee]
    """What it preserves in general. One reduction may preserve more, or less."""
    questions: ClassVar[tuple[type[Question], ...]]
    honours: ClassVar[frozenset[str]] = frozenset()
    """As for a method."""

    @abstractmethod
    def reduce(self, model: Model, question: Any) -> Reduced | Refusal | None:
        """Reduce the model, or say why not. None means that there is nothing to reduce."""
