"""`consolidate`: the finite semi-Markov model that stands for a system, with states lumped."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from smcore import InputError, Model, Option, Query, Takes, hookimpl
from smcore.files import at, name
from smcore.models import StateModel, StateSet
from smcore.questions import Consolidate, ConsolidateAnswer
from smcore.views import Layout, Table

if TYPE_CHECKING:
    from smcore.views import Canvas


class ConsolidateQuery(Query):
    """The finite semi-Markov model for running clocks, components or lumped states.

    >>> smcore.consolidate("example:group-reserve").consolidated.kind
    'semi-markov'
    """

    question, answer, writes = Consolidate, ConsolidateAnswer, "consolidated"
    options = {"merge": Option(Takes.PAIRS, "Lump states into one.", "NAME=a,b")}

    def ask(self, model: Model, /, **given: Any) -> Consolidate:
        with at("merge"):
            classes = given.get("merge", {}).items()
            return Consolidate(merge={name(k): _members(model, k, v) for k, v in classes})

    def tables(self, answer: ConsolidateAnswer, layout: Layout) -> list[Table]:
        time = layout.cells("mean_times")
        rows = [(state, time(state), layout.weights(row)) for state, row in answer.matrix.items()]
        return [Table(rows, ("state", layout.titled("mean stay"), "jumps to"), words=3).shortened()]

    def rows(self, answer: ConsolidateAnswer) -> Iterator[Sequence[Any]]:
        yield "from", "to", "probability", "mean_time"
        for source, row in answer.matrix.items():
            for target, chance in row.items() or [("", 0.0)]:
                yield source, target, chance, answer.mean_times[source]

    def plot(self, answer: ConsolidateAnswer, canvas: Canvas) -> None:
        canvas.model(answer.consolidated)


def _members(model: Model, key: str, given: Any) -> tuple[str, ...]:
    states = model.select(given)
    if isinstance(model, StateModel):
        states = StateSet(tuple(itertools.compress(model.states, model.mask(states))))
    if states.negated or not states.names:
        raise InputError(f"name the states that {key!r} is to hold")
    return states.names


@hookimpl
def smcore_questions() -> list[Query]:
    return [ConsolidateQuery()]
