"""The vector that is searched, and the part that each of its entries plays.

In order: each transition's logarithm of time; its coefficients, for terms of unit spread about
their reference; the logarithm of each free shape; and the log-odds of each misreading against the
state's likeliest reading.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.toolkit import Bools, Floats, Ints, floats
from smcore_plugins.estimators.inspections.panel import Panel
from smcore_plugins.estimators.inspections.scheme import Scheme

SHAPES = 0.1, 50.0
"""Beyond these a stay is spread over too many decades, or is as good as fixed."""
_BRIEFEST, _RAREST = 1e-3, 1e8
"""Of the shortest gap and of all the time watched: stays beyond these look like 0 and like ∞."""
_STIFFEST = 1e-9
"""Of the longest gap. Squaring a matrix up from a shorter time would lose too many digits."""
_STEEPEST = 20.0
"""A coefficient or log-odds of this size stands for infinity: it is a factor of 5e8."""


class Parts(NamedTuple):
    """A vector taken apart, or a gradient before it is put together."""

    log_time: Floats
    slopes: Floats
    """Transitions × terms."""
    log_shape: Floats
    """For every transition: 0 if it is exponential."""
    log_odds: Floats
    """States × readings: 0 for the likeliest, and −∞ where there is no chance."""

    @property
    def shown(self) -> Floats:
        return floats(special.softmax(self.log_odds, axis=1))


@dataclass(frozen=True, eq=False)
class Parameters:
    scheme: Scheme
    panel: Panel

    @cached_property
    def shaped(self) -> Bools:
        return np.array(self.scheme.laws) != "exponential"

    @cached_property
    def misread(self) -> Bools:
        """States × readings: the chances that are free."""
        shown = self.scheme.shown
        return (shown > 0) & (np.arange(shown.shape[1]) != shown.argmax(axis=1)[:, None])

    @cached_property
    def _cuts(self) -> Ints:
        count = len(self.scheme.laws)
        return np.cumsum([count, count * self.panel.terms.shape[1], self.shaped.sum()])

    def split(self, vector: Floats) -> Parts:
        log_time, slopes, shapes, odds = np.split(vector, self._cuts)
        log_shape, log_odds = np.zeros(len(log_time)), np.where(self.scheme.shown, 0.0, -np.inf)
        log_shape[self.shaped], log_odds[self.misread] = shapes, odds
        return Parts(log_time, slopes.reshape(len(log_time), -1), log_shape, log_odds)

    def join(self, parts: Parts) -> Floats:
        log_time, slopes, log_shape, log_odds = parts
        free = log_shape[self.shaped], log_odds[self.misread]
        return np.concatenate([log_time, slopes.ravel(), *free])

    def filled(self, log_time: float, slope: float, shape: float, log_odds: float) -> Parts:
        count = len(self.scheme.laws)
        return Parts(
            np.full(count, log_time),
            np.full((count, self.panel.terms.shape[1]), slope),
            np.full(count, math.log(shape)),
            np.full(self.scheme.shown.shape, log_odds),
        )

    @cached_property
    def log_times(self) -> tuple[float, float]:
        """The range within which the looks can tell one length of stay from another."""
        gaps = self.panel.gap[self.panel.gap > 0]
        least = max(_BRIEFEST * gaps.min(), _STIFFEST * gaps.max())
        return math.log(least), math.log(_RAREST * gaps.sum())

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        low = self.filled(self.log_times[0], -_STEEPEST, SHAPES[0], -_STEEPEST)
        high = self.filled(self.log_times[1], _STEEPEST, SHAPES[1], _STEEPEST)
        return self.join(low), self.join(high)

    def starts(self) -> list[Floats]:
        """The model's values; those on the table's scale of time; and equal times on that scale."""
        scheme, watched = self.scheme, math.log(self.panel.end[self.panel.closes].mean())
        with np.errstate(divide="ignore"):
            odds = np.log(scheme.shown / scheme.shown.max(axis=1, keepdims=True))
        level = self.filled(watched, 0, 1, 0)._replace(log_odds=odds)
        given = level._replace(log_time=scheme.log_time, log_shape=np.log(scheme.shape))
        moved = given._replace(log_time=scheme.log_time - scheme.log_time.mean() + watched)
        return [np.clip(self.join(each), *self.bounds) for each in (given, moved, level)]
