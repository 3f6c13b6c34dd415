"""`downtime`: the law of the total time down within a period, as a contract limits it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore import InputError, Model, Option, Query, Takes, hookimpl
from smcore.models import StateModel
from smcore.questions import Downtime, DowntimeAnswer
from smcore.views import Layout, Table
from smcore_plugins.questions.distributions import checked_levels, mark_mean

if TYPE_CHECKING:
    from smcore.views import Canvas


class DowntimeQuery(Query):
    """The total time down within a period, and the chance that it exceeds a limit.

    >>> smcore.downtime("example:loop", over=10, at=1).cdf.round(4)
    array([0.8452])
    """

    question, answer = Downtime, DowntimeAnswer
    options = {
        "over": Option(Takes.TIME, "The period, such as 1y. It begins at time 0.", "T"),
        "at": Option(Takes.TIMES, "Limits such as 2,8.76h. By default, a grid.", "X,…"),
        "quantiles": Option(Takes.NUMBERS, "Levels, such as 0.5,0.99.", "P,…"),
    }

    def ask(self, model: Model, /, **given: Any) -> Downtime:
        over, levels = given.get("over"), checked_levels(given.get("quantiles"))
        if over is None:
            raise InputError("give the period within which the time down is added up", "over")
        if not 0 < over < math.inf:
            raise InputError(f"a period is above 0 and finite, and {over:g} is not", "over")
        if model.counts_steps and over != round(over):
            raise InputError(f"a chain takes whole steps, and {over:g} is not whole", "over")
        if isinstance(model, StateModel) and "up" not in model.labels:
            raise InputError("the model does not say which states are up: give it `up`")
        return Downtime(over=over, times=given.get("at"), levels=levels)

    def defaults(self, purpose: str) -> Mapping[str, Any]:
        """One point is the cheapest curve, where none is needed."""
        return {} if purpose in {"plot", "cdf"} else {"at": 0}

    def tables(self, answer: DowntimeAnswer, layout: Layout) -> Iterator[Table]:
        rows = layout.numbers()
        for k, level in enumerate(() if answer.quantile_levels is None else answer.quantile_levels):
            rows.append(
                (f"With chance {100 * level:.10g}%, at most", layout.amount("quantiles", k))
            )
        yield Table(rows)
        if (cdf := answer.cdf) is not None:
            own = answer.error if answer.cdf_error is None else answer.cdf_error
            errors = np.broadcast_to(own, cdf.shape) + answer.bias_of("cdf")
            columns = {
                "down no longer (cdf)": layout.cells("cdf"),
                "down longer": lambda k: layout.chance(1 - float(cdf[k]), float(errors[k])),
            }
            yield layout.along("times", columns, "The chance of each total")

    def rows(self, answer: DowntimeAnswer) -> Any:
        if answer.cdf is None:
            return None
        return Layout(answer).columns("times", "cdf", "cdf_error", exceeded=1 - answer.cdf)

    def plot(self, answer: DowntimeAnswer, canvas: Canvas) -> None:
        (axes,), layout = canvas.panels(1), Layout(answer)
        times, bias = answer.times, answer.bias_of("mean")
        if times is None or answer.cdf is None:
            canvas.bars(axes, {"down": answer.mean}, layout.titled("mean time"), bias)
            return
        canvas.curve(axes, times, 1 - answer.cdf, error=answer.error_of("cdf"))
        canvas.scale(axes, chances=True)
        mark_mean(canvas, axes, answer)
        canvas.x_axis(axes, times, layout.titled("total time down"))
        axes.set_ylabel("chance of being down longer")
        canvas.legend(axes)


@hookimpl
def smcore_questions() -> list[Query]:
    return [DowntimeQuery()]
