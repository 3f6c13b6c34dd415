"""First passage out of a subset, from the jump chain: exits, visits, mean (MTTF) and variance.

With N the fundamental matrix and h_i the chance of leaving as wanted from i, a step e from i to j
is taken (start·N)_i · p_e · h_j / h times on average, given that the stay ends as wanted. Every
moment is a sum over those flows. For N, and for conditioning by h, see Kemeny and Snell, "Finite
Markov Chains" (1960), chapter 3.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smcore.core.arrays import Bools, Floats, floats
from smcore.core.errors import InputError
from smcore.models import StateModel
from smcore.models.chain import OUT, JumpChain
from smcore.models.kernel import Kernel
from smcore.numerics.arrays import product, sum_by
from smcore.numerics.graphs import Graph
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit.fundamental import FundamentalMatrix
from smcore.toolkit.steady_state import RELATIVE_FREQUENCIES, SteadyState

_MOMENTS = ("mean", "std", "reward", "exit_probability", "exits", "visits", "time_in")
"""The figures of an answer that come from the fundamental matrix."""
_CANCELLED = 1e-3
"""A smaller variance, in squared means, has lost three digits in E(T²) − 1."""


class _Entry(NamedTuple):
    """Where a stay begins."""

    start: Floats
    notes: tuple[str, ...] = ()
    error: float = 0.0
    """Relative, beyond the chain's rounding."""
    weighed: bool = False
    """Whether the long run chose between several nodes, so that all figures rest on it."""


def _entry(model: StateModel, question: Sojourn, chain: JumpChain, origin: Floats) -> _Entry:
    """The `origin` if the question names a start, or else where stays begin in the long run."""
    if question.start is not None:
        return _Entry(origin)
    inside = model.mask(question.subset)[chain.state]
    run = SteadyState.of(chain, origin)
    entries = run.entries(inside)
    possible = sum_by(chain.target, floats(~inside[chain.source]), chain.size) * inside
    notes = model.start_note if run.depends_on_start else ()
    if not entries.any():
        entries = run.entries(inside, early=True)
        notes = model.start_note
        if entries.any():
            notes += ("The subset is not entered in the long run, so all entries are averaged.",)
        entries += origin * inside
        possible += origin * inside
    if not entries.any():
        raise InputError(f"the system never enters {question.subset}: give --start")
    weighed = int(np.count_nonzero(possible)) > 1
    return _Entry(entries / entries.sum(), notes, 2 * run.error, weighed)


@dataclass(frozen=True, eq=False)
class FirstPassage:
    """One stay of a `model` in a subset, until its first passage out. Build it with `of`.

    `chain` is the part that the stay can reach, in which every step out of the subset leads `OUT`.
    It begins in `start`, whose relative error is `start_error`, and `notes` say how that was
    chosen. If `conditional`, its figures are for the stays that end as wanted.
    """

    model: StateModel
    chain: JumpChain
    nodes: Bools
    """Which nodes of the whole chain these are."""
    start: Floats
    inside: Bools
    """The states of the subset."""
    wanted: Bools
    """The steps that end the stay in the way asked for."""
    conditional: bool
    notes: tuple[str, ...] = ()
    start_error: float = 0.0
    weighed: bool = False
    """Whether the long run chose the start among several nodes, so that all figures rest on it."""
    aged: Kernel | None = None
    """The kernel with the nodes that begin at an age, if the question has one."""

    @classmethod
    def of(cls, model: StateModel, question: Sojourn) -> FirstPassage:
        """The stay that a `question` asks about, in a `model` that `kernel_refusal` accepts."""
        chain, aged = model.chain, None
        entry = _entry(model, question, chain, model.vector(question.start or model.initial))
        if question.age:
            aged, start = model.kernel.aged(entry.start, question.age)
            chain, entry = aged.chain, entry._replace(start=start)
        stay = replace(cls._entered(model, question, chain, entry), aged=aged)
        if question.start is not None and chain.error:  # Laws out of reach add no error.
            return replace(stay, chain=stay.kernel.chain)
        return stay

    @classmethod
    def in_chain(
        cls,
        model: StateModel,
        question: Sojourn,
        chain: JumpChain,
        origin: Floats,
        aged: Callable[[JumpChain, Floats, float], Floats],
    ) -> FirstPassage:
        """As `of`, in another `chain` of the `model`, such as that of its phases.

        The system starts at `origin`, over the nodes. If the `question` has an age, `aged` takes
        the chain, a start and that age, and gives the start then. `kernel` does not apply.
        """
        entry = _entry(model, question, chain, origin)
        if question.age:
            entry = entry._replace(start=aged(chain, entry.start, question.age))
        return cls._entered(model, question, chain, entry)

    @classmethod
    def _entered(
        cls, model: StateModel, question: Sojourn, chain: JumpChain, entry: _Entry
    ) -> FirstPassage:
        inside, start = model.mask(question.subset), entry.start
        nodes = chain.reached(start > 0, within=inside[chain.state])
        chain = chain.restricted(nodes)
        wanted = chain.target == OUT
        if question.exit is not None:
            wanted &= model.mask(question.exit)[chain.lands]
            if not wanted.any():
                raise InputError(f"a stay in {question.subset} never ends in {question.exit}")
        conditional = question.exit is not None
        return cls(model, chain, nodes, start[nodes], inside, wanted, conditional, *entry[1:])

    @cached_property
    def kernel(self) -> Kernel:
        """The laws of the steps. A large Markov chain builds them only if they are asked for."""
        return (self.aged or self.model.kernel).restricted(self.nodes)

    @cached_property
    def can_leave(self) -> Bools:
        """The nodes from which the stay can end."""
        return self.chain.leading_to(self.chain.target == OUT)

    @cached_property
    def trapped(self) -> Bools:
        """The nodes of classes that are never left."""
        chain = self.chain
        if self.can_leave.all():
            return np.zeros(chain.size, bool)
        target = np.where(chain.target == OUT, chain.size, chain.target)
        return Graph(chain.size + 1, chain.source, target).closed_classes()[:-1] >= 0

    @property
    def certain(self) -> bool:
        """Whether every stay ends, and in the way asked for."""
        return not self.trapped.any() and bool((self.wanted == (self.chain.target == OUT)).all())

    @cached_property
    def _fundamental(self) -> FundamentalMatrix:
        rare = self.conditional or not self.certain  # The chance of ending so may be tiny.
        return FundamentalMatrix(self.chain.restricted(~self.trapped), entrywise=rare)

    def _from_each_node(self, per_step: Floats) -> Floats:
        """The mean total of what the steps gain. A last zero stands for `OUT`."""
        totals, free = np.zeros(self.chain.size + 1), ~self.trapped
        gain = sum_by(self.chain.source, product(self.chain.probability, per_step), len(free))
        totals[:-1][free] = self._fundamental.totals(gain[free])
        return totals

    @cached_property
    def flows(self) -> Floats:
        """The mean number of times that each step is taken, outside the classes never left."""
        visits, free = np.zeros(self.chain.size), ~self.trapped
        if free.any():
            visits[free] = self._fundamental.visits(self.start[free])
        return visits[self.chain.source] * self.chain.probability

    @cached_property
    def exit_probability(self) -> float:
        """The chance that the stay ends as wanted."""
        return 1.0 if self.certain else min(float(self.flows[self.wanted].sum()), 1.0)

    @cached_property
    def chances(self) -> tuple[Floats, Floats]:
        """The chance that the condition holds, from each node and after each step."""
        if not self.conditional:
            return np.ones(self.chain.size), np.ones(len(self.wanted))
        ahead = self._from_each_node(floats(self.wanted))
        return ahead[:-1], ahead[self.chain.target] + self.wanted

    def means(self) -> SojournAnswer:
        """The answer without a curve and without the standard deviation, but with their credits."""
        chain, count = self.chain, len(self.chain.states)
        start, flows = self._conditioned()
        time = sum_by(chain.source, product(flows, chain.mean), chain.size)
        inner = chain.enters & (chain.target != OUT)
        visits = start + sum_by(chain.target[inner], flows[inner], chain.size)
        if not self.conditional:
            time[self.trapped & (chain.stay_means > 0)] = math.inf
            visits[chain.target[inner & self.trapped[chain.source]]] = math.inf
        leaving = chain.target == OUT
        exits = sum_by(chain.lands[leaving], self.flows[leaving], count)
        mean = float(time.sum())
        error = chain.rounding + self.start_error
        if not self.trapped.all():
            solves = 3 if self.conditional else 1  # For the flows, the chances and their total.
            error += self._fundamental.error * solves
        reward = reward_error = None
        if self.model.rewards:
            earned = product(time, self.model.vector(self.model.rewards)[chain.state])
            reward = sum(earned.tolist())  # NaN, without a warning, if gain and loss never end.
            reward_error = error * float(np.abs(earned).sum()) if math.isfinite(reward) else 0.0
        answer = SojournAnswer(
            error=error,
            notes=self.notes,
            mean=mean,
            mean_error=mean * error if mean < math.inf else 0.0,
            reward=reward,
            reward_error=reward_error,
            exit_probability=self.exit_probability,
            exits=chain.named(np.minimum(exits, 1), ~self.inside),
            visits=chain.named(chain.by_state(visits), self.inside),
            time_in=chain.named(chain.by_state(time), self.inside),
        ).credited(RELATIVE_FREQUENCIES, *_MOMENTS)
        if self.weighed or (self.conditional and not self.certain):  # They start or scale a curve.
            return answer.credited(("", RELATIVE_FREQUENCIES), *SojournAnswer.CURVE)
        return answer

    def _conditioned(self) -> tuple[Floats, Floats]:
        before, after = self.chances
        chance = self.exit_probability if self.conditional else 1.0
        return self.start * before / chance, self.flows * after / chance

    def std(self, mean: float) -> float:
        """The standard deviation of the stay, given its `mean`."""
        if not 0 < mean < math.inf:
            return mean
        chain = self.chain
        (before, after), (start, flows) = self.chances, self._conditioned()
        step = chain.mean / mean  # In units of the mean, so that no square overflows.
        ahead = self._from_each_node(product(after, step))
        ahead[:-1] /= np.where(before > 0, before, 1)
        own = product(flows, chain.variance / mean / mean).sum()
        variance = own + product(flows, step * (step + 2 * ahead[chain.target])).sum() - 1
        if variance < _CANCELLED:  # Add up squared surprises instead.
            surprise = step + ahead[chain.target] - ahead[chain.source]
            variance = own + product(flows, surprise**2).sum() + start @ (ahead[:-1] - 1) ** 2
        return mean * math.sqrt(variance) if variance > chain.rounding**2 else 0.0
