"""`forecast`: from signals, the hidden state, what comes next, and the chance of a failure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from smcore import InputError, Model, Option, Query, Takes, hookimpl
from smcore.files import at
from smcore.files.tables import moment, spelt_moment
from smcore.models import UP, StateModel
from smcore.questions import Forecast, ForecastAnswer, Signals
from smcore.toolkit import Floats
from smcore.views import Layout, Table
from smcore_plugins.questions.distributions import checked_levels
from smcore_plugins.questions.forecast import tables
from smcore_plugins.questions.signals import FAILURES, SIGNALS, observed

if TYPE_CHECKING:
    from smcore.views import Canvas

MOST_STEPS = 10_000
MOST_STEPS_WITHIN = 100_000
MOST_TIMES_WITHIN = 1000
MOST_LEVELS = 200
_IDLE = "--resolution does not apply to signals without times."
_LIFELESS = "The model has no `up` states, so there is no remaining life: give them with --up."


class ForecastQuery(Query):
    """From signals: the hidden state, what comes next, the chance of a failure, the life left.

    In Python, `file` may also be a table of columns, a sequence of signals, or a sequence for each
    unit. None is a missing signal.

    >>> found = smcore.forecast("example:pump", ["quiet"], times=[0], now=100, within=48)
    >>> found.failure_probability.round(4)
    array([0.0026])
    """

    question, answer = Forecast, ForecastAnswer
    options = SIGNALS | {
        "steps": Option(Takes.WHOLE, "How many steps ahead; 1 by default.", "N", (0, MOST_STEPS)),
        "history": Option(Takes.FLAG, "Give every step."),
        "now": Option(Takes.TEXT, "The present. By default, the last signal's time.", "T"),
        "within": Option(Takes.TIMES, "Times ahead, for the chance of a failure.", "T,…"),
        "quantiles": Option(Takes.NUMBERS, "Of the remaining life, such as 0.1,0.5.", "P,…"),
        "resolution": Option(Takes.TIME, "To what the times were rounded.", "T"),
        **FAILURES,
    }

    def ask(self, model: Model, /, **given: Any) -> Forecast:
        signals, resolution = observed(given, model)
        timed, resolution = signals.times is not None, given.get("resolution", resolution)
        if resolution is not None and not resolution > 0:
            raise InputError("it must be a positive time", "resolution")
        idle = resolution is not None and not timed
        with at("now"):
            now = _now(given["now"], model, signals, given.get("dates")) if "now" in given else None
        with at("within"):
            within = _within(given["within"], model, timed) if "within" in given else None
        levels = checked_levels(given.get("quantiles"))
        if levels is not None and len(levels) > MOST_LEVELS:
            raise InputError(f"give at most {MOST_LEVELS} levels", "quantiles")
        lifeless = levels is not None and isinstance(model, StateModel) and "up" not in model.labels
        return Forecast(
            signals=signals,
            notes=signals.notes + (_IDLE,) * idle + (_LIFELESS,) * lifeless,
            steps=given.get("steps", 1),
            history=given.get("history", False),
            now=now,
            within=within,
            resolution=resolution,
            levels=levels,
        )

    def defaults(self, purpose: str) -> Mapping[str, Any]:
        return {"history": True, "quantiles": "0.05,0.5,0.95"} if purpose == "plot" else {}

    def tables(self, answer: ForecastAnswer, layout: Layout) -> Iterable[Table]:
        return tables.of_forecast(answer, layout)

    def rows(self, answer: ForecastAnswer) -> Any:
        return tables.rows(answer)

    def plot(self, answer: ForecastAnswer, canvas: Canvas) -> None:
        from smcore_plugins.questions.forecast import plots

        plots.draw(answer, canvas)


def _now(given: Any, model: Model, signals: Signals, order: str | None) -> float:
    if signals.times is None:
        raise InputError("it needs signals with times, in a model with laws of time")
    now, tick = moment(given, model.time_unit, order)
    if tick != signals.tick:
        kind = "a timestamp" if signals.tick else "a number"
        raise InputError(f"give {kind}, as the times of the signals are")
    if now < (last := float(signals.times.max(initial=now))):
        a, b = (spelt_moment(each, tick) for each in (now, last))
        raise InputError(f"{a} is before the last signal, at {b}")
    return now


def _within(found: Floats, model: Model, timed: bool) -> Floats:
    if isinstance(model, StateModel):
        model.mask(UP)
    if not timed and not model.counts_steps:
        raise InputError("it needs signals with times; --steps looks a number of jumps ahead")
    if len(found) > MOST_TIMES_WITHIN:
        raise InputError(f"give at most {MOST_TIMES_WITHIN:,} times")
    if not timed and ((found % 1).any() or found.max() > MOST_STEPS_WITHIN):
        raise InputError(f"this model counts whole steps, up to {MOST_STEPS_WITHIN:,}")
    return found


@hookimpl
def smcore_questions() -> list[Query]:
    return [ForecastQuery()]
