"""Consolidation, or stationary phase merging (Korolyuk and Turbin): aggregation, or lumping.

A class of states becomes one state, with its jumps and stays averaged by the flow through it. The
classes may be the ages of a running clock, the ages of independent units, or named by the user.
"""

from smcore import (
    Answer,
    Guarantee,
    Method,
    Offer,
    Options,
    Question,
    Reduced,
    Reduction,
    Refusal,
    hookimpl,
)
from smcore.models import Components, Model, StateModel
from smcore.questions import Consolidate, Forecast, Sojourn, Steady, Train, Transient
from smcore.toolkit import running_clocks


class Consolidation(Reduction):
    """Running clocks, or independent units, become a finite semi-Markov model."""

    name = "consolidation"
    guarantee = Guarantee.EXACT_MEAN
    questions = (Sojourn, Steady, Transient, Forecast, Train)
    honours = frozenset({"start", "age"})

    def reduce(self, model: Model, question: Question) -> Reduced | None:
        by_jumps = isinstance(question, Train | Forecast) and question.signals.times is None
        if by_jumps if isinstance(model, Components) else not running_clocks(model, question):
            return None
        from smcore_plugins.methods.consolidation.reduction import reduce

        return reduce(model, question)


class PhaseMerging(Method):
    """The consolidated model itself, with any classes of states merged."""

    name = "phase-merging"
    guarantee = Guarantee.EXACT_MEAN
    questions = (Consolidate,)
    reducible = False

    def offer(self, model: Model, question: Consolidate, options: Options) -> Offer | Refusal:
        if not isinstance(model, Components | StateModel):
            return Refusal(f"needs laws of time, which a {model.kind} model does not have")
        if isinstance(model, Components) and model.in_step:
            return Offer(Guarantee.APPROXIMATE, assumption="Units are taken never to keep in step.")
        if question.merge or isinstance(model, Components):
            kept = "The long-run figures are kept. Times from a given start, and curves, are not."
        elif running_clocks(model, question):
            kept = "Means and long-run figures are kept. The shapes of curves are not."
        else:
            return Offer(Guarantee.EXACT)
        return Offer(self.guarantee, assumption=kept)

    def solve(self, model: Model, question: Consolidate, options: Options) -> Answer:
        from smcore_plugins.methods.consolidation.lumping import answer

        return answer(model, question)


@hookimpl
def smcore_reductions() -> list[Reduction]:
    return [Consolidation()]


@hookimpl
def smcore_methods() -> list[Method]:
    return [PhaseMerging()]
