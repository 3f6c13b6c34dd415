"""The law of the total time down, by Takács's argument.

Source: Takács (1957), "On certain sojourn time problems in the theory of stochastic processes".

Keep two clocks, one that runs while the system is up and one while it is down. Let B(u) be the time
down when the first reaches u. The time down within T is at most x just when the time up is at least
T − x, so for x < T

    P(D(T) ≤ x) = P(B(T − x) ≤ x) = Σ_n G^{∗n}(x) [F^{∗n}(T − x) − F^{∗(n+1)}(T − x)],

the last for up times F and down times G that alternate. In a semi-Markov model they are matrices.

| Modules | Hold |
| --- | --- |
| `scope`, `answers`, `quantiles` | What is refused; the choice of a way, the grid and the mean |
| `uniformisation` | Markov chains, as a sum of positive terms |
| `inversion`, `sides`, `rules` | Any kernel, by the transform in two variables |
"""

from smcore import Answer, Guarantee, Method, Offer, Options, Refusal, hookimpl
from smcore.models import Model
from smcore.questions import Downtime

_COST = 0.1
"""Seconds, typically. Work far beyond that is cut short, and left to simulation."""


class Takacs(Method):
    """The law of the total time down, from the up and down periods that alternate."""

    name = "takacs"
    guarantee = Guarantee.EXACT
    questions = (Downtime,)

    def offer(self, model: Model, question: Downtime, options: Options) -> Offer | Refusal:
        from smcore_plugins.methods.takacs.scope import refusal

        return refusal(model, question) or Offer(self.guarantee, _COST)

    def solve(self, model: Model, question: Downtime, options: Options) -> Answer:
        from smcore_plugins.methods.takacs.answers import answer

        return answer(model, question)


@hookimpl
def smcore_methods() -> list[Method]:
    return [Takacs()]
