"""From a maximum to named estimates, their 95% intervals, and doubts about them.

The intervals are Wald's, on the scale of the logarithm, or of the log-odds for a chance. An
estimate that the data do not determine has none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from smcore import Law
from smcore.toolkit import Floats, floats, listing
from smcore_plugins.estimators.inspections.parameters import SHAPES, Parts
from smcore_plugins.estimators.inspections.scheme import law_of
from smcore_plugins.estimators.inspections.search import WILD, Likelihood, Maximum

_Z = float(special.ndtri(0.975))
_AS_LIKELY = 0.01
"""A parameter runs to its bound if the log-likelihood there is within this of the maximum."""
_PROBES, _STEP = 100, 1e-5
"""Times at which the band of a smooth curve is measured, and the step of its differences."""
_FLEETING = 20
"""So many stays within the usual gap leave no trace of where the unit was."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `terms` of the covariates were divided by their `spreads` for the search."""

    likelihood: Likelihood
    maximum: Maximum
    terms: tuple[str, ...]
    spreads: Floats

    @cached_property
    def parts(self) -> Parts:
        return self.likelihood.parameters.split(self.maximum.vector)

    @cached_property
    def laws(self) -> list[Law]:
        """At the covariates' reference."""
        names, shapes = self.likelihood.parameters.scheme.laws, np.exp(self.parts.log_shape)
        return list(map(law_of, names, self.parts.log_time.tolist(), shapes.tolist()))

    @property
    def coefficients(self) -> Floats:
        return self.parts.slopes / self.spreads

    @cached_property
    def _axes(self) -> Parts:
        """For each part, its gradient by the vector, along a last axis."""
        parameters = self.likelihood.parameters
        each = map(parameters.split, np.eye(len(self.maximum.vector)))
        return Parts(*(np.maximum(np.stack(own, axis=-1), 0) for own in zip(*each, strict=True)))

    def _half_width(self, gradient: Floats) -> float:
        return _Z * math.sqrt(max(float(gradient @ self.maximum.covariance @ gradient), 0))

    def _interval(self, centre: float, gradient: Floats) -> Floats | None:
        width = self._half_width(gradient)
        return floats([centre - width, centre + width]) if width < _Z * WILD else None

    def transition(self, k: int) -> dict[str, Any]:
        """The `law` of a transition, its parameters, `mean`, `coefficients` and `intervals`."""
        name = self.likelihood.parameters.scheme.laws[k]
        time, shape = self._axes.log_time[k], self._axes.log_shape[k]
        logarithms = {
            "exponential": {"rate": -time},
            "weibull": {"shape": shape, "scale": time},
            "gamma": {"shape": shape, "scale": time - shape, "rate": shape - time},
        }[name]
        found: dict[str, Any] = {"law": name}
        intervals = {}
        for key, gradient in logarithms.items():
            found[key] = math.exp(centre := gradient @ self.maximum.vector)
            if (ends := self._interval(centre, gradient)) is not None:
                intervals[key] = tuple(np.exp(ends).tolist())
        found |= {"mean": self.laws[k].mean, "intervals": intervals}
        if self.terms:
            found["coefficients"] = dict(
                zip(self.terms, self.coefficients[k].tolist(), strict=True)
            )
            each = map(self._interval, self.parts.slopes[k], self._axes.slopes[k])
            found["coefficient_intervals"] = {
                term: tuple((ends / spread).tolist())
                for term, spread, ends in zip(self.terms, self.spreads, each, strict=True)
                if ends is not None
            }
        return found

    def signals(
        self,
    ) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, tuple[float, ...]]]]:
        """By state, the chance of each reading; and the intervals of those that were fitted."""
        scheme, shown = self.likelihood.parameters.scheme, self.parts.shown
        chances: dict[str, dict[str, float]] = {state: {} for state in scheme.states}
        intervals: dict[str, dict[str, tuple[float, ...]]] = {}
        for i, j in zip(*np.nonzero(scheme.shown), strict=True):
            state, reading = scheme.states[i], scheme.readings[j]
            chances[state][reading] = float(shown[i, j])
            others = shown[i] * (np.arange(shown.shape[1]) != j)
            if rest := others.sum():
                gradient = self._axes.log_odds[i, j] - others @ self._axes.log_odds[i] / rest
                if (ends := self._interval(math.log(shown[i, j] / rest), gradient)) is not None:
                    intervals.setdefault(state, {})[reading] = tuple(special.expit(ends).tolist())
        return chances, intervals

    def error(self) -> float:
        """The largest 95% half-width of a law's distribution function, over the time watched."""
        parameters, widest = self.likelihood.parameters, 0.0
        times = np.linspace(0, parameters.panel.end.max(), _PROBES)[1:]
        for k, (name, law) in enumerate(zip(parameters.scheme.laws, self.laws, strict=True)):
            log_time, shape = self.parts.log_time[k], math.exp(self.parts.log_shape[k])
            moved = (
                law_of(name, log_time + _STEP, shape),
                law_of(name, log_time, shape * math.exp(_STEP)),
            )
            changes = np.column_stack([each.cdf(times) - law.cdf(times) for each in moved]) / _STEP
            slopes = changes @ floats([self._axes.log_time[k], self._axes.log_shape[k]])
            widest = max(widest, ((slopes @ self.maximum.covariance) * slopes).sum(axis=1).max())
        return min(_Z * math.sqrt(widest), 1.0)

    @cached_property
    def _drifts(self) -> dict[int, int]:
        """For each open parameter: −1 or 1 if it runs to its lower or upper bound, or else 0."""
        found = {}
        for k in np.flatnonzero(self.maximum.open).tolist():
            low, high = (self._as_likely(k, end[k]) for end in self.likelihood.parameters.bounds)
            found[k] = -1 if not high and self._is_fleeting(k) else high - low
        return found

    @property
    def is_determined(self) -> bool:
        """Whether figures can be had from the laws: one that runs to 0 or ∞ tells no time."""
        loose = self.likelihood.parameters.split(floats(self.maximum.open))
        return not (loose.log_time.any() or loose.log_shape.any())

    def doubts(self) -> Iterator[str]:
        """A warning for each parameter that runs to an end of its range, and one for the rest."""
        rest, names = [], list(self._names())
        for k, drift in self._drifts.items():
            if self._is_moot(k):
                continue
            name, at_low, at_high = names[k]
            if drift:
                words = at_high if drift > 0 else at_low
                yield f"The {name} runs to {words}. Its value is only where the search stopped."
            else:
                rest.append(f"the {name}")
        if rest:
            yield (
                f"The data do not determine {listing(rest, 12)}: very different values fit as "
                "well. Simplify the model, and do not rely on figures that depend on these."
            )

    def _is_moot(self, k: int) -> bool:
        """Whether it is the shape or a coefficient of a transition whose rate runs away."""
        owner = self._axes.log_shape[:, k] + self._axes.slopes[:, :, k].sum(axis=1)
        return any(self._drifts.get(each) for each in np.flatnonzero(owner).tolist())

    def _as_likely(self, k: int, value: float) -> bool:
        vector = self.maximum.vector.copy()
        vector[k] = value
        return self.likelihood(vector)[0] > self.maximum.log_likelihood - _AS_LIKELY

    def _is_fleeting(self, k: int) -> bool:
        """Two rates that run to infinity together cannot do so one at a time."""
        gap = float(np.median(self.likelihood.parameters.panel.gap))
        return k < len(self.laws) and _FLEETING * self.laws[k].mean < gap

    def _names(self) -> Iterator[tuple[str, str, str]]:
        """Each entry of the vector in words, and what its lower and its upper bound mean."""
        parameters = self.likelihood.parameters
        scheme = parameters.scheme
        for key in scheme.keys:
            yield (
                f"rate of {key}",
                "infinity, as the stay is too short for these looks: merge its state with the next",
                "0, as the looks give no sign of that transition: remove it from the model",
            )
        for key in scheme.keys:
            for term in self.terms:
                cause = "infinity, as the transition seems to happen only at one end of its values"
                yield f"coefficient of {term!r} on {key}", f"minus {cause}", cause
        for k in np.flatnonzero(parameters.shaped):
            least, most = (f"its limit of {end:g}" for end in SHAPES)
            yield f"shape of {scheme.keys[k]}", least, f"{most}, as if the time were fixed"
        for i, j in zip(*np.nonzero(parameters.misread), strict=True):
            name = f"chance of reading {scheme.states[i]!r} as {scheme.readings[j]!r}"
            yield name, "0: remove it from the signals", "its greatest"
