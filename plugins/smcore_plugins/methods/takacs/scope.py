"""The models whose times up and down are those of a semi-Markov process."""

from functools import singledispatch

import numpy as np

from smcore import Refusal
from smcore.models import Components, Model, SemiMarkov, StateModel, Transition
from smcore.questions import Downtime
from smcore.toolkit import kernel_refusal


@singledispatch
def refusal(model: Model, question: Downtime) -> Refusal | None:
    return kernel_refusal(model, question)


@refusal.register
def _(model: Components, question: Downtime) -> Refusal | None:
    """What is left of a repair must not depend on how long its reserve has lasted."""
    if len(model.used) > 1:
        return Refusal("needs a single unit, or a list of states", "states")
    if (plain := model.without_shared_reserve()) is None:
        return Refusal("needs a shared reserve to be a fixed time")
    unit = plain.used[0]
    if unit.fixed_reserve is None and unit.repair and unit.repair.constant_rate is None:
        return Refusal("needs a fixed reserve, unless the repair is exponential")
    return None


@singledispatch
def states_of(model: Model) -> StateModel:
    """A model with states that is up and down at the same times as one that is not refused."""
    assert isinstance(model, StateModel)
    return model


@states_of.register
def _(model: Components) -> StateModel:
    plain = model.without_shared_reserve()
    assert plain is not None
    unit = plain.used[0]
    letters = tuple(unit.stays)
    transitions = tuple(
        Transition(letter, to, unit.time_to(letter, to), chance)
        for letter in letters
        for to, chance in unit.moves(letter)
    )
    up = np.array(letters) != "D"
    return SemiMarkov(states=letters, transitions=transitions, labels={"up": up}, start={"U": 1.0})
