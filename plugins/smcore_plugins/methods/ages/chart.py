"""The states that have been met so far, as arrays. Nothing is listed before it is needed.

A *node* is a state in which time passes, with the symbol that it shows. Its general clocks fill
*slots*, in the order in which they break ties. A *move* leads from one node to the next, through
any instant states, and says which slot each clock of its target comes from.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from smcore import LimitError
from smcore.laws import Law
from smcore.toolkit import Floats, Ints, checkpoint
from smcore_plugins.kinds.clocked import Clock, Event, Instant, Outcome, Rate
from smcore_plugins.methods.ages.hazards import Hazard, hazard_of
from smcore_plugins.methods.ages.observed import Observed
from smcore_plugins.methods.ages.table import Table

NONE = -1
"""As a slot, that of a rate or of a clock that starts afresh. As a law, that of an empty slot."""
_MOST_EFFORT = 4e6
"""For one row or one answer: about fifteen seconds of listing moves in Python."""
_EFFORT_OF_A_MOVE = 10
"""Beside 1 for each event of its node, as its target has about as many to list."""
_MOST_INSTANTS = 10_000
_UNREACHED = 1e-30
"""Of a chance that is still going round a loop of instant states."""
_WORK_OF_A_MOVE = 30_000
_KEY_BYTES = 6
"""Of a hash. It leaves room in 64 bits for the classes within a node."""


class _State(NamedTuple):
    clocks: list[Clock]
    rates: list[Rate]
    instants: list[Instant]


class Chart:
    def __init__(self, observed: Observed) -> None:
        self.observed, self.width = observed, 0
        self.effort = 0.0
        """Spent since it was last set to 0."""
        self.hazards: list[Hazard] = []
        self.states: list[Any] = []
        self.labels = {label: k for k, label in enumerate(observed.labels)}
        self.nodes = Table(
            whole={"symbol": 0, "label": 0, "key": 0, "first": NONE, "count": 0, "law": NONE},
            real={"rate": 0.0, "scale": 0.0, "ahead": 0.0, "pace": 0.0},
            flags=("up", "hasty"),
            wide=("law", "pace"),
        )
        """`key` is the same in every chart. `scale` is its shortest time, and `ahead` that of its
        targets. It is `hasty` if a fresh clock may take no time. `first` is its first move."""
        self.moves = Table(
            whole={"source": 0, "slot": 0, "target": 0, "carry": NONE},
            real={"value": 0.0},
            flags=("smooth",),
            wide=("carry",),
        )
        """`value` is a rate, or a chance once the clock fires, which it may do at any time if it is
        `smooth`."""
        self._numbers: dict[tuple[Hashable, int], int] = {}
        self._laws: dict[Law, int] = {}
        self._events: dict[Hashable, _State] = {}
        self._symbols = {symbol: k for k, symbol in enumerate(observed.symbols)}

    def _of(self, state: Hashable) -> _State:
        if state not in self._events:
            found = self._events[state] = _State([], [], [])
            for event in self.observed.process.events(state):
                if isinstance(event, Instant):
                    found.instants.append(event)
                elif isinstance(event, Rate):
                    found.rates.append(event)
                elif (rate := event.law.constant_rate) is not None:
                    found.rates.append(Rate(event.name, rate * event.pace))
                else:
                    found.clocks.append(event)
        return self._events[state]

    def _law(self, law: Law) -> int:
        if law not in self._laws:
            self._laws[law] = len(self.hazards)
            self.hazards.append(hazard_of(law))
        return self._laws[law]

    def node(self, state: Hashable, symbol: int) -> int:
        """The number of a node. The arrays hold it after the next `expand`."""
        if (state, symbol) not in self._numbers:
            self._numbers[state, symbol] = len(self.states)
            self.states.append(state)
            (clocks, rates, _), observed = self._of(state), self.observed
            laws, rate = [self._law(each.law) for each in clocks], sum(r.rate for r in rates)
            hazards = [self.hazards[law] for law in laws]
            text = json.dumps([observed.saved(state), symbol]).encode()
            self.width = max(self.width, len(clocks))
            self.nodes.add(
                symbol=symbol,
                label=self.labels.setdefault(observed.label(state), len(self.labels)),
                key=int.from_bytes(hashlib.blake2b(text, digest_size=_KEY_BYTES).digest()),
                law=laws,
                pace=[each.pace for each in clocks],
                rate=rate,
                scale=min([1 / rate if rate else math.inf, *(each.scale for each in hazards)]),
                up=observed.process.is_up(state),
                hasty=any(0 in each.atoms[:1] for each in hazards),
            )
        return self._numbers[state, symbol]

    def landings(
        self, outcomes: Iterable[Outcome], running: frozenset[Hashable] = frozenset()
    ) -> Iterator[tuple[Hashable, frozenset[Hashable], float]]:
        """The states in which time next passes, each with the clocks that run on and its chance."""
        process = self.observed.process
        ways = [(each, running) for each in outcomes]
        for _ in range(_MOST_INSTANTS):
            merged: dict[tuple[Hashable, frozenset[Hashable]], float] = defaultdict(float)
            for (state, chance, afresh), before in ways:
                listed = (each.name for each in self._of(state).clocks)
                merged[state, (before - afresh).intersection(listed)] += chance
            ways = []
            for (state, kept), chance in merged.items():
                instants = self._of(state).instants
                if chance and not instants:
                    yield state, kept, chance
                for event in instants if chance > _UNREACHED else ():
                    share = chance * event.weight / sum(each.weight for each in instants)
                    fired = process.fire(state, event)
                    ways += [(o._replace(chance=share * o.chance), kept) for o in fired]
            if not ways:
                return
            checkpoint(_WORK_OF_A_MOVE * len(ways))
        raise LimitError(f"no time has passed in {_MOST_INSTANTS:,} instant steps")

    def entries(self, state: Hashable) -> Iterator[tuple[int, float]]:
        """The nodes of a state, each with the chance that it is drawn on entry."""
        shown = self.observed.shown(state).items()
        return ((self.node(state, self._symbols[x]), chance) for x, chance in shown if chance)

    def expand(self, nodes: Ints) -> None:
        """List the moves of these nodes."""
        self.nodes.flush(self.width)
        if not len(new := np.unique(nodes[self.nodes["first"][nodes] == NONE])):
            return
        for node in new.tolist():
            if self.effort > _MOST_EFFORT:
                raise LimitError(f"too many states are possible: it has met {len(self.states):,}")
            first = len(self.moves)
            self._add_moves(node)
            self.nodes["first"][node], self.nodes["count"][node] = first, len(self.moves) - first
            checkpoint(_WORK_OF_A_MOVE * (len(self.moves) - first))
        self.nodes.flush(self.width)
        self.moves.flush(self.width)
        rows, moves = self.moves_of(new)
        self.nodes["ahead"][new] = np.inf
        scales = self.nodes["scale"][self.moves["target"][moves]]
        np.minimum.at(self.nodes["ahead"], new[rows], scales)

    def _add_moves(self, node: int) -> None:
        state = self.states[node]
        clocks, rates, _ = self._of(state)
        slots = {each.name: k for k, each in enumerate(clocks)}
        events: list[tuple[Event, float, bool]] = [(each, each.rate, True) for each in rates]
        events += [(each, 1.0, hazard_of(each.law).smooth) for each in clocks if each.pace]
        self.effort += len(events) * (len(events) + _EFFORT_OF_A_MOVE) * self.observed.effort
        for event, value, smooth in events:
            outcomes = self.observed.process.fire(state, event) if value else ()
            for after, kept, chance in self.landings(outcomes, frozenset(slots) - {event.name}):
                carry = [slots[c.name] if c.name in kept else NONE for c in self._of(after).clocks]
                for target, share in self.entries(after):
                    self.moves.add(
                        source=node,
                        slot=slots.get(event.name, NONE),
                        target=target,
                        carry=carry,
                        value=value * chance * share,
                        smooth=smooth,
                    )

    def moves_of(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Every move of these nodes: the position of its node among them, and its number."""
        counts = self.nodes["count"][nodes]
        rows = np.repeat(np.arange(len(nodes)), counts)
        return rows, np.arange(len(rows)) + (self.nodes["first"][nodes] + counts - counts.cumsum())[
            rows
        ]

    def by_law(
        self, laws: Ints, wanted: Callable[[Hazard], object]
    ) -> Iterator[tuple[Hazard, np.ndarray]]:
        """Each `wanted` law in an array of their numbers, with the mask of its places."""
        for law in np.flatnonzero(np.bincount(laws.ravel() + 1)[1:]).tolist():
            if wanted(self.hazards[law]):
                yield self.hazards[law], laws == law

    def running(self, nodes: Ints) -> tuple[Ints, Floats]:
        """The law in each slot, or `NONE` if it is paused, and its pace."""
        paces = self.nodes["pace"][nodes]
        return np.where(paces > 0, self.nodes["law"][nodes], NONE), paces
