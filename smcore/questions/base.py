"""What every question and every answer has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from smcore.errors import worded
from smcore.numerics.arrays import Floats
from smcore.questions.figures import Figure, Scale, as_array, figures_of

DEFAULT_TOLERANCE = 1e-7
_UNSTATED = 1e-9
"""Relative. Beside the answer's error, it is allowed to a figure that has no error of its own."""


class Guarantee(StrEnum):
    """How far an answer can be trusted."""

    EXACT = "exact"
    """Right for the model as written, to within the error."""
    STATISTICAL = "statistical"
    """Simulated: the error is a 95% half-width."""
    EXACT_MEAN = "exact-mean"
    """Means and long-run figures are exact; the shape of a distribution is not."""
    APPROXIMATE = "approximate"
    """Rests on an assumption, which the answer states."""

    def weakest(self, other: Guarantee) -> Guarantee:
        return max(self, other, key=list(Guarantee).index)


@dataclass(frozen=True, kw_only=True, eq=False)
class Question:
    """One thing asked of a model. `name` is the command that asks it."""

    name: ClassVar[str]
    tolerance: float = DEFAULT_TOLERANCE
    strict: bool = False
    """Whether the user set the tolerance. Only then is a simulation held to it."""

    notes: tuple[str, ...] = ()
    """What was assumed in reading it. The answer repeats them."""

    @property
    def demands(self) -> frozenset[str]:
        """The options in use that only a method which `honours` them may be asked."""
        return frozenset()

    def distrust(self, guarantee: Guarantee) -> int:
        """Rank a guarantee for this question. The lowest is the most trusted."""
        return list(Guarantee).index(guarantee)

    def allowed(self, guarantee: Guarantee) -> float:
        """The error that an answer may have. A simulation is not held to the default tolerance."""
        return (
            math.inf if guarantee is Guarantee.STATISTICAL and not self.strict else self.tolerance
        )

    def __str__(self) -> str:
        return self.name


class Headline(NamedTuple):
    """An answer's leading mean and its leading probabilities, by their keys and their names."""

    mean: str = ""
    values: tuple[str, ...] = ()
    mean_name: str = "mean"
    values_name: str = "CDF"


class Figures(NamedTuple):
    """The values of a `Headline`, each with their errors."""

    mean: float | None
    mean_error: float
    values: Floats | None
    errors: Floats | float
    mean_name: str
    values_name: str
    mean_is_time: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """The figures found, and how far they can be trusted.

    A figure that the method does not give is None, and is left out of the JSON. A method sets
    `error`, `notes` and `working`; the other fields here are filled in from its offer and route.
    """

    caveat: str | None = None
    """If any figure rests on an assumption: how far off it may be, or that this is not known."""
    method: str = ""
    guarantee: Guarantee = Guarantee.APPROXIMATE
    error: float
    """Bounds the numerical error of the probabilities. For a simulation, a 95% half-width."""
    assumption_errors: Mapping[str, float] | None = field(default=None, repr=False)
    """For each figure that rests on an assumption, how far that may put it off. It is infinite
    where that is not known, as it is for a figure that the method does not list."""
    route: tuple[str, ...] = ()
    """The reductions that the model went through, the method, and the methods that it ran."""
    computations: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """What produced each figure. Two answers check each other only where these have no name in
    common. The empty name, as a figure that is not listed, stands for the method itself."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """What looks like a mistake in the model."""
    working: Mapping[str, list[dict[str, str | float]]] | None = field(default=None, repr=False)
    """Tables that show how the method got there, by title."""
    title: str = ""
    """The question, in words."""
    model: str = ""
    time_unit: str = ""
    mean_gap: float | None = None
    """In a comparison, the relative gap between this answer's mean and the reference's."""
    cdf_gap: float | None = None
    """In a comparison, the largest gap between the probabilities."""
    seconds: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", tuple(map(worded, self.notes)))

    @property
    def headline(self) -> Headline:
        """What a comparison sets side by side: by default, the first number and the first curve."""
        given = self.given().items()
        key, mean = next(((k, f) for k, f in given if np.isscalar(getattr(self, k))), ("", None))
        curves = [(k, f.label) for k, f in given if f.over][:1]
        name = curves[0][1] if curves else ""
        return Headline(key, tuple(k for k, _ in curves), mean.label if mean else "", name)

    def figures(self) -> Figures:
        """The leading mean, and the leading probabilities of the answer or of all its parts."""
        key, keys, mean_name, values_name = self.headline
        mean, timed = getattr(self, key, None), False
        if mean is not None:
            timed = self.given()[key].scale is Scale.TIME
        parts = self.parts.values() or [self]
        found = [(part, k) for part in parts for k in keys if getattr(part, k) is not None]
        values = [np.ravel(part.values_of(k)) for part, k in found]
        errors = found[0][0].error_of(found[0][1]) if len(found) == 1 else None
        return Figures(
            mean,
            0.0 if mean is None else float(self.error_of(key) or 0.0),
            np.concatenate(values) if values else None,
            self.error if errors is None else errors,
            mean_name,
            values_name,
            timed,
        )

    @property
    def parts(self) -> Mapping[str, Answer]:
        """Answers within this one, such as that of each unit of a fleet."""
        return {}

    def with_parts(self, parts: Mapping[str, Any]) -> Self:
        return self

    def given(self) -> dict[str, Figure]:
        """The figures that the answer has, by their keys."""
        declared = figures_of(self).items()
        return {key: each for key, each in declared if getattr(self, key) is not None}

    def values_of(self, key: str) -> Floats:
        """A figure as an array. One by name has a row for each name."""
        return as_array(getattr(self, key))

    def error_of(self, key: str) -> Floats | float | None:
        """The numerical error or the half-width of a figure. A simulation may not know it."""
        declared, errors = figures_of(self)[key], getattr(self, "errors", None) or {}
        own = errors.get(key, getattr(self, declared.error or f"{key}_error", None))
        if own is not None or declared.scale is Scale.CHANCE:
            return self.error if own is None else own
        if self.guarantee is Guarantee.STATISTICAL:
            return None
        values, logarithm = np.abs(self.values_of(key)), declared.scale is Scale.LOGARITHM
        return (self.error + _UNSTATED) * float(values[np.isfinite(values)].max(initial=logarithm))

    def bias_of(self, key: str) -> float:
        """How far an assumption may put a figure off: 0 without one, and infinite if not known."""
        return (self.assumption_errors or {}).get(key, 0.0)

    def promises(self, key: str) -> bool:
        """Whether the guarantee covers a figure."""
        if self.guarantee is Guarantee.EXACT_MEAN:
            return figures_of(self)[key].of_mean
        return self.guarantee is not Guarantee.APPROXIMATE

    def credited(self, computation: str | tuple[str, ...], *keys: str) -> Self:
        """The same answer, with these figures put down to one computation, or to several."""
        names = (computation,) if isinstance(computation, str) else computation
        return replace(self, computations={**self.computations, **dict.fromkeys(keys, names)})
