"""Laws that are all atoms: a fixed time, or a sample of observed ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from smcore.core.arrays import Complexes, Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Atoms, Law, Phases, Transform
from smcore.laws.checks import require_not_negative
from smcore.numerics.arrays import distinct_times, sum_by

_FEW = 8
"""The transform of more times is left to `BromwichLine.transform`, which sums them by an FFT."""


@dataclass(frozen=True)
class Discrete(Law):
    """Distinct `times` in rising order, with their probabilities, `masses`. Build it with `of`."""

    times: tuple[float, ...]
    masses: tuple[float, ...]

    @classmethod
    def of(cls, times: Floats, weights: Floats) -> Self:
        """The law with masses in proportion to the weights. Equal times are merged."""
        times, weights = times[weights > 0], weights[weights > 0]
        distinct = distinct_times(times)
        masses = sum_by(np.searchsorted(distinct, times, side="right") - 1, weights, len(distinct))
        return cls(tuple(distinct.tolist()), tuple((masses / masses.sum()).tolist()))

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms(floats(self.times), floats(self.masses))

    def cdf(self, t: Floats) -> Floats:
        sums = np.concatenate([[0], np.cumsum(self.atoms.masses[:-1]), [1]])
        return floats(sums[np.searchsorted(self.atoms.times, t, side="right")])

    def sf(self, t: Floats) -> Floats:
        sums = np.concatenate([[1], np.cumsum(self.atoms.masses[:0:-1])[::-1], [0]])
        return floats(sums[np.searchsorted(self.atoms.times, t, side="right")])

    def pdf(self, t: Floats) -> Floats:
        return np.zeros(np.shape(t))

    def continuous_cdf(self, t: Floats) -> Floats:
        return np.zeros(np.shape(t))

    def quantile(self, p: Floats) -> Floats:
        return self.atoms.times[np.searchsorted(np.cumsum(self.atoms.masses[:-1]), p)]

    @property
    def mean(self) -> float:
        return float(self.atoms.masses @ self.atoms.times)

    @property
    def variance(self) -> float:
        return float(self.atoms.masses @ (self.atoms.times - self.mean) ** 2)

    @property
    def support(self) -> tuple[float, float]:
        return self.times[0], self.times[-1]

    @property
    def corners(self) -> Floats:
        return self.atoms.times

    @property
    def time_scale(self) -> float:
        return next((time for time in self.times if time > 0), 0.0)

    @property
    def phases(self) -> Phases | None:
        return Phases(np.empty(0), np.empty((0, 0)), np.empty(0)) if self.times == (0,) else None

    def transform(self, s: Complexes) -> Transform | None:
        if len(self.times) > _FEW:
            return None
        exponent = -s[..., None] * self.atoms.times
        masses = self.atoms.masses
        law = np.asarray(np.exp(exponent) @ masses, complex)
        return Transform(law, -(special.expm1(exponent) @ masses) / s)

    def spec(self) -> Any:
        if len(self.times) == 1:
            return self.times[0]
        if len(set(self.masses)) == 1:
            return {"law": "empirical", "values": list(self.times)}
        return {"law": "mixture", "parts": list(self.times), "weights": list(self.masses)}

    def __str__(self) -> str:
        if len(self.times) == 1:
            return f"fixed {self.times[0]:.4g}"
        return f"{len(self.times)} fixed times"


def fixed(value: float) -> Discrete:
    """A deterministic time, which always has this `value`. Zero is an instant step.

    >>> smcore.laws.fixed(8).mean
    8.0
    """
    require_not_negative(value=value)
    return Discrete((float(value),), (1.0,))


def empirical(values: Iterable[float]) -> Discrete:
    """Each of the observed `values`, with equal probability.

    >>> smcore.laws.empirical([1, 2, 2, 7]).mean
    3.0
    """
    times = floats(list(values))
    if not len(times):
        raise InputError("values must hold at least one time", "values")
    if len(wrong := np.flatnonzero(~((times >= 0) & (times < np.inf)))):
        first = int(wrong[0])
        raise InputError(f"a time must be zero or positive, not {times[first]:g}", "values", first)
    return Discrete.of(times, np.ones(len(times)))
