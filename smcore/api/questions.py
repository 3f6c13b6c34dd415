"""Ask a model one question."""

from __future__ import annotations

from typing import Any, cast

from smcore.api.common import File, Outputs, answered, opened
from smcore.files import arguments
from smcore.files.arguments import Start, States, Values
from smcore.files.load import ModelSource, Parameters
from smcore.protocols import Method
from smcore.questions import SojournAnswer, SteadyAnswer, TransientAnswer


def sojourn(
    model: ModelSource,
    *,
    in_: States | None = None,
    start: Start | None = None,
    age: float | str | None = None,
    exit: States | None = None,
    at: Values | None = None,
    quantiles: Values | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> SojournAnswer:
    """How long the system stays in a set of states: by default, its time to failure.

    `in_` is "up", "down" or a set of states. The stay begins in `start` (a state, a distribution
    or "long-run"), where `age` has already passed. `exit` conditions on leaving into those states.
    `at` gives the times of the curve, and `quantiles` the levels of the quantiles.

    Raises `AccuracyError`, which holds the answer, if the tolerance is missed.
    """
    outputs = Outputs(plot=plot, csv=csv)
    in_ = options.pop("in", in_)
    with opened(model, set, up, time) as loaded:
        question = arguments.sojourn(
            loaded, tolerance, in_=in_, start=start, age=age, exit=exit, at=at, quantiles=quantiles
        )
        return cast("SojournAnswer", answered(loaded, question, method, options, outputs))


def steady(
    model: ModelSource,
    *,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> SteadyAnswer:
    """The long run: availability, mean up and down times, and the share of time in each state."""
    outputs = Outputs(plot=plot, csv=csv)
    with opened(model, set, up, time) as loaded:
        question = arguments.steady(loaded, tolerance)
        return cast("SteadyAnswer", answered(loaded, question, method, options, outputs))


def transient(
    model: ModelSource,
    *,
    start: Start | None = None,
    age: float | str | None = None,
    at: Values | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    time: str | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> TransientAnswer:
    """Availability, the probability of each state, and the failures so far, at the times `at`."""
    outputs = Outputs(plot=plot, csv=csv)
    with opened(model, set, up, time) as loaded:
        question = arguments.transient(loaded, tolerance, start=start, age=age, at=at)
        return cast("TransientAnswer", answered(loaded, question, method, options, outputs))
