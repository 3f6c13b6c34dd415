"""The states of a process that can be reached, and the steps between them, in arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from smcore import LimitError
from smcore.models import StateSet
from smcore.toolkit import Bools, Floats, Graph, Ints, checkpoint, floats, ints, sum_by
from smcore_plugins.kinds.clocked.firings import Firings, Landing, Tally
from smcore_plugins.kinds.clocked.process import Clock, Outcome, Process, Rate

MOST_STATES = 120_000
"""The search runs in Python, and takes a few seconds to find so many."""
_WORK_OF_AN_EVENT = 2e4
"""The operations that it costs to follow one event."""

Watch: TypeAlias = Callable[[Any, Landing, tuple[Clock, ...]], None]
"""Sees each step as it is found: its source, its landing and the clocks there. It may raise."""


@dataclass(frozen=True, eq=False)
class Space:
    """The states of a `process` in which time passes. Build it with `of`.

    A state has events, and an event has steps. Events are in the order of their states, and steps
    in the order of their events. Every clock that is not paused is taken to be able to fire, even
    if another always beats it; so a state may be listed that has no chance.
    """

    process: Process[Any]
    states: list[Any]
    start: Floats
    clocks: list[tuple[Clock, ...]]
    """For each state, its clocks that are not exponential, paused ones included."""

    event_state: Ints
    event_rate: Floats
    """0 for a clock."""
    event_clock: Ints
    """The event's position among the `clocks` of its state, or −1 for a rate."""

    step_event: Ints
    step_target: Ints
    step_chance: Floats
    step_kept: list[frozenset[Hashable]]
    """The names of the clocks that keep their ages. The target's other clocks start afresh."""

    tallies: dict[Tally, int]
    """The column of `counts` for each thing that is ever counted."""
    counts: sparse.csr_array
    """The mean counts of one firing of each event, with those of the instant steps after it."""
    start_counts: dict[Tally, float]
    """The mean counts of the instant steps at time 0."""

    @classmethod
    def of(
        cls,
        process: Process[Any],
        start: Iterable[Outcome] | None = None,
        *,
        ends: Callable[[Any], bool] | None = None,
        is_up: Callable[[Any], bool] | None = None,
        watch: Watch | None = None,
        most: int = MOST_STATES,
    ) -> Space:
        """Search breadth first from a `start`, or from the initial states.

        `ends` and `is_up` are those of `Firings`. More than the `most` states raise
        `LimitError`, and instant steps that go round for ever raise `NotApplicableError`.
        """
        if process.least_size > most:
            raise _too_many(most, unbounded=process.least_size == math.inf)
        search = _Search(Firings(process, ends, is_up), watch, most)
        return search.run(process.initial() if start is None else start)

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def step_source(self) -> Ints:
        return self.event_state[self.step_event]

    @property
    def graph(self) -> Graph:
        return Graph(self.size, self.step_source, self.step_target)

    @cached_property
    def up(self) -> Bools:
        return np.array([self.process.is_up(state) for state in self.states], bool)

    @cached_property
    def rewards(self) -> Floats:
        return floats([self.process.reward(state) for state in self.states])

    @cached_property
    def tokens(self) -> Floats:
        """A row for each state, and a column for each of the process's `places`."""
        return floats([self.process.tokens(state) for state in self.states])

    @cached_property
    def labels(self) -> tuple[tuple[str, ...], Ints]:
        """The different labels, and the position among them of each state's."""
        found: dict[str, int] = {}
        which = [found.setdefault(self.process.label(state), len(found)) for state in self.states]
        return tuple(found), ints(which)

    def mask(self, states: StateSet) -> Bools:
        """For each state, whether it is in the set."""
        return np.array([self.process.contains(states, state) for state in self.states], bool)

    def by_label(self, values: Floats) -> dict[str, float]:
        """Values over the states, added up by label."""
        names, which = self.labels
        return dict(zip(names, sum_by(which, values, len(names)).tolist(), strict=True))

    def counted(self, tally: Tally) -> Floats:
        """The mean count of one thing at a firing of each event."""
        if tally not in self.tallies:
            return np.zeros(len(self.event_state))
        return floats(self.counts[:, [self.tallies[tally]]].toarray()[:, 0])


def _too_many(most: int, *, unbounded: bool = False) -> LimitError:
    if unbounded:
        return LimitError("the model is unbounded, so its states cannot be listed")
    return LimitError(f"the model has more than {most:,} states, or is unbounded")


class _Search:
    def __init__(self, firings: Firings, watch: Watch | None, most: int) -> None:
        self._firings, self._watch, self._most = firings, watch, most
        self._numbers: dict[Any, int] = {}
        self._states: list[Any] = []
        self._clocks: list[tuple[Clock, ...]] = []
        self._events: list[tuple[int, float, int]] = []
        self._steps: list[tuple[int, int, float]] = []
        self._kept: list[frozenset[Hashable]] = []
        self._tallies: dict[Tally, int] = {}
        self._counts: list[tuple[int, int, float]] = []

    def _number(self, state: Any) -> int:
        if (found := self._numbers.get(state)) is None:
            if (found := len(self._states)) >= self._most:
                raise _too_many(self._most)
            self._numbers[state] = found
            self._states.append(state)
            events = self._firings.events(state)
            self._clocks.append(tuple(each for each in events if isinstance(each, Clock)))
        return found

    def _visit(self, source: int, state: Any) -> None:
        events, position = self._firings.events(state), -1
        checkpoint(_WORK_OF_AN_EVENT * len(events))
        for event in events:
            number = len(self._events)
            if isinstance(event, Rate):
                self._events.append((source, event.rate, -1))
            else:
                position += 1
                if not self._clocks[source][position].pace:
                    continue
                self._events.append((source, 0.0, position))
            landings, counts = self._firings.after(state, event)
            for landing, chance in landings.items():
                target = self._number(landing.state)
                if self._watch:
                    self._watch(state, landing, self._clocks[target])
                self._steps.append((number, target, chance))
                self._kept.append(landing.kept)
            for tally, count in counts.items():
                column = self._tallies.setdefault(tally, len(self._tallies))
                self._counts.append((number, column, count))

    def run(self, start: Iterable[Outcome]) -> Space:
        first = self._firings.start(start)
        origins = ints([self._number(each.state) for each in first.landings])
        for source, state in enumerate(self._states):  # The list grows.
            self._visit(source, state)
        events, steps, counts = (
            floats(rows).reshape(-1, 3).T for rows in (self._events, self._steps, self._counts)
        )
        shape = len(self._events), len(self._tallies)
        return Space(
            self._firings.process,
            self._states,
            sum_by(origins, floats(list(first.landings.values())), len(self._states)),
            self._clocks,
            ints(events[0]),
            events[1],
            ints(events[2]),
            ints(steps[0]),
            ints(steps[1]),
            steps[2],
            self._kept,
            self._tallies,
            sparse.csr_array((counts[2], tuple(ints(counts[:2]))), shape=shape),
            dict(first.counts),
        )
