"""The repeated-entry method (Kopp, Zamorenov et al.): convolve the states' total times.

State i is visited with probability π_i, and then takes the total time f_i^θ of the theorem. The
stay is given the transform Π_i (1 − π_i + π_i f_i^θ). In the paper every π_i is 1.

The paper calls this exact. It is so in the mean only, because the totals are not independent.
"""

from __future__ import annotations

from collections.abc import Hashable

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn
from smcore.toolkit.totals import END, Stage, Totals, offer


class RepeatedEntry(Method):
    """The convolution of the states' total times, by the repeated-entry theorem."""

    name = "repeated-entry"
    guarantee = Guarantee.EXACT_MEAN
    questions = (Sojourn,)

    def offer(self, model: Model, question: Sojourn, options: Options) -> Offer | Refusal:
        return offer(model, question, cost=0.5)

    def solve(self, model: StateModel, question: Sojourn, options: Options) -> Answer:
        totals = Totals.of(model, question)
        visited = totals.coefficients()[0].tolist()
        stages: dict[Hashable, Stage] = {}
        for i, chance in enumerate(visited):
            following = ("choose", i + 1) if i + 1 < len(visited) else END
            stages["choose", i] = Stage(None, {i: chance, following: 1 - chance})
            stages[i] = Stage(i, {following: 1.0})
        return totals.answer(question, stages)


@hookimpl
def smcore_methods() -> list[Method]:
    return [RepeatedEntry()]
