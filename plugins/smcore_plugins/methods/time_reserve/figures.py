"""What every answer of this method ends with: the reward of a stay, and who did the work."""

import math
from dataclasses import replace
from typing import TypeVar

from smcore.models import Components
from smcore.questions import Answer, SojournAnswer

_Found = TypeVar("_Found", bound=Answer)


def credited(answer: _Found, *more: str) -> _Found:
    """Put all the figures so far down to the structure function, and to any more computations."""
    return answer.credited(("", "structure function", *more), *answer.given())


def rewarded(answer: SojournAnswer, model: Components, *, up: bool) -> SojournAnswer:
    """A whole stay is spent up, at the profit, or down, at the loss."""
    if not model.money(1, 0):
        return answer
    if not (rate := model.profit if up else -(model.loss or 0.0)):
        return replace(answer, reward=0.0, reward_error=0.0)
    error = abs(rate) * (answer.mean_error or 0.0) if answer.mean < math.inf else 0.0
    return replace(answer, reward=rate * answer.mean, reward_error=error)
