"""The common ground of the methods that work on the semi-Markov kernel."""

from collections.abc import Mapping
from dataclasses import replace
from functools import singledispatch

from smcore.core.arrays import Bools
from smcore.core.errors import listing
from smcore.core.methods import Refusal
from smcore.models import Model, SemiMarkov, StateModel, Transition
from smcore.questions import Question, Sojourn, SojournAnswer, Transient
from smcore.toolkit.first_passage import FirstPassage


@singledispatch
def reach(question: Question, model: StateModel) -> tuple[Mapping[str, float], Bools | None]:
    """Where a `question` starts a `model`, and the states beyond which nothing bears on it."""
    return model.initial, None


@reach.register
def _(question: Sojourn, model: StateModel) -> tuple[Mapping[str, float], Bools | None]:
    if question.start is None:
        return model.initial, None
    return question.start, model.mask(question.subset)


@reach.register
def _(question: Transient, model: StateModel) -> tuple[Mapping[str, float], Bools | None]:
    return question.start or model.initial, None


def running_clocks(model: Model, question: Question) -> list[tuple[Transition, tuple[str, ...]]]:
    """The transitions of a `model` that bear on a `question`, with the clocks that run on."""
    if not isinstance(model, SemiMarkov) or not model.carries:
        return []
    live = model.connected(*reach(question, model))
    return [
        (fired, clocks)
        for fired, clocks in model.carries
        if live[model.position(fired.source)] and live[model.position(fired.target)]
    ]


def kernel_refusal(model: Model, question: Question) -> Refusal | None:
    """Why the kernel does not describe a `model` as far as a `question` reaches, or else None."""
    if not isinstance(model, StateModel):
        reason = f"needs a list of states, which a {model.kind} model does not have"
        return Refusal(reason, "states")
    for fired, clocks in running_clocks(model, question):
        return Refusal(
            f"needs every clock to start afresh, but {listing(map(repr, clocks))} keeps running "
            f"from {fired.source!r} into {fired.target!r}",
            "fresh clocks",
        )
    return None


def stay_moments(model: Model, question: Sojourn) -> SojournAnswer:
    """The exact mean, standard deviation, visits and exits of the stay that a `question` asks for.

    The `model` must be one for which `kernel_refusal` is None.

    >>> model = smcore.load("example:loop")
    >>> moments = smcore.toolkit.stay_moments(model, smcore.questions.Sojourn(start=model.initial))
    >>> round(moments.mean, 9) == round(smcore.sojourn(model).mean, 9)
    True
    """
    assert isinstance(model, StateModel)
    stay = FirstPassage.of(model, question)
    means = stay.means()
    return replace(means, std=stay.std(means.mean))
