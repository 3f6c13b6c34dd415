"""Laws that are a simple change of others: shifted, aged, cut off, reversed, least or mixed.

Only `Mixture` may hold atoms. The functions in `smcore.laws.algebra` keep it so, and are the way
to build these.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from smcore.core.arrays import Complexes, Floats, floats
from smcore.core.laws import Atoms, Law, Phases, Transform
from smcore.laws.checks import MOST_PHASES
from smcore.laws.discrete import Discrete
from smcore.laws.race import Race
from smcore.numerics.arrays import distinct_times

_MOST_JOINT_PHASES = 200
"""The phases of a minimum are the product of those of its parts, and its matrix is dense."""


class Integrated(Law):
    """A law whose moments have no closed form. It must define `time_scale`."""

    @cached_property
    def _moments(self) -> tuple[float, float]:
        found = Race((self,)).integrate()
        return float(found.mean[0]), float(found.variance[0])

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def variance(self) -> float:
        return self._moments[1]


@dataclass(frozen=True)
class Shifted(Law):
    """A fixed delay, then a law."""

    law: Law
    delay: float

    def cdf(self, t: Floats) -> Floats:
        return self.law.cdf(floats(t) - self.delay)

    def sf(self, t: Floats) -> Floats:
        return self.law.sf(floats(t) - self.delay)

    def pdf(self, t: Floats) -> Floats:
        return self.law.pdf(floats(t) - self.delay)

    def quantile(self, p: Floats) -> Floats:
        return self.law.quantile(p) + self.delay

    @property
    def mean(self) -> float:
        return self.law.mean + self.delay

    @property
    def variance(self) -> float:
        return self.law.variance

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support[0] + self.delay, self.law.support[1] + self.delay

    @property
    def corners(self) -> Floats:
        return self.law.corners + self.delay

    @property
    def time_scale(self) -> float:
        return self.law.time_scale

    @property
    def error(self) -> float:
        return self.law.error

    def transform(self, s: Complexes) -> Transform | None:
        inner = self.law.transform(s) if self.delay > 0 else None
        if inner is None:
            return None
        lag, waiting = np.exp(-s * self.delay), -special.expm1(-s * self.delay) / s
        return Transform(lag * inner.law, waiting + lag * inner.survival)

    def spec(self) -> dict[str, Any]:
        return {**self.law.spec(), "shift": self.delay}

    def __str__(self) -> str:
        return f"{self.delay:.4g} + {self.law}"


@dataclass(frozen=True)
class _Given(Integrated):
    """A law, given an event that has some chance."""

    law: Law

    @cached_property
    @abstractmethod
    def _chance(self) -> float: ...

    @property
    def error(self) -> float:
        return self.law.error / self._chance


@dataclass(frozen=True)
class Aged(_Given):
    """What is left of a time that is known to have lasted to `age`."""

    age: float

    @cached_property
    def _chance(self) -> float:
        return float(self.law.sf(floats(self.age)))

    def cdf(self, t: Floats) -> Floats:
        if self._chance < 0.5:
            return 1 - self.sf(t)
        ended = self.law.cdf(np.maximum(t, 0) + self.age) - self.law.cdf(floats(self.age))
        return np.clip(ended / self._chance, 0, 1)

    def sf(self, t: Floats) -> Floats:
        return np.minimum(self.law.sf(np.maximum(t, 0) + self.age) / self._chance, 1)

    def pdf(self, t: Floats) -> Floats:
        return np.where(np.less(t, 0), 0.0, self.law.pdf(floats(t) + self.age) / self._chance)

    @property
    def support(self) -> tuple[float, float]:
        return max(self.law.support[0] - self.age, 0), self.law.support[1] - self.age

    @property
    def corners(self) -> Floats:
        return np.unique(np.maximum(self.law.corners - self.age, 0))

    @cached_property
    def time_scale(self) -> float:
        return min(self.law.time_scale, float(self.quantile(floats(0.5))))

    def spec(self) -> dict[str, Any]:
        return {"law": "residual", "of": self.law.spec(), "after": self.age}

    def __str__(self) -> str:
        return f"{self.law} at age {self.age:.4g}"


@dataclass(frozen=True)
class _EndedBy(_Given):
    """A law, given that it ends by a `limit`."""

    limit: float

    @cached_property
    def _chance(self) -> float:
        return float(self.law.cdf(floats(self.limit)))

    @property
    def time_scale(self) -> float:
        return min(self.limit, self.law.time_scale)


class Truncated(_EndedBy):
    """A time that is known to have ended before `limit`."""

    def cdf(self, t: Floats) -> Floats:
        return np.minimum(self.law.cdf(np.minimum(t, self.limit)) / self._chance, 1)

    def sf(self, t: Floats) -> Floats:
        if self._chance < 0.5:
            return 1 - self.cdf(t)
        left = self.law.sf(np.minimum(t, self.limit)) - self.law.sf(floats(self.limit))
        return np.clip(left / self._chance, 0, 1)

    def pdf(self, t: Floats) -> Floats:
        return np.where(np.less(t, self.limit), self.law.pdf(t) / self._chance, 0.0)

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support[0], self.limit

    @property
    def corners(self) -> Floats:
        return np.append(self.law.corners[self.law.corners < self.limit], self.limit)

    def spec(self) -> dict[str, Any]:
        return {"law": "first", "of": self.law.spec(), "before": [self.limit]}

    def __str__(self) -> str:
        return f"{self.law} below {self.limit:.4g}"


@dataclass(frozen=True)
class Minimum(Integrated):
    """The least of several independent continuous times."""

    parts: tuple[Law, ...]

    def cdf(self, t: Floats) -> Floats:
        ended = self.parts[0].cdf(t)
        for part in self.parts[1:]:
            ended = ended + (1 - ended) * part.cdf(t)
        return ended

    def sf(self, t: Floats) -> Floats:
        return Race(self.parts).sf(t)

    @np.errstate(invalid="ignore")
    def pdf(self, t: Floats) -> Floats:
        return np.nan_to_num(Race(self.parts).densities(floats(t)), posinf=np.inf).sum(axis=0)

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return min(lows), min(highs)

    @cached_property
    def corners(self) -> Floats:
        return Race(self.parts).corners

    @cached_property
    def time_scale(self) -> float:
        return min(part.time_scale for part in self.parts)

    @property
    def error(self) -> float:
        return sum(part.error for part in self.parts)

    @property
    def phases(self) -> Phases | None:
        """The parts run side by side: the generator is the Kronecker sum of theirs."""
        found = [phases for part in self.parts if (phases := part.phases) is not None]
        size = math.prod(len(phases.exits) for phases in found)
        if len(found) < len(self.parts) or size > _MOST_JOINT_PHASES:
            return None
        initial, moves, exits = found[0]
        for other in found[1:]:
            own, new = np.eye(len(exits)), np.eye(len(other.exits))
            moves = floats(np.kron(moves, new) + np.kron(own, other.moves))
            initial = np.outer(initial, other.initial).ravel()
            exits = np.add.outer(exits, other.exits).ravel()
        return Phases(initial, moves, exits)

    def spec(self) -> dict[str, Any]:
        return {"law": "minimum", "parts": [part.spec() for part in self.parts]}

    def __str__(self) -> str:
        return f"least of {len(self.parts)}"


class Reversed(_EndedBy):
    """What is left of the fixed time `limit` when a law ends within it."""

    def cdf(self, t: Floats) -> Floats:
        return 1 - self.sf(t)

    def sf(self, t: Floats) -> Floats:
        return np.minimum(self.law.cdf(self.limit - np.maximum(t, 0)) / self._chance, 1)

    def pdf(self, t: Floats) -> Floats:
        inside = np.greater_equal(t, 0) & np.less(t, self.limit)
        return np.where(inside, self.law.pdf(self.limit - floats(t)) / self._chance, 0.0)

    @property
    def support(self) -> tuple[float, float]:
        return max(self.limit - self.law.support[1], 0), self.limit - self.law.support[0]

    @property
    def corners(self) -> Floats:
        return np.unique(np.append(np.maximum(self.limit - self.law.corners, 0), self.support))

    def spec(self) -> dict[str, Any]:
        return {"law": "residual", "of": self.limit, "after": self.law.spec()}

    def __str__(self) -> str:
        return f"rest of {self.limit:.4g} after {self.law}"


@dataclass(frozen=True)
class Mixture(Law):
    """One of several laws, drawn with the given weights. At most one part has atoms."""

    parts: tuple[Law, ...]
    weights: tuple[float, ...]

    def _average(self, value: Callable[[Law], Floats | float]) -> Floats:
        pairs = zip(self.weights, self.parts, strict=True)
        return floats(sum(weight * value(part) for weight, part in pairs))

    def cdf(self, t: Floats) -> Floats:
        return self._average(lambda part: part.cdf(t))

    def sf(self, t: Floats) -> Floats:
        return self._average(lambda part: part.sf(t))

    def pdf(self, t: Floats) -> Floats:
        return self._average(lambda part: part.pdf(t))

    def continuous_cdf(self, t: Floats) -> Floats:
        return self._average(lambda part: part.continuous_cdf(t))

    @cached_property
    def mean(self) -> float:
        return float(self._average(lambda part: part.mean))

    @property
    def variance(self) -> float:
        if self.mean == math.inf:
            return math.inf
        return float(self._average(lambda part: part.variance + np.square(part.mean - self.mean)))

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support for part in self.parts), strict=True)
        return min(lows), max(highs)

    @property
    def corners(self) -> Floats:
        return distinct_times(np.concatenate([part.corners for part in self.parts]))

    @property
    def atoms(self) -> Atoms:
        for weight, part in zip(self.weights, self.parts, strict=True):
            if isinstance(part, Discrete):
                return Atoms(part.atoms.times, weight * part.atoms.masses)
        return super().atoms

    @property
    def time_scale(self) -> float:
        return min(part.time_scale for part in self.parts if part.time_scale > 0)

    @property
    def error(self) -> float:
        return float(self._average(lambda part: part.error))

    @property
    def phases(self) -> Phases | None:
        found = [phases for part in self.parts if (phases := part.phases) is not None]
        ends = np.cumsum([len(phases.exits) for phases in found])
        if len(found) < len(self.parts) or ends[-1] > MOST_PHASES:
            return None
        moves = np.zeros((ends[-1], ends[-1]))
        for end, phases in zip(ends, found, strict=True):
            block = slice(end - len(phases.exits), end)
            moves[block, block] = phases.moves
        initial = [w * phases.initial for w, phases in zip(self.weights, found, strict=True)]
        return Phases(np.concatenate(initial), moves, np.concatenate([p.exits for p in found]))

    def transform(self, s: Complexes) -> Transform | None:
        total = np.zeros((2, len(s)), complex)
        for weight, part in zip(self.weights, self.parts, strict=True):
            if (found := part.transform(s)) is None:
                return None
            total += weight * np.array(found)
        return Transform(*total)

    def spec(self) -> dict[str, Any]:
        parts = [part.spec() for part in self.parts]
        return {"law": "mixture", "parts": parts, "weights": list(self.weights)}

    def __str__(self) -> str:
        return f"mixture of {len(self.parts)}"
