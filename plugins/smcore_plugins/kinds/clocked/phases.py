"""A process with its phase-type clocks expanded into rates: the method of phases."""

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import Law, Phases
from smcore.models import StateSet
from smcore.toolkit import EPS
from smcore_plugins.kinds.clocked.firings import Silent
from smcore_plugins.kinds.clocked.process import Clock, Event, Outcome, Process, Rate


class Phased(NamedTuple):
    """A `state` of the original, and the name and the phase of each of its expanded clocks."""

    state: Any
    phases: tuple[tuple[Hashable, int], ...]


class Expanded(Process[Phased]):
    """The same as the `original`, but the phase of each phase-type clock is part of the state.

    Other clocks stay as they are, and so does one that may take no time. If none stays, this is a
    Markov chain.
    """

    def __init__(self, original: Process[Any]) -> None:
        self.original, self.labels = original, original.labels
        self.has_up, self.has_rewards = original.has_up, original.has_rewards
        self.lists_states, self.shows_instants = original.lists_states, original.shows_instants
        self.places, self.transitions = original.places, original.transitions
        self.breaks_ties, self.least_size = original.breaks_ties, original.least_size
        self._phases: dict[Law, Phases | None] = {}
        self._events: dict[Any, dict[Hashable, Event]] = {}

    def phases(self, event: Event) -> Phases | None:
        """The phases of an event, if it is a clock that is expanded."""
        if not isinstance(event, Clock) or event.law.constant_rate is not None:
            return None
        if event.law not in self._phases:
            found = event.law.phases
            whole = found is not None and found.initial.sum() >= 1 - 4 * EPS
            self._phases[event.law] = found if whole else None
        return self._phases[event.law]

    def _own(self, state: Any) -> dict[Hashable, Event]:
        if state not in self._events:
            self._events[state] = {each.name: each for each in self.original.events(state)}
        return self._events[state]

    def _entered(self, outcome: Outcome, running: Mapping[Hashable, int]) -> Iterator[Outcome]:
        choices = []
        for name, event in self._own(outcome.state).items():
            if (found := self.phases(event)) is None:
                continue
            if name in running and name not in outcome.afresh:
                choices.append([((name, running[name]), 1.0)])
            else:
                choices.append([((name, k), p) for k, p in enumerate(found.initial.tolist()) if p])
        for choice in itertools.product(*choices):
            state = Phased(outcome.state, tuple(phase for phase, _ in choice))
            yield Outcome(state, outcome.chance * math.prod(p for _, p in choice), outcome.afresh)

    def initial(self) -> Iterable[Outcome]:
        return [found for each in self.original.initial() for found in self._entered(each, {})]

    def labelled(self, label: str) -> Iterable[Outcome]:
        outcomes = self.original.labelled(label)
        return [found for each in outcomes for found in self._entered(each, {})]

    def events(self, state: Phased) -> Sequence[Event]:
        events: list[Event] = []
        running = dict(state.phases)
        for name, event in self._own(state.state).items():
            if isinstance(event, Clock) and (found := self.phases(event)):
                moves = found.moves[running[name]] * event.pace
                events.append(Rate(name, float(found.exits[running[name]]) * event.pace))
                onward = np.flatnonzero(moves).tolist()
                events += [Rate(Silent((name, k)), float(moves[k])) for k in onward]
            else:
                events.append(event)
        return events

    def fire(self, state: Phased, event: Event) -> Iterable[Outcome]:
        running = dict(state.phases)
        if isinstance(event.name, Silent):
            move: Any = event.name.name
            return [Outcome(Phased(state.state, tuple((running | dict([move])).items())))]
        running.pop(event.name, None)
        outcomes = self.original.fire(state.state, self._own(state.state)[event.name])
        return [found for each in outcomes for found in self._entered(each, running)]

    def is_up(self, state: Phased) -> bool:
        return self.original.is_up(state.state)

    def reward(self, state: Phased) -> float:
        return self.original.reward(state.state)

    def money(self, up: float, down: float) -> dict[str, float]:
        return self.original.money(up, down)

    def tokens(self, state: Phased) -> Sequence[float]:
        return self.original.tokens(state.state)

    def label(self, state: Phased) -> str:
        return self.original.label(state.state)

    def contains(self, states: StateSet, state: Phased) -> bool:
        return self.original.contains(states, state.state)
