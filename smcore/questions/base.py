"""What every question and every answer has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import ClassVar, NamedTuple, Self

from smcore.numerics.arrays import Floats

DEFAULT_TOLERANCE = 1e-7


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


class Figures(NamedTuple):
    """An answer's leading mean and its leading probabilities, each with their errors."""

    mean: float | None = None
    mean_error: float = 0.0
    values: Floats | None = None
    errors: Floats | float = 0.0
    mean_name: str = "mean"
    values_name: str = "CDF"
    mean_is_time: bool = True
    long_run: bool = False
    """Whether the probabilities are long-run figures, which `exact-mean` covers."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """The figures found, and how far they can be trusted.

    A figure that the method does not give is None, and is left out of the JSON. A method sets
    `error`, `notes` and `working`; the other fields here are filled in from its offer and route.
    """

    method: str = ""
    guarantee: Guarantee = Guarantee.APPROXIMATE
    error: float
    """Bounds the numerical error of the probabilities. For a simulation, a 95% half-width."""
    route: tuple[str, ...] = ()
    """The reductions that the model went through, then the method."""
    notes: tuple[str, ...] = ()
    working: Mapping[str, list[dict[str, str | float]]] | None = field(default=None, repr=False)
    """Tables that show how the method got there, by title."""
    assumption_errors: Mapping[str, float] | None = field(default=None, repr=False)
    """For each figure that rests on an assumption, how far that may put it off. It is infinite
    where that is not known, as it is for a figure that the method does not list."""
    computations: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """What produced each figure. Two answers check each other only where these have no name in
    common. A figure that is not listed is put down to the method itself."""
    title: str = ""
    """The question, in words."""
    model: str = ""
    time_unit: str = ""

    mean_gap: float | None = None
    """In a comparison, the relative gap between this answer's mean and the reference's."""

    cdf_gap: float | None = None
    """In a comparison, the largest gap between the probabilities."""

    seconds: float | None = None

    def credited(self, computation: str | tuple[str, ...], *keys: str) -> Self:
        """The same answer, with these figures put down to one computation, or to several."""
        names = (computation,) if isinstance(computation, str) else computation
        return replace(self, computations={**self.computations, **dict.fromkeys(keys, names)})

    def figures(self) -> Figures:
        """What a comparison sets side by side."""
        return Figures()
