"""Frozen `scipy.stats` distributions as laws. SciPy's statistics are never imported here."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smcore.errors import InputError
from smcore.laws.algebra import MOST_ATOMS, shifted
from smcore.laws.base import Law
from smcore.laws.discrete import Discrete
from smcore.laws.families import Gamma
from smcore.numerics.arrays import Floats, floats

_quiet = np.errstate(all="ignore")


@dataclass(frozen=True)
class _Frozen(Law):
    distribution: Any

    @_quiet
    def cdf(self, t: Floats) -> Floats:
        return floats(self.distribution.cdf(t))

    @_quiet
    def sf(self, t: Floats) -> Floats:
        return floats(self.distribution.sf(t))

    @_quiet
    def pdf(self, t: Floats) -> Floats:
        density = floats(self.distribution.pdf(t))
        return np.where(np.isnan(density), 0.0, density)  # Far out, some give infinity times zero.

    def quantile(self, p: Floats) -> Floats:
        return floats(self.distribution.ppf(p))

    @cached_property
    def mean(self) -> float:
        return _or_infinite(self.distribution.mean())

    @cached_property
    def variance(self) -> float:
        return _or_infinite(self.distribution.var())

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    @cached_property
    def time_scale(self) -> float:
        return float(self.distribution.median())

    def __str__(self) -> str:
        return f"scipy.stats.{self.distribution.dist.name}"


def _or_infinite(moment: float) -> float:
    """SciPy spells a moment that does not exist as infinity, NaN or a negative number."""
    return float(moment) if moment >= 0 else math.inf


def is_frozen(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dist", "support", "cdf", "sf"))


def from_scipy(distribution: Any) -> Law:
    """The law of a frozen distribution on the positive axis."""
    name = distribution.dist.name
    low = distribution.support()[0]
    if np.ndim(low) or math.isnan(low):
        raise InputError(f"scipy.stats.{name} needs one valid value for each of its parameters")
    if low < 0:
        raise InputError(f"scipy.stats.{name} can be negative (from {low:g}), and a time cannot")
    if hasattr(distribution.dist, "pmf"):
        return _from_counts(distribution)
    if name in {"expon", "erlang", "gamma"}:  # Phase-type methods can then serve them.
        mean = distribution.mean() - low
        shape = mean * mean / distribution.var()
        if abs(shape - round(shape)) < 1e-13 * shape:
            return shifted(Gamma(round(shape), float(round(shape) / mean)), float(low))
    return _Frozen(distribution)


def _from_counts(distribution: Any) -> Law:
    low, high = distribution.support()
    count = 64
    while low + count < high and distribution.sf(low + count) > 1e-17:
        if (count := 2 * count) > MOST_ATOMS:
            raise InputError(f"this distribution has more than {MOST_ATOMS:,} possible times")
    times = low + np.arange(count + 1.0)
    masses = floats(distribution.pmf(times))
    if abs(masses.sum() - 1) > 1e-9:
        raise InputError("a discrete distribution must take whole steps; use an empirical law")
    return Discrete.of(times, masses)
