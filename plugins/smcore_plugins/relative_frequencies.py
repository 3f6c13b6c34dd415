"""The method of relative frequencies of states (Zelentsov): means from the jump chain alone.

P holds the probabilities of the next state, and m_i is the mean of one stay in i. Within a subset
U, the matrix N = (I − P_UU)⁻¹ holds the mean visits, and N·m the mean times. In the long run, the
visits between two returns to one state take the place of a row of N.

From a generator, P_ij = −Λ_ij/Λ_ii and m_i = −1/Λ_ii. In a discrete chain staying put is not a
visit, which gives P_ij = p_ij/(1 − p_ii) and m_i = 1/(1 − p_ii).
"""

from __future__ import annotations

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn, Steady
from smcore.toolkit.kernel_method import kernel_refusal, long_run_answer, stay_of


class RelativeFrequencies(Method):
    """Mean visits and times, from the fundamental matrix."""

    name = "relative-frequencies"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady)

    def offer(self, model: Model, question: Sojourn | Steady, options: Options) -> Offer | Refusal:
        means_only = isinstance(question, Sojourn)
        return kernel_refusal(model, question) or Offer(self.guarantee, 1e-4, means_only)

    def solve(self, model: StateModel, question: Sojourn | Steady, options: Options) -> Answer:
        if isinstance(question, Steady):
            return long_run_answer(model)
        return stay_of(model, question).means()


@hookimpl
def smcore_methods() -> list[Method]:
    return [RelativeFrequencies()]
