"""From a table of sensors to the forecast of each unit's particles."""

from dataclasses import replace

import numpy as np

from smcore import LimitError
from smcore.questions import Forecast, ForecastAnswer, RemainingLife
from smcore.toolkit import Floats, Ints, floats, task
from smcore_plugins.kinds.hmm.inference import likelihood, of_all_units
from smcore_plugins.kinds.hsmm.model import FAILED, HiddenSemiMarkov
from smcore_plugins.kinds.hsmm.record import Record, notes_of
from smcore_plugins.methods.ages import islands
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.life import CURVE_LEVEL, CURVE_POINTS, quantiles_with_errors
from smcore_plugins.methods.ages.passage import by_time
from smcore_plugins.methods.ages.wear.swarm import Swarm

_UNSEEN = 3.0
"""Effective particles. So many may be missing by chance from what none shows."""


def of_fleet(model: HiddenSemiMarkov, asked: Forecast, size: int, seed: int) -> ForecastAnswer:
    found = []
    with task("Filtering", len(asked.signals.ends)) as advance:
        for unit, rows in zip(asked.signals.units or [""], asked.signals.sequences(), strict=True):
            try:
                found.append(_of_life(model, asked, rows, size, np.random.default_rng(seed)))
            except LimitError as limit:
                raise LimitError(f"at the unit {unit!r}, {limit}" if unit else str(limit)) from None
            advance()
    return replace(of_all_units(asked.signals, found), notes=notes_of(model, asked))


def _of_life(
    model: HiddenSemiMarkov, asked: Forecast, rows: slice, size: int, rng: np.random.Generator
) -> ForecastAnswer:
    signals, swarm, states = asked.signals, Swarm(model.wear, size, rng), (*model.stages, FAILED)
    assert signals.times is not None
    assert signals.readings is not None
    times, raw, past = signals.times[rows], signals.readings[rows], []
    record, now = (
        Record.begun(model, float(times[0])),
        times[-1] if asked.now is None else asked.now,
    )

    def shares(stage: Ints) -> tuple[Floats, Floats]:
        sums = islands.tallied(swarm.island, stage, swarm.weight, len(states))
        return islands.chances(sums, swarm.totals)

    for age, value, design in zip(*record.take(model, times, raw, signals.tick), strict=True):
        swarm.last_until(age)
        swarm.read(value, design)
        past += [shares(swarm.stage)] if asked.history else []
    swarm.last_until(now - record.began)
    islands.require_many(swarm.totals)
    worn, sudden = _cloud(swarm, swarm.wearing_out()), model.wear.sudden_rate
    unseen, risks, widths = _UNSEEN / islands.effective(swarm.weight), None, None
    if asked.within is not None:
        ahead, places = np.unique(asked.within, return_inverse=True)
        chances, errors = islands.chances(by_time(worn, ahead), swarm.totals)
        risks = (chances - (1 - chances) * np.expm1(-sudden * ahead))[places]
        widths = errors[places] + unseen
    if sudden:
        worn = worn._replace(time=np.minimum(worn.time, rng.exponential(1 / sudden, worn.size)))
    smoothed = [shares(swarm.stage_at(time - record.began)) for time in times[: len(past)]]
    current, errors = shares(swarm.stage)
    error = max(each.max() for each in (errors, *(own for _, own in past + smoothed))) + unseen
    answer = ForecastAnswer(
        error=float(error if widths is None else widths.max(initial=error)),
        log_likelihood=swarm.log_likelihood,
        likelihood=likelihood(swarm.log_likelihood),
        states=states,
        now=float(now),
        current=dict(zip(states, current.tolist(), strict=True)),
        within=asked.within,
        failure_probability=risks,
        failure_probability_error=widths,
        remaining_life=_remaining_life(worn, asked),
        readings=dict(zip(model.scaling.sensors, raw.T, strict=False)),
        reading_times=times,
        warnings=tuple(record.doubts(model, swarm.age, swarm.worst_misfit)),
        tick=signals.tick,
    )
    if not asked.history:
        return answer
    return replace(
        answer, times=times, filtered=floats(past)[:, 0], smoothed=floats(smoothed)[:, 0]
    )


def _cloud(swarm: Swarm, times: Floats) -> Cloud:
    clocks = np.zeros((len(times), 0))
    return Cloud(swarm.island, swarm.stage, times, swarm.weight, swarm.island, clocks, clocks)


def _remaining_life(ends: Cloud, asked: Forecast) -> RemainingLife:
    whole, levels = islands.totals(ends), asked.quantile_levels
    mean, error = islands.ratio(islands.totals(ends.weighed(ends.time)), whole)
    quantiles, errors = quantiles_with_errors(ends, np.append(levels, CURVE_LEVEL))
    found = RemainingLife(
        mean=float(mean),
        mean_error=float(error),
        levels=levels,
        quantiles=quantiles[:-1],
        quantile_errors=errors[:-1],
    )
    if not asked.history:
        return found
    times = np.linspace(0, quantiles[-1], CURVE_POINTS)
    cdf, widths = islands.chances(by_time(ends, times), whole)
    return replace(found, times=times, cdf=cdf, cdf_error=widths)
