"""The named families of continuous laws.

Except in `Uniform`, `cdf`, `sf` and `pdf` must also work with arrays of parameters: `race_batch`.
"""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from smcore.core.arrays import Complexes, Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Law, Phases, Transform
from smcore.laws.checks import MOST_PHASES, describe, require_not_negative, require_positive
from smcore.numerics.arrays import product
from smcore.numerics.panels import Panels

_quiet = np.errstate(over="ignore", divide="ignore", invalid="ignore")
_HUGE = 1e300
"""Stands in for an infinite time, which would give ∞ − ∞ in a logarithm of the density."""
_STIRLING_FROM = 100
"""From here on, the first term left out of Stirling's series, 1/(1680k⁷), is below 1e-17."""
_MODERATE_HAZARD = 1e100
"""A Weibull hazard below this is safely finite, so no ∞ × 0 can arise."""
_SERIES_BELOW, _SERIES_POWERS = 0.01, np.arange(2, 12)
"""For 1/shape in a Weibull variance. Each term is under 1/50 of the last, so ten give 17 digits."""
_MESHED_SHAPES = 0.4, 4
"""The Weibull shapes that the fixed mesh serves. For others, a mesh is searched for."""
_EARLY_GRADES = 34
"""That mesh begins at a cumulative hazard of 3⁻³⁴ = 6e-17, which is lost in rounding."""
_LATE_HAZARDS = floats([0.3, 1, 1.5, 2.2, 3.3, 5, 7.5, 11, 16, 24, 35, 48, 62])
"""The cumulative hazards at its later edges, out to a survival of 1e-27."""
_NO_HAZARD = 1e-17
"""Below this cumulative hazard, the survival rounds to 1."""
_LARGEST_MU = 300
"""The square of the median, e⁶⁰⁰, is still a float."""


@dataclass(frozen=True)
class _Family(Law):
    """A law whose fields are its parameters in a model file."""

    name: ClassVar[str]

    def spec(self) -> dict[str, Any]:
        return {"law": self.name, **{key: float(value) for key, value in asdict(self).items()}}

    def __str__(self) -> str:
        return describe(self.name, **asdict(self))


@dataclass(frozen=True)
class Exponential(_Family):
    """The memoryless law of a constant `rate`: P(T > t) = exp(−rate·t).

    >>> smcore.laws.Exponential(rate=0.25).mean
    4.0
    """

    rate: float
    name = "exponential"

    def __post_init__(self) -> None:
        require_positive(rate=self.rate)

    @_quiet
    def cdf(self, t: Floats) -> Floats:
        return floats(-np.expm1(-self.rate * np.maximum(t, 0)))

    @_quiet
    def sf(self, t: Floats) -> Floats:
        return floats(np.exp(-self.rate * np.maximum(t, 0)))

    def pdf(self, t: Floats) -> Floats:
        return np.where(np.less(t, 0), 0.0, self.rate * self.sf(t))

    def quantile(self, p: Floats) -> Floats:
        return floats(-np.log1p(-p) / self.rate)

    @property
    def mean(self) -> float:
        return 1 / self.rate

    @property
    def variance(self) -> float:
        return self.mean * self.mean

    @property
    def constant_rate(self) -> float:
        return self.rate


@dataclass(frozen=True)
class Gamma(_Family):
    """With a whole `shape` this is the Erlang law, and `rate` is that of one stage.

    >>> smcore.laws.Gamma(shape=3, rate=0.5).mean
    6.0
    """

    shape: float
    rate: float
    name = "gamma"

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, rate=self.rate)

    @_quiet
    def cdf(self, t: Floats) -> Floats:
        return floats(special.gammainc(self.shape, self.rate * np.maximum(t, 0)))

    @_quiet
    def sf(self, t: Floats) -> Floats:
        return floats(special.gammaincc(self.shape, self.rate * np.maximum(t, 0)))

    @_quiet
    def pdf(self, t: Floats) -> Floats:
        x, k = np.clip(self.rate * floats(t), 0, _HUGE), self.shape - 1
        if np.all(k < _STIRLING_FROM):
            log = special.xlogy(k, x) - x - special.gammaln(self.shape)
        else:  # Centred on the mode, with Stirling's series, so that no large terms cancel.
            u = (x - k) / k
            stirling = (1 / 12 - (1 / 360 - 1 / (1260 * k * k)) / (k * k)) / k
            log = k * (np.log1p(u) - u) - math.log(2 * math.pi * k) / 2 - stirling
        return np.where(np.less(t, 0), 0.0, self.rate * np.exp(log))

    def quantile(self, p: Floats) -> Floats:
        return floats(special.gammaincinv(self.shape, p) / self.rate)

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def variance(self) -> float:
        return self.mean / self.rate

    @property
    def constant_rate(self) -> float | None:
        return self.rate if self.shape == 1 else None

    @property
    def phases(self) -> Phases | None:
        order = int(self.shape)
        if order != self.shape or order > MOST_PHASES:
            return None
        first, last = np.eye(1, order)[0], np.eye(1, order, order - 1)[0]
        return Phases(first, self.rate * np.eye(order, k=1), self.rate * last)

    def excess(self, t: float) -> float:
        tails = special.gammaincc([self.shape + 1, self.shape], self.rate * t)
        return max(float(self.mean * tails[0] - t * tails[1]), 0.0)

    def transform(self, s: Complexes) -> Transform:
        log = -self.shape * special.log1p(s / self.rate)
        return Transform(np.exp(log), -special.expm1(log) / s)


@dataclass(frozen=True)
class Weibull(_Family):
    """P(T > t) = exp(−(t/`scale`)^`shape`). With a shape above 1, the hazard rises with age.

    >>> round(smcore.laws.Weibull(shape=2, scale=1000).mean, 2)
    886.23
    """

    shape: float
    scale: float
    name = "weibull"

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, scale=self.scale)

    @_quiet
    def _hazard_sum(self, t: Floats) -> Floats:
        return floats((np.maximum(t, 0) / self.scale) ** self.shape)

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(-self._hazard_sum(t))

    def sf(self, t: Floats) -> Floats:
        return np.exp(-self._hazard_sum(t))

    @_quiet
    def pdf(self, t: Floats) -> Floats:
        x = np.maximum(t, 0) / self.scale
        hazard = x ** (self.shape - 1)
        if x.size and x.min() > 0 and hazard.max() < _MODERATE_HAZARD:  # This saves a power.
            return self.shape / self.scale * hazard * np.exp(-hazard * x)
        return np.where(np.less(t, 0), 0.0, product(self.shape / self.scale * hazard, self.sf(t)))

    def quantile(self, p: Floats) -> Floats:
        return floats(self.scale * (-np.log1p(-p)) ** (1 / self.shape))

    @property
    def mean(self) -> float:
        return self.scale * float(special.gamma(1 + 1 / self.shape))

    @property
    def variance(self) -> float:
        x = 1 / self.shape
        if x < _SERIES_BELOW:  # The two terms of ln Γ(1 + 2x) − 2 ln Γ(1 + x) would cancel.
            n = _SERIES_POWERS
            excess = (special.zeta(n) * (2.0**n - 2) / n * (-x) ** n).sum()
        else:
            excess = special.gammaln(1 + 2 * x) - 2 * special.gammaln(1 + x)
        return self.mean * self.mean * float(special.expm1(excess))

    @property
    def time_scale(self) -> float:
        return self.scale

    @cached_property
    def edges(self) -> Floats | None:
        if not _MESHED_SHAPES[0] <= self.shape <= _MESHED_SHAPES[1]:
            return None
        early = Panels.GRADING ** -np.arange(math.ceil(_EARLY_GRADES / self.shape), 0.0, -1)
        late = _LATE_HAZARDS ** (1 / self.shape)
        return self.scale * np.unique(np.concatenate([[0], early, late]))

    @property
    def constant_rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None

    def excess(self, t: float) -> float:
        if (hazard := float(self._hazard_sum(floats(t)))) < _NO_HAZARD:
            return self.mean - t
        return self.mean * float(special.gammaincc(1 / self.shape, hazard))


@dataclass(frozen=True)
class Lognormal(_Family):
    """`mu` and `sigma` are the mean and the standard deviation of the logarithm of the time.

    >>> round(smcore.laws.Lognormal(mu=0, sigma=1).mean, 4)
    1.6487
    """

    mu: float
    sigma: float
    name = "lognormal"

    def __post_init__(self) -> None:
        require_positive(sigma=self.sigma)
        if not abs(self.mu) < _LARGEST_MU:
            raise InputError(f"mu is the logarithm of a time, and {self.mu:g} is too far out", "mu")

    @_quiet
    def _score(self, t: Floats) -> Floats:
        return floats(np.log(np.maximum(t, 0) / np.exp(self.mu)) / self.sigma)

    def cdf(self, t: Floats) -> Floats:
        return floats(special.ndtr(self._score(t)))

    def sf(self, t: Floats) -> Floats:
        return floats(special.ndtr(-self._score(t)))

    @_quiet
    def pdf(self, t: Floats) -> Floats:
        density = np.exp(-(self._score(t) ** 2) / 2) / (self.sigma * math.sqrt(2 * math.pi))
        return np.where(np.greater(t, 0), density / t, 0.0)

    def quantile(self, p: Floats) -> Floats:
        return floats(np.exp(self.mu + self.sigma * special.ndtri(p)))

    @property
    @_quiet
    def mean(self) -> float:
        return float(np.exp(self.mu + self.sigma * self.sigma / 2))

    @property
    def variance(self) -> float:
        return self.mean * self.mean * float(special.expm1(self.sigma * self.sigma))

    @property
    def time_scale(self) -> float:
        return math.exp(self.mu)

    def excess(self, t: float) -> float:
        z = float(self._score(floats(t)))
        return max(float(self.mean * special.ndtr(self.sigma - z) - t * special.ndtr(-z)), 0.0)


@dataclass(frozen=True)
class Uniform(_Family):
    """Every time from `low` to `high` is equally likely.

    >>> smcore.laws.Uniform(low=1, high=3).mean
    2.0
    """

    low: float
    high: float
    name = "uniform"

    def __post_init__(self) -> None:
        require_not_negative(low=self.low, high=self.high)
        if self.high <= self.low:
            raise InputError(f"high ({self.high:g}) must be above low ({self.low:g})", "high")

    def cdf(self, t: Floats) -> Floats:
        return (np.clip(t, self.low, self.high) - self.low) / (self.high - self.low)

    def sf(self, t: Floats) -> Floats:
        return (self.high - np.clip(t, self.low, self.high)) / (self.high - self.low)

    def pdf(self, t: Floats) -> Floats:
        inside = np.greater_equal(t, self.low) & np.less(t, self.high)
        return floats(inside / (self.high - self.low))

    def quantile(self, p: Floats) -> Floats:
        return self.low + p * (self.high - self.low)

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high
