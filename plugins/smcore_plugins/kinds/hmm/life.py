"""The remaining life of a Markov chain, in steps or in time, given the chances of its nodes.

A quantile is sought at its level less and plus the error of the distribution function. The truth
lies between the two, also where that function is flat.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from smcore.models import JumpChain
from smcore.questions import Forecast, RemainingLife
from smcore.toolkit import EPS, Bools, Floats, floats
from smcore_plugins.kinds.hmm.absorption import MOST_DENSE, Absorption
from smcore_plugins.kinds.hmm.powers import Squares, Steps

_ROUNDINGS_OF_A_SEARCH, _SPARE_NODES = 128, 30
"""For each node, and for as many more as a series has terms: those of a product at every level."""
_CURVE_POINTS, _CURVE_LEVEL = 121, 0.98
"""A curve is smooth to the eye, and ends where this share of the failures to come have come."""
_NOT_FOUND = (
    "Part of the remaining life is unknown: it is lost in the error, or would take too much work. "
    "Quantiles that --quantiles names get more work."
)
_CELLS_AT_ONCE = 1_000_000
"""Of searches × nodes. More share the cost of a call, and fewer need less memory."""


class ChainLife:
    """For a `chain` whose steps are `discrete`, or else take exponential times."""

    def __init__(self, chain: JumpChain, up: Bools, start: Floats, *, discrete: bool) -> None:
        self._chain, self._up, self._start, self._discrete = chain, up, start, discrete
        self._absorption = Absorption.of(chain, up)
        nodes = min(chain.size, MOST_DENSE) + _SPARE_NODES
        self._rounding = self._absorption.error + EPS * _ROUNDINGS_OF_A_SEARCH * nodes

    @cached_property
    def order(self) -> tuple[str, ...]:
        return self._absorption.order(self._chain, self._up, self._start)

    @cached_property
    def _powers(self) -> Squares | Steps:
        if self._discrete and self._up.sum() > MOST_DENSE:
            return Steps(self._chain, self._up)
        return Squares(self._chain, self._up, discrete=self._discrete)

    def __call__(self, weights: Floats, errors: Floats, question: Forecast) -> list[RemainingLife]:
        """`weights` and their absolute `errors` are units × nodes."""
        searches = 2 * len(question.quantile_levels) + _CURVE_POINTS * question.history + 1
        count = _CELLS_AT_ONCE // (searches * self._chain.size) + 1
        batches = (slice(first, first + count) for first in range(0, len(weights), count))
        return [life for own in batches for life in self._of(weights[own], errors[own], question)]

    def _of(self, weights: Floats, errors: Floats, question: Forecast) -> list[RemainingLife]:
        levels, known = question.quantile_levels, np.isfinite(self._absorption.means)
        finite = np.where(known, self._absorption.means, 0)
        means, never = weights @ finite, weights @ self._absorption.never
        mean_errors = errors @ finite + self._rounding * means
        if not known.all():
            endless = weights @ np.isinf(self._absorption.means) > 0
            lost = ~endless & (weights @ ~known > 0)
            means[endless], mean_errors[endless] = math.inf, 0
            means[lost], mean_errors[lost] = math.nan, math.inf
        doubt = errors.sum(axis=1, keepdims=True) + self._rounding * levels
        limit = np.where(weights @ (self._absorption.never < 1) > 0, 1 - never, 0)[:, None]
        patient = question.levels is not None

        def search(wanted: Floats) -> Floats:
            """Units × levels. A level beyond the limit is never reached."""
            unit, place = np.nonzero(~(wanted >= limit))
            found = np.full(wanted.shape, math.inf)
            found[unit, place] = self._powers.earliest(weights[unit], wanted[unit, place], patient)
            return found

        both = search(np.hstack([levels - doubt, levels + doubt]))
        early, late = both[:, : len(levels)], both[:, len(levels) :]
        quantiles, spreads = between(early, late, never, whole=self._discrete)
        lives = [
            RemainingLife(
                mean=float(means[k]),
                mean_error=float(mean_errors[k]),
                levels=levels,
                quantiles=quantiles[k],
                quantile_errors=spreads[k],
                never=min(float(never[k]), 1.0) if never[k] > 0 else None,
            )
            for k in range(len(weights))
        ]
        if not question.history:
            return lives
        curves = zip(lives, self._curves(weights, limit, search), errors.sum(axis=1), strict=True)
        return [
            replace(life, times=times, cdf=cdf, cdf_error=error + self._rounding * cdf)
            for life, (times, cdf), error in curves
        ]

    def _curves(
        self, weights: Floats, limit: Floats, search: Callable[[Floats], Floats]
    ) -> list[tuple[Floats, Floats]]:
        """For each unit, times and the distribution function there."""
        down = (weights @ ~self._up)[:, None]
        ends = search(down + _CURVE_LEVEL * (limit - down))[:, 0]
        ends = np.where(np.isfinite(ends) & (ends > 0), ends, self._powers.step)
        grids = np.outer(
            ends, np.linspace(0, 1, _CURVE_POINTS) ** 2
        )  # The near future matters most.
        times = [np.unique(np.round(each)) if self._discrete else each for each in grids]
        return list(zip(times, self._powers.cdf(weights, times), strict=True))


def between(early: Floats, late: Floats, never: Floats, *, whole: bool) -> tuple[Floats, Floats]:
    """Units × levels of quantiles and their errors, from times that lie before and after them.

    In `whole` steps, a level that is met exactly is met at the earlier. In time, one that cannot be
    told from the chance of ever failing is never reached.
    """
    if np.isfinite(late).all() and np.isfinite(early).all():
        return (early if whole else (early + late) / 2), abs(late - early)
    with np.errstate(invalid="ignore"):
        spreads = np.nan_to_num(abs(late - early), nan=math.inf, posinf=math.inf)
    unbounded = floats(np.where(never > 0, math.inf, math.nan))[:, None]
    middle = early if whole else np.where(np.isinf(late), unbounded, (early + late) / 2)
    return middle, np.where(np.isinf(early), 0, spreads)


def notes_on(life: RemainingLife | None) -> tuple[str, ...]:
    """What a reader must be told of a remaining life."""
    return (_NOT_FOUND,) * bool(life and (math.isnan(life.mean) or np.isnan(life.quantiles).any()))
