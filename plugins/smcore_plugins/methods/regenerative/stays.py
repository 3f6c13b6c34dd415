"""The answer to `sojourn`: the first passage out of a set of states.

The states outside are made absorbing. The moments are then those of a first passage in the embedded
chain, and the distribution function is the chance of having been absorbed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from smcore import InputError
from smcore.models import OUT, UP, JumpChain, Markov
from smcore.questions import Sojourn, SojournAnswer
from smcore.toolkit import (
    RELATIVE_FREQUENCIES,
    Bools,
    FirstPassage,
    Floats,
    floats,
    ints,
    sum_by,
    with_curve,
)
from smcore_plugins.kinds.clocked import Process, Space
from smcore_plugins.methods.regenerative.curves import Curves, Observed
from smcore_plugins.methods.regenerative.entries import entered, outside
from smcore_plugins.methods.regenerative.kernel import Embedded
from smcore_plugins.methods.regenerative.periods import Periods

_NARROWEST = 1e-3
"""A standard deviation below this share of the mean has lost its digits to a subtraction."""


@dataclass(frozen=True, eq=False)
class _Stay:
    embedded: Embedded
    inside: Bools
    wanted: Bools
    """The states outside in which the stay ends as it is asked to."""
    passage: FirstPassage

    @classmethod
    def of(cls, periods: Periods, question: Sojourn, entry_error: float = 0.0) -> _Stay:
        space, embedded = periods.space, Embedded.of(periods, 2)
        inside = space.mask(question.subset)
        wanted = ~inside if question.exit is None else ~inside & space.mask(question.exit)
        chain, start = (
            _with_exits(embedded.chain, ~inside[periods.nodes]),
            space.start[periods.nodes],
        )
        nodes = chain.reached(start > 0)
        chain = chain.restricted(nodes)
        ending = (chain.target == OUT) & wanted[periods.nodes][chain.lands]
        if question.exit is not None and not ending.any():
            raise InputError(f"a stay in {question.subset} never ends in {question.exit}")
        none = ints([])
        bare = Markov(
            states=chain.states, discrete=False, source=none, target=none, values=floats([])
        )
        conditional = question.exit is not None
        passage = FirstPassage(
            bare, chain, nodes, start[nodes], inside[periods.nodes], ending, conditional
        )
        return cls(embedded, inside, wanted, replace(passage, start_error=entry_error))

    def moments(self) -> SojournAnswer:
        periods, passage = self.embedded.periods, self.passage
        space, found = periods.space, passage.means()
        exits = np.zeros(space.size)
        for node, chance in (found.exits or {}).items():
            exits[periods.nodes[int(node)]] = chance
        visits = np.zeros(len(periods.nodes))
        visits[passage.nodes] = sum_by(passage.chain.source, passage.flows, passage.chain.size)
        hidden = self.embedded.lost * visits.sum() / (passage.exit_probability or 1)
        error = found.error + hidden
        std: float | None = passage.std(found.mean)
        heavy = any(each.law.variance == math.inf for clocks in space.clocks for each in clocks)
        if heavy or (std or 0) < _NARROWEST * found.mean < math.inf:
            std = None
        answer = SojournAnswer(
            error=error,
            mean=found.mean,
            mean_error=found.mean * error if found.mean < math.inf else 0.0,
            std=std,
            exit_probability=found.exit_probability,
            exits=named(space, exits, ~self.inside) if space.process.lists_states else None,
        )
        if passage.certain:
            answer = self._with_times(answer, visits @ self.embedded.passing[0])
        return answer.credited(("", RELATIVE_FREQUENCIES), *answer.given())

    def _with_times(self, answer: SojournAnswer, passing: Floats) -> SojournAnswer:
        space = self.embedded.periods.space
        times = passing[: space.size]
        if space.process.has_rewards:
            error = answer.error * float(times @ np.abs(space.rewards))
            answer = replace(answer, reward=float(times @ space.rewards), reward_error=error)
        if space.process.lists_states:
            answer = replace(answer, time_in=named(space, times, self.inside))
        return answer

    def curves(self, tolerance: float) -> Curves:
        """The survival, the distribution function and the density, before any condition."""
        periods, space = self.embedded.periods, self.embedded.periods.space
        arriving = space.step_chance * self.wanted[space.step_target]
        events = sum_by(space.step_event, arriving, len(space.event_rate))
        chances = sparse.csr_array(floats([self.inside, self.wanted]))
        observed = Observed(chances, np.empty((0, space.size)), events, False, 1)
        return Curves(periods, observed, tolerance)


def named(space: Space, values: Floats, which: Bools) -> dict[str, float]:
    """Values over the states, added up by label, for the labels of `which` states."""
    shown = space.by_label(floats(which))
    return {name: value for name, value in space.by_label(values).items() if shown[name]}


def _with_exits(chain: JumpChain, beyond: Bools) -> JumpChain:
    """Each node `beyond` the subset gets a step out of the chain, which takes no time."""
    nodes = np.flatnonzero(beyond)
    more: dict[str, Any] = {"source": nodes, "target": OUT, "lands": nodes, "enters": True}
    longer = {
        key: np.append(getattr(chain, key), np.broadcast_to(value, nodes.shape))
        for key, value in (more | {"probability": 1.0, "mean": 0.0, "variance": 0.0}).items()
    }
    return replace(chain, **longer)  # type: ignore[arg-type]


def sojourn(periods: Periods, question: Sojourn) -> SojournAnswer:
    """The answer, from the periods of the space that was `searched` for the question."""
    entry_error = 0.0
    if question.start is None:
        periods, entry_error = entered(periods, question.subset)
    stay = _Stay.of(periods, question, entry_error)
    answer, passage = stay.moments(), stay.passage
    share = passage.exit_probability if passage.conditional else 1.0
    curves, first = stay.curves(question.tolerance * share), int(not passage.certain)

    def trace(times: Floats) -> tuple[Floats, Floats]:
        values, errors = curves(times)
        return values[:, first:] / share, errors[:, first:] / share

    scale = answer.mean if answer.mean < math.inf else float(stay.embedded.lengths.max())
    return with_curve(answer, question, trace, limit=passage.exit_probability / share, scale=scale)


def mean_time_to_failure(process: Process[Any]) -> float:
    """From the initial states, or 0 if nothing is said of failure."""
    if not process.has_up:
        return 0.0
    periods = Periods(Space.of(process, ends=partial(outside, UP, process)))
    return _Stay.of(periods, Sojourn()).passage.means().mean
