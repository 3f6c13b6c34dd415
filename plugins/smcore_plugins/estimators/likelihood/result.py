"""A fitted law, as its users see it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smcore import InputError
from smcore.laws import Law
from smcore.toolkit import Floats, floats, listing
from smcore_plugins.estimators.likelihood.intervals import Z, interval
from smcore_plugins.estimators.likelihood.surface import Maximum

_PROBES = 200
"""About so many times are enough to find the widest interval of a smooth curve."""
_LOG_LARGEST = 690
"""The logarithm of nearly the largest float."""


class TimeKey(NamedTuple):
    """How `law.spec()` changes when every time is multiplied by e^η.

    The value under `key` is multiplied by e^(`power`·η). If `power` is 0, it has η added instead.
    """

    key: str
    power: int


@dataclass(frozen=True, kw_only=True, eq=False)
class LawFit:
    name: str
    """The family, or "fixed"."""
    law: Law
    """Where every covariate is 0, as are `parameters` and `intervals`."""
    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    """95%. An end that the data leave open is 0 or infinite."""
    coefficients: tuple[float, ...] = ()
    """For each covariate, the change in the logarithm of time for a change of 1."""
    coefficient_intervals: tuple[tuple[float, float], ...] = ()
    time_key: TimeKey | None = None
    """None for a fixed time, which never has covariates."""
    log_likelihood: float
    """With the density of time itself, as R's survreg has it."""
    free: int
    """How many parameters and coefficients were fitted."""
    aics: dict[str, float] = field(default_factory=dict)
    """Of each family that was tried and could be fitted."""
    error: float
    """The largest 95% half-width of the distribution function, over the times observed."""
    events: float
    censored: float
    doubts: tuple[str, ...] = ()
    """Warnings. Each lacks its subject and its full stop: f"{transition} {doubt}."."""
    fit_p_value: float | None = None
    """The chance of so poor a fit if the family is right. None where it was not checked."""
    maximum: Maximum | None = field(default=None, repr=False)

    @property
    def aic(self) -> float:
        return 2 * self.free - 2 * self.log_likelihood

    def law_at(self, covariates: Floats) -> Law:
        """The law of a life with these `covariates`."""
        if self.maximum is None or not self.coefficients:
            return self.law
        return _law_at(self.maximum, floats(covariates))


def _law_at(top: Maximum, covariates: Floats | float) -> Law:
    centre = float(top.surface.design.row(covariates) @ top.betas)
    if abs(centre) + 2 * abs(top.tau) > _LOG_LARGEST:
        lives, means = top.surface.lives, top.surface.design.means
        usual = listing([f"{mean:.4g} from {lives.name_of(k)}" for k, mean in enumerate(means)])
        reason = f"the law overflows so far from the covariates seen: subtract {usual}"
        raise InputError(reason, "covariates")
    return top.surface.family.law(centre, math.exp(top.tau))


def described(top: Maximum, *, intervals: bool) -> LawFit:
    surface = top.surface
    family, design, law = surface.family, surface.design, _law_at(top, 0.0)
    values, limits = {}, {}
    found: dict[tuple[float, float], tuple[float, float]] = {}
    for key, (of_centre, of_spread, positive) in family.parameters.items():
        weights = np.append(of_centre * design.row(0.0), of_spread)[: surface.size]
        natural = _exp if positive else float
        values[key] = natural(float(weights @ top.point))
        if intervals:
            inverse = found.get((-of_centre, -of_spread))
            low, high = (-inverse[1], -inverse[0]) if inverse else interval(top, weights)
            found[of_centre, of_spread], limits[key] = (low, high), (natural(low), natural(high))
    slopes = np.eye(surface.size)[1 : surface.width]
    ends = [interval(top, each) for each in slopes if intervals]
    return LawFit(
        name=family.name,
        law=law,
        parameters={key: getattr(law, key, value) for key, value in values.items()},
        intervals=limits,
        coefficients=tuple((top.betas[1:] / design.scales).tolist()),
        coefficient_intervals=tuple(
            (low / scale, high / scale)
            for (low, high), scale in zip(ends, design.scales.tolist(), strict=False)
        ),
        time_key=TimeKey(*family.time_key),
        log_likelihood=top.value,
        free=surface.size,
        error=_error(top),
        events=surface.lives.events,
        censored=surface.lives.censored,
        maximum=top,
    )


def _exp(log: float) -> float:
    return math.exp(log) if log < _LOG_LARGEST else math.inf


def _error(top: Maximum) -> float:
    """By the delta method, at an even sample of the rows and at the last of their times."""
    surface = top.surface
    lower = surface.lives.lower
    rows = np.append(np.arange(0, len(lower), len(lower) // _PROBES + 1), lower.argmax())
    matrix = surface.design.matrix[rows]
    x = np.log(surface.lives.take(rows).typical()) - matrix @ top.betas
    with np.errstate(all="ignore"):
        log, by_x, by_tau, *_ = surface.family.log_survival(x, top.tau)
        slopes = np.column_stack([-by_x[:, None] * matrix, by_tau])[:, : surface.size]
        slopes *= np.exp(log)[:, None]
    return min(1.0, Z * math.sqrt(np.nanmax(((slopes @ top.covariance) * slopes).sum(axis=1))))
