"""One question, ready to be asked at any values of the parameters, in any process."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from smcore.errors import AccuracyError, InputError, LimitError, SmcoreError, unknown
from smcore.files import arguments, asking
from smcore.models import Model
from smcore.models.base import Origin
from smcore.protocols import Method
from smcore.questions import Answer
from smcore.routes import fault_of, find
from smcore.solve import solve


@dataclass(frozen=True)
class Outcome:
    """An answer, a fault, or both if the tolerance was missed."""

    answer: Answer | None
    fault: str = ""
    bad_input: bool = False


@dataclass(frozen=True)
class Asker:
    origin: Origin
    question: str
    up: arguments.States | None
    method: str | Method | None
    tolerance: float | str | None
    options: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, varied: Iterable[str], question: str, **given: Any) -> Asker:
        """Check on the model as it is whatever would be wrong at every point."""
        if not (names := list(varied)):
            raise InputError("give at least one --vary")
        for name in names:
            if model.origin is None or name not in model.parameters:
                raise InputError(f"--vary: {unknown('parameter', name, model.parameters)}")
        if given["method"] is not None:
            find(given["method"])
        asking.question(question, model, given["tolerance"], given["options"])
        assert model.origin is not None
        return cls(model.origin, question, **given)

    def __call__(self, point: Mapping[str, float]) -> Outcome:
        try:
            model = arguments.with_up(self.origin.build(point), self.up)
            question, rest = asking.question(self.question, model, self.tolerance, self.options)
            return Outcome(solve(model, question, self.method, rest))
        except AccuracyError as missed:
            return Outcome(missed.answer, str(missed))
        except SmcoreError as fault:
            message = str(fault).removeprefix(f"{self.origin.title}, ")
            return Outcome(None, message, isinstance(fault, InputError))
        except Exception as error:
            return Outcome(None, fault_of(error))


def nothing_answered(first: Outcome) -> SmcoreError:
    message = f"no point could be answered; the first says: {first.fault}"
    return InputError(message) if first.bad_input else LimitError(message)


def spelt(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in point.items())
