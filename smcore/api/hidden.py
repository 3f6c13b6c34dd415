"""Forecast from signals, and train on them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from smcore.api.common import File, Outputs, answered, opened, writable
from smcore.files import asking
from smcore.files.arguments import States, Values
from smcore.files.load import ModelSource, Parameters
from smcore.files.write import write_model
from smcore.protocols import Method
from smcore.questions import ForecastAnswer, TrainAnswer


def forecast(
    model: ModelSource,
    file: Any = None,
    *,
    signals: Any = None,
    times: Any = None,
    steps: int | str = 1,
    history: bool = False,
    now: Any = None,
    within: Values | None = None,
    resolution: float | str | None = None,
    columns: Mapping[str, str] | str | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> ForecastAnswer:
    """The state that the signals point to, the next `steps`, and the chance of a failure.

    The second argument is a file, a table of columns, a sequence of signals, or a sequence for each
    unit. None is a missing signal. With `times`, or a column of them, `now` is the present and
    `within` the times ahead. `encoding`, `decimal`, `dates` and `sheet` say how to read a file.
    """
    outputs = Outputs(plot=plot, csv=csv)
    options |= {"file": file, "signals": signals, "times": times, "columns": columns}
    options |= {"steps": steps, "now": now, "within": within, "resolution": resolution}
    with opened(model, set, up) as loaded:
        options["history"] = history or bool(plot)
        question, rest = asking.question("forecast", loaded, tolerance, options)
        return cast("ForecastAnswer", answered(loaded, question, method, rest, outputs))


def train(
    model: ModelSource,
    file: Any = None,
    *,
    signals: Any = None,
    iterations: int | str = 100,
    columns: Mapping[str, str] | str | None = None,
    output: File | None = None,
    method: str | Method | None = None,
    set: Parameters | None = None,
    up: States | None = None,
    tolerance: float | str | None = None,
    plot: File | None = None,
    csv: File | None = None,
    **options: Any,
) -> TrainAnswer:
    """Fit the model's hidden chain to signals, which are given as for `forecast`.

    The result is the answer's `trained`, and `output` writes it to a file.
    """
    outputs, target = Outputs(plot=plot, csv=csv), writable(output)
    options |= {"file": file, "signals": signals, "columns": columns, "iterations": iterations}
    with opened(model, set, up) as loaded:
        question, rest = asking.question("train", loaded, tolerance, options)
        answer = cast("TrainAnswer", answered(loaded, question, method, rest, outputs))
    if target:
        write_model(target, answer.trained)
    return answer
