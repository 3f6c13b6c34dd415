"""Stays that rarely end by the times asked for, or rarely end at all, or rarely end one way.

The CDF at given times comes from trials up to them. The mean and the quantiles come from plain runs
if stays are short enough. Otherwise the stay is followed until its hazard rate has settled, and has
an exponential tail from there on.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from smcore import LimitError
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import Floats, floats
from smcore_plugins.methods.simulation import stays as plain_stays
from smcore_plugins.methods.simulation.batches import RULE_OF_THREE
from smcore_plugins.methods.simulation.rare.curves import bounded, curve
from smcore_plugins.methods.simulation.rare.estimates import Sample, sampled
from smcore_plugins.methods.simulation.rare.pilot import piloted
from smcore_plugins.methods.simulation.rare.records import HIT_TIMES, HITS, TIME_IN
from smcore_plugins.methods.simulation.rare.settled import OPENS, settled
from smcore_plugins.methods.simulation.rare.study import Study

_EARLY = np.append(np.geomspace(1e-5, 1, 300)[:-1], 1 - 1e-6)
"""Shares of the horizon at which the CDF is kept. The last shows the roots that are left."""
_TAIL = np.geomspace(1e-12, 40, 4000)
"""In means of the tail."""
_SPAN = np.geomspace(1e-3, 1e12, 1000)
"""In shortest times, for a stay whose length is not known."""
_FOR_EVER = 1e290
_SHOWN_LEVELS = floats([0.01, 0.5, 0.995])
_COMMON = 0.1
"""Plain runs give a chance above this to the usual tolerance."""

_Cdf: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From times to the values and their half-widths."""


def answer(study: Study, question: Sojourn) -> SojournAnswer:
    seen = study.scout.stays(question)
    runs = seen.affordable(study.tolerance, study.budget)
    if runs and seen.hits > _COMMON * seen.runs:
        found = plain_stays.of_compiled(study.scout.compiled, question, study.plainly(runs))
        return _sharpened(study, question, found, math.inf, 0.0)
    if question.exit is not None:
        if not runs:
            raise LimitError("it cannot tell how stays end when they are this long")
        return _by_one_exit(study, question)
    try:
        return _with_a_tail(study, question)
    except LimitError as error:
        if question.times is None or not question.times.any() or question.levels is not None:
            raise
        study.notes.append(f"The mean is not known: {error}.")
    times = question.times
    blank: dict[str, Any] = {
        "cdf": np.zeros(len(times)),
        "cdf_error": np.full(len(times), math.inf),
    }
    found = SojournAnswer(error=math.inf, times=times, **blank)
    return _sharpened(study, question, found, math.inf, 0.0)


def _sharpened(
    study: Study, question: Sojourn, found: SojournAnswer, horizon: float, exit_error: float
) -> SojournAnswer:
    """With trials of their own for the times before the `horizon` whose CDF is too rough."""
    times, cdf, wide = map(found.values_of, ("times", "cdf", "cdf_error"))
    cdf, errors = cdf.copy(), wide.copy()
    rough = (errors > study.tolerance * cdf) & (cdf < _COMMON) & (times < horizon) & (times > 0)
    if question.times is not None and rough.any():
        share = found.exit_probability if question.exit and found.exit_probability else 1.0
        exit_error = exit_error or (found.error / share if question.exit else 0.0)
        try:
            (values,), (widths,) = curve(study, times[rough], [HITS], "CDF")
        except LimitError as error:
            if found.mean is None:
                raise
            study.notes.append(f"The CDF up to {times[rough].max():g} is only bounded: {error}.")
        else:
            cdf[rough], errors[rough] = (
                values / share,
                np.hypot(widths, values * exit_error) / share,
            )
    cdf[(cdf == 0) & (errors > 0)] = math.nan
    cdf, bounds = bounded(times, np.minimum(cdf, 1), errors, 1.0)
    errors = np.fmin(bounds, np.fmin(errors, np.where(cdf > 0, math.inf, wide)))
    others = found.error if found.exits else 0.0
    curves: dict[str, Any] = {
        "cdf": cdf,
        "cdf_error": errors,
        "survival": 1 - cdf,
        "survival_error": errors,
    }
    return replace(found, error=float(errors.max(initial=others)), **curves)


def _with_a_tail(study: Study, question: Sojourn) -> SojournAnswer:
    def hazard(sums: Floats, length: Floats) -> Floats:
        return sums[..., [HITS]] / sums[..., [TIME_IN]]

    sample, times = settled(study, [HITS], hazard, "mean", _EARLY)
    horizon, opens = times[-1], np.searchsorted(times, OPENS * times[-1])

    def tail(sums: Floats) -> tuple[Floats, Floats]:
        """The chance of lasting to the horizon, and the hazard rate from there on."""
        left = (sums[..., -1:, TIME_IN] - sums[..., -2:-1, TIME_IN]) / (horizon - times[-2])
        left = np.where(sums[..., -1:, HITS] < 0.5, 1 - sums[..., -1:, HITS], left)
        return left, hazard(sums[..., -1, :] - sums[..., opens, :], horizon)

    def later(sums: Floats, at: Floats) -> Floats:
        left, rate = tail(sums)
        ended = np.where(left > 0.5, sums[..., -1:, HITS], 1 - left)
        return ended - left * np.expm1(-rate * (at - horizon))

    def cdf(at: Floats) -> tuple[Floats, Floats]:
        values, errors = sample.of(lambda sums: later(sums, np.maximum(at, horizon)))
        errors += (1 - values) * rate * study.subject.period
        early = before(at)
        return np.where(at < horizon, early[0], values), np.where(at < horizon, early[1], errors)

    before = _between(sample, times, lambda sums: sums[..., HITS])
    (rate,), _ = sample.of(lambda sums: tail(sums)[1])
    mean = sample.of(lambda sums: sums[..., -1:, TIME_IN] + np.divide(*tail(sums)))
    study.notes.append(f"Past {horizon:.3g} the hazard rate is taken to stay as it has settled.")
    found = _law(question, mean, cdf, np.append(times, horizon + _TAIL / rate))
    return _sharpened(study, question, replace(found, exit_probability=1.0), horizon, 0.0)


def _by_one_exit(study: Study, question: Sojourn) -> SojournAnswer:
    def aim(sums: Floats) -> Floats:
        return np.stack([sums[..., -1, HITS], sums[..., -1, HIT_TIMES] / sums[..., -1, HITS]], -1)

    asked = () if question.times is None else question.times[question.times > 0]
    times = np.unique([*study.subject.shortest * _SPAN, *asked, _FOR_EVER])
    pilot = piloted(study, study.plan(times), [HITS])
    sample = sampled(study, pilot, aim, "chance of that exit")
    (chance, mean), (error, mean_error) = sample.of(aim)
    cdf = _between(sample, times, lambda sums: sums[..., HITS] / sums[..., -1:, HITS])
    found = _law(question, (floats([mean]), floats([mean_error])), cdf, times[:-1])
    found = replace(found, exit_probability=float(chance), exit_probability_error=float(error))
    return _sharpened(study, question, found, math.inf, error / chance)


def _between(sample: Sample, times: Floats, figure: Callable[[Floats], Floats]) -> _Cdf:
    """A CDF that is known at some times, and so to within its rise between them."""
    values, errors = sample.of(figure)
    worth_of_a_few_hits = errors.max() ** 2 / values[-1] * RULE_OF_THREE
    times, values, errors = (np.append(0, each) for each in (times, values, errors))

    def cdf(at: Floats) -> tuple[Floats, Floats]:
        cell = np.clip(np.searchsorted(times, at), 1, len(times) - 1)
        own = np.interp(at, times, values)
        gap = np.where(at == times[cell], 0, values[cell] - values[cell - 1])
        return own, np.maximum(errors[cell], worth_of_a_few_hits) + gap

    return cdf


def _law(question: Sojourn, mean: tuple[Floats, Floats], cdf: _Cdf, grid: Floats) -> SojournAnswer:
    """A quantile's error reaches to where the ends of the CDF's band cross its level."""
    values, errors = cdf(grid)

    def crossing(band: Floats, levels: Floats) -> Floats:
        return floats(np.interp(levels, np.maximum.accumulate(band), grid, 0, math.inf))

    levels = question.quantile_levels
    early, middle, late = (crossing(values + sign * errors, levels) for sign in (1, 0, -1))
    times = question.times
    times = Sojourn.grid(*crossing(values, _SHOWN_LEVELS)) if times is None else times
    shown, widths = cdf(times)
    return SojournAnswer(
        error=float(widths.max(initial=0)),
        mean=float(mean[0][0]),
        mean_error=float(mean[1][0]),
        quantile_levels=levels,
        quantiles=middle,
        quantile_errors=np.fmax(late - middle, middle - early),
        times=times,
        cdf=shown,
        cdf_error=widths,
    )
