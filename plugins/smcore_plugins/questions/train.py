"""`train`: the hidden Markov chain that explains signals best, by Baum–Welch."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from smcore import Model, Option, Query, Takes, hookimpl
from smcore.questions import Train, TrainAnswer
from smcore.views import Layout, Table
from smcore_plugins.questions.signals import SIGNALS, signals_of

if TYPE_CHECKING:
    from smcore.views import Canvas

MOST_ITERATIONS = 1_000_000


class TrainQuery(Query):
    """Fit a model's hidden chain to signals, by Baum–Welch.

    >>> smcore.train("example:printed-hmm", signals="2,1,0,1,2", iterations=1).trained.kind
    'hmm'
    """

    question, answer, writes = Train, TrainAnswer, "trained"
    options = SIGNALS | {
        "iterations": Option(Takes.WHOLE, "At most; 100 by default.", "N", (1, MOST_ITERATIONS))
    }

    def ask(self, model: Model, /, **given: Any) -> Train:
        signals, _ = signals_of(given, None)
        return Train(signals=signals, notes=signals.notes, iterations=given.get("iterations", 100))

    def tables(self, answer: TrainAnswer, layout: Layout) -> Iterator[Table]:
        bias = answer.bias_of("log_likelihood")
        last, first = (layout.number(log, bias) for log in answer.log_likelihoods[[-1, 0]])
        ended = f"{answer.iterations:,}, {'' if answer.converged else 'not '}converged"
        yield Table([("Log-likelihood", f"{last}, from {first}"), ("Iterations", ended)])
        rows = [
            (
                state,
                f"{answer.start[state]:.4g}",
                *map(layout.weights, (row, answer.signals[state])),
            )
            for state, row in answer.matrix.items()
        ]
        yield Table(rows, ("state", "start", "steps to", "shows"), words=4).shortened()

    def rows(self, answer: TrainAnswer) -> Iterator[Sequence[Any]]:
        yield "from", "to", "probability"
        for source, row in answer.matrix.items():
            yield from ((source, *item) for item in row.items())

    def plot(self, answer: TrainAnswer, canvas: Canvas) -> None:
        (axes,) = canvas.panels(1)
        canvas.curve(axes, np.arange(answer.iterations + 1.0), answer.log_likelihoods)
        axes.set(xlabel="iteration", ylabel="log-likelihood")
        axes.locator_params(axis="x", integer=True)


@hookimpl
def smcore_questions() -> list[Query]:
    return [TrainQuery()]
