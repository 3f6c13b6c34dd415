"""The forecast of one life, and of every unit in a table."""

import math
from dataclasses import replace

import numpy as np

from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import listing, task
from smcore_plugins.kinds.hsmm.loops import LOG_LIKELIHOOD
from smcore_plugins.kinds.hsmm.model import FAILED, HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.posterior import Posterior, Remaining
from smcore_plugins.kinds.hsmm.record import Record, notes_of
from smcore_plugins.methods.wear_filter import smoothing
from smcore_plugins.methods.wear_filter.life import Life

_UNITS_WARNED_OF = 10
"""More warnings would bury the answer. Each unit keeps its own."""
_CURVE_POINTS, _CURVE_END = 200, 0.995
_NOT_FAILED = (0, 0), (0, 1)
"""The padding that adds a column for `failed`."""
_UNSMOOTHED = f"A life of over {smoothing.MOST_STEPS:,} of the model's steps is not smoothed."
_LARGEST_EXPONENT = 700.0
"""A density with a greater logarithm is beyond floating point."""


def of_life(model: HiddenSemiMarkov, life: Life, question: Forecast) -> ForecastAnswer:
    posterior = life.at(model, question.now)
    remaining, within = posterior.remaining(model.wear), question.within
    logarithm = float(posterior.tallies[LOG_LIKELIHOOD])
    current = dict(zip(model.stages, posterior.stages(model.wear).tolist(), strict=True))
    return ForecastAnswer(
        error=remaining.error,
        log_likelihood=logarithm,
        likelihood=math.exp(logarithm) if logarithm < _LARGEST_EXPONENT else math.inf,
        states=(*model.stages, FAILED),
        now=life.record.began + posterior.age,
        current=current | {FAILED: 0.0},
        within=within,
        failure_probability=None if within is None else remaining.cdf(within),
        remaining_life=_remaining_life(remaining, question, model.wear.step),
        warnings=life.doubts(model, question.now),
        tick=question.signals.tick,
    )


def _remaining_life(remaining: Remaining, question: Forecast, step: float) -> RemainingLife:
    """Times are resolved to the model's `step`, half of which is their numerical error."""
    levels = question.quantile_levels
    found = RemainingLife(
        mean=remaining.mean,
        mean_error=step / 2,
        levels=levels,
        quantiles=remaining.quantiles(levels),
        quantile_errors=np.full(len(levels), step / 2),
    )
    if not question.history:
        return found
    times = np.linspace(0, remaining.quantiles(np.array([_CURVE_END]))[0], _CURVE_POINTS)
    return replace(found, times=times, cdf=remaining.cdf(times))


def _of_rows(
    model: HiddenSemiMarkov, question: Forecast, rows: slice, start: Posterior
) -> ForecastAnswer:
    signals, wear = question.signals, model.wear
    assert signals.times is not None
    assert signals.readings is not None
    times, raw = signals.times[rows], signals.readings[rows]
    life = Life(start.copy(), Record.begun(model, float(times[0])))
    seen = life.record.take(model, times, raw, signals.tick)
    filtered = life.posterior.take(wear, *seen, history=question.history)
    answer = of_life(model, life, question)
    if not question.history:
        return answer
    series = dict(zip(model.scaling.sensors, raw.T, strict=False))
    answer = replace(answer, readings=series, reading_times=times, times=times)
    answer = replace(answer, filtered=np.pad(filtered, _NOT_FAILED))
    age = (times[-1] if question.now is None else question.now) - times[0]
    if age > smoothing.MOST_STEPS * wear.step:
        return replace(answer, notes=(_UNSMOOTHED,))
    return replace(answer, smoothed=np.pad(smoothing.smoothed(wear, *seen, age), _NOT_FAILED))


def of_fleet(model: HiddenSemiMarkov, question: Forecast) -> ForecastAnswer:
    signals, start, found = question.signals, Posterior.at_start(model.wear), []
    with task("Following the units", len(signals.ends)) as advance:
        for rows in signals.sequences():
            found.append(_of_rows(model, question, rows, start))
            advance()
    notes = *notes_of(model, question), *{note for each in found for note in each.notes}
    if signals.units is None:
        return replace(found[0], notes=notes)
    units = dict(zip(signals.units, found, strict=True))
    doubtful = [name for name, each in units.items() if each.warnings]
    warnings = [f"Unit {u!r}: {w}" for u in doubtful[:_UNITS_WARNED_OF] for w in units[u].warnings]
    if others := [*map(repr, doubtful[_UNITS_WARNED_OF:])]:
        warnings.append(f"There are warnings on {listing(others, 30)} too: --json has them.")
    logarithm = sum(each.log_likelihood for each in found)
    return ForecastAnswer(
        error=max(each.error for each in found),
        log_likelihood=logarithm,
        likelihood=math.exp(logarithm) if logarithm < _LARGEST_EXPONENT else math.inf,
        states=found[0].states,
        units=units,
        notes=notes,
        warnings=tuple(warnings),
        tick=signals.tick,
    )
