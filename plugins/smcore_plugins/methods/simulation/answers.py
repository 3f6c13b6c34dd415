"""Which module answers each question."""

from collections.abc import Callable
from functools import singledispatch

from smcore import Answer, Model, NotApplicableError, Question
from smcore.questions import Sojourn
from smcore_plugins.kinds.petri_net.net import PetriNet
from smcore_plugins.methods.simulation import long_run, net_long_run, over_time, stays, time_down
from smcore_plugins.methods.simulation.batches import Batches

_ANSWERS: dict[str, Callable[..., Answer]] = {
    "downtime": time_down.answer,
    "sojourn": stays.answer,
    "steady": long_run.answer,
    "transient": over_time.answer,
}
_FOR_NETS: dict[str, Callable[..., Answer]] = {**_ANSWERS, "steady": net_long_run.answer}


@singledispatch
def answer(model: Model, question: Question, batches: Batches) -> Answer:
    return _ANSWERS[question.name](model, question, batches)


@answer.register
def _(model: PetriNet, question: Question, batches: Batches) -> Answer:
    from_long_run = isinstance(question, Sojourn) and question.start is None
    if from_long_run and not net_long_run.has_one_long_run(model, batches):
        raise NotApplicableError("needs a single long run to take entries from: give --start")
    return _FOR_NETS[question.name](model, question, batches)
