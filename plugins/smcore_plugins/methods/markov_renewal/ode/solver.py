"""The three questions, for a Markov chain whose nodes are states or their phases."""

from dataclasses import dataclass
from functools import partial, singledispatchmethod
from typing import Self

import numpy as np

from smcore import Answer, InputError, Question
from smcore.models import JumpChain, Markov, SemiMarkov, StateModel
from smcore.questions import Sojourn, Transient
from smcore.toolkit import (
    LEAST_SURVIVAL,
    FirstPassage,
    Floats,
    PhaseExpansion,
    Trace,
    floats,
    reach,
)
from smcore_plugins.methods.markov_renewal.answers import no_exit, transient_answer
from smcore_plugins.methods.markov_renewal.observables import COUNT, Observables
from smcore_plugins.methods.markov_renewal.ode import kolmogorov, squaring
from smcore_plugins.methods.markov_renewal.ode.ahead import traced_ahead
from smcore_plugins.methods.markov_renewal.own_figures import sojourn_answer, steady_answer

_WORTH_A_THREAD = 10_000
"""Nodes. With fewer, most of the time is spent in Python, which threads do not share out."""
_AGE_TOLERANCE = 1e-13
"""The phases at an age are a start, whose error is not carried on, so it must be near rounding."""


@dataclass(frozen=True)
class ChainSolver:
    model: StateModel
    chain: JumpChain
    start: Floats

    @classmethod
    def of(cls, model: Markov | SemiMarkov, question: Question) -> Self:
        if isinstance(model, Markov):
            return cls(model, model.chain, model.vector(reach(question, model)[0]))
        return cls(model, *PhaseExpansion.of(model, question).chain())

    @singledispatchmethod
    def answer(self, question: Question) -> Answer:
        """The steady state, unless the question is one of those below."""
        settle = partial(squaring.long_run, self.chain, self.start)
        return steady_answer(self.model, self.chain, self.start, question.tolerance, settle)

    @answer.register
    def _first_passage(self, question: Sojourn) -> Answer:
        stay = FirstPassage.in_chain(self.model, question, self.chain, self.start, _aged)
        trace: Trace = no_exit
        if stay.wanted.any():
            trace = self._follow(Observables.of_stay(stay)[0], question)
        answer = partial(sojourn_answer, stay, question, find=partial(squaring.mean, stay))
        if question.times is None or stay.chain.size < _WORTH_A_THREAD:
            return answer(trace)
        return traced_ahead(trace, question.times, answer)

    @answer.register
    def _transient(self, question: Transient) -> Answer:
        start = _aged(self.chain, self.start, question.age) if question.age else self.start
        observed = Observables.of_states(self.model, self.chain, start)
        return transient_answer(self.model, question, observed, self._follow(observed, question))

    def _follow(self, observed: Observables, question: Question) -> Trace:
        return kolmogorov.follow(observed, question.tolerance, discrete=self.model.counts_steps)


def _aged(chain: JumpChain, start: Floats, age: float) -> Floats:
    """The phases after a time, given that the state has not been left."""
    within = chain.cut(chain.enters)
    nodes = within.reached(start > 0)
    within = within.restricted(nodes)
    nothing = np.zeros(len(within.source), bool)
    observed = Observables(within, start[nodes], np.eye(within.size), nothing, passage=False)
    aged = np.zeros(chain.size)
    values, _ = kolmogorov.follow(observed, _AGE_TOLERANCE, discrete=False)(floats([age]))
    aged[nodes] = values[0, :COUNT]
    if aged.sum() < LEAST_SURVIVAL:
        name = chain.states[chain.state[start.argmax()]]
        raise InputError(f"a stay in {name!r} cannot have lasted to the age of {age:g}")
    return floats(aged / aged.sum())
