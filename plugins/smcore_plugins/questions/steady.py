"""`steady`: the steady state. The mean up time is the MTBF, and the mean down time the MTTR."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from smcore import Query, Scale, hookimpl
from smcore.questions import Steady, SteadyAnswer
from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas


class SteadyQuery(Query):
    """The steady state: availability, and the mean up time (MTBF) and down time (MTTR).

    >>> round(smcore.steady("example:pipeline", set={"h": 10}).availability, 4)
    0.7437
    """

    question, answer = Steady, SteadyAnswer

    def tables(self, answer: SteadyAnswer, layout: Layout) -> Iterator[Table]:
        yield Table(layout.numbers())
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
        axes, *more = canvas.panels(1 + (len(units) > 1))
        both = {"up": answer.availability or 0.0, "down": answer.unavailability or 0.0}
        canvas.bars(axes, answer.probabilities or both, "share of time", bias)
        for panel in more:
            shares = {name: each["failure_share"] for name, each in units.items()}
            canvas.bars(panel, shares, "share of failures", bias)


@hookimpl
def smcore_questions() -> list[Query]:
    return [SteadyQuery()]
