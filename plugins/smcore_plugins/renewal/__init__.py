"""The Markov renewal equations, solved on a grid in time.

The distribution of the time to leave U from i satisfies Φ_i = Σ_{j∉U} Q_ij + Σ_{j∈U} q_ij ∗ Φ_j.
Its transpose is solved here, r = start + r ∗ q, for the entries r into each state. The error is
the change that halving the step makes.

With `iterations`, the answer is the papers' n-th successive approximation from Φ⁽⁰⁾ = 0: the
chance of having left by t within n steps.
"""

from __future__ import annotations

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit.kernel_method import answer_by_trace, kernel_refusal
from smcore_plugins.renewal.halving import follow


class Renewal(Method):
    """The Markov renewal equations on a grid, with fixed times on grid points."""

    name = "renewal"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if refusal := kernel_refusal(model, question):
            return refusal
        assert isinstance(model, StateModel)
        return Offer(self.guarantee, cost=0.05 + 0.02 * len(model.states))

    def solve(self, model: StateModel, question: Question, options: Options) -> Answer:
        return answer_by_trace(model, question, lambda p: follow(p, question.tolerance))


@hookimpl
def smcore_methods() -> list[Method]:
    return [Renewal()]
