"""The common ground of the methods that work on the semi-Markov kernel."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from smcore.core.arrays import Bools
from smcore.core.errors import listing
from smcore.core.methods import Refusal
from smcore.models import Markov, Model, SemiMarkov, StateModel, Transition
from smcore.models.kernel import Kernel
from smcore.questions import Answer, Question, Sojourn, SojournAnswer, SteadyAnswer, Transient
from smcore.toolkit.curves import no_exit, stay_answer, transient_answer
from smcore.toolkit.long_run import steady_answer
from smcore.toolkit.process import Process, Trace, Watch
from smcore.toolkit.stay import Entry, Stay, long_run_entry


def reach(model: StateModel, question: Question) -> tuple[Mapping[str, float], Bools | None]:
    """Where the system starts, and the states beyond which nothing bears on the question."""
    if isinstance(question, Sojourn) and question.start is not None:
        return question.start, model.mask(question.subset)
    if isinstance(question, Transient) and question.start is not None:
        return question.start, None
    return model.initial, None


def running_clocks(model: Model, question: Question) -> list[tuple[Transition, tuple[str, ...]]]:
    """The transitions that bear on the question and across which clocks keep running."""
    if not isinstance(model, SemiMarkov) or not model.carries:
        return []
    live = model.connected(*reach(model, question))
    return [
        (fired, clocks)
        for fired, clocks in model.carries
        if live[model.position(fired.source)] and live[model.position(fired.target)]
    ]


def kernel_refusal(model: Model, question: Question) -> Refusal | None:
    """Why the kernel does not describe the model as far as the question reaches, if it does not."""
    if not isinstance(model, StateModel):
        return Refusal(f"needs a list of states, which a {model.kind} model does not have")
    for fired, clocks in running_clocks(model, question):
        return Refusal(
            f"needs every clock to start afresh, but {listing(map(repr, clocks))} keeps running "
            f"from {fired.source!r} into {fired.target!r}"
        )
    return None


@dataclass(frozen=True)
class KernelStay:
    """A stay, with the laws of its steps."""

    stay: Stay
    kernel: Kernel

    @classmethod
    def of(cls, model: StateModel, question: Sojourn) -> KernelStay:
        kernel, entry = model.kernel, _entry(model, question)
        if question.age:
            kernel, start = kernel.aged(entry.start, question.age)
            entry = entry._replace(start=start)
        stay = Stay.of(model, question, kernel.chain, entry)
        kernel = kernel.restricted(stay.nodes)
        if question.start is not None:
            stay = replace(stay, chain=kernel.chain)
        return cls(stay, kernel)

    def process(self) -> Process | None:
        """What to follow for the distribution of the stay, or None if it never ends."""
        if not self.stay.wanted.any():
            return None
        watch, nodes = Watch.of_stay(self.stay)
        return Process(self.kernel.restricted(nodes), watch)


def _entry(model: StateModel, question: Sojourn) -> Entry:
    if question.start is not None:
        return Entry(model.vector(question.start))
    return long_run_entry(model, question, model.chain, model.vector(model.initial))


def long_run_answer(model: StateModel) -> SteadyAnswer:
    return steady_answer(model, model.chain, model.vector(model.initial))


def answer_by_trace(
    model: StateModel, question: Question, follow: Callable[[Process], Trace]
) -> Answer:
    """Answer any of the three questions, given a way to follow a process in time."""
    if isinstance(question, Sojourn):
        found = KernelStay.of(model, question)
        process = found.process()
        return stay_answer(found.stay, question, follow(process) if process else no_exit)
    if isinstance(question, Transient):
        kernel, start = model.kernel, model.vector(reach(model, question)[0])
        if question.age:
            kernel, start = kernel.aged(start, question.age)
        nodes = kernel.chain.reached(start > 0)
        kernel = kernel.restricted(nodes)
        watch = Watch.of_states(model, kernel.chain, start[nodes])
        trace = follow(Process(kernel, watch)) if kernel.races else watch.at_rest
        return transient_answer(model, question, watch, trace)
    return long_run_answer(model)


def stay_of(model: StateModel, question: Sojourn) -> Stay:
    """The stay without its laws, which a large Markov chain need not build."""
    if isinstance(model, Markov) and not question.age:
        return Stay.of(model, question, model.chain, _entry(model, question))
    return KernelStay.of(model, question).stay


def stay_moments(model: Model, question: Sojourn) -> SojournAnswer:
    """The exact mean, standard deviation, visits and exits, where `kernel_refusal` is None."""
    assert isinstance(model, StateModel)
    stay = stay_of(model, question)
    means = stay.means()
    return replace(means, std=stay.std(means.mean))
