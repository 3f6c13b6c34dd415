"""The three questions, for a method that works on the semi-Markov kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import singledispatchmethod

from smcore import Answer, Question
from smcore.laws import Race
from smcore.models import StateModel
from smcore.questions import Sojourn, Transient
from smcore.toolkit import Bools, FirstPassage, Floats, Trace
from smcore_plugins.methods.markov_renewal.answers import no_exit, transient_answer
from smcore_plugins.methods.markov_renewal.final_value import MOST_NODES, FinalValue, NearZero
from smcore_plugins.methods.markov_renewal.observables import Observables, Process
from smcore_plugins.methods.markov_renewal.own_figures import (
    Mean,
    Settled,
    sojourn_answer,
    steady_answer,
)


@dataclass(frozen=True)
class KernelSolver:
    """A method is a way to `follow` a process in time, and its transforms `near_zero`."""

    model: StateModel
    follow: Callable[[Process], Trace]
    near_zero: Callable[[Race, Floats], NearZero]

    @singledispatchmethod
    def answer(self, question: Question) -> Answer:
        """The steady state, unless the question is one of those below."""
        model, chain = self.model, self.model.chain
        start = model.vector(model.initial)

        def long_run(nodes: Bools) -> Settled | None:
            if nodes.sum() > MOST_NODES or not nodes[chain.source].any():
                return None
            system = FinalValue.of(model.kernel.restricted(nodes), self.near_zero)
            return system.long_run(start[nodes])

        return steady_answer(model, chain, start, question.tolerance, long_run)

    @answer.register
    def _first_passage(self, question: Sojourn) -> Answer:
        stay = FirstPassage.of(self.model, question)
        process = Process.of_stay(stay)

        def mean(nodes: Bools) -> Mean | None:
            if nodes.sum() > MOST_NODES:
                return None
            system = FinalValue.of(stay.kernel.restricted(nodes), self.near_zero)
            return system.mean(stay.start[nodes], stay.wanted[nodes[stay.chain.source]])

        return sojourn_answer(stay, question, self.follow(process) if process else no_exit, mean)

    @answer.register
    def _transient(self, question: Transient) -> Answer:
        model, kernel = self.model, self.model.kernel
        start = model.vector(question.start or model.initial)
        if question.age:
            kernel, start = kernel.aged(start, question.age)
        nodes = kernel.chain.reached(start > 0)
        kernel = kernel.restricted(nodes)
        observed = Observables.of_states(model, kernel.chain, start[nodes])
        trace = self.follow(Process(kernel, observed)) if kernel.races else observed.at_rest
        return transient_answer(model, question, observed, trace)
