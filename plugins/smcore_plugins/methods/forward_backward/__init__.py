"""The forward, backward and Viterbi recursions, at a cost that follows the non-zero transitions.

With A the matrix and b_t the chance of the t-th signal in each state, the filter is
α_t ∝ (α_{t−1} A) b_t, the backward weight is β_t ∝ A (b_{t+1} β_{t+1}), and α_t β_t smooths.
"""

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import HiddenMarkov, Model
from smcore.questions import Forecast, Streaming, Tracker, Train


class Sparse(Streaming):
    """Filtering, smoothing, Viterbi and Baum–Welch over the non-zero transitions."""

    name = "sparse"
    guarantee = Guarantee.EXACT
    questions = (Forecast, Train)

    def offer(self, model: Model, question: Forecast | Train, options: Options) -> Offer | Refusal:
        from smcore_plugins.kinds.hmm.inference import hidden_refusal

        return hidden_refusal(model, question) or Offer(self.guarantee, cost=0.01)

    def solve(self, model: HiddenMarkov, question: Forecast | Train, options: Options) -> Answer:
        from smcore_plugins.methods.forward_backward import engine

        if isinstance(question, Train):
            return engine.train(model, question)
        return engine.forecast(model, question)

    def tracker(self, model: HiddenMarkov, question: Forecast) -> Tracker:
        from smcore_plugins.methods.forward_backward.tracker import ChainTracker

        return ChainTracker(model)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Sparse()]
