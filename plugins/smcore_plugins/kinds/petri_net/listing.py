"""A net in words, for `check` and for the labels of its drawing."""

from collections.abc import Iterator, Sequence
from typing import Any

from smcore_plugins.kinds.petri_net.expression import Expression
from smcore_plugins.kinds.petri_net.net import Arc, PetriNet, Transition
from smcore_plugins.kinds.petri_net.writer import text_of


def shown(net: PetriNet, expression: Expression | None) -> str:
    """With the values of the parameters, as laws are shown."""
    return text_of(expression.program, net.places, "{:.7g}".format) if expression else ""


def timing(net: PetriNet, transition: Transition) -> str:
    if transition.law:
        return f"{transition.law}{', with memory' * transition.memory}"
    if transition.rate:
        return f"rate {shown(net, transition.rate)}"
    weight = shown(net, transition.weight)
    priority = f", priority {transition.priority}" * bool(transition.priority)
    return f"instant{priority}{f', weight {weight}' * (weight != '1')}"


def rows(net: PetriNet) -> Iterator[tuple[str, ...]]:
    def arcs(own: Sequence[Arc]) -> str:
        return ", ".join(f"{n} " * (n > 1) + net.places[place] for place, n in own)

    yield "transition", "from", "to", "fires", "when"
    for each in net.transitions:
        moved = arcs(each.inputs), arcs(each.outputs)
        yield each.name, *moved, timing(net, each), shown(net, each.guard)


def summary(net: PetriNet) -> dict[str, Any]:
    (_, *keys), *body = rows(net)
    survey = net.survey
    count = f"{'at least ' * (not survey.is_complete)}{len(survey.tangible):,}"
    return {
        "start": net.start,
        "transition_count": len(net.transitions),
        "places": dict(zip(net.places, net.initial, strict=True)),
        "firings": {name: dict(zip(keys, rest, strict=True)) for name, *rest in body},
        "markings": "unbounded" if net.growth else count,
        "up_when": shown(net, net.up),
        "rewards": shown(net, net.reward),
    }
