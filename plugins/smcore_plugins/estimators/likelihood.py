"""Maximum likelihood for one law, from times that ended and times that were cut short.

Each family is written by the centre μ and the spread s of the logarithm of time. The search is in
units of the data's own centre and spread, so nothing depends on the unit of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from smcore.laws import Exponential, Gamma, Law, Lognormal, Weibull
from smcore.toolkit import Floats, floats, sum_by

Z = 1.959964
"""The normal quantile of a 95% interval."""
ALIKE = 1e-6
"""Times within this relative distance differ only by rounding."""
_REACH, _LOG_SPREADS = 30.0, (-6, 4)
"""The search covers so many of the data's spreads, and 1/400 to 55 times that spread."""
_LOG_RANGE = 150
"""Beyond this logarithm of a time, its fourth power is near overflow."""
_SPREADS = 1e-4, 12
"""A narrower law is as good as fixed, and a wider one has moments that overflow."""
_NEWTON_STEPS, _SETTLED = 8, 1e-6
"""Each step doubles the digits, so after one this small only rounding is left."""
_STIRLING = 100
"""From this shape on, Stirling's series loses fewer digits than k log k − log Γ(k)."""
_FLOOR = -1e300
"""A log-likelihood in place of −∞ or NaN, which a search cannot compare."""
_PROBES = 200
"""About so many times are enough to find the widest interval of a smooth curve."""
_WILD = 3.0
"""A standard error of this size in a logarithm leaves a factor of 350 open."""
_STEP = 1e-4
"""For second differences: the fourth root of a float's precision."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct positive times, with how many stays ended at each and how many were cut short."""

    times: Floats
    ended: Floats
    cut: Floats
    instant: float
    """How many ended too soon to measure, which is taken as within `resolution`."""
    resolution: float

    @classmethod
    def of(cls, durations: Floats, ended: np.ndarray, weights: Floats, resolution: float) -> Sample:
        seen = (durations > 0) & (weights > 0)
        times, position = np.unique(durations[seen], return_inverse=True)
        counts = (sum_by(position, (weights * own)[seen], len(times)) for own in (ended, ~ended))
        return cls(
            times,
            next(counts),
            next(counts),
            float(weights @ (ended & (durations == 0))),
            resolution,
        )

    @property
    def events(self) -> float:
        return float(self.ended.sum()) + self.instant

    @cached_property
    def _parts(self) -> list[Floats]:
        return [x[own > 0] for own in (self.ended, self.cut) for x in (np.log(self.times), own)]

    def log_likelihood(self, family: Family, centre: float, spread: float) -> float:
        ended, ended_counts, cut, cut_counts = self._parts
        with np.errstate(all="ignore"):
            total = ended_counts @ (family.log_density(ended - centre, spread) - ended)
            total += cut_counts @ family.log_survival(cut - centre, spread)
            if self.instant:
                later = family.log_survival(floats([math.log(self.resolution) - centre]), spread)
                total += self.instant * np.log(-np.expm1(later[0]))
        return float(total) if total > _FLOOR else _FLOOR

    def survival(self) -> Floats:
        """Kaplan and Meier's estimate, just after each time."""
        at_risk = np.cumsum((self.ended + self.cut)[::-1])[::-1]
        return np.cumprod(1 - self.ended / at_risk) * (
            1 - self.instant / (self.instant + at_risk[:1])
        )


@dataclass(frozen=True)
class Family:
    """The functions take the logarithm of time less μ, and s. The density is that logarithm's."""

    name: str
    log_density: Callable[[Floats, float], Floats]
    log_survival: Callable[[Floats, float], Floats]
    law: Callable[[float, float], Law]
    parameters: Callable[[float, float], dict[str, float]]


def _gamma_density(x: Floats, s: float) -> Floats:
    k = s**-2
    peak = (
        k * math.log(k) - k - math.lgamma(k)
        if k < _STIRLING
        else math.log(k / 2 / math.pi) / 2 - 1 / (12 * k) + 1 / (360 * k**3)
    )
    return k * (x - np.expm1(x)) + peak


_WEIBULL = Family(
    "weibull",
    lambda x, s: x / s - np.exp(x / s) - math.log(s),
    lambda x, s: -np.exp(x / s),
    lambda mu, s: Weibull(1 / s, math.exp(mu)),
    lambda mu, s: {"shape": 1 / s, "scale": math.exp(mu)},
)
FAMILIES = {
    "weibull": _WEIBULL,
    "lognormal": Family(
        "lognormal",
        lambda x, s: -((x / s) ** 2) / 2 - math.log(s * math.sqrt(2 * math.pi)),
        lambda x, s: special.log_ndtr(-x / s),
        Lognormal,
        lambda mu, s: {"mu": mu, "sigma": s},
    ),
    "gamma": Family(
        "gamma",
        _gamma_density,
        lambda x, s: np.log(np.maximum(special.gammaincc(s**-2, np.exp(x) / s**2), 1e-300)),
        lambda mu, s: Gamma(s**-2, math.exp(-mu) / s**2),
        lambda mu, s: {"shape": s**-2, "scale": math.exp(mu) * s**2, "rate": math.exp(-mu) / s**2},
    ),
}


@dataclass(frozen=True)
class LawFit:
    name: str
    law: Law
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    free: int
    error: float
    """The largest 95% half-width of the distribution function, over the times observed."""

    @property
    def aic(self) -> float:
        return 2 * self.free - 2 * self.log_likelihood


def exponential(sample: Sample) -> LawFit:
    """Events over time at risk, with the interval of a Poisson count."""
    events = sample.events
    exposure = (
        float((sample.ended + sample.cut) @ sample.times) + sample.instant * sample.resolution / 2
    )
    low, rate, high = (
        floats([special.gammaincinv(events, 0.025), events, special.gammaincinv(events + 1, 0.975)])
        / exposure
    )
    times = np.append(sample.times, sample.resolution)
    error = max(np.abs(np.exp(-end * times) - np.exp(-rate * times)).max() for end in (low, high))
    log = sample.log_likelihood(_WEIBULL, -math.log(rate), 1)
    law, limits = Exponential(float(rate)), {"rate": (float(low), float(high))}
    return LawFit("exponential", law, {"rate": law.rate}, limits, log, 1, float(error))


def maximise(sample: Sample, family: Family) -> LawFit | None:
    """None if the data do not pin the law down. The intervals come from the curvature."""
    logs, shares = np.log(sample.times), sample.ended / sample.ended.sum()
    centre = float(shares @ logs)
    spread = math.sqrt(shares @ (logs - centre) ** 2)
    if (late := sample.cut @ (logs > centre + 3 * spread)) > 0:  # The events alone are too narrow.
        spread = max(
            spread,
            math.sqrt(sample.cut @ np.maximum(logs - centre, 0) ** 2 / (late + sample.events)),
        )
    if not spread > ALIKE:
        return None

    def natural(x: Floats) -> tuple[float, float]:
        return centre + spread * float(x[0]), spread * math.exp(x[1])

    def loss(x: Floats) -> float:
        return -sample.log_likelihood(family, *natural(x)) / sample.events

    bounds = [(-_REACH, min(_REACH, 100 / spread)), _LOG_SPREADS]
    keys = {"xatol": 1e-3, "fatol": 1e-7, "initial_simplex": [[0, 0], [1, 0], [0, 0.5]]}
    x = optimize.minimize(loss, np.zeros(2), method="Nelder-Mead", bounds=bounds, options=keys).x
    for _ in range(_NEWTON_STEPS):  # Newton's steps find the last digits.
        slope, curvature = _slopes(loss, x)[0], _slopes(lambda y: _slopes(loss, y)[0], x)
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 0:
            return None
        step = np.linalg.solve(curvature, slope)
        if np.abs(step).max() > 1:
            return None
        x = x - step
        if np.abs(step).max() < _SETTLED:
            return _described(
                sample, family, natural, x, floats(np.linalg.inv(curvature * sample.events))
            )
    return None


def _slopes(function: Callable[[Floats], Floats | float], x: Floats) -> Floats:
    """Outputs × the two inputs."""
    return np.column_stack(
        [(floats(function(x + h)) - function(x - h)) / (2 * _STEP) for h in _STEP * np.eye(2)]
    )


def _described(
    sample: Sample,
    family: Family,
    natural: Callable[[Floats], tuple[float, float]],
    x: Floats,
    covariance: Floats,
) -> LawFit | None:
    def half_widths(function: Callable[[float, float], Floats]) -> Floats:
        slopes = _slopes(lambda y: function(*natural(y)), x)
        return Z * np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(axis=1), 0))

    def unbounded(mu: float, s: float) -> Floats:
        return floats(
            [v if k == "mu" else math.log(v) for k, v in family.parameters(mu, s).items()]
        )

    mu, s = natural(x)
    if abs(mu) > _LOG_RANGE or not _SPREADS[0] < s < _SPREADS[1]:
        return None
    if (widths := half_widths(unbounded)).max() > Z * _WILD:
        return None
    parameters = family.parameters(mu, s)
    intervals = {
        key: (value - w, value + w) if key == "mu" else (value / math.exp(w), value * math.exp(w))
        for (key, value), w in zip(parameters.items(), widths.tolist(), strict=True)
    }
    times = sample.times[:: len(sample.times) // _PROBES + 1]
    error = float(half_widths(lambda mu, s: family.law(mu, s).cdf(times)).max())
    log = sample.log_likelihood(family, mu, s)
    return LawFit(family.name, family.law(mu, s), parameters, intervals, log, 2, error)
