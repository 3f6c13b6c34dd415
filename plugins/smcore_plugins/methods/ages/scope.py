"""What can be followed in each kind of model."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

from smcore import Refusal
from smcore.models import Components, Dependent, Markov, Model, SemiMarkov, StateModel
from smcore.toolkit import listing


@singledispatch
def refusal_of(model: Model) -> Refusal | None:
    # A net is not registered, since then every forecast would wait for this import.
    from smcore_plugins.kinds.petri_net.net import PetriNet

    if not isinstance(model, PetriNet):
        return Refusal(f"needs laws of time, which a {model.kind} model does not have")
    known = model.signals or model.up
    return None if known else Refusal("needs the net to have `signals`, or `up`", "signals")


@refusal_of.register
def _(model: Components | Dependent) -> None:
    return None


@refusal_of.register
def _(model: Markov) -> Refusal | None:
    return Refusal("needs continuous time") if model.discrete else _of_signals(model, [])


@refusal_of.register
def _(model: SemiMarkov) -> Refusal | None:
    def is_instant(draw: Any) -> bool:
        return any(each.law.support[1] == 0 for each in draw.transitions)

    instant = [s for s, own in model.draws.items() if own and all(map(is_instant, own))]
    lasting = {x for state, own in model.signals.items() if state not in instant for x in own}
    if marked := [s for s in instant if model.signals.get(s, {}).keys() - lasting]:
        return Refusal(f"cannot see the signal of the instant state {marked[0]!r}")
    return _of_signals(model, instant)


def _of_signals(model: StateModel, instant: Sequence[str]) -> Refusal | None:
    if not model.signals:
        return Refusal("needs the model to have `signals`", "signals")
    if silent := [s for s in model.states if s not in model.signals and s not in instant]:
        return Refusal(f"needs a signal for {listing(map(repr, silent))}", "signals")
    return None


@singledispatch
def hides_failures(model: Model) -> bool:
    """Whether a down state that takes no time counts as a failure, and there is one."""
    return False


@hides_failures.register
def _(model: SemiMarkov) -> bool:
    up = model.labels.get("up")
    brief = (each.source for each in model.transitions if 0 in each.law.atoms.times)
    return up is not None and any(not up[model.position(state)] for state in brief)
