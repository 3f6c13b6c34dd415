"""Expand a model with phase-type laws into a Markov chain, some of whose nodes take no time."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.laws import Law, Phases
from smcore.models import SemiMarkov, Transition
from smcore.models.chain import JumpChain
from smcore.numerics.arrays import ints, sum_by
from smcore.questions import Question
from smcore.toolkit.kernel_method import reach

_OVER = -1
"""The phase of a clock that takes no time."""
_ROUNDING = 1e-15
"""What initial probabilities may lack of 1 by rounding alone. More is a chance of taking no
time."""

_Node = tuple[str, int, tuple[int, ...]]
"""A state, the number of its draw, and the phase of each clock in that draw."""


@dataclass(frozen=True)
class PhaseExpansion:
    """The Markov chain into which the phase-type laws of a `model` expand. Build it with `of`.

    It covers the `states` that bear on a question, and begins in `start`.
    """

    model: SemiMarkov
    start: Mapping[str, float]
    states: tuple[str, ...]

    @classmethod
    def of(cls, model: SemiMarkov, question: Question) -> Self:
        """That of as much of a `model` as a `question` reaches."""
        start, inside = reach(question, model)
        live = model.connected(start, inside)
        return cls(model, start, tuple(itertools.compress(model.states, live)))

    @cached_property
    def phases(self) -> dict[Law, Phases | None]:
        """The phases of each law, or None if it is not phase-type."""
        return {law: law.phases for law in {each.law for each in self._transitions()}}

    def _transitions(self) -> Iterator[Transition]:
        for state in self.states:
            for draw in self.model.draws[state]:
                yield from draw.transitions

    def without_phases(self) -> Transition | None:
        """A transition whose law is not phase-type, if there is one."""
        return next((each for each in self._transitions() if self.phases[each.law] is None), None)

    def size(self) -> int:
        """The most nodes that the expansion can have, apart from those that take no time."""
        count = {law: len(found.exits) or 1 for law, found in self.phases.items() if found}
        draws = (draw for state in self.states for draw in self.model.draws[state])
        return sum(math.prod(count[each.law] for each in draw.transitions) for draw in draws)

    def chain(self) -> tuple[JumpChain, Floats]:
        """The chain of the nodes that can be reached, and the start over them."""
        walk = _Nodes(self)
        entries = [
            (node, weight * chance)
            for state, weight in self.start.items()
            if weight > 0
            for node, chance in walk.enter(state, {})
        ]
        # The list of nodes grows while it is walked.
        rows = [(k, *step) for k, node in enumerate(walk.nodes) for step in walk.steps(node)]
        table, size = floats(rows).reshape(-1, 4).T, len(walk.nodes)
        (source, target), (rate, enters) = ints(table[:2]), table[2:]
        total = sum_by(source, rate, size)[source]
        instant = np.array([_OVER in phases for _, _, phases in walk.nodes])
        mean = np.where(instant[source], 0.0, 1 / total)
        state = ints([self.model.position(name) for name, _, _ in walk.nodes])
        steps = source, target, state[target], rate / total, mean, mean * mean, enters > 0
        nodes, weights = floats(entries).T
        return JumpChain(self.model.states, state, *steps), sum_by(ints(nodes), weights, size)


class _Clock:
    """The phases of a law, as lists."""

    def __init__(self, phases: Phases) -> None:
        self.first = [(k, p) for k, p in enumerate(phases.initial.tolist()) if p > 0]
        if (instant := 1 - float(phases.initial.sum())) > _ROUNDING:
            self.first.append((_OVER, instant))
        self.moves = [[(k, row[k]) for k in np.flatnonzero(row).tolist()] for row in phases.moves]
        self.exits = phases.exits.tolist()


class _Nodes:
    def __init__(self, scope: PhaseExpansion) -> None:
        self._model, self._live = scope.model, set(scope.states)
        self._clocks = {law: _Clock(found) for law, found in scope.phases.items() if found}
        self.nodes: list[_Node] = []
        self._numbers: dict[_Node, int] = {}

    def _number(self, node: _Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def enter(self, state: str, running: Mapping[Any, int]) -> Iterator[tuple[int, float]]:
        """The nodes in which a visit may begin, with their probabilities."""
        draws = self._model.draws[state] if state in self._live else ()
        if not draws:
            yield self._number((state, -1, ())), 1.0
        for number, draw in enumerate(draws):
            choices = [
                [(running[each.clock], 1.0)]
                if each.clock in running
                else self._clocks[each.law].first
                for each in draw.transitions
            ]
            for choice in itertools.product(*choices):
                phases, chances = zip(*choice, strict=True)
                yield self._number((state, number, phases)), draw.probability * math.prod(chances)

    def steps(self, node: _Node) -> Iterator[tuple[int, float, bool]]:
        """Each step's target, its rate (or probability, if instant), and whether it is an entry."""
        state, number, phases = node
        for k, phase in enumerate(phases):
            draw = self._model.draws[state][number]
            fired, clock = draw.transitions[k], self._clocks[draw.transitions[k].law]
            if _OVER in phases:
                rate = float(k == phases.index(_OVER))
            else:
                rate = clock.exits[phase]
                for other, move in clock.moves[phase]:
                    moved = (*phases[:k], other, *phases[k + 1 :])
                    yield self._number((state, number, moved)), move, False
            for taken, share in fired.landings() if rate else ():
                carried = self._model.carried(draw, taken)
                pairs = zip(draw.transitions, phases, strict=True)
                running = {each.clock: at for each, at in pairs if each.clock in carried}
                for target, chance in self.enter(taken.target, running):
                    yield target, rate * share * chance, True
