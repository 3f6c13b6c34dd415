"""Kolmogorov's equations for the Markov chain that phase-type laws expand into.

A node of the chain is a state with the phase of each of its clocks, so a clock that keeps running
simply keeps its phase. The distribution over the nodes follows p′ = p·Λ, or p·P in discrete time.
"""

import math

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.models import Markov, Model, SemiMarkov
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit import Graph, PhaseExpansion
from smcore_plugins.methods.markov_renewal.ode import kolmogorov

MOST_NODES = 200_000
"""Phases multiply with each running clock. A higher limit costs time and memory to expand them."""
_VERY_LARGE, _BROAD = 10_000, 20
"""Past this size or breadth, the other methods' elimination at every point is the dearer way."""
_CALL, _OPERATION = 1e-3, 2e-9
"""Rough seconds: to set a chain up, or each node of a sparse one; and to multiply and add."""
_STEP = 1e-5
"""Rough seconds of overhead in a step of uniformisation."""
_USUAL_STEPS, _HOPED_STEPS = 1e5, 1e3
"""Guesses: high if no times are given, to let `laplace` go first; low where it should not."""


class Ode(Method):
    """Kolmogorov's equations, after expanding phase-type laws."""

    name = "ode"
    guarantee = Guarantee.EXACT
    questions = (Sojourn, Steady, Transient)
    honours = frozenset({"start", "age"})

    def offer(self, model: Model, question: Question, options: Options) -> Offer | Refusal:
        if isinstance(model, Markov):
            return Offer(self.guarantee, _cost_of_a_chain(model, question))
        if not isinstance(model, SemiMarkov):
            reason = f"needs a list of states, which a {model.kind} model does not have"
            return Refusal(reason, "states")
        expansion = PhaseExpansion.of(model, question)
        if (other := expansion.without_phases()) is not None:
            return Refusal(
                f"needs phase-type laws, and the time from {other.source!r} to {other.target!r} "
                f"is {other.law}",
                "phase-type laws",
            )
        if (size := expansion.size()) > MOST_NODES:
            return Refusal(f"would need {size:,} phases, and its limit is {MOST_NODES:,}", "room")
        return Offer(self.guarantee, _cost(size))

    def solve(self, model: Markov | SemiMarkov, question: Question, options: Options) -> Answer:
        from smcore_plugins.methods.markov_renewal.ode.solver import ChainSolver

        return ChainSolver.of(model, question).answer(question)


def _cost(size: int) -> float:
    dense = _CALL + _OPERATION * math.pow(size, 3)
    return dense if size <= kolmogorov.DENSE_LIMIT else _CALL * size


def _cost_of_a_chain(model: Markov, question: Question) -> float:
    """A stiff chain takes many steps. For a very large or broad one there is no other way."""
    size = len(model.states)
    if size <= kolmogorov.DENSE_LIMIT or not isinstance(question, Sojourn | Transient):
        return _cost(size)
    times = question.times
    steps = _USUAL_STEPS if times is None else float(times.max() * model.totals.max())
    if size > _VERY_LARGE or Graph(size, model.source, model.target).breadth() > _BROAD:
        steps = min(steps, _HOPED_STEPS)
    return steps * (_STEP + _OPERATION * len(model.values))


@hookimpl
def smcore_methods() -> list[Method]:
    return [Ode()]
