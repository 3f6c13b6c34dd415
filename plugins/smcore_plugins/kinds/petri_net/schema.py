"""How a net is spelt in a model file."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from smcore import InputError
from smcore.files import LawField, ModelSchema, Name, Number, Schema, at, law_of_rate, name
from smcore.toolkit import unknown
from smcore_plugins.kinds.petri_net.expression import Expression
from smcore_plugins.kinds.petri_net.net import Arc, PetriNet, Transition, token_count
from smcore_plugins.kinds.petri_net.parser import KEYWORDS, NAME, parse

MOST_NODES = 1000
"""Of places, and of transitions. Each marking that is met costs time and memory for them all."""
_MOST_STEPS = 100_000
"""In all the programs of a net: about a second's reading."""
_MOST_PRIORITY = 10**9


def _counted(given: Any) -> Any:
    """A place that is listed twice moves two tokens."""
    if isinstance(given, Mapping):
        return given
    return dict(Counter(map(name, given if isinstance(given, list | tuple) else [given])))


_Arcs = Annotated[dict[Name, Number], BeforeValidator(_counted)]


class _Names:
    """The places and parameters that the parts of a net may use."""

    def __init__(self, places: Mapping[str, float], parameters: Mapping[str, float]) -> None:
        self._positions = {place: k for k, place in enumerate(places)}
        self._parameters, self._steps = parameters, 0

    def expression(self, key: str, given: Any, *, signed: bool = True) -> Expression | None:
        if given is None:
            return None
        with at(key):
            if isinstance(given, Mapping | list | tuple):
                example = next(iter(self._positions))
                raise InputError(f"{key} is one expression over the places, such as {example} > 0")
            found = parse(given, self._positions, self._parameters)
            self._steps += len(found.program)
            if self._steps > _MOST_STEPS:
                raise InputError(f"a net's expressions may have {_MOST_STEPS:,} steps in all")
            if (value := found.constant) is not None and math.isnan(value):
                raise InputError(f"{found.text!r} has no finite real value")
            if value is not None and value < 0 and not signed:
                raise InputError(f"a {key} cannot be negative, as {value:g} is")
        return found

    def arcs(self, key: str, counts: Mapping[str, float]) -> tuple[Arc, ...]:
        found = []
        for place, count in counts.items():
            with at(key, place):
                if place not in self._positions:
                    raise InputError(unknown("place", place, self._positions))
                found.append(Arc(self._positions[place], token_count(count)))
        return tuple(arc for arc in found if arc.tokens)


class _TransitionSchema(Schema):
    source: _Arcs = Field(default_factory=dict, alias="from")
    to: _Arcs = Field(default_factory=dict)
    when: Any = None
    rate: Any = None
    after: LawField | None = None
    memory: bool = False
    priority: Number | None = None
    weight: Any = None

    def build(self, called: str, names: _Names) -> Transition:
        self.one_of("after", "rate")
        instant = self.after is not None and not self.after.support[1]
        for key in ("priority", "weight"):
            if getattr(self, key) is not None and not instant:
                raise InputError(f"{key} is for an instant transition, with `after: 0`", key)
        if self.memory and self.after is None:
            raise InputError("memory is for a transition with `after`: a rate has none", "memory")
        if (priority := self.priority or 0) % 1 or abs(priority) > _MOST_PRIORITY:
            cause = f"a priority is a whole number within ±{_MOST_PRIORITY:,}, not {priority:g}"
            raise InputError(cause, "priority")
        if (rate := names.expression("rate", self.rate, signed=False)) and rate.constant:
            with at("rate"):
                law_of_rate(rate.constant)
        weight = names.expression("weight", self.weight, signed=False)
        return Transition(
            name=called,
            inputs=names.arcs("from", self.source),
            outputs=names.arcs("to", self.to),
            guard=names.expression("when", self.when),
            rate=rate,
            law=None if instant else self.after,
            memory=self.memory and not instant,
            weight=weight or Expression.of(1.0) if instant else None,
            priority=int(priority),
        )


class PetriNetSchema(ModelSchema):
    places: dict[Name, Number]
    transitions: dict[Name, _TransitionSchema]
    up: Any = None
    rewards: Any = None
    signals: dict[Name, Name] = Field(default_factory=dict)

    def build(self, **common: Any) -> PetriNet:
        for key, count in ("places", len(self.places)), ("transitions", len(self.transitions)):
            if not 0 < count <= MOST_NODES:
                raise InputError(f"a net has from 1 to {MOST_NODES:,} {key}, not {count:,}", key)
        names = _Names(self.places, common["parameters"])
        initial, transitions = [], []
        for place, tokens in self.places.items():
            with at("places", place):
                _check_name(place, common["parameters"])
                initial.append(token_count(tokens))
        for called, spelt in self.transitions.items():
            with at("transitions", called):
                transitions.append(spelt.build(called, names))
        net = PetriNet(
            places=tuple(self.places),
            initial=tuple(initial),
            transitions=tuple(transitions),
            up=names.expression("up", self.up),
            reward=names.expression("rewards", self.rewards),
            signals=self.signals,
            **common,
        )
        net = replace(net, start={net.label(net.initial): 1.0})
        if net.signals:
            _ = net.signal_rules  # A wrong condition is told of here, with its line.
        if fault := net.survey.fault:
            raise fault
        return net


def _check_name(place: str, parameters: Mapping[str, float]) -> None:
    if not NAME.fullmatch(place):
        raise InputError("the name of a place is a letter, then letters, digits or _")
    if place in KEYWORDS or place in parameters:
        other = "a parameter" if place in parameters else "a word of expressions"
        raise InputError(f"{place!r} is {other}, and cannot also be a place")
