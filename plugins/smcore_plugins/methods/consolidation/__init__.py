"""Consolidation, or stationary phase merging: aggregation, or lumping.

Source: Korolyuk and Turbin's phase merging, as applied by Zamorenov, Kopp et al. (2016), "Using the
method of trajectories for constructing a semi-Markov model of a 'technological cell – storage
device' structure", and to components by a thesis abstract on time reserve, both in Russian.

A class of states I becomes one state. With ρ stationary for the jump chain, its jumps and its stay
are averages with the weights w_i = ρ_i / Σ_{k∈I} ρ_k:

    P_IJ = Σ_{i∈I} w_i Σ_{j∈J} P_ij,   m_I = Σ_{i∈I} w_i m_i,   F_I = Σ_{i∈I} w_i F_i.

`lumping` does this for the classes that the user names. Where a class is all the ages of a running
clock (`clocks`) or of independent units (`units`), the average is known in closed form.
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
        of_units = isinstance(model, Components) and not by_jumps  # Else `consolidated-hmm` does.
        if not (of_units or running_clocks(model, question)):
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
