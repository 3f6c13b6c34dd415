"""Run roots until the figures have their relative error, or say that it cannot tell.

Roots are independent, and are added up in bundles of equal size. A figure is any function of the
mean sums, and its half-width comes from leaving out one bundle at a time (the jackknife).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from smcore import LimitError
from smcore.toolkit import Floats, checkpoint, floats, task
from smcore_plugins.methods.simulation.rare.pilot import Pilot
from smcore_plugins.methods.simulation.rare.study import SpentError, Study

USUAL_TOLERANCE = 0.02
_JOBS, _BUNDLES = 16, 128
_STUDENT = 1.979
"""The quantile of a 95% interval, for so many bundles."""
_FIRST_EVENTS = 200_000
_OVERSHOOT, _LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.15, 6.0
"""Aim high, to save a stage. A small step is not worth one, and a large one rests on few trials."""
_DOMINANT = 0.25
"""A bundle with this share of the variance shows weights that the sample has hardly seen. Among
normal values the greatest has about 0.06."""
_WORST = 0.25
"""With a greater relative error the estimate is too skewed for its interval to hold."""
_TABLE_ERROR = 2e-4
"""Relative, for the interpolation of the hazards."""

Figure: TypeAlias = Callable[[Floats], Floats]
"""Of the mean sums up to each time, as anything × times × columns. It keeps the first axes."""


@dataclass(frozen=True)
class Sample:
    bundles: Floats
    """The sums up to each time, by bundle, time and column."""
    roots: int
    """In each bundle."""

    def of(self, figure: Figure) -> tuple[Floats, Floats]:
        """The values of a figure, and their half-widths."""
        values, squares = self._jackknife(figure)
        errors = _STUDENT * np.sqrt(squares.sum(axis=0) * (_BUNDLES - 1) / _BUNDLES) + _TABLE_ERROR
        return values, np.where(np.isnan(errors), 0.0, errors) * np.abs(values)

    def quality(self, figure: Figure) -> tuple[float, float]:
        """The greatest relative error, and the greatest share of a variance in one bundle."""
        (values, errors), squares = self.of(figure), self._jackknife(figure)[1]
        if not (np.isfinite(squares).all() and (values > 0).all()):
            return math.inf, 1.0
        total = squares.sum(axis=0) + _TABLE_ERROR**2
        return float((errors / values).max()), float((squares.max(axis=0) / total).max())

    def _jackknife(self, figure: Figure) -> tuple[Floats, Floats]:
        """The values, and the squared relative changes from leaving out each bundle."""
        total = self.bundles.sum(axis=0)
        with np.errstate(all="ignore"):
            values = floats(figure(total / (_BUNDLES * self.roots)))
            others = figure((total - self.bundles) / ((_BUNDLES - 1) * self.roots))
            return values, ((others - others.mean(axis=0)) / values) ** 2


def sampled(study: Study, pilot: Pilot, aim: Figure, title: str) -> Sample:
    """Enough roots for all the values of the `aim`, which the `title` names."""
    began, cost, sample = study.events, pilot.events_of_a_root * _BUNDLES, None
    more, (error, dominance) = math.ceil(_FIRST_EVENTS / cost), (math.inf, 1.0)
    if cost > study.left:
        raise study.spent()
    while more:
        try:
            sample = _extended(study, pilot, sample, more, title)
        except SpentError:
            if sample is None:
                raise
            break
        (error, dominance), cost = sample.quality(aim), (study.events - began) / sample.roots
        more = _more(study, sample.roots, error, dominance, study.left / 2 / cost)
    assert sample is not None
    if dominance > _DOMINANT or error > _WORST:
        raise LimitError(
            f"it cannot tell the {title}, since after {study.events:.3g} events a few paths still "
            "carry most of the weight. Use another method, or raise --events"
        )
    study.reached = max(study.reached, error)
    counts = {"roots": sample.roots * _BUNDLES, "events": study.events - began}
    study.working.append({"figure": title, **counts, "seed": study.batches.seed})
    return sample


def _more(study: Study, roots: int, error: float, dominance: float, affordable: float) -> int:
    """The roots to add to each bundle. A tolerance far out of reach does not spend the budget."""
    tolerance = study.tolerance
    if roots * (min(error, USUAL_TOLERANCE) / tolerance) ** 2 > _MOST_GROWTH * (roots + affordable):
        tolerance = max(tolerance, USUAL_TOLERANCE)
    if (error <= tolerance and dominance <= _DOMINANT) or affordable < (_LEAST_GROWTH - 1) * roots:
        return 0
    growth = max(_OVERSHOOT * (error / tolerance) ** 2, dominance / _DOMINANT * _LEAST_GROWTH)
    growth = min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
    return math.ceil(min((growth - 1) * roots, affordable))


def _extended(study: Study, pilot: Pilot, sample: Sample | None, roots: int, title: str) -> Sample:
    job = replace(pilot.job, budget=study.left // _JOBS, bundles=_BUNDLES // _JOBS, roots=roots)
    found = []
    with task(f"Estimating the {title}", _JOBS) as advance:
        for outcome in study.run(job, _JOBS):
            found.append(outcome.sums)
            checkpoint()
            advance()
    bundles = np.concatenate(found).cumsum(axis=1)
    return (
        Sample(bundles + sample.bundles, roots + sample.roots) if sample else Sample(bundles, roots)
    )
