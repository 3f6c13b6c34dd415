"""Replace a clock that runs on by what is left of it.

A clock X that outlives a stay Y enters the next state with the law of X − Y, given X > Y. Each
route of entry has its own such law and becomes a state of its own. The probability of every path
and every mean are then exact. What is lost is that a long stay leaves a short rest.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smcore import Guarantee, InputError, NotApplicableError
from smcore.laws import Discrete, Law, Race, aged, residual, winning_time
from smcore.models import Draw, Drawn, SemiMarkov, Transition
from smcore.toolkit import LEAST_SURVIVAL, Bools, floats, listing

MOST_ROUTES, MOST_CONTINUOUS_ROUTES = 2000, 200
"""Each route becomes a state. One whose rest is not a fixed time has a law to tabulate as well."""


class _Node(NamedTuple):
    state: str
    clock: str | None = None
    rest: Law | None = None
    age: float = 0.0


@dataclass(frozen=True)
class Routes:
    """A model in which every clock starts afresh, and the user's name for each of its states."""

    model: SemiMarkov
    names: dict[str, str]
    blurred: frozenset[tuple[str, str]] = frozenset()
    """The user's steps across which a random stay and the rest of a clock were made independent."""

    @property
    def worth(self) -> Guarantee:
        """That of a curve over time."""
        return Guarantee.APPROXIMATE if self.blurred else Guarantee.EXACT


def separate(
    model: SemiMarkov, start: Mapping[str, float], within: Bools | None, age: float = 0.0
) -> Routes:
    """Follow the clocks from the start, at an age, until the system leaves the states `within`."""
    walk = _Walk(model, within)
    weights = {
        _Node(state, age=age): share * sum(walk.lasting(state, age))
        for state, share in start.items()
    }
    weights = {node: weight for node, weight in weights.items() if weight > LEAST_SURVIVAL}
    if not weights:
        raise InputError(f"a stay in {listing(start)} cannot have lasted to the age of {age:g}")
    for node in weights:
        walk.meet(node, ())
    steps = [(node, *step) for node in walk.nodes for step in walk.steps(node)]  # The list grows.
    name = _names(model, walk.routes)
    order = sorted(walk.nodes, key=lambda node: model.position(node.state))
    states = [model.position(node.state) for node in order]
    rewards = {name[n]: model.rewards[n.state] for n in order if n.state in model.rewards}
    if model.rewards and not rewards:  # A reward that is out of reach is 0, and not left out.
        rewards = {name[order[0]]: 0.0}
    separated = replace(
        model,
        origin=None,
        states=tuple(name[node] for node in order),
        transitions=tuple(
            Transition(name[a], Drawn.of({name[b]: share for b, share in ends}), law, p)
            for a, ends, law, p in steps
        ),
        labels={label: mask[states] for label, mask in model.labels.items()},
        start={name[node]: weight / sum(weights.values()) for node, weight in weights.items()},
        rewards=rewards,
        signals={name[n]: model.signals[n.state] for n in order if n.state in model.signals},
    )
    return Routes(separated, {name[node]: node.state for node in order}, frozenset(walk.blurred))


class _Walk:
    def __init__(self, model: SemiMarkov, within: Bools | None) -> None:
        self._model = model
        self._within = np.ones(len(model.states), bool) if within is None else within
        self.nodes: list[_Node] = []
        self.routes: dict[_Node, tuple[str, ...]] = {}
        """The states through which a node's clock has run."""
        self.blurred: set[tuple[str, str]] = set()
        self._work = 0.0

    def meet(self, node: _Node, route: tuple[str, ...]) -> _Node:
        if node not in self.routes:
            if route:
                most = MOST_ROUTES if isinstance(node.rest, Discrete) else MOST_CONTINUOUS_ROUTES
                self._work += 1 / most
                if self._work > 1:
                    raise NotApplicableError(f"would follow the clocks along over {most:,} routes")
            self.nodes.append(node)
            self.routes[node] = route
        return node

    def lasting(self, state: str, age: float) -> list[float]:
        """The chance of running each draw and still being in the state at an age."""
        draws = self._model.draws[state]
        return [d.probability * (float(d.race.sf(floats(age))) if age else 1) for d in draws] or [1]

    def steps(self, node: _Node) -> Iterator[tuple[list[tuple[_Node, float]], Law, float | None]]:
        if not self._within[self._model.position(node.state)]:
            return
        draws, weights = self._model.draws[node.state], self.lasting(node.state, node.age)
        for draw, weight in zip(draws, weights, strict=False):
            if weight < LEAST_SURVIVAL * sum(weights):
                continue
            laws = [
                node.rest if node.rest and each.clock == node.clock else aged(each.law, node.age)
                for each in draw.transitions
            ]
            if (time := Race(tuple(laws)).tie) is not None:
                raise InputError(
                    f"two transitions from {node.state!r} tie {time:g} after it is entered from "
                    f"{(self.routes[node] or ('the start',))[-1]!r}: change one of the fixed times"
                )
            for k in np.flatnonzero(Race(tuple(laws)).outcomes.probability).tolist():
                chance = weight / sum(weights) if len(draws) > 1 else None
                landings = draw.transitions[k].landings()
                ends = [(self._target(node, draw, laws, k, taken), p) for taken, p in landings]
                yield ends, laws[k], chance

    def _target(self, node: _Node, draw: Draw, laws: list[Law], k: int, fired: Transition) -> _Node:
        inside = self._within[self._model.position(fired.target)]
        if not (clocks := self._model.carried(draw, fired) if inside else ()):
            return self.meet(_Node(fired.target), ())
        if len(clocks) > 1:
            raise NotApplicableError(
                f"follows one clock at a time, but {listing(map(repr, clocks))} all keep running "
                f"from {fired.source!r} into {fired.target!r}"
            )
        own = [each.clock for each in draw.transitions].index(clocks[0])
        stay = winning_time(laws[k], [law for j, law in enumerate(laws) if j not in {k, own}])
        certain = stay.support[0] == stay.support[1]
        route = (*self.routes[node], node.state) if node.clock else (node.state,)
        runs_out = certain and isinstance(laws[own], Discrete)  # After so many rounds.
        if fired.target in route[1:] and not runs_out:
            raise NotApplicableError(
                f"cannot follow a clock round a loop, and {clocks[0]!r} keeps running through "
                f"{listing(map(repr, route[route.index(fired.target, 1) :]))} and back"
            )
        if not certain:
            self.blurred.add((fired.source, fired.target))
        return self.meet(_Node(fired.target, clocks[0], residual(laws[own], stay)), route)


def _names(model: SemiMarkov, routes: dict[_Node, tuple[str, ...]]) -> dict[_Node, str]:
    """The shortest route into a state keeps the state's name."""
    names: dict[_Node, str] = {}
    used: set[str] = set()
    for node, route in sorted(routes.items(), key=lambda item: len(item[1])):
        name = node.state
        if name in used:
            name = stem = f"{node.state} after {route[-1] if route else 'a new start'}"
            for count in itertools.count(2):
                if name not in used and name not in model.states:
                    break
                name = f"{stem} ({count})"
        names[node] = name
        used.add(name)
    return names
