"""The figures of an answer declare what they are, so that any can be shown and compared."""

import functools
from collections.abc import Mapping
from dataclasses import field, fields
from enum import Enum
from typing import Any, NamedTuple

from smcore.core.arrays import Floats, floats


class Scale(Enum):
    """What a figure measures, which gives its unit and the meaning of the answer's `error`."""

    CHANCE = "chance"
    TIME = "time"
    RATE = "rate"
    NUMBER = "number"
    LOGARITHM = "logarithm"


class Figure(NamedTuple):
    """The declaration of one figure: a number, a curve, or either of them for each name."""

    label: str
    scale: Scale = Scale.NUMBER
    of_mean: bool = False
    """Whether it is a mean or a long-run figure, which `exact-mean` covers."""
    over: str = ""
    """For a curve, the key of the points at which it is given."""
    error: str = ""
    """The key of its error, if that is not its own with `_error`."""
    opposite: str = ""
    """The key of 1 less this chance, which has the digits when this is near 1."""
    point: str = ""
    """What one point of a curve is called, if not by its key."""
    minor: bool = False
    """Whether it is the first to go where room is short."""
    undefinable: bool = False
    """Whether NaN is a value that it can rightly have."""


def figure(label: str, scale: Scale = Scale.NUMBER, **more: Any) -> Any:
    """Declare a field of an answer as a figure with a `label` and a `scale`. None is not given.

    `more` may say that it is `of_mean`, so that `exact-mean` covers it, or a curve `over` a field.
    """
    json = more.pop("json", True)
    return field(default=None, metadata={"figure": Figure(label, scale, **more), "json": json})


def figures_of(answer: Any) -> dict[str, Figure]:
    """The figures that an answer, or a class of them, declares, by their keys."""
    return _declared(answer if isinstance(answer, type) else type(answer))


@functools.cache
def _declared(answer: Any) -> dict[str, Figure]:
    return {f.name: f.metadata["figure"] for f in fields(answer) if "figure" in f.metadata}


def as_array(value: Any) -> Floats:
    def plain(item: Any) -> Any:
        nested = item.values() if isinstance(item, Mapping) else item
        return list(map(plain, nested)) if isinstance(item, Mapping | list | tuple) else item

    return floats(plain(value))
