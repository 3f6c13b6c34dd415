"""A semi-Markov model as a process."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeAlias

from smcore.models import SemiMarkov, StateSet, Transition
from smcore_plugins.kinds.clocked.process import (
    Clock,
    Event,
    Instant,
    Outcome,
    Process,
    Rate,
    process_of,
)

_Visit: TypeAlias = tuple[str, int]
"""A state of the model, and the number of the branch that was drawn on entering it."""


class NamedClocks(Process[_Visit]):
    """A named clock keeps its name. Any other time has one of its own, and is never kept."""

    shows_instants = True

    def __init__(self, model: SemiMarkov) -> None:
        self.model, self.labels = model, model.states
        self.has_up, self.has_rewards = "up" in model.labels, bool(model.rewards)

    def initial(self) -> Iterable[Outcome]:
        return self.started(self.model.initial)

    def labelled(self, label: str) -> Iterator[Outcome]:
        self.model.position(label)
        chances = [draw.probability for draw in self.model.draws[label]] or [1.0]
        return (Outcome((label, branch), chance) for branch, chance in enumerate(chances))

    def _racing(self, state: _Visit) -> dict[Hashable, Transition]:
        draws = self.model.draws[state[0]]
        racing = draws[state[1]].transitions if draws else ()
        return {
            each.clock or f"{each.source} → {each.target} ({k + 1})": each
            for k, each in enumerate(racing)
        }

    def events(self, state: _Visit) -> Sequence[Event]:
        return [_event(name, each) for name, each in self._racing(state).items()]

    def fire(self, state: _Visit, event: Event) -> Iterator[Outcome]:
        racing = self._racing(state)
        unnamed = frozenset(name for name, each in racing.items() if not each.clock)
        for target, share in racing[event.name].targets:
            for each in self.labelled(target):
                yield Outcome(each.state, share * each.chance, unnamed)

    def is_up(self, state: _Visit) -> bool:
        return not self.has_up or bool(self.model.labels["up"][self.model.position(state[0])])

    def reward(self, state: _Visit) -> float:
        return self.model.rewards.get(state[0], 0.0)

    def label(self, state: _Visit) -> str:
        return state[0]

    def contains(self, states: StateSet, state: _Visit) -> bool:
        return self.model.contains(states, state[0])


def _event(name: Hashable, transition: Transition) -> Event:
    law = transition.law
    if law.constant_rate is not None:
        return Rate(name, law.constant_rate)
    return Instant(name) if law.support[1] == 0 else Clock(name, law)


process_of.register(SemiMarkov, NamedClocks)
