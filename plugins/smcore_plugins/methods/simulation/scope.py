"""What simulation can be asked of each kind of model."""

from collections.abc import Iterable
from functools import singledispatch
from typing import Any

from smcore import Question, Refusal
from smcore.models import (
    DOWN,
    UP,
    Components,
    Dependent,
    Markov,
    Model,
    SemiMarkov,
    StateModel,
    Unit,
)
from smcore.questions import Sojourn, Transient


@singledispatch
def refusal_of(model: Model, question: Question) -> Refusal | None:
    # A net is not registered, since then every command would wait for this import.
    from smcore_plugins.kinds.petri_net.net import PetriNet

    if not isinstance(model, PetriNet):
        return Refusal(f"needs laws of time, which a {model.kind} model does not have")
    if isinstance(question, Transient) and not (model.up or model.reward):
        return Refusal("lists no markings, so it needs `up` or `rewards` to follow over time")
    if isinstance(question, Sojourn) and question.start is None and question.age:
        return Refusal("needs no age for a long-run entry")
    return None


@refusal_of.register
def _(model: SemiMarkov | Markov, question: Question) -> None:
    return None


@refusal_of.register
def _(model: Components, question: Question) -> Refusal | None:
    return _of_units(model, model.used, question)


@refusal_of.register
def _(model: Dependent, question: Question) -> Refusal | None:
    return _of_units(model, (each.unit for each in model.members.values()), question)


def _of_units(model: Model, units: Iterable[Unit], question: Question) -> Refusal | None:
    if getattr(question, "start", None) not in (None, model.start):
        return Refusal("starts a model of components with every unit new")
    if not isinstance(question, Sojourn):
        return None
    if question.subset not in {UP, DOWN} or question.exit not in {None, ~question.subset}:
        return Refusal("tells only up from down in a model of components")
    has_long_run_entry = not question.age and all(unit.repair for unit in units)
    if question.start is None and not has_long_run_entry:
        return Refusal("needs repaired units, and no age, for a long-run entry")
    return None


def refusal_of_rare(model: Any, question: Question) -> Refusal | None:
    """What `rare-event` needs beside."""
    if isinstance(question, Sojourn):
        return None if question.start else Refusal("needs a start, not a long-run entry")
    if isinstance(model, Components | Dependent):
        return None
    has_up = "up" in model.labels if isinstance(model, StateModel) else model.up is not None
    return None if has_up else Refusal("needs to know which states are `up`")
