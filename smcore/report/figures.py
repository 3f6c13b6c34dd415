"""The single figures of an answer, with their labels and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smcore.questions import Answer
from smcore.questions.figures import Scale

_POINTS = {"quantiles": "quantile", "failure_probability": "failure"}
"""What one point of a curve is called, where that is not its key."""
_MOST_POINTS = 10


class Point(NamedTuple):
    """One number of an answer: the key of its figure, and its index in a curve."""

    key: str
    place: tuple[int, ...]
    value: float


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def singular(time_unit: str) -> str:
    return "step" if time_unit == "steps" else time_unit


def unit_of(scale: Scale, time_unit: str) -> str:
    rate = f"per {singular(time_unit) or 'unit of time'}"
    return {Scale.TIME: time_unit, Scale.RATE: rate}.get(scale, "")


def single_figures(answer: Answer) -> list[str]:
    return [key for key in answer.given() if np.isscalar(getattr(answer, key))]


def flat_figures(answer: Answer) -> dict[str, Point]:
    """The single figures, and the points of any short curve as `cdf(10)`."""
    keys = (key for key in single_figures(answer) if key != "exit_probability")
    found = {key: Point(key, (), float(getattr(answer, key))) for key in keys}
    curves = [(k, each) for k, each in answer.given().items() if each.over]
    for key, declared in sorted(curves, key=lambda item: item[0] not in answer.headline.values):
        points, values = getattr(answer, declared.over), getattr(answer, key)
        if isinstance(values, np.ndarray) and len(points) <= _MOST_POINTS:
            for k, x in enumerate(points):
                found[f"{_POINTS.get(key, key)}({x:g})"] = Point(key, (k,), float(values[k]))
    return found
