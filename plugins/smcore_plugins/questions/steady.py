"""`steady`: the steady state. The MTBF is the mean up time plus the MTTR, the mean down time."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from smcore import Guarantee, Query, Scale, hookimpl
from smcore.questions import Steady, SteadyAnswer
from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas

_BEFORE_MTBF = {"availability", "unavailability", "mean_up_time", "mean_down_time"}


class SteadyQuery(Query):
    """The steady state: availability, mean up time, MTTR and MTBF.

    >>> round(smcore.steady("example:pipeline", set={"h": 10}).availability, 4)
    0.7437
    """

    question, answer = Steady, SteadyAnswer

    def tables(self, answer: SteadyAnswer, layout: Layout) -> Iterator[Table]:
        first = layout.numbers(without=set(answer.singles()) - _BEFORE_MTBF)
        yield Table([*first, *_between_failures(answer, layout), *layout.numbers(_BEFORE_MTBF)])
        units: Mapping[str, Any] = answer.importance or {}
        many, bias = len(units) > Table.MOST_ROWS, answer.bias_of("importance")
        keys = "birnbaum", "failure_share", "reserve_gain"
        rows = [
            (name, *(layout.number(units[name][key], bias) for key in keys))
            for name in sorted(units, key=lambda name: -units[name]["failure_share"] * many)
        ]
        gain = f"gain from 1 {answer.time_unit or 'unit'} more reserve"
        yield Table(rows, ("unit", "Birnbaum", "share of failures", gain)).shortened()
        yield layout.by_name(answer.tokens, "place", tokens="mean tokens")
        firings = f"firings {layout.unit(Scale.RATE)}"
        yield layout.by_name(answer.firing_rates, "transition", firing_rates=firings)
        if not units or len(answer.probabilities or ()) <= Table.MOST_ROWS:
            shares, entries = "share of time", f"entries {layout.unit(Scale.RATE)}"
            yield layout.by_name(
                answer.probabilities, "state", probabilities=shares, entry_rates=entries
            )

    def plot(self, answer: SteadyAnswer, canvas: Canvas) -> None:
        units, bias = answer.importance or {}, answer.bias_of("unavailability")
        layout, states = Layout(answer), answer.probabilities or {}
        both = {"up": answer.availability or 0.0, "down": answer.unavailability or 0.0}
        likeliest = heapq.nlargest(Table.MOST_ROWS, states, key=states.__getitem__)
        shares = {layout.called(name): states[name] for name in likeliest} or both
        keys = {"up": "availability", "down": "unavailability"}
        errors = answer.error * (answer.guarantee is Guarantee.STATISTICAL) + bias
        panels: list[Any] = [(shares, "share of time", errors if states else _errors(answer, keys))]
        if len(units) > 1:
            failures = {name: each["failure_share"] for name, each in units.items()}
            panels.append((failures, "share of failures", bias))
        elif answer.mean_up_time and answer.mean_down_time and answer.failure_frequency:
            keys = {"up": "mean_up_time", "down (MTTR)": "mean_down_time"}
            times = {name: getattr(answer, key) for name, key in keys.items()}
            panels.append((times, layout.titled("mean time"), _errors(answer, keys)))
        for axes, panel in zip(canvas.panels(len(panels)), panels, strict=True):
            canvas.bars(axes, *panel)


def _errors(answer: SteadyAnswer, keys: Mapping[str, str]) -> dict[str, float]:
    return {name: float(answer.error_of(k) or 0) + answer.bias_of(k) for name, k in keys.items()}


def _between_failures(answer: SteadyAnswer, layout: Layout) -> Iterator[tuple[str, str]]:
    """Some call the mean up time the MTBF, so the label says which this is."""
    rate = answer.failure_frequency
    if rate is None or not 0 < rate < math.inf or not 1 / rate < math.inf:
        return
    if (error := answer.error_of("failure_frequency")) is None:
        error = math.inf
    share = (float(error) + answer.bias_of("failure_frequency")) / rate
    text = layout.estimate(1 / rate, share / (1 - share) / rate if share < 0.5 else math.inf)
    yield "MTBF, up plus down", f"{text} {layout.unit()}".strip()


@hookimpl
def smcore_questions() -> list[Query]:
    return [SteadyQuery()]
