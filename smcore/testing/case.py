"""A question whose answer is known, and what each guarantee promises about it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import smcore
from smcore.core.arrays import floats
from smcore.core.errors import AccuracyError, LimitError, NotApplicableError
from smcore.core.gaps import SIMULATION_SLACK
from smcore.core.methods import Method
from smcore.core.planner import find
from smcore.files.load import ModelSource
from smcore.questions import Answer, Guarantee

_ROUNDING = 1e-13
"""Of the known values themselves."""


@dataclass(frozen=True)
class Case:
    """A `question` about a `model`, with the options `asked`, under a `name`.

    `means` and `shape` map an answer's keys to their true values. `exact-mean` promises the first,
    and `exact` and `statistical` promise both.
    """

    name: str
    model: ModelSource
    question: str = "sojourn"
    asked: Mapping[str, Any] = field(default_factory=dict)
    means: Mapping[str, Any] = field(default_factory=dict)
    shape: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name

    def check(self, method: str | Method, **options: Any) -> bool:
        """Raise `AssertionError` for a broken promise. Return whether the case was answered."""
        answered = True
        try:
            answer = getattr(smcore, self.question.replace("-", "_"))(
                self.model, method=method, **self.asked, **options
            )
        except (NotApplicableError, LimitError):
            return False
        except AccuracyError as missed:  # An error that is too large must still be true.
            answer, answered = missed.answer, False
        except Exception as error:
            raise AssertionError(f"{self}: raised {type(error).__name__}: {error}") from error
        if faults := [*self._form(answer, method), *self._truth(answer)]:
            raise AssertionError(f"{self}: claims {answer.guarantee}, but " + "; ".join(faults))
        return answered

    def _form(self, answer: Answer, method: str | Method) -> Iterator[str]:
        item = find(method)
        if (
            isinstance(item, Method)
            and answer.guarantee.weakest(item.guarantee) != answer.guarantee
        ):
            yield f"the method declares only {item.guarantee}"
        if not 0 <= answer.error < math.inf:
            yield f"its error is {answer.error}"
        if answer.guarantee is Guarantee.APPROXIMATE and not answer.notes:
            yield "it states no assumption"
        times = getattr(answer, "times", None)
        if times is not None and "at" in self.asked and not np.array_equal(times, self.asked["at"]):
            yield "its times are not those asked for"
        if (cdf := getattr(answer, "cdf", None)) is not None:
            if times is None or np.shape(cdf) != np.shape(times):
                yield "its cdf does not match its times"
            elif (np.diff([0, *floats(cdf)[np.argsort(times)], 1]) < -_ROUNDING).any():
                yield "its cdf falls, or leaves the range from 0 to 1"

    def _truth(self, answer: Answer) -> Iterator[str]:
        if answer.guarantee is Guarantee.APPROXIMATE:
            return
        promised = {
            **self.means,
            **({} if answer.guarantee is Guarantee.EXACT_MEAN else self.shape),
        }
        given = {key: truth for key, truth in promised.items() if getattr(answer, key) is not None}
        if promised and not given:
            yield f"it has none of {', '.join(promised)}"
        slack = SIMULATION_SLACK if answer.guarantee is Guarantee.STATISTICAL else 1
        for key, truth in given.items():
            value = getattr(answer, key)
            if isinstance(truth, Mapping):
                value, truth = [value.get(state, math.nan) for state in truth], list(truth.values())
            value, truth = floats(value), floats(truth)
            allowed = slack * _error(answer, key, truth) + _ROUNDING * _size(truth)
            if value.shape != truth.shape or not np.isclose(value, truth, 0, allowed).all():
                yield f"its {key} is {value.tolist()}, not {truth.tolist()} to within its error"


def _size(truth: np.ndarray) -> np.ndarray:
    return np.abs(np.nan_to_num(truth, posinf=0))


def _error(answer: Answer, key: str, truth: np.ndarray) -> Any:
    """A figure's own error, or else the answer's: absolute below 1, and relative above."""
    own = answer.stated_error(key) if key in answer.given() else None
    return answer.error * np.maximum(_size(truth), 1) if own is None else own
