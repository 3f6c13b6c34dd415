"""The forecast of one life, and of every unit in a table."""

import math
from dataclasses import replace

import numpy as np

from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import listing, task
from smcore_plugins.kinds.hsmm.loops import LOG_LIKELIHOOD
from smcore_plugins.kinds.hsmm.model import FAILED, HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.posterior import Posterior, Remaining
from smcore_plugins.methods.wear_filter.life import Life

_UNITS_WARNED_OF = 10
"""More warnings would bury the answer. Each unit keeps its own."""
_CURVE_POINTS, _CURVE_END = 200, 0.995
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
        now=life.began + posterior.age,
        current=current | {FAILED: 0.0},
        within=within,
        failure_probability=None if within is None else remaining.cdf(within),
        remaining_life=_remaining_life(remaining, question, model.wear.step),
        warnings=tuple(life.doubts(model, question.now)),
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


def notes_of(model: HiddenSemiMarkov, question: Forecast) -> tuple[str, ...]:
    notes = []
    if own := model.training:
        error = f"{own.rmse:.3g} {model.time_unit}".strip()
        notes.append(
            f"The model was learnt from {own.failures} failures. On held-out lives, the mean "
            f"remaining life had an RMSE of {error}, and the 90% intervals held {own.coverage:.0%}."
        )
    if question.steps != 1 or question.resolution is not None:
        notes.append("--steps and --resolution do not apply to a model of wear.")
    return tuple(notes)


def of_fleet(model: HiddenSemiMarkov, question: Forecast) -> ForecastAnswer:
    signals, start, found = question.signals, Posterior.at_start(model.wear), []
    assert signals.times is not None
    assert signals.readings is not None
    with task("Following the units", len(signals.ends)) as advance:
        for rows in signals.sequences():
            times, raw = signals.times[rows], signals.readings[rows]
            life = Life(start.copy(), np.zeros((2, len(model.scaling.sensors))), float(times[0]))
            filtered = life.take(model, times, raw, signals.tick, history=question.history)
            answer = of_life(model, life, question)
            if question.history:
                series = dict(zip(model.scaling.sensors, raw.T, strict=False))
                past = np.column_stack([filtered, np.zeros(len(times))])
                answer = replace(answer, times=times, filtered=past)
                answer = replace(answer, readings=series, reading_times=times)
            found.append(answer)
            advance()
    if signals.units is None:
        return replace(found[0], notes=notes_of(model, question))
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
        notes=notes_of(model, question),
        warnings=tuple(warnings),
        tick=signals.tick,
    )
