"""Kolmogorov's equations for the Markov chain that phase-type laws expand into.

A node of the chain is a state with the phase of each of its clocks, so a clock that keeps running
simply keeps its phase. The distribution over the nodes follows p′ = p·Λ, or p·P in discrete time.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from smcore import Answer, Guarantee, Method, Offer, Options, Question, Refusal, hookimpl
from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.models import Markov, Model, SemiMarkov
from smcore.models.chain import JumpChain
from smcore.numerics.graphs import breadth
from smcore.questions import Sojourn, Steady, Transient
from smcore.toolkit.curves import no_exit, stay_answer, transient_answer
from smcore.toolkit.expansion import MOST_NODES, Scope, expand
from smcore.toolkit.kernel_method import reach
from smcore.toolkit.limits import with_own_long_run, with_own_mean
from smcore.toolkit.long_run import steady_answer
from smcore.toolkit.process import Watch
from smcore.toolkit.stay import Entry, Stay, long_run_entry
from smcore_plugins.methods.markov_renewal.ode import kolmogorov, squaring

_VERY_LARGE = 10_000
_BROAD = 20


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
            return Refusal(f"needs a list of states, which a {model.kind} model does not have")
        scope = Scope.of(model, question)
        if (other := scope.without_phases()) is not None:
            return Refusal(
                f"needs phase-type laws, and the time from {other.source!r} to {other.target!r} "
                f"is {other.law}"
            )
        if (size := scope.size()) > MOST_NODES:
            return Refusal(f"would need {size:,} phases, and its limit is {MOST_NODES:,}")
        return Offer(self.guarantee, _cost(size))

    def solve(self, model: Markov | SemiMarkov, question: Question, options: Options) -> Answer:
        discrete = isinstance(model, Markov) and model.discrete
        if isinstance(model, Markov):
            chain, start = model.chain, model.vector(reach(model, question)[0])
        else:
            chain, start = expand(Scope.of(model, question))
        if isinstance(question, Transient):
            start = _aged(chain, start, question.age) if question.age else start
            watch = Watch.of_states(model, chain, start)
            trace = kolmogorov.follow(watch, question.tolerance, discrete=discrete)
            return transient_answer(model, question, watch, trace)
        if not isinstance(question, Sojourn):
            shared, settle = (
                steady_answer(model, chain, start),
                partial(squaring.long_run, chain, start),
            )
            return with_own_long_run(shared, model, chain, start, question.tolerance, settle)
        entry = Entry(start) if question.start else long_run_entry(model, question, chain, start)
        if question.age:
            entry = entry._replace(start=_aged(chain, entry.start, question.age))
        stay, trace = Stay.of(model, question, chain, entry), no_exit
        if stay.wanted.any():
            trace = kolmogorov.follow(Watch.of_stay(stay)[0], question.tolerance, discrete=discrete)
        answer = stay_answer(stay, question, trace)
        return with_own_mean(answer, stay, question.tolerance, partial(squaring.mean, stay))


def _cost(size: int) -> float:
    dense = 1e-3 + 2e-9 * math.pow(size, 3)
    return dense if size <= kolmogorov.DENSE_LIMIT else 1e-3 * size


def _cost_of_a_chain(model: Markov, question: Question) -> float:
    """A stiff chain takes many steps. For a very large or broad one there is no other way."""
    if (size := len(model.states)) <= kolmogorov.DENSE_LIMIT or isinstance(question, Steady):
        return _cost(size)
    times = getattr(question, "times", None)
    steps = 1e5 if times is None else float(times.max() * model.totals.max())
    if size > _VERY_LARGE or breadth(size, model.source, model.target) > _BROAD:
        steps = min(steps, 1e3)
    return steps * (1e-5 + 2e-9 * len(model.values))


def _aged(chain: JumpChain, start: Floats, age: float) -> Floats:
    """The phases after a time, given that the state has not been left."""
    within = chain.cut(chain.enters)
    nodes = within.reached(start > 0)
    within = within.restricted(nodes)
    nothing = np.zeros(len(within.source), bool)
    watch = Watch(within, start[nodes], np.eye(within.size), nothing, passage=False)
    aged = np.zeros(chain.size)
    aged[nodes] = kolmogorov.follow(watch, 1e-13, discrete=False)(floats([age]))[0][0, :-2]
    if aged.sum() < 1e-200:
        name = chain.states[chain.state[start.argmax()]]
        raise InputError(f"a stay in {name!r} cannot have lasted to the age of {age:g}")
    return floats(aged / aged.sum())


@hookimpl
def smcore_methods() -> list[Method]:
    return [Ode()]
