"""The periods between regenerations, and the subordinated chain that runs through each.

A *node* is a state that is entered at a regeneration. What a period holds is told by *channels*:
each state has one for the time spent in it, and one for the firing of each of its clocks. If X is
what passes through each channel in a period from each node, X·`ends` is the kernel of the embedded
chain, K = MΔ + LB, and X·`firings` counts the events.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from smcore import NotApplicableError
from smcore.laws import Law
from smcore.toolkit import Bools, Floats, Graph, Ints, floats, ints, sum_by
from smcore_plugins.kinds.clocked import Space


@dataclass(frozen=True, eq=False)
class Subordinated:
    """The Markov chain that runs among some `states` while one clock with this `law` does."""

    law: Law
    states: Ints
    origins: Ints
    """The positions among the states of those in which a period may begin."""
    moves: sparse.csr_array
    """The rates of the steps that keep the clock, without a diagonal."""
    cancelling: Floats
    """The rate at which each state ends the period before the clock fires."""
    paces: Floats

    @cached_property
    def totals(self) -> Floats:
        return floats(self.moves.sum(axis=1) + self.cancelling)

    @property
    def changes_pace(self) -> bool:
        return bool((self.paces != self.paces[0]).any() or self.paces[0] == 0)


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods of a `space` that `regenerating` has found."""

    space: Space

    @cached_property
    def counts(self) -> Ints:
        """The number of general clocks in each state."""
        return ints(list(map(len, self.space.clocks)))

    @cached_property
    def regenerates(self) -> Bools:
        """For each step, whether it is a regeneration."""
        return np.array([not kept for kept in self.space.step_kept], bool)

    @cached_property
    def is_node(self) -> Bools:
        found = self.space.start > 0
        found[self.space.step_target[self.regenerates]] = True
        return found

    @cached_property
    def nodes(self) -> Ints:
        """The state of each node."""
        return np.flatnonzero(self.is_node)

    @cached_property
    def node_of(self) -> Ints:
        """The node of each state that is one."""
        return ints(np.cumsum(self.is_node) - 1)

    @property
    def channels(self) -> int:
        return self.space.size * (1 + int(self.counts.max()))

    def channel(self, state: Ints, clock: Ints | int = -1) -> Ints:
        """That of a state's clock at a position. The time spent there has the state's number."""
        return ints(state + self.space.size * (clock + 1))

    @cached_property
    def firings(self) -> sparse.csr_array:
        """Channels × events: a rate for each unit of time, and 1 for the firing of a clock."""
        space = self.space
        cells = self.channel(space.event_state, space.event_clock), np.arange(len(space.event_rate))
        weights = np.where(space.event_clock < 0, space.event_rate, 1.0)
        return sparse.csr_array((weights, cells), shape=(self.channels, len(weights)))

    @cached_property
    def ends(self) -> sparse.csr_array:
        """Channels × nodes: the regenerations."""
        space, steps = self.space, self.regenerates
        cells = space.step_event[steps], self.node_of[space.step_target[steps]]
        shape = len(space.event_rate), len(self.nodes)
        return self.firings @ sparse.csr_array((space.step_chance[steps], cells), shape=shape)

    @cached_property
    def step_rates(self) -> Floats:
        return self.space.event_rate[self.space.step_event] * self.space.step_chance

    @cached_property
    def cancelling(self) -> Floats:
        """The rate of regenerations in each state."""
        return sum_by(self.space.step_source, self.step_rates * self.regenerates, self.space.size)

    @cached_property
    def within(self) -> Graph:
        """The steps that are no regenerations."""
        space, steps = self.space, ~self.regenerates
        return Graph(space.size, space.step_source[steps], space.step_target[steps])

    @cached_property
    def _moves(self) -> sparse.csr_array:
        return self.within.matrix(self.step_rates[~self.regenerates])

    @cached_property
    def parts(self) -> list[Ints]:
        """The states with general clocks, in sets that no period leads out of."""
        both = np.array([self.within.source, self.within.target])
        part = Graph(self.space.size, both.ravel(), both[::-1].ravel()).strong_components()
        timed = np.flatnonzero(self.counts)
        timed = timed[np.argsort(part[timed], kind="stable")]
        return np.split(timed, np.flatnonzero(np.diff(part[timed])) + 1) if len(timed) else []

    def with_rivals(self) -> list[Ints]:
        """The parts in which several general clocks run at once."""
        return [states for states in self.parts if self.counts[states].max() > 1]

    def with_one_clock(self) -> Iterator[list[Ints]]:
        """The other parts, gathered by their law and their paces, to be solved together."""
        alike: dict[tuple[Law, frozenset[float]], list[Ints]] = defaultdict(list)
        for states in self.parts:
            if self.counts[states].max() == 1:
                clocks = [self.space.clocks[k][0] for k in states.tolist()]
                law = clocks[0].law
                if any(each.law is not law and each.law != law for each in clocks):
                    raise NotApplicableError(f"needs {clocks[0].name!r} to keep its law as it runs")
                alike[law, frozenset(each.pace for each in clocks)].append(states)
        return iter(alike.values())

    def subordinated(self, states: Ints) -> Subordinated:
        """The chain of some parts that `with_one_clock` has gathered."""
        clocks = [self.space.clocks[k][0] for k in states.tolist()]
        return Subordinated(
            clocks[0].law,
            states,
            np.flatnonzero(self.is_node[states]),
            self.moves_among(states),
            self.cancelling[states],
            floats([each.pace for each in clocks]),
        )

    def moves_among(self, states: Ints) -> sparse.csr_array:
        return self._moves[states][:, states]

    def changing_pace(self, parts: list[Ints]) -> str | None:
        """The name of a clock in these parts that pauses or changes its pace, if there is one."""
        for states in parts:
            paces: dict[object, float] = {}
            for clock in (each for k in states.tolist() for each in self.space.clocks[k]):
                if not clock.pace or paces.setdefault(clock.name, clock.pace) != clock.pace:
                    return repr(clock.name)
        return None
