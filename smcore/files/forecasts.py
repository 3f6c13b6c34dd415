"""The options of `forecast` and `train`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from smcore.errors import InputError
from smcore.files import dates
from smcore.files.arguments import Values, accuracy, option, time, times, unit_of, whole
from smcore.files.arguments import counts_steps as counts_steps
from smcore.files.columns import Reading
from smcore.files.signals import moment, read_signals
from smcore.models import UP, Model, StateModel
from smcore.numerics.arrays import Floats
from smcore.questions import Forecast, Train
from smcore.questions.signals import Signals

MOST_STEPS = 10_000
MOST_STEPS_WITHIN = 100_000
MOST_TIMES_WITHIN = 1000
MOST_ITERATIONS = 1_000_000
_AHEAD = "steps", "history", "now", "within", "resolution"


def _signals(
    time_unit: str | None, file: Any = None, signals: Any = None, times: Any = None, **reading: Any
) -> tuple[Signals, float | None]:
    if (file is None) == (signals is None):
        raise InputError("give either a file of signals or --signals a,b,…")
    source = (
        signals.split(",") if isinstance(signals, str) else file if signals is None else signals
    )
    found, resolution = read_signals(source, times, Reading(**reading), time_unit)
    if time_unit is None and found.times is not None:
        note = "Each row is taken as one step of the chain, so the times only give the order."
        return replace(found, times=None, notes=(*found.notes, note)), None
    return found, resolution


def forecast(model: Model, tolerance: float | str | None = None, **source: Any) -> Forecast:
    given = {key: source.pop(key) for key in _AHEAD if key in source}
    signals, resolution = _signals(unit_of(model), **source)
    given.setdefault("resolution", resolution)
    question = ahead(model, signals, tolerance, order=source.get("dates"), **given)
    if question.now is not None and signals.times is not None:
        require_not_before(question.now, float(signals.times.max()), signals.tick)
    return question


def ahead(
    model: Model,
    signals: Signals,
    tolerance: float | str | None = None,
    *,
    order: str | None = None,
    steps: Any = None,
    history: bool | None = None,
    now: Any = None,
    within: Values | None = None,
    resolution: Any = None,
) -> Forecast:
    """The question, once its signals are read."""
    timed = signals.times is not None
    with option("now"):
        if now is not None and not timed:
            raise InputError("it needs signals with times, in a model with laws of time")
        if now is not None:
            now, tick = moment(now, model.time_unit, order)
            if tick != signals.tick:
                kind = "a timestamp" if signals.tick else "a number"
                raise InputError(f"give {kind}, as the times of the signals are")
    with option("resolution"):
        if resolution is not None and not (resolution := time(resolution, model)) > 0:
            raise InputError("it must be a positive time")
    idle = resolution is not None and not timed
    return Forecast(
        signals=signals,
        notes=signals.notes + ("--resolution does not apply to signals without times.",) * idle,
        steps=1 if steps is None else whole("steps", steps, 0, MOST_STEPS),
        history=bool(history),
        now=now,
        within=_within(within, model, timed),
        resolution=resolution,
        **accuracy(tolerance),
    )


def require_not_before(now: float, last: float, tick: float | None) -> None:
    if now < last:
        a, b = (dates.spelt(each, tick) for each in (now, last))
        raise InputError(f"--now: {a} is before the last signal, at {b}")


def _within(given: Values | None, model: Model, timed: bool) -> Floats | None:
    if (found := times(given, model, "within")) is None:
        return None
    with option("within"):
        if isinstance(model, StateModel):
            model.mask(UP)
        if not timed and not counts_steps(model):
            raise InputError("it needs signals with times; --steps looks a number of jumps ahead")
        if len(found) > MOST_TIMES_WITHIN:
            raise InputError(f"give at most {MOST_TIMES_WITHIN:,} times")
        if not timed and ((found % 1).any() or found.max() > MOST_STEPS_WITHIN):
            raise InputError(f"this model counts whole steps, up to {MOST_STEPS_WITHIN:,}")
    return found


def train(
    model: Model, tolerance: float | str | None = None, *, iterations: Any = None, **source: Any
) -> Train:
    signals, _ = _signals(None, **source)
    count = 100 if iterations is None else whole("iterations", iterations, 1, MOST_ITERATIONS)
    return Train(signals=signals, notes=signals.notes, iterations=count, **accuracy(tolerance))
