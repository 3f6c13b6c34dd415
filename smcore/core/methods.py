"""What a method and a reduction provide. "Can I?" is kept apart from "do it"."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from smcore.core.answers import Answer
from smcore.core.models import Model
from smcore.core.questions import Guarantee, Question


class Options(BaseModel):
    """The base of a method's options. Each field becomes a keyword and a command-line option."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


@dataclass(frozen=True)
class Refusal:
    """Why a method, a reduction or an estimator does not apply."""

    reason: str
    """A clause that follows its name, such as "needs a finite mean"."""
    lacks: str = ""
    """A word for what is missing. Of refusals with the same word, the user is told only one."""

    def repeats(self, other: "Refusal") -> bool:
        """Whether `other` has the same cause."""
        return (self.lacks or self.reason) == (other.lacks or other.reason)


@dataclass(frozen=True)
class Offer:
    """What a method would deliver for one question about one model."""

    guarantee: Guarantee
    """What the answer would be worth."""
    cost: float = 1.0
    """Roughly, seconds. Among equally trusted methods, the cheapest is the default."""
    means_only: bool = False
    """The answer would have no curve, or is only a check. It is then the last resort."""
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
        """Say quickly whether it can answer a `question` about a `model` with its `options`."""

    @abstractmethod
    def solve(self, model: Any, question: Any, options: Any) -> Answer:
        """Answer what it made an offer for, from the same arguments. `LimitError` gives up."""

    def needless(self, model: Any, question: Any, options: Any) -> str:
        """Why to pass it over unless named, judged by a `model`, `question` and `options`."""
        return ""


@dataclass(frozen=True)
class Reduced:
    """Another `model` and `question`, whose answer `lift` turns into that of the original."""

    model: Model
    question: Question
    guarantee: Guarantee
    """What the reduction preserves."""
    assumption: str = ""
    """What it rests on, unless it is exact. It becomes a note."""
    lift: Callable[[Any], Answer] = lambda answer: answer


class Reduction(ABC):
    """Turns one model into another, so that methods can serve models they never heard of."""

    name: ClassVar[str]
    guarantee: ClassVar[Guarantee]
    """What it preserves in general. One reduction may preserve more, or less."""
    questions: ClassVar[tuple[type[Question], ...]]
    honours: ClassVar[frozenset[str]] = frozenset()

    @abstractmethod
    def reduce(self, model: Model, question: Any) -> Reduced | Refusal | None:
        """Reduce a `model` for a `question`, or say why not. None: there is nothing to reduce."""
