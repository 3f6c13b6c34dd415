"""Turn a distribution function into an answer: choose times, find quantiles, account for errors."""

import math
from dataclasses import replace

import numpy as np

from smcore.core.arrays import Bools, Floats, floats
from smcore.laws import Law
from smcore.questions import Sojourn, SojournAnswer
from smcore.questions.grids import even_grid
from smcore.toolkit.quantiles import CDF, PDF, Trace, quantiles

_GRID_LEVELS = floats([0.01, 0.5, 0.995])
"""The quantiles from which a grid is chosen, when no times are asked for."""
_SUBTRACTION = 1e-16
"""The absolute rounding error of 1 − cdf."""
_DIRECT_SLACK = 10
"""A survival found directly is preferred unless its error is this many times that of 1 − cdf."""
_PDF_ERROR, _FAINT = 1e-3, 0.01
"""A density with a greater relative error is withheld. It is judged as t·pdf, which has no unit,
and a fainter one than `_FAINT` is held to the error allowed there."""
_SAME_LEVEL = 1e-12
"""A level this close, relatively, to the distribution at 0 or to its limit counts as equal."""
_MOST_LEFT_OUT = 0.25
"""Of a grid. If more times miss the tolerance, corners are not the cause, and the error stands."""


def with_law(answer: SojournAnswer, question: Sojourn, law: Law) -> SojournAnswer:
    """An `answer` with the curve and quantiles that a `question` asks for, from a `law`.

    >>> from smcore.questions import Sojourn, SojournAnswer
    >>> means, asked = SojournAnswer(mean=2, error=0), Sojourn(times=smcore.toolkit.floats([2]))
    >>> smcore.toolkit.with_law(means, asked, smcore.laws.Exponential(0.5)).cdf.round(4).tolist()
    [0.6321]
    """

    def trace(times: Floats) -> tuple[Floats, Floats]:
        values = np.column_stack([law.sf(times), law.cdf(times), law.pdf(times)])
        return values, np.full_like(values, law.error)

    return with_curve(answer, question, trace, limit=1.0, scale=law.time_scale)


def with_curve(
    answer: SojournAnswer, question: Sojourn, trace: Trace, *, limit: float, scale: float
) -> SojournAnswer:
    """An `answer` with the curve and quantiles that a `question` asks for, from a `trace`.

    Its last two columns are the distribution function and the density, and any first is the
    survival function. The distribution tends to `limit`, around a time `scale`. The answer's own
    error, which is that of the laws and the jump chain, counts as relative.
    """
    times, levels = question.times, question.quantile_levels
    wanted = np.append(levels, limit * _GRID_LEVELS) if times is None else levels
    found, time_errors, level_errors = _quantiles(trace, wanted, limit, scale or 1.0)
    if times is None:
        times = Sojourn.grid(*found[len(levels) :]) if limit else even_grid(0, scale or 1.0)
    values, errors = trace(times)
    cdf = np.clip(values[:, CDF], 0, limit)
    cdf_error = errors[:, CDF] + answer.error * cdf
    survival, survival_error = 1 - cdf, cdf_error + _SUBTRACTION
    if values.shape[1] > 2:  # Found directly, the survival keeps its digits in the tail.
        direct = (cdf > 0.5) & (errors[:, 0] <= _DIRECT_SLACK * survival_error)
        survival = np.where(direct, np.clip(values[:, 0], 0, 1), survival)
        survival_error = np.where(direct, errors[:, 0] + answer.error * survival, survival_error)
    order = np.argsort(times)  # Noise within the error must not make the curve turn back.
    cdf[order], cdf_error[order] = _rising(cdf[order], cdf_error[order])
    back = order[::-1]
    survival[back], survival_error[back] = _rising(survival[back], survival_error[back])
    pdf = np.maximum(values[:, PDF], 0)
    pdf_error = errors[:, PDF] + answer.error * np.nan_to_num(pdf, posinf=0)
    weight = np.maximum(pdf * np.where(times > 0, times, 1), _FAINT)
    pdf[pdf_error * times > _PDF_ERROR * weight] = np.nan
    worst = np.maximum(cdf_error, survival_error)
    keep, notes = shown_times(worst, question.times is None, question.tolerance)
    asked = level_errors[: 0 if question.levels is None else len(levels)]
    return replace(
        answer,
        error=float(np.concatenate([worst[keep], asked, [answer.error]]).max()),
        notes=answer.notes + notes,
        quantile_levels=levels,
        quantiles=found[: len(levels)],
        quantile_errors=time_errors[: len(levels)],
        times=times[keep],
        cdf=cdf[keep],
        cdf_error=cdf_error[keep],
        survival=survival[keep],
        survival_error=survival_error[keep],
        pdf=pdf[keep],
        pdf_error=pdf_error[keep],
    )


def _rising(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Make estimates of a rising function rise, moving each only within what the errors allow."""
    ceiling = np.minimum.accumulate((values + errors)[::-1])[::-1]
    rising = np.maximum.accumulate(np.minimum(values, ceiling))
    return rising, errors + np.abs(rising - values)


def _quantiles(trace: Trace, levels: Floats, limit: float, scale: float) -> Floats:
    """Rows of times, their errors, and the errors of the distribution function there."""
    found = np.zeros((3, len(levels)))
    if len(levels):
        never = levels >= limit * (1 - _SAME_LEVEL)
        found[0, never] = math.inf
        search = ~never & (levels > trace(np.zeros(1))[0][0, CDF] * (1 + _SAME_LEVEL))
        if search.any():
            distinct, position = np.unique(levels[search], return_inverse=True)
            found[:, search] = np.array(quantiles(trace, distinct, scale))[:, position]
    return found


def shown_times(errors: Floats, own_grid: bool, tolerance: float) -> tuple[Bools, tuple[str, ...]]:
    """Which times to keep, given their `errors` and the `tolerance`, and a note on the others.

    On a method's `own_grid`, which nobody asked for, a few points that sit on corners can be left
    out.
    """
    missed = errors > tolerance
    if own_grid and 0 < missed.sum() <= _MOST_LEFT_OUT * len(errors):
        return ~missed, (f"The grid leaves out {missed.sum()} times that missed the tolerance.",)
    return np.ones(len(errors), bool), ()


def time_average(sums: Floats, times: Floats, at_zero: Floats) -> Floats:
    """The integrals `sums` from 0, over their lengths `times`. The limit at 0 is `at_zero`."""
    return floats(np.divide(sums, times, out=at_zero.copy(), where=times > 0))
