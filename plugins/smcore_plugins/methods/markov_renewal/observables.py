"""What `sojourn` and `transient` both come down to: follow a kernel in time, and observe it.

A trace has a column for the probability of each observed group of nodes, then one for the mean
number of marked steps taken so far, and a last one for the rate at which they are taken. Before
them all come the integrals over time of any groups that are `summed`.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from smcore.models import UP, JumpChain, Kernel, StateModel
from smcore.toolkit import Accuracy, Bools, FirstPassage, Floats, Ints, ints

COUNT, RATE = -2, -1
_SPARSE_FROM = 64
"""For a smaller matrix, the overhead of a sparse product outweighs the zeros that it skips."""


@dataclass(frozen=True, eq=False)
class Observables:
    """What is observed of a chain from a start: the columns of its trace."""

    chain: JumpChain
    start: Floats
    groups: Floats | sparse.csr_array
    """Groups × nodes, of weights from 0 to 1."""
    marked: Bools
    passage: bool
    """Whether the marked steps end a stay. Their count is then its distribution function."""
    summed: Ints = field(default_factory=lambda: ints([]))

    @classmethod
    def of_stay(cls, stay: FirstPassage) -> tuple[Observables, Bools]:
        """Observe the nodes from which the stay can end as wanted; also return which they are.

        If the stay surely so ends, they are the one group, whose probability is the survival.
        """
        nodes = stay.chain.leading_to(stay.wanted) if stay.conditional else stay.can_leave
        chain = stay.chain.restricted(nodes)
        start = stay.start[nodes] / (stay.exit_probability if stay.conditional else 1)
        groups = np.ones((int(stay.certain), chain.size))
        return cls(chain, start, groups, stay.wanted[nodes[stay.chain.source]], True), nodes

    @classmethod
    def of_states(cls, model: StateModel, chain: JumpChain, start: Floats) -> Observables:
        """Observe every state, the parts of the reward, all up states and all down states.

        Sum the parts of the reward and the down states, and count failures.
        """
        count = len(chain.states)
        up = model.mask(UP) if "up" in model.labels else np.ones(count, bool)
        parts = reward_parts(model)[1][:, chain.state]
        last = count + len(parts) + 1
        rows = [chain.state, last - up[chain.state], np.arange(count, last - 1).repeat(chain.size)]
        cells = np.concatenate(rows), np.tile(np.arange(chain.size), 2 + len(parts))
        weights, shape = np.append(np.ones(2 * chain.size), parts), (last + 1, chain.size)
        if max(shape) < _SPARSE_FROM:
            groups = np.zeros(shape)
            groups[cells] = weights
        else:
            groups = sparse.csr_array((weights, cells), shape=shape)
        failing = up[chain.state[chain.source]] & ~up[chain.lands]
        return cls(chain, start, groups, failing, False, ints([*range(count, last - 1), last]))

    @property
    def columns(self) -> int:
        """How many there are, without the integrals."""
        return int(self.groups.shape[0]) + 2

    def with_sums(self, values: Floats, spans: Floats) -> Floats:
        """Put the integrals of values that hold for these spans of time before the values."""
        return np.hstack([values[:, self.summed] * spans[:, None], values])

    def at_rest(self, times: Floats) -> tuple[Floats, Floats]:
        """The trace while no step is taken."""
        values = np.tile(np.append(self.groups @ self.start, [0, 0]), (len(times), 1))
        values = self.with_sums(values, times)
        return values, np.zeros_like(values)

    def goal(self, tolerance: float) -> Accuracy:
        """Hold the chances and the count to the tolerance, and that of failure relatively so."""
        column = np.arange(-self.columns - len(self.summed), 0)
        checked = (column != RATE) & (column >= -self.columns)
        return Accuracy(tolerance, checked, column == (COUNT if self.passage else COUNT - 1))


def reward_parts(model: StateModel) -> tuple[Floats, Floats]:
    """The rewards as sizes @ parts. Gains and losses are kept apart, each scaled to at most 1."""
    rewards = model.vector(model.rewards)
    sizes = np.array([rewards.max(initial=0), rewards.min(initial=0)])
    sizes = sizes[sizes != 0]
    return sizes, np.maximum(rewards / sizes[:, None], 0)


@dataclass(frozen=True, eq=False)
class Process:
    """An observed chain with the laws of its steps."""

    kernel: Kernel
    observed: Observables

    def rate_at_zero(self, arrivals: Floats) -> float:
        """The rate of marked steps just after 0, given the nodes entered at 0."""
        kernel, chain = self.kernel, self.kernel.chain
        rate = 0.0
        for step in np.flatnonzero(self.observed.marked & (arrivals[chain.source] > 0)).tolist():
            with np.errstate(invalid="ignore"):
                density = kernel.races[kernel.race[step]].densities(np.zeros(1))
            weight = arrivals[chain.source[step]] * kernel.weight[step]
            rate += weight * np.nan_to_num(density[kernel.outcome[step], 0], posinf=np.inf)
        return rate

    @classmethod
    def of_stay(cls, stay: FirstPassage) -> Process | None:
        """What to follow for the distribution of a stay, or None if it never ends."""
        if not stay.wanted.any():
            return None
        observed, nodes = Observables.of_stay(stay)
        return cls(stay.kernel.restricted(nodes), observed)
