"""What every result and every answer has."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.display import Shown
from smcore.core.errors import worded
from smcore.core.figures import Figure, Scale, as_array, figures_of
from smcore.core.questions import Guarantee

_UNSTATED = 1e-9
"""Relative. Beside the answer's error, it is allowed to a figure that has no error of its own."""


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
class Result(Shown):
    """What a `method` found for a `model`, in its `time_unit`, and with what `guarantee`.

    `notes` tell what was assumed, and `warnings` what looks wrong. `view` shows it.
    """

    caveat: str | None = None
    """If any figure rests on an assumption: how far off it may be, or that this is not known."""
    method: str = ""
    guarantee: Guarantee = Guarantee.APPROXIMATE
    error: float
    """Bounds the numerical error of the probabilities. For a simulation, a 95% half-width."""
    route: tuple[str, ...] = ()
    """The reductions that the model went through, the method, and the methods that it ran."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    working: Mapping[str, list[dict[str, str | float]]] | None = field(default=None, repr=False)
    """Tables that show how the method got there, by title."""
    title: str = ""
    """The question, in words."""
    model: str = ""
    time_unit: str = ""
    view: Any = field(default=None, repr=False, metadata={"json": False})

    def __post_init__(self) -> None:
        for key in "notes", "warnings":
            object.__setattr__(self, key, tuple(map(worded, getattr(self, key))))


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer(Result):
    """The result of a question. A subclass declares each of its figures with `smcore.figure`.

    A method sets its figures, `error`, `notes` and `working`. The planner fills in the rest.
    """

    assumption_errors: Mapping[str, float] | None = field(default=None, repr=False)
    """How far an assumption may put each figure off. Infinite, or not listed, means unknown."""
    computations: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    """What produced each figure. Two answers check each other only where these have no name in
    common. The empty name, as a figure that is not listed, stands for the method itself."""
    terms: Mapping[str, str] | None = field(default=None, repr=False, metadata={"json": False})
    """The question's `terms`, which take the place of the figures' labels."""
    mean_gap: float | None = None
    """In a comparison, the relative gap between this answer's mean and the reference's."""
    cdf_gap: float | None = None
    """In a comparison, the largest gap between the probabilities."""
    seconds: float | None = None
    """In a comparison, the time taken."""

    @property
    def headline(self) -> Headline:
        """What a comparison sets side by side: by default, the first number and the first curve."""
        given = self.given()
        mean, curves = self.singles()[:1], tuple(key for key in given if given[key].over)[:1]
        names = (given[keys[0]].label if keys else "" for keys in (mean, curves))
        return Headline("".join(mean), curves, *names)

    def figures(self) -> Figures:
        """The leading mean, and the leading probabilities of the answer or of all its parts."""
        key, keys, mean_name, values_name = self.headline
        mean = getattr(self, key, None)
        timed = mean is not None and self.given()[key].scale is Scale.TIME
        mean_error = 0.0 if mean is None else float(self.error_of(key) or 0.0)
        parts = self.inner.values() or [self]
        found = [(part, k) for part in parts for k in keys if getattr(part, k) is not None]
        values = [np.ravel(part.values_of(k)) for part, k in found]
        own = found[0][0].error_of(found[0][1]) if len(found) == 1 else None
        chances = np.concatenate(values) if values else None, self.error if own is None else own
        return Figures(mean, mean_error, *chances, mean_name, values_name, timed)

    @property
    def inner(self) -> Mapping[str, "Answer"]:
        """Answers within this one, such as that of each unit of a fleet."""
        return {}

    def with_inner(self, parts: Mapping[str, Any]) -> Self:
        """A copy with other `inner` answers."""
        return self

    def given(self) -> dict[str, Figure]:
        """The figures that the answer has, by their keys."""
        found = {k: each for k, each in figures_of(self).items() if getattr(self, k) is not None}
        terms = (self.terms or {}).items()
        return found | {k: found[k]._replace(label=term) for k, term in terms if k in found}

    def singles(self) -> list[str]:
        """The keys of the figures that are one number."""
        return [key for key in self.given() if np.isscalar(getattr(self, key))]

    def values_of(self, key: str) -> Floats:
        """A figure as an array. One by name has a row for each name."""
        return as_array(getattr(self, key))

    def stated_error(self, key: str) -> Floats | float | None:
        """The error that a figure has of its own: in its `_error`, or in a mapping `errors`."""
        own = getattr(self, figures_of(self)[key].error or f"{key}_error", None)
        return (getattr(self, "errors", None) or {}).get(key, own)

    def error_of(self, key: str) -> Floats | float | None:
        """The numerical error or the half-width of a figure. A simulation may not know it."""
        declared, own = figures_of(self)[key], self.stated_error(key)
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
