"""A stochastic Petri net with general firing times.

- A transition is enabled when each of its `inputs` has the tokens, and its `guard` holds. Firing
  takes those tokens and gives the `outputs`, in one step.
- Of the enabled instant transitions with a positive weight, one of the highest priority fires,
  drawn by weight. Time passes only when there is none, and only such markings are ever seen by
  `up`, `reward` and the sets of a question.
- A `rate` is the transition's whole rate, however many tokens there are.
- A clock starts when its transition becomes enabled, and again when it fires. It runs on while that
  is enabled before and after each firing, instant ones included. Disabling drops it, or with
  `memory` pauses it.
- The net does not say which of two clocks that end together fires first.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

from smcore import InputError, Law, Model
from smcore.files import describe, number
from smcore.models import StateSet
from smcore.toolkit import checkpoint, unknown
from smcore_plugins.kinds.petri_net.expression import Expression, Op, Step
from smcore_plugins.kinds.petri_net.growth import Growth, growth_of
from smcore_plugins.kinds.petri_net.mistakes import mistakes
from smcore_plugins.kinds.petri_net.parser import parse, snapped
from smcore_plugins.kinds.petri_net.signals import UP_OR_DOWN, SignalRules
from smcore_plugins.kinds.petri_net.survey import Survey

MOST_TOKENS = 10**9
"""In a place at the start, or on an arc. Counts then stay exact as floats, however long a run."""
_EMPTY = "empty"
_MOST_INSTANTS = 1000
"""The instant markings that are followed from a start, before any method is asked."""

Marking: TypeAlias = tuple[int, ...]
"""The tokens in each place."""


class Arc(NamedTuple):
    """The position of a `place`, and the `tokens` that a firing moves."""

    place: int
    tokens: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Transition:
    """It has exactly one of a `rate`, a `law`, and a `weight`, which makes it instant."""

    name: str
    inputs: tuple[Arc, ...] = ()
    outputs: tuple[Arc, ...] = ()
    guard: Expression | None = None
    rate: Expression | None = None
    law: Law | None = None
    memory: bool = False
    weight: Expression | None = None
    priority: int = 0

    @cached_property
    def changes(self) -> tuple[Arc, ...]:
        """What a firing adds to each place that it changes."""
        net = dict(self.outputs)
        for place, tokens in self.inputs:
            net[place] = net.get(place, 0) - tokens
        return tuple(Arc(*each) for each in net.items() if each[1])

    @cached_property
    def expressions(self) -> tuple[Expression, ...]:
        """It is ready only where none of these is 0."""
        return tuple(each for each in (self.guard, self.rate, self.weight) if each)

    @property
    def fixed_time(self) -> float | None:
        return self.law.mean if self.law and self.law.support[0] == self.law.support[1] else None

    def fired(self, marking: Marking) -> Marking:
        after = list(marking)
        for place, tokens in self.changes:
            after[place] += tokens
        return tuple(after)


@dataclass(frozen=True, kw_only=True, eq=False)
class PetriNet(Model):
    """`places`, their `initial` marking, and `transitions`. A marking's name is `a=1 b=2`."""

    kind = "petri-net"
    places: tuple[str, ...]
    initial: Marking
    transitions: tuple[Transition, ...]
    up: Expression | None = None
    reward: Expression | None = None
    signals: Mapping[str, str] = field(default_factory=dict)
    """Conditions with their symbols. The first that holds is shown."""

    @cached_property
    def signal_rules(self) -> SignalRules:
        def read(text: str) -> Expression:
            named = text in UP_OR_DOWN
            return self.condition(self.select(text)) if named else self.expression(text)

        return SignalRules.of(self.signals, read)

    @cached_property
    def positions(self) -> Mapping[str, int]:
        return {place: k for k, place in enumerate(self.places)}

    @cached_property
    def size(self) -> int:
        """Its places, arcs and steps of programs: the work of looking at one marking."""
        own = self.up, self.reward, *(e for t in self.transitions for e in t.expressions)
        arcs = sum(1 + len(each.inputs) + len(each.outputs) for each in self.transitions)
        return len(self.places) + arcs + sum(len(each.program) for each in own if each)

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self)

    @cached_property
    def growth(self) -> Growth | None:
        """Why the net is unbounded, if that is quickly proved."""
        return growth_of(self, self.survey)

    def value(self, expression: Expression, marking: Sequence[int], what: str, *at: str) -> float:
        """The value at a marking. A fault says `what` has none, and where it is `at`."""
        if math.isnan(found := expression(marking)):
            raise self.fault(f"{what}, {expression}, has no finite value", marking, *at)
        return found

    def is_enabled(self, transition: Transition, marking: Sequence[int]) -> bool:
        for place, tokens in transition.inputs:
            if marking[place] < tokens:
                return False
        guard, name = transition.guard, transition.name
        if guard is None:
            return True
        return bool(self.value(guard, marking, f"`when` of {name!r}", "transitions", name, "when"))

    def intensity(self, transition: Transition, marking: Sequence[int]) -> float:
        """The rate or the weight of an enabled transition. `InputError` tells of a wrong one."""
        if (expression := transition.rate or transition.weight) is None:
            return 1.0
        if (found := expression(marking)) >= 0:
            return found
        key = "rate" if transition.rate else "weight"
        what, at = f"the {key} of {transition.name!r}", ("transitions", transition.name, key)
        self.value(expression, marking, what, *at)
        raise self.fault(f"{what}, {expression}, is negative ({found:g})", marking, *at)

    def ready(self, marking: Sequence[int]) -> list[Transition]:
        """The transitions that may be the next to fire."""
        enabled = [each for each in self.transitions if self.is_enabled(each, marking)]
        if instant := [each for each in enabled if each.weight and self.intensity(each, marking)]:
            top = max(each.priority for each in instant)
            return [each for each in instant if each.priority == top]
        return [each for each in enabled if not each.weight and self.intensity(each, marking)]

    def is_up(self, marking: Sequence[int]) -> bool:
        return not self.up or bool(self.value(self.up, marking, "`up`", "up"))

    def earned(self, marking: Sequence[int]) -> float:
        return self.value(self.reward, marking, "`rewards`", "rewards") if self.reward else 0.0

    def fault(self, cause: str, marking: Sequence[int], *at: str) -> InputError:
        return InputError(f"{cause} at the marking {self.label(marking)!r}", *at)

    def label(self, marking: Sequence[int]) -> str:
        """The name of a marking, which leaves out the empty places."""
        held = (f"{place}={n}" for place, n in zip(self.places, marking, strict=True) if n)
        return " ".join(held) or _EMPTY

    def marking(self, label: str) -> Marking:
        """The marking with a name. The places that it leaves out are empty."""
        found: dict[str, int] = {}
        parts = re.sub(r"\s*=\s*", "=", " ".join(label.split())).replace(",", " ").split()
        for part in () if parts == [_EMPTY] else parts or [""]:
            place, _, count = part.partition("=")
            if not count or count.startswith("="):
                example = f"{self.places[0]}=1"
                raise InputError(f"expected a marking, such as {example!r}, not {describe(label)}")
            if place not in self.positions:
                raise InputError(unknown("place", place, self.places))
            if place in found:
                raise InputError(f"the place {place!r} is given twice")
            found[place] = token_count(number(count, self.parameters))
        return tuple(found.get(place, 0) for place in self.places)

    def select(self, states: str | Iterable[str | int]) -> StateSet:
        """A set is a condition on the marking, which becomes its label; or `up`, or `down`.

        Those two words mean places only in a net that has no `up`.
        """
        if not isinstance(states, str):
            raise InputError(f"expected a condition, such as '{self.places[0]} > 0'")
        text = states.strip()
        negated, text = text.startswith("!"), text.removeprefix("!").strip()
        if text in {"up", "down"} and (self.up or text not in self.positions):
            found = StateSet(label="up", negated=negated != (text == "down"))
        else:
            found = StateSet(label="up > 0" if text == "up" else text, negated=negated)
        self.condition(found)
        return found

    def condition(self, states: StateSet) -> Expression:
        """What is true of the markings in a set, and of no others."""
        if states not in self._conditions:
            if states.label == "up" and self.up is None:
                raise InputError("the net does not say when it is up: add `up`, or give --up")
            own = self.up if states.label == "up" else None
            found = own or self.expression(states.label or self._any_of(states.names))
            if states.negated:
                found = Expression(f"not ({found})", (*found.program, Step(Op.NOT)))
            self._conditions[states] = found
        return self._conditions[states]

    def expression(self, text: str) -> Expression:
        return parse(text, self.positions, self.parameters)

    def _any_of(self, labels: Iterable[str]) -> str:
        markings = (zip(self.places, self.marking(label), strict=True) for label in labels)
        tests = (" and ".join(f"{place} == {n}" for place, n in each) for each in markings)
        return " or ".join(tests) or "false"

    @cached_property
    def _conditions(self) -> dict[StateSet, Expression]:
        return {}

    def holds(self, states: StateSet, marking: Sequence[int]) -> bool:
        return bool(self.value(self.condition(states), marking, "the condition"))

    def contains(self, states: StateSet, name: str) -> bool:
        """An instant marking is in a set if all those are at which time next passes."""
        met = [self.marking(name)]
        for marking in met:  # The list grows.
            checkpoint()
            instant = [each for each in self.ready(marking) if each.weight]
            if not instant and not self.holds(states, marking):
                return False
            if len(met) < _MOST_INSTANTS:
                met += {each.fired(marking) for each in instant}.difference(met)
        return True

    def with_up(self, states: StateSet) -> Self:
        return replace(self, up=self.condition(states))

    def _warnings(self) -> Iterator[str]:
        return mistakes(self)


def token_count(value: float) -> int:
    if (count := snapped(value)) % 1 or not 0 <= count <= MOST_TOKENS:
        raise InputError(
            f"tokens are counted by a whole number from 0 to {MOST_TOKENS:,}, not {value:.15g}"
        )
    return int(count)
