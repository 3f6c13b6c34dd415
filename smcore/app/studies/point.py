"""One question, ready to be asked at any values of the parameters, in any process."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from smcore.app.asking import question_of
from smcore.core.errors import AccuracyError, InputError, LimitError, SmcoreError, unknown
from smcore.core.extensions import Query
from smcore.core.methods import Method
from smcore.core.models import Origin
from smcore.core.planner import fault_of, find
from smcore.core.questions import Question
from smcore.core.solve import solve
from smcore.files import arguments
from smcore.files.write import spelling
from smcore.models import Model
from smcore.questions import Answer


@dataclass(frozen=True)
class Outcome:
    """An answer, a fault, or both if the tolerance was missed."""

    answer: Answer | None
    fault: str = ""
    bad_input: bool = False


@dataclass(frozen=True)
class Asker:
    origin: Origin
    query: Query
    up: arguments.States | None
    method: str | Method | None
    tolerance: float | str | None
    options: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, varied: Iterable[str], query: Query, *given: Any) -> Asker:
        """Check on the model as it is whatever would be wrong at every point."""
        if not (names := list(varied)):
            raise InputError("give at least one --vary")
        for name in names:
            if model.origin is None or name not in model.parameters:
                raise InputError(f"--vary: {unknown('parameter', name, model.parameters)}")
        assert model.origin is not None
        ask = cls(model.origin, query, *given)
        if ask.method is not None:
            find(ask.method)
        question_of(query, model, ask.tolerance, ask.options)
        if _substance(model) != _substance(arguments.with_up(ask.origin.build({}), ask.up)):
            raise InputError(
                "the model was changed after it was read, and building it at other values would "
                "undo that. Give the change as an option, such as --up"
            )
        return ask

    def __call__(self, point: Mapping[str, float]) -> Outcome:
        try:
            model, question, rest = self.posed(point)
            return Outcome(solve(model, question, self.method, rest))
        except AccuracyError as missed:
            return Outcome(missed.answer, str(missed))
        except Exception as error:
            return self.failure(error)

    def posed(self, point: Mapping[str, float]) -> tuple[Model, Question, dict[str, Any]]:
        """The model and the question at a point, and the options that are left for methods."""
        model = arguments.with_up(self.origin.build(point), self.up)
        return model, *question_of(self.query, model, self.tolerance, self.options)

    def failure(self, error: Exception) -> Outcome:
        if not isinstance(error, SmcoreError):
            return Outcome(None, fault_of(error))
        message = str(error).removeprefix(f"{self.origin.title}, ")
        return Outcome(None, message, isinstance(error, InputError))


def _substance(model: Model) -> Mapping[str, Any]:
    """Empty for a model that cannot be written."""
    try:
        return {key: value for key, value in spelling(model).items() if key != "name"}
    except InputError:
        return {}


def nothing_answered(first: Outcome) -> SmcoreError:
    message = f"no point could be answered; the first says: {first.fault}"
    return InputError(message) if first.bad_input else LimitError(message)


def spelt(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in point.items())
