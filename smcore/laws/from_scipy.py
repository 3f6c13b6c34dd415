"""`scipy.stats` distributions as laws. SciPy's statistics are never imported here."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Law
from smcore.laws.algebra import MOST_ATOMS, blend, shifted
from smcore.laws.checks import SUM_TOLERANCE
from smcore.laws.discrete import Discrete
from smcore.laws.families import Gamma, Uniform
from smcore.laws.race import Race
from smcore.numerics.arrays import distinct_times
from smcore.numerics.panels import Panels

_quiet = np.errstate(all="ignore")
_CANCELLED = 1e-2
"""A smaller difference of two probabilities has lost two digits."""
_BORDER = 1e-6
"""A tail whose power is this near to that which has no moment is taken to have none."""
_WHOLE = 1e-13
"""A gamma shape, recovered from two moments, is a whole number if relatively this near to one."""
_FIRST_COUNT, _LAST_TAIL = 64, 1e-17
"""The counts that are listed double from the first, until the tail is lost in rounding."""


@dataclass(frozen=True)
class _FromScipy(Law):
    distribution: Any

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)


class _Frozen(_FromScipy):
    """One of SciPy's classic distributions, with its parameters given."""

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
    def corners(self) -> Floats:
        found, (low, high) = self.distribution, self.support
        if found.dist.name not in {"triang", "trapezoid"}:  # Their shapes say where they bend.
            return super().corners
        bends = [*found.args[: found.dist.numargs], *(found.kwds.get(key, 0) for key in "cd")]
        return distinct_times(low + (high - low) * floats([0, *bends, 1]))

    @cached_property
    def time_scale(self) -> float:
        return float(self.distribution.median())

    def __str__(self) -> str:
        return f"scipy.stats.{self.distribution.dist.name}"


def _or_infinite(moment: float) -> float:
    """SciPy spells a moment that does not exist as infinity, NaN or a negative number."""
    return float(moment) if moment >= 0 else math.inf


class _Variable(_FromScipy):
    """One of SciPy's random variables. Its moments are integrated here, across its corners."""

    @cached_property
    def _tails(self) -> tuple[Any, Any]:
        found, (low, high) = self.distribution, self.support
        if not _is_truncated(found):
            return found.cdf, found.ccdf
        cdf = partial(_truncated_tail, found.logcdf, found.cdf, low)
        return cdf, partial(_truncated_tail, found.logccdf, found.ccdf, high)

    def _inside(self, function: Any, t: Floats, before: float, after: float) -> Floats:
        t, (low, high) = floats(t), self.support
        values = np.where(t <= low, before, after)
        if (inside := (t > low) & (t < high)).any():
            with np.errstate(all="ignore"):
                values[inside] = function(t[inside])
        return np.where(np.isnan(values), after, values)  # Far out, some give infinity times zero.

    def cdf(self, t: Floats) -> Floats:
        return self._inside(self._tails[0], t, 0.0, 1.0)

    def sf(self, t: Floats) -> Floats:
        return self._inside(self._tails[1], t, 1.0, 0.0)

    def pdf(self, t: Floats) -> Floats:
        just_after = np.where(t == self.support[0], np.nextafter(t, np.inf), t)
        return self._inside(self.distribution.pdf, just_after, 0.0, 0.0)

    @cached_property
    def corners(self) -> Floats:
        (low, high), times = self.support, _breaks(self.distribution)
        return distinct_times(times[(times >= low) & (times <= high) & (times < np.inf)])

    @cached_property
    def time_scale(self) -> float:
        return float(self.quantile(floats(0.5)))

    @cached_property
    def _mesh(self) -> Panels:
        return Race((self,)).panels

    @_quiet
    def _moment(self, power: int, about: float) -> float:
        """Beyond the mesh, the density is taken to fall as the power that it has there."""
        mesh, end = self._mesh, float(self._mesh.high[-1])
        within = float(np.sum(mesh.weights[0] * (mesh.nodes - about) ** power))
        near, far = self.pdf(floats([end, 2 * end]))
        if not far or self.support[1] < math.inf:
            return within
        spare = math.log2(near / far) - power - 1
        return within + float(near * end * end**power / spare) if spare > _BORDER else math.inf

    @cached_property
    def mean(self) -> float:
        return self._moment(1, 0.0)

    @cached_property
    def variance(self) -> float:
        return self._moment(2, self.mean) if self.mean < math.inf else math.inf

    def __str__(self) -> str:
        return " ".join(str(self.distribution).split())


def _is_truncated(variable: Any) -> bool:
    if not _is(variable, "TransformedDistribution"):
        return False
    return _is(variable, "TruncatedDistribution") or _is_truncated(variable._dist)


def _truncated_tail(logarithm: Any, integral: Any, end: float, t: Floats) -> Floats:
    """SciPy integrates a truncated density, at times to six digits, but subtracts for logarithms.

    The integral is the better one only next to a finite end, where the subtraction cancels.
    """
    values = floats(np.exp(logarithm(t)))
    if end < math.inf and (near := ~(values > _CANCELLED)).any():
        values[near] = integral(t[near])
    return values


@_quiet
def _breaks(variable: Any) -> Floats:
    """The ends of a variable, and where the ends of those that it is made from have moved to."""
    ends = floats(variable.support())
    if not _is(variable, "TransformedDistribution"):
        return ends
    inner = _breaks(variable._dist)
    if _is(variable, "FoldedDistribution"):
        inner = np.abs(inner)
    elif _is(variable, "ShiftedScaledDistribution"):
        inner = inner * variable.scale + variable.loc
    elif _is(variable, "MonotonicTransformedDistribution"):
        inner = variable._g(inner)
    return np.append(ends, inner)


def _is(value: object, *names: str) -> bool:
    """Whether it is, or is an instance of, one of SciPy's classes."""
    bases = (value if isinstance(value, type) else type(value)).__mro__
    return any(base.__name__ in names and base.__module__.startswith("scipy.") for base in bases)


def is_scipy(value: object) -> bool:
    frozen = all(hasattr(value, name) for name in ("dist", "support", "cdf", "sf"))
    return frozen or _is(value, "rv_generic", "_ProbabilityDistribution", "ContinuousDistribution")


def from_scipy(distribution: Any) -> Law:
    """The law of a distribution on the positive axis."""
    if isinstance(distribution, type):
        raise InputError(
            f"{distribution.__name__} is a family of laws: call it with its parameters"
        )
    if _is(distribution, "rv_generic"):
        if shapes := distribution.shapes:
            name = f"scipy.stats.{distribution.name}"
            raise InputError(f"{name} is a family of laws: give its shape, as in {name}({shapes})")
        distribution = distribution()
    if _is(distribution, "Mixture"):
        parts = zip(distribution.weights.tolist(), distribution.components, strict=True)
        return blend([(weight, from_scipy(part)) for weight, part in parts if weight])
    return _from_one(distribution)


def _from_one(distribution: Any) -> Law:
    family: Any = getattr(distribution, "dist", None)
    name = f"scipy.stats.{family.name}" if family else " ".join(str(distribution).split())
    low, high = distribution.support()
    if np.ndim(low) or math.isnan(low):
        raise InputError(f"{name} needs one valid value for each of its parameters")
    if _is(family, "rv_histogram"):
        return _from_bins(distribution, low, high)
    if _is(family, "rv_sample"):
        times = floats(family.xk - family.xk[0] + low if low != family.xk[0] else family.xk)
        _require_positive("this distribution", times[family.pk > 0][0])
        return Discrete.of(times, floats(family.pk))
    _require_positive(name, low)
    if hasattr(family, "pmf") or _is(distribution, "DiscreteDistribution"):
        return _from_counts(distribution, distribution.sf if family else distribution.ccdf)
    if family is None:
        return _Variable(distribution)
    if family.name in {"expon", "erlang", "gamma"}:  # Phase-type methods can then serve them.
        mean = distribution.mean() - low
        shape = mean * mean / distribution.var()
        if abs(shape - round(shape)) < _WHOLE * shape:
            return shifted(Gamma(round(shape), float(round(shape) / mean)), float(low))
    return _Frozen(distribution)


def _require_positive(name: str, low: float) -> None:
    if low < 0:
        raise InputError(f"{name} can be negative (from {low:g}), and a time cannot: truncate it")


def _from_bins(distribution: Any, low: float, high: float) -> Law:
    """A mixture of uniform laws, which knows where its density jumps."""
    edges = floats(distribution.dist._hbins)
    if (low, high) != (edges[0], edges[-1]):
        edges = low + (edges - edges[0]) * ((high - low) / (edges[-1] - edges[0]))
    masses = distribution.pdf((edges[:-1] + edges[1:]) / 2) * np.diff(edges)
    if not ((masses >= 0).all() and masses.any()):
        raise InputError("a histogram needs counts that are not negative, and not all zero")
    _require_positive("this histogram", edges[:-1][masses > 0][0])
    bins = zip(masses.tolist(), edges.tolist(), edges[1:].tolist(), strict=False)
    return blend([(mass, Uniform(a, b)) for mass, a, b in bins if mass])


def _from_counts(distribution: Any, sf: Any) -> Law:
    low, high = distribution.support()
    count = _FIRST_COUNT
    while low + count < high and sf(low + count) > _LAST_TAIL:
        if (count := 2 * count) > MOST_ATOMS:
            raise InputError(f"this distribution has more than {MOST_ATOMS:,} possible times")
    times = low + np.arange(count + 1.0)
    masses = floats(distribution.pmf(times))
    if abs(masses.sum() - 1) > SUM_TOLERANCE:
        raise InputError("a discrete distribution must take whole steps; use an empirical law")
    return Discrete.of(times, masses)
