"""`transient`: point availability over time, and averages and totals over a mission."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from smcore import InputError, Model, Option, Query, Takes, hookimpl
from smcore.models import StateSet
from smcore.questions import Transient, TransientAnswer
from smcore.toolkit import listing
from smcore.views import Layout, Table
from smcore_plugins.questions.starts import AGE, AT, LONG_RUN, age_of, start_of

if TYPE_CHECKING:
    from smcore.views import Canvas

_MOST_STATE_COLUMNS = 4
_RARE = 0.05
"""Below this the unavailability is drawn, as the availability would be a flat line."""
_NOW = "availability", "unavailability", "expected_failures"
_SO_FAR = "mean_availability", "mean_unavailability", "reward"


class TransientQuery(Query):
    """Availability and the states over time, with mission averages (PFDavg) and rewards.

    >>> smcore.transient("example:pipeline", set={"h": 8.6}, at="2d").availability.round(4)
    array([0.7634])
    """

    question, answer = Transient, TransientAnswer
    options = {
        "start": Option(Takes.WEIGHTS, "The state at time 0.", "STATE"),
        "age": AGE,
        "at": AT,
    }

    def ask(self, model: Model, /, **given: Any) -> Transient:
        if (start := given.get("start")) == LONG_RUN:
            raise InputError("in the long run nothing changes with time: ask `steady`", "start")
        start = None if start is None else start_of(start, model, ~StateSet())
        called, age = listing(map(model.called, start or ())), age_of(given.get("age", 0), model)
        return Transient(times=given.get("at"), start=start, start_called=called, age=age)

    def tables(self, answer: TransientAnswer, layout: Layout) -> Iterator[Table]:
        yield layout.curves(*_NOW)
        title = "Over the time so far"
        title += "; the mean unavailability is PFDavg" * (answer.mean_unavailability is not None)
        yield replace(layout.curves(*_SO_FAR, title=title), footnote="")
        if states := answer.probabilities:
            names, cell = _likeliest(answer, _MOST_STATE_COLUMNS), layout.cells("probabilities")
            columns = {name: partial(cell, name) for name in names}
            table = layout.along("times", columns, "Probability of each state")
            footnote = f"The likeliest of {len(states):,} states; --json and --csv give all."
            yield replace(table, footnote=footnote) if len(names) < len(states) else table

    def rows(self, answer: TransientAnswer) -> Any:
        more = {f"P({state})": values for state, values in (answer.probabilities or {}).items()}
        more |= {key: getattr(answer, key) for key in _SO_FAR}
        return Layout(answer).columns("times", *_NOW, "unavailability_error", **more)

    def plot(self, answer: TransientAnswer, canvas: Canvas) -> None:
        states, down, layout = answer.probabilities or {}, answer.unavailability, Layout(answer)
        panels = canvas.panels((answer.availability is not None) + bool(states) or 1)
        if answer.availability is not None:
            key = (
                "unavailability" if down is not None and 0 < down.max() < _RARE else "availability"
            )
            rare = key == "unavailability"
            for own, label, line in (key, "at the time", "-"), (f"mean_{key}", "mean so far", "--"):
                if (values := getattr(answer, own)) is not None:
                    label += " (PFDavg)" * (own == "mean_unavailability")
                    error = answer.error_of(own)
                    canvas.curve(panels[0], answer.times, values, label, error, linestyle=line)
            panels[0].set_ylabel(key)
            canvas.scale(panels[0], chances=rare)
        for name in _likeliest(answer, len(canvas.COLOURS)):
            canvas.curve(panels[-1], answer.times, states[name], layout.called(name), answer.error)
        if states:
            some = f", likeliest of {len(states):,}" * (len(states) > len(canvas.COLOURS))
            panels[-1].set_ylabel(f"probability of each state{some}")
            canvas.scale(panels[-1], chances=True)
        for axes in panels:
            canvas.time_axis(axes, answer.times)
            canvas.legend(axes)


def _likeliest(answer: TransientAnswer, most: int) -> list[str]:
    states = answer.probabilities or {}
    return sorted(states, key=lambda name: -states[name].mean() * (len(states) > most))[:most]


@hookimpl
def smcore_questions() -> list[Query]:
    return [TransientQuery()]
