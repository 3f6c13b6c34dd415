"""The method of relative frequencies of states: means from the jump chain alone.

Source: Zelentsov (2017), "The method of relative frequencies for modelling probabilistic systems",
in Russian.

P holds the probabilities of the next state, and m_i is the mean of one stay in i. In a subset U,

    N = (I − P_UU)⁻¹,   visits = start · N,   time_i = visits_i · m_i,   mean = Σ_i time_i.

In the long run, the visits ν between two returns to one state take the place of start · N, and the
share of time in i is ν_i m_i / Σ ν m. Other methods need these too, so the toolkit holds them, and
credits their figures to this method whoever asks: `FundamentalMatrix.visits` is start · N,
`FirstPassage.means` multiplies that by m, and `SteadyState.of` finds ν.

From a generator, P_ij = −Λ_ij/Λ_ii and m_i = −1/Λ_ii. In a discrete chain staying put is not a
visit, which gives P_ij = p_ij/(1 − p_ii) and m_i = 1/(1 − p_ii).
"""

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model, StateModel
from smcore.questions import Sojourn, Steady
from smcore.toolkit import FirstPassage, SteadyState, kernel_refusal

_COST = 1e-4
"""Rough seconds for one linear solve, which is less than any method with a curve needs."""


class RelativeFrequencies(Method):
    """Mean visits and times, from the fundamental matrix."""

    name = "relative-frequencies"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady)

    def offer(self, model: Model, question: Sojourn | Steady, options: Options) -> Offer | Refusal:
        means_only = isinstance(question, Sojourn)
        return kernel_refusal(model, question) or Offer(self.guarantee, _COST, means_only)

    def solve(self, model: StateModel, question: Sojourn | Steady, options: Options) -> Answer:
        if isinstance(question, Steady):
            found = SteadyState.of(model.chain, model.vector(model.initial))  # ν_i m_i / Σ ν m
            return found.answer(model)
        stay = FirstPassage.of(model, question)  # start, P_UU and m
        return stay.means()  # start · (I − P_UU)⁻¹ · m


@hookimpl
def smcore_methods() -> list[Method]:
    return [RelativeFrequencies()]
