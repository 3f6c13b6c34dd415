"""Markov chains and independent units as processes of states and clocks."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from smcore.models import Components, Markov
from smcore_plugins.kinds.clocked import Clock, Event, Outcome, Process, Rate

_LIFE, _REPAIR, _RESERVE, _SHARED = "life", "repair", "reserve", "shared reserve"


class Chain(Process[int]):
    """A state is its position, and an event is named by its entry in the matrix."""

    def __init__(self, model: Markov) -> None:
        self.model, self.labels, self.has_up = model, model.states, "up" in model.labels
        self._order = np.argsort(model.source, kind="stable")
        self._first = np.searchsorted(model.source[self._order], range(len(model.states) + 1))

    def initial(self) -> list[Outcome]:
        return [Outcome(self.model.position(name), p) for name, p in self.model.initial.items()]

    def events(self, state: int) -> list[Event]:
        entries = self._order[self._first[state] : self._first[state + 1]].tolist()
        return [Rate(k, float(self.model.values[k])) for k in entries]

    def fire(self, state: int, event: Event) -> list[Outcome]:
        assert isinstance(event.name, int)
        return [Outcome(int(self.model.target[event.name]))]

    def is_up(self, state: int) -> bool:
        return not self.has_up or bool(self.model.labels["up"][state])

    def label(self, state: int) -> str:
        return self.model.states[state]


class Letters(Process[str]):
    """A state is its name. A repair that ties with a reserve comes first, and is in time."""

    breaks_ties = True

    def __init__(self, model: Components) -> None:
        self.model, self._units = model, list(model.units.values())
        self.holds = lru_cache(maxsize=1)(self._structure_works)

    def initial(self) -> list[Outcome]:
        return [Outcome("U" * len(self._units))]

    def _structure_works(self, letters: str) -> bool:
        return bool(self.model.structure.works(np.array(list(letters)) != "D"))

    def events(self, state: str) -> list[Event]:
        return list(self._clocks(state))

    def _clocks(self, state: str) -> Iterator[Clock]:
        letters = state.removesuffix(Components.FAILED)
        units = list(enumerate(zip(letters, self._units, strict=True)))
        yield from (Clock((_REPAIR, k), u.repair) for k, (x, u) in units if x != "U" and u.repair)
        yield from (Clock((_LIFE, k), u.life) for k, (x, u) in units if x == "U")
        yield from (Clock((_RESERVE, k), u.reserve) for k, (x, u) in units if x == "R")
        if self.model.has_shared_reserve and letters == state and not self.holds(letters):
            yield Clock((_SHARED, 0), self.model.reserve)

    def fire(self, state: str, event: Event) -> list[Outcome]:
        assert isinstance(event.name, tuple)
        (timer, k), letters = event.name, state.removesuffix(Components.FAILED)
        if timer == _SHARED:
            return [Outcome(letters + Components.FAILED)]
        covered = timer == _LIFE and self._units[k].reserve.support[1] > 0
        after = letters[:k] + ("U" if timer == _REPAIR else "R" if covered else "D")
        after += letters[k + 1 :]
        return [Outcome(after + Components.FAILED * (letters != state and not self.holds(after)))]

    def is_up(self, state: str) -> bool:
        if self.model.has_shared_reserve:
            return not state.endswith(Components.FAILED)
        return self.holds(state)
