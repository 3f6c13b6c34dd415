"""A net as a process of states and clocks."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from smcore.models import StateSet
from smcore.toolkit import checkpoint
from smcore_plugins.kinds.clocked import Clock, Event, Instant, Outcome, Process, Rate, process_of
from smcore_plugins.kinds.petri_net.net import Marking, PetriNet

_WORK_OF_A_STEP = 100
"""The operations that an arc or a step of a program costs, in Python."""


class NetState(NamedTuple):
    """A `marking`, and the transitions with memory whose clocks have begun and are `paused`."""

    marking: Marking
    paused: frozenset[str] = frozenset()


class TokenGame(Process[NetState]):
    """Each event has the name of its transition. A clock that has not begun is not listed."""

    lists_states = False

    def __init__(self, net: PetriNet) -> None:
        self.net = net
        self.has_up, self.has_rewards = net.up is not None, net.reward is not None
        self.least_size = math.inf if net.growth else 1
        self._named = {each.name: each for each in net.transitions}
        self.places, self.transitions = net.places, tuple(self._named)
        self._with_memory = [
            each
            for each in net.transitions
            if each.memory and each.law and each.law.constant_rate is None
        ]

    def initial(self) -> Iterable[Outcome]:
        return [Outcome(NetState(self.net.initial))]

    def labelled(self, label: str) -> Iterable[Outcome]:
        return [Outcome(NetState(self.net.marking(label)))]

    def events(self, state: NetState) -> Sequence[Event]:
        net, marking = self.net, state.marking
        checkpoint(_WORK_OF_A_STEP * net.size)
        enabled = [each for each in net.transitions if net.is_enabled(each, marking)]
        clocks = [Clock(each.name, each.law) for each in enabled if each.law]
        for each in self._with_memory:
            if each.law and each.name in state.paused:
                clocks.append(Clock(each.name, each.law, pace=0.0))
        weights = {each: net.intensity(each, marking) for each in enabled if each.weight}
        if ready := [each for each, weight in weights.items() if weight]:
            top = max(each.priority for each in ready)
            return [*(Instant(t.name, weights[t]) for t in ready if t.priority == top), *clocks]
        return [*(Rate(t.name, net.intensity(t, marking)) for t in enabled if t.rate), *clocks]

    def fire(self, state: NetState, event: Event) -> Iterable[Outcome]:
        fired, is_enabled = self._named[str(event.name)], self.net.is_enabled
        after = fired.fired(state.marking)
        paused = frozenset(
            each.name
            for each in self._with_memory
            if each is not fired
            and (each.name in state.paused or is_enabled(each, state.marking))
            and not is_enabled(each, after)
        )
        return [Outcome(NetState(after, paused) if paused else NetState(after))]

    def is_up(self, state: NetState) -> bool:
        return self.net.is_up(state.marking)

    def reward(self, state: NetState) -> float:
        return self.net.earned(state.marking)

    def tokens(self, state: NetState) -> Sequence[float]:
        return state.marking

    def label(self, state: NetState) -> str:
        return self.net.label(state.marking)

    def contains(self, states: StateSet, state: NetState) -> bool:
        return self.net.holds(states, state.marking)


process_of.register(PetriNet, TokenGame)
