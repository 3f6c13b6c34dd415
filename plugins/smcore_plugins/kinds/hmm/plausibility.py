"""Whether signals are so unlikely under a model that its forecast should not be believed.

The model's likelihood P is set against that of a rival Q, which knows nothing of the system. If
the model is right, Q/P has a mean of at most 1, so by Markov's inequality it passes 1/α with a
chance below α. The rivals are Bayesian mixtures, which need only a few running sums:

    symbols     independent draws, with the Krichevsky–Trofimov prior
    counts      one Poisson law, with a gamma prior
    readings    one normal law, or a random walk, with normal and inverse-gamma priors

One wild number hardly moves that ratio in a long log, so those are counted apart.
"""

import math
from abc import ABC, abstractmethod
from functools import singledispatch
from typing import Any

import numpy as np
from scipy import special

from smcore.models import Emission, Normal, Poisson, Symbols
from smcore.toolkit import Floats, Ints

RARE = 1e-6
"""The chance of a false alarm for one unit, so that a large fleet seldom has one."""
UNLIKELY = (
    "The signals are very unlikely under the model, so the forecast may be far off. Its guarantee "
    "holds only if the model is right."
)
_WILD = "A signal lies far outside what any state shows, so the forecast may be far off."
_DEVIATIONS, _SPARE_COUNTS = 7, 17
"""A reading passes so many standard deviations, and a count so many more, once in 1e10 at most."""
_VAGUE = 0.01
"""The weight of the prior for a rival's mean, in readings."""


class Rival(ABC):
    """Its `sums` over a unit's signals are a list of numbers, which a filter can save."""

    @abstractmethod
    def sums(self, values: Floats, codes: Ints) -> list[float]:
        """Of rows with these codes, given each level's value. NaN and the code −1 are missing."""

    @abstractmethod
    def added(self, sums: list[float] | None, value: float) -> list[float]:
        """The sums after one more value. None begins them."""

    @abstractmethod
    def warnings(self, sums: list[float], log_likelihood: float) -> tuple[str, ...]: ...


class _Draws(Rival):
    def __init__(self, emission: Symbols) -> None:
        self._size = len(emission.symbols)

    def sums(self, values: Floats, codes: Ints) -> list[float]:
        codes = codes if codes.min() >= 0 else codes[codes >= 0]
        if len(values) > len(codes):
            values, codes = values[codes], np.arange(len(codes))
        seen, counts = ~np.isnan(values), np.bincount(codes, minlength=len(values))
        found = np.bincount(values[seen].astype(np.intp), counts[seen], self._size)
        return list(map(float, found))

    def added(self, sums: list[float] | None, value: float) -> list[float]:
        sums = list(sums or [0.0] * self._size)
        if not math.isnan(value):
            sums[int(value)] += 1
        return sums

    def warnings(self, sums: list[float], log_likelihood: float) -> tuple[str, ...]:
        log = sum(math.lgamma(count + 0.5) - math.lgamma(0.5) for count in sums)
        log += math.lgamma(self._size / 2) - math.lgamma(sum(sums) + self._size / 2)
        return (UNLIKELY,) if log_likelihood - log < math.log(RARE) else ()


class _Numbers(Rival):
    """The sums are the count, the wild ones, the `terms`, and then the last value."""

    def __init__(self, low: Floats, high: Floats, centre: float) -> None:
        self._low, self._high, self._centre = float(low.min()), float(high.max()), centre

    @abstractmethod
    def terms(self, value: Any, before: Any) -> tuple[Any, Any, Any]:
        """What a value adds to the sums, or what each of an array does."""

    @abstractmethod
    def log_likelihood(self, count: float, *sums: float) -> float: ...

    def _parts(self, value: Any, before: Any) -> tuple[Any, ...]:
        return (value < self._low) | (value > self._high), *self.terms(value, before)

    def sums(self, values: Floats, codes: Ints) -> list[float]:
        own = values[codes[codes >= 0]]
        own = own[~np.isnan(own)]
        parts = self._parts(own, np.append(own[:1], own[:-1]))
        return [len(own), *(float(np.sum(part)) for part in parts), float(own[-1:].sum())]

    def added(self, sums: list[float] | None, value: float) -> list[float]:
        count, *totals, last = sums = sums or [0.0] * 6
        if math.isnan(value):
            return sums
        parts = self._parts(value, last if count else value)
        return [count + 1, *(float(a + b) for a, b in zip(totals, parts, strict=True)), value]

    def warnings(self, sums: list[float], log_likelihood: float) -> tuple[str, ...]:
        count, wild, *totals, last = sums
        if count and log_likelihood - self.log_likelihood(count, *totals, last) < math.log(RARE):
            return (UNLIKELY,)
        return (_WILD,) if wild else ()


class _Counts(_Numbers):
    def __init__(self, emission: Poisson) -> None:
        means, reach = emission.means, _DEVIATIONS * np.sqrt(emission.means)
        super().__init__(means - reach, means + reach + _SPARE_COUNTS, float(means.mean()) + 1)

    def terms(self, value: Any, before: Any) -> tuple[Any, Any, Any]:
        return value, special.gammaln(value + 1), 0

    def log_likelihood(self, count: float, *sums: float) -> float:
        total, factorials, rate = *sums[:2], 1 / self._centre
        gamma = math.lgamma(total + 1) - (total + 1) * math.log(count + rate)
        return math.log(rate) + gamma - factorials


class _Readings(_Numbers):
    def __init__(self, emission: Normal) -> None:
        means, reach = emission.means, _DEVIATIONS * emission.stds
        super().__init__(means - reach, means + reach, float(means.mean()))
        self._spread = float(emission.stds.min()) ** 2

    def terms(self, value: Any, before: Any) -> tuple[Any, Any, Any]:
        return value - self._centre, (value - self._centre) ** 2, (value - before) ** 2

    def log_likelihood(self, count: float, *sums: float) -> float:
        total, squares, steps, last = sums
        weight = count + _VAGUE
        level = self._student(count, max(squares - total**2 / weight, 0), weight)
        # The walk is taken backwards, from the last reading.
        walk = self._student(
            count, steps + (last - self._centre) ** 2 / (1 + 1 / _VAGUE), 1 + _VAGUE
        )
        return float(np.logaddexp(level, walk)) - math.log(2)

    def _student(self, count: float, squares: float, weight: float) -> float:
        """The log-density of normal residuals with these squares, over an unknown variance."""
        shape = (count + 1) / 2
        log = math.lgamma(shape) - shape * math.log(math.pi * (self._spread + squares))
        return log + math.log(self._spread * _VAGUE / weight) / 2


@singledispatch
def rival_of(emission: Emission) -> Rival | None:
    """None for a kind of signal that has no rival."""
    return None


rival_of.register(Symbols, _Draws)
rival_of.register(Poisson, _Counts)
rival_of.register(Normal, _Readings)
