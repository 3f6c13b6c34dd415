"""The families, each written by the centre μ and the spread s of the logarithm of time.

Their functions take x = log t − μ and τ = log s. A density here is that of log t.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.laws import Exponential, Gamma, Law, Lognormal, Weibull
from smcore.toolkit import Floats, floats
from smcore_plugins.estimators.likelihood.jets import Jet, scaled, scaled_density

_LARGEST = 300.0
"""The square of e to this power is still a float."""
_LOG_ROOT_TAU = math.log(2 * math.pi) / 2
_STIRLING = 100
"""From this shape on, Stirling's series loses fewer digits than k log k − log Γ(k)."""
_STEP = 2e-4
"""For second differences: about the fourth root of a float's precision."""
_UNDERFLOW = 1e-280
"""Below this, a tail is about to lose its digits."""
_FRACTION_TERMS = 8
"""So far out in the tail, each term of Legendre's continued fraction adds two digits."""


class Parameter(NamedTuple):
    """`of_centre`·μ + `of_spread`·τ, or e to that power if the parameter is `positive`."""

    of_centre: float
    of_spread: float
    positive: bool = True


class Family(ABC):
    name: str
    parameters: dict[str, Parameter]
    time_key: tuple[str, int]
    """As in `TimeKey`."""
    has_spread = True

    @abstractmethod
    def law(self, centre: float, spread: float) -> Law: ...

    @abstractmethod
    def log_density(self, x: Floats, tau: float) -> Jet: ...

    @abstractmethod
    def log_survival(self, x: Floats, tau: float) -> Jet: ...

    @abstractmethod
    def quantile(self, p: Floats, tau: float) -> Floats:
        """Of x."""

    def hazard_sum(self, x: Floats, tau: float) -> Floats:
        """The cumulative hazard, −log S."""
        return -self.log_survival(x, tau)[0]

    def power(self, spread: float) -> float:
        """The power of time whose total, over the events, is a first guess at that of e^μ."""
        return 1 / spread


class WeibullFamily(Family):
    """log T = μ + sZ, where P(Z > z) = exp(−e^z)."""

    name, time_key = "weibull", ("scale", 1)
    parameters = {"shape": Parameter(0, -1), "scale": Parameter(1, 0)}

    def law(self, centre: float, spread: float) -> Law:
        return Weibull(1 / spread, math.exp(centre))

    def log_density(self, x: Floats, tau: float) -> Jet:
        z = x * math.exp(-tau)
        log = -np.exp(np.minimum(z, _LARGEST))
        return scaled_density(z, tau, z + log, 1 + log, log)

    def log_survival(self, x: Floats, tau: float) -> Jet:
        z = x * math.exp(-tau)
        log = -np.exp(np.minimum(z, _LARGEST))
        return scaled(z, tau, log, log, log)

    def quantile(self, p: Floats, tau: float) -> Floats:
        return math.exp(tau) * np.log(-np.log1p(-p))

    def hazard_sum(self, x: Floats, tau: float) -> Floats:
        return np.exp(np.minimum(x * math.exp(-tau), _LARGEST))


class ExponentialFamily(WeibullFamily):
    """Weibull's, with s = 1."""

    name, time_key, has_spread = "exponential", ("rate", -1), False
    parameters = {"rate": Parameter(-1, 0)}

    def law(self, centre: float, spread: float) -> Law:
        return Exponential(math.exp(-centre))


class LognormalFamily(Family):
    """log T = μ + sZ, where Z is standard normal."""

    name, time_key = "lognormal", ("mu", 0)
    parameters = {"mu": Parameter(1, 0, positive=False), "sigma": Parameter(0, 1)}

    def law(self, centre: float, spread: float) -> Law:
        return Lognormal(centre, spread)

    def log_density(self, x: Floats, tau: float) -> Jet:
        z = x * math.exp(-tau)
        return scaled_density(z, tau, z * z / -2 - _LOG_ROOT_TAU, -z, np.full_like(z, -1))

    def log_survival(self, x: Floats, tau: float) -> Jet:
        z = x * math.exp(-tau)
        hazard = math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))
        return scaled(z, tau, special.log_ndtr(-z), -hazard, hazard * (z - hazard))

    def quantile(self, p: Floats, tau: float) -> Floats:
        return floats(math.exp(tau) * special.ndtri(p))


class GammaFamily(Family):
    """The mean is e^μ, and the shape k = 1/s², so s is the coefficient of variation."""

    name, time_key = "gamma", ("rate", -1)
    parameters = {"shape": Parameter(0, -2), "scale": Parameter(1, 2), "rate": Parameter(-1, -2)}

    def law(self, centre: float, spread: float) -> Law:
        return Gamma(spread**-2, math.exp(-centre) / spread**2)

    def power(self, spread: float) -> float:
        return max(1, 1 / spread)

    def log_density(self, x: Floats, tau: float) -> Jet:
        k = math.exp(-2 * tau)
        peak, slope, bend = _gamma_peak(k)
        rise = k * np.expm1(np.minimum(x, _LARGEST))
        fall = k * x - rise
        by_tau = -2 * (fall + slope)
        return fall + peak, -rise, by_tau, -rise - k, 2 * rise, 4 * bend - 2 * by_tau

    def log_survival(self, x: Floats, tau: float) -> Jet:
        """The incomplete gamma function has no closed derivative by shape: that is a difference."""
        below, log, above = (-self.hazard_sum(x, tau + h) for h in (-_STEP, 0, _STEP))
        by_tau, twice = (above - below) / (2 * _STEP), (above + below - 2 * log) / _STEP**2
        density = self.log_density(x, tau)
        by_x = -np.exp(density[0] - log)
        return log, by_x, by_tau, by_x * (density[1] - by_x), by_x * (density[2] - by_tau), twice

    def hazard_sum(self, x: Floats, tau: float) -> Floats:
        k = math.exp(-2 * tau)
        u = k * np.exp(np.minimum(x, _LARGEST))
        early = special.gammainc(k, u)
        if (tiny := u < _UNDERFLOW).any():  # The series' first term (DLMF 8.7.1), in logarithms.
            early[tiny] = np.exp(k * (x[tiny] - 2 * tau) - math.lgamma(k + 1))
        found = -np.log1p(-np.minimum(early, 1 - _STEP))
        if (late := early > 1 - _STEP).any():  # There, 1 − P has lost digits.
            found[late] = self._tail(x[late], u[late], tau)
        return found

    def quantile(self, p: Floats, tau: float) -> Floats:
        k = math.exp(-2 * tau)
        u, first_term = special.gammaincinv(k, p), (np.log(p) + math.lgamma(k + 1)) / k + 2 * tau
        return np.where(u < _UNDERFLOW, first_term, np.log(np.maximum(u, _UNDERFLOW) / k))

    def _tail(self, x: Floats, u: Floats, tau: float) -> Floats:
        """−log Q(k, u), by Legendre's continued fraction (DLMF 8.9.2) where Q underflows."""
        k = math.exp(-2 * tau)
        tail = special.gammaincc(k, u)
        found = -np.log(np.maximum(tail, _UNDERFLOW))
        if (far := tail < _UNDERFLOW).any():
            fraction = u[far] - k + 2 * _FRACTION_TERMS + 1
            for n in range(_FRACTION_TERMS, 0, -1):
                fraction = u[far] - k + 2 * n - 1 - n * (n - k) / fraction
            found[far] = np.log(fraction) - self.log_density(x[far], tau)[0]
        return found


def _gamma_peak(k: float) -> tuple[float, float, float]:
    """p = k log k − k − log Γ(k), with k p′ and k² p″."""
    if k < _STIRLING:
        log = math.log(k)
        slope, bend = k * (log - special.digamma(k)), k - k * k * special.zeta(2, k)
        return k * log - k - math.lgamma(k), slope, bend
    first, second = 1 / (12 * k), 1 / (360 * k**3)
    peak = math.log(k) / 2 - _LOG_ROOT_TAU - first + second
    return peak, 1 / 2 + first - 3 * second, -1 / 2 - 2 * first + 12 * second


EXPONENTIAL = ExponentialFamily()
FAMILIES = {
    each.name: each for each in (EXPONENTIAL, WeibullFamily(), LognormalFamily(), GammaFamily())
}
