"""The recursions of the hmmlearn library, as a second opinion on hidden chains."""

import importlib.util

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import HiddenMarkov, Model
from smcore.questions import Forecast, Train

MOST_STATES = 2000
"""Each signal costs the square of this, however few the transitions are."""


class Hmmlearn(Method):
    """Filtering, smoothing, Viterbi and Baum–Welch by the hmmlearn library."""

    name = "hmmlearn"
    guarantee = Guarantee.EXACT
    questions = (Forecast, Train)

    def offer(self, model: Model, question: Forecast | Train, options: Options) -> Offer | Refusal:
        from smcore_plugins.kinds.hmm.inference import hidden_refusal

        if importlib.util.find_spec("hmmlearn") is None:
            return Refusal("needs the package hmmlearn, which has no wheel past Python 3.13")
        if isinstance(model, HiddenMarkov) and len(model.states) > MOST_STATES:
            return Refusal(f"holds the matrix in full, and has a limit of {MOST_STATES:,} states")
        return hidden_refusal(model, question) or Offer(self.guarantee, cost=1.0)

    def solve(self, model: HiddenMarkov, question: Forecast | Train, options: Options) -> Answer:
        from smcore_plugins.methods.hmmlearn_engine import engine

        if isinstance(question, Train):
            return engine.train(model, question)
        return engine.forecast(model, question)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Hmmlearn()]
