"""The jump chain of a model: where each step leads, and the first two moments of its time."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats
from smcore.models.names import Deferred
from smcore.numerics.arrays import Ints, product, sum_by
from smcore.numerics.graphs import Graph

_MANY = 50_000
"""Above this many states, a mapping by name is slow enough to be built only if it is read."""
_NODE_ROUNDING = 8 * EPS
"""An allowance for the roundings in eliminating one node. GTH never subtracts, so they only add."""
OUT = -1
"""The target of a step that leaves the chain."""


@dataclass(frozen=True, eq=False)
class JumpChain:
    """The embedded chain of a model with these `states`: nodes and steps, in arrays.

    A node is one of the user's states, or a part of one, such as a phase. A node without steps is
    absorbing. The arrays after `state` have an entry for each step: the nodes `source` and
    `target`, its `probability`, and the `mean` and `variance` of its time.
    """

    states: tuple[str, ...]
    state: Ints
    """For each node, its position in `states`."""
    source: Ints
    target: Ints
    lands: Ints
    """The state that the step leads to, also if its target is `OUT`."""
    probability: Floats
    mean: Floats
    variance: Floats
    enters: Bools
    """Whether the step begins a new visit. Moving between phases or staying put does not."""
    error: float = 0.0
    """The relative error of the probabilities and moments."""

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.state)

    @property
    def rounding(self) -> float:
        """The relative error of a figure solved from the chain: it grows at most with the size."""
        return (2 * self.error + _NODE_ROUNDING) * (self.size + 1)

    @property
    def absorbing(self) -> Bools:
        """For each node, whether no step leaves it."""
        return np.asarray(np.bincount(self.source, minlength=self.size) == 0)

    @cached_property
    def stay_means(self) -> Floats:
        """The mean time of one stay in each node."""
        means = sum_by(self.source, product(self.probability, self.mean), self.size)
        return np.where(self.absorbing, np.inf, means)

    def reached(self, origins: Bools, within: Bools | None = None) -> Bools:
        """The nodes that steps lead to from the origins, without leaving `within`."""
        steps = self.target != OUT
        if within is not None:
            steps &= within[self.target]
        target = np.where(steps, self.target, self.source)
        return Graph(self.size, self.source, target).reachable(origins)

    def leading_to(self, steps: Bools) -> Bools:
        """The nodes from which one of these `steps` can come to be taken."""
        origins = np.zeros(self.size, bool)
        origins[self.source[steps]] = True
        return self.graph.reversed().reachable(origins)

    @property
    def graph(self) -> Graph:
        """The steps as edges. One that leads `OUT` is a loop."""
        return Graph(self.size, self.source, np.where(self.target == OUT, self.source, self.target))

    def restricted(self, nodes: Bools) -> JumpChain:
        """Only these nodes, with all their steps in the same order. Steps to others lead `OUT`."""
        if nodes.all():
            return self
        steps = nodes[self.source]
        number = np.append(np.where(nodes, np.cumsum(nodes) - 1, OUT), OUT)
        return replace(
            self,
            state=self.state[nodes],
            source=number[self.source[steps]],
            target=number[self.target[steps]],
            lands=self.lands[steps],
            probability=self.probability[steps],
            mean=self.mean[steps],
            variance=self.variance[steps],
            enters=self.enters[steps],
        )

    def by_state(self, per_node: Floats) -> Floats:
        """The sums over each state's nodes."""
        return sum_by(self.state, per_node, len(self.states))

    def named(self, per_state: Floats, which: Bools | None = None) -> Mapping[str, float]:
        """Values over the states as a mapping by name."""
        build = partial(_named, self.states, per_state, which)
        return Deferred(build) if len(self.states) > _MANY else build()

    def cut(self, steps: Bools) -> JumpChain:
        """The chain in which these steps lead `OUT`."""
        return replace(self, target=np.where(steps, OUT, self.target))


def _named(states: tuple[str, ...], values: Floats, which: Bools | None) -> dict[str, float]:
    pairs = zip(states, values.tolist(), strict=True)
    return dict(pairs if which is None else itertools.compress(pairs, which.tolist()))
