"""What `sojourn` and `transient` both come down to: follow a kernel in time, and watch it.

A trace has a column for the probability of each watched group of nodes, then one for the mean
number of marked steps taken so far, and a last one for the rate at which they are taken.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from smcore.models import UP, StateModel
from smcore.models.chain import JumpChain
from smcore.models.kernel import Kernel
from smcore.numerics.arrays import Bools, Floats, Numbers
from smcore.numerics.ladder import Goal
from smcore.toolkit.stay import Stay

Trace: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From times to values and their errors, each as times × columns."""

COUNT, RATE = -2, -1


@dataclass(frozen=True, eq=False)
class Watch:
    """A chain's start, and the columns of its trace."""

    chain: JumpChain
    start: Floats
    groups: Numbers | sparse.csr_array
    """Groups × nodes, of zeros and ones."""
    marked: Bools
    passage: bool
    """Whether the marked steps end a stay. Their count is then its distribution function."""

    @classmethod
    def of_stay(cls, stay: Stay) -> tuple[Watch, Bools]:
        """Watch the nodes from which the stay can end as wanted; also return which they are.

        If the stay surely so ends, they are the one group, whose probability is the survival.
        """
        nodes = stay.chain.leading_to(stay.wanted) if stay.conditional else stay.can_leave
        chain = stay.chain.restricted(nodes)
        start = stay.start[nodes] / (stay.exit_probability if stay.conditional else 1)
        groups = np.ones((int(stay.certain), chain.size))
        return cls(chain, start, groups, stay.wanted[nodes[stay.chain.source]], True), nodes

    @classmethod
    def of_states(cls, model: StateModel, chain: JumpChain, start: Floats) -> Watch:
        """Watch every state, then all up states, then all down states, and count failures."""
        count = len(chain.states)
        up = model.mask(UP) if "up" in model.labels else np.ones(count, bool)
        rows = np.append(chain.state, np.where(up[chain.state], count, count + 1))
        cells, shape = (rows, np.tile(np.arange(chain.size), 2)), (count + 2, chain.size)
        if max(shape) < 64:
            groups = np.zeros(shape)
            groups[cells] = 1
        else:
            groups = sparse.csr_array((np.ones(len(rows)), cells), shape=shape)
        failing = up[chain.state[chain.source]] & ~up[chain.lands]
        return cls(chain, start, groups, failing, False)

    @property
    def columns(self) -> int:
        return int(self.groups.shape[0]) + 2

    def at_rest(self, times: Floats) -> tuple[Floats, Floats]:
        """The trace while no step is taken."""
        values = np.tile(np.append(self.groups @ self.start, [0, 0]), (len(times), 1))
        return values, np.zeros_like(values)

    def goal(self, tolerance: float) -> Goal:
        """All but the rate are held to the tolerance, and the chance of failure relatively so."""
        column = np.arange(-self.columns, 0)
        return Goal(tolerance, column != RATE, column == (COUNT if self.passage else COUNT - 1))


@dataclass(frozen=True, eq=False)
class Process:
    """A watched chain with the laws of its steps."""

    kernel: Kernel
    watch: Watch

    def rate_at_zero(self, arrivals: Floats) -> float:
        """The rate of marked steps just after 0, given the nodes entered at 0."""
        kernel, chain = self.kernel, self.kernel.chain
        rate = 0.0
        for step in np.flatnonzero(self.watch.marked & (arrivals[chain.source] > 0)).tolist():
            with np.errstate(invalid="ignore"):
                density = kernel.races[kernel.race[step]].densities(np.zeros(1))
            weight = arrivals[chain.source[step]] * kernel.weight[step]
            rate += weight * np.nan_to_num(density[kernel.outcome[step], 0], posinf=np.inf)
        return rate
