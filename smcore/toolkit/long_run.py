"""The long run of a jump chain.

In a closed class, the mean visits ν between two returns to one node give the share of time
ν_i m_i / Σ ν m. With several classes, each is weighted by the chance of ending up in it.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from smcore.errors import InputError, LimitError
from smcore.models import UP, StateModel
from smcore.models.chain import OUT, JumpChain
from smcore.numerics.arrays import Bools, Floats, Ints, floats, sum_by
from smcore.numerics.elimination import DENSE_LIMIT, Elimination, Factors
from smcore.numerics.graphs import breadth, closed_classes
from smcore.questions import SteadyAnswer

if TYPE_CHECKING:
    from smcore.numerics.iterative import Iteration

_BROAD = 150
_GOOD_ENOUGH = 2e-8


class Fundamental:
    """N = (I − P)⁻¹ for a chain that is left sooner or later from every node.

    It eliminates, unless the graph is so broad that iterating is faster and proves accurate.
    """

    def __init__(self, chain: JumpChain, leak: Floats | float = 0.0) -> None:
        inner = chain.target != OUT
        self._out = sum_by(chain.source[~inner], chain.probability[~inner], chain.size) + leak
        self._chain, self._ends = chain, (chain.source[inner], chain.target[inner])
        self._values = chain.probability[inner]
        self._broad = chain.size > DENSE_LIMIT and breadth(chain.size, *self._ends) > _BROAD
        self.error = 0.0
        """The relative error of what it has given so far, beyond the chain's rounding."""

    @cached_property
    def _factors(self) -> Factors | None:
        try:
            plan = Elimination(self._chain.size, *self._ends)
        except LimitError:
            return None
        return plan.factor(self._values[:, None], self._out[:, None])

    @cached_property
    def _iteration(self) -> Iteration:
        from smcore.numerics.iterative import Iteration

        return Iteration(*self._ends, self._values, self._out, self._chain.stay_means)

    @np.errstate(all="ignore")
    def _solve(self, side: str, given: Floats) -> Floats:
        if self._broad and given.any():
            with contextlib.suppress(LimitError):
                found = getattr(self._iteration, side)(given)
                if self._iteration.error < _GOOD_ENOUGH or self._factors is None:
                    self.error = self._iteration.error
                    return found
        if not given.any():
            return given
        if self._factors is not None:
            return floats(getattr(self._factors, side)(given[:, None])[:, 0])
        found, self.error = getattr(self._iteration, side)(given), self._iteration.error
        return found

    def visits(self, start: Floats) -> Floats:
        """start · N: the mean visits to each node."""
        if not np.isfinite(visits := self._solve("left", start)).all():
            raise LimitError("leaving is so rare that the mean number of steps passes 1e308")
        return visits

    def totals(self, gain: Floats) -> Floats:
        """N · gain: from each node, the mean total of what every visit gains."""
        return self._solve("right", gain)


@dataclass(frozen=True)
class LongRun:
    shares: Floats
    """The share of time in each node."""
    rates: Floats
    """How often each step is taken, per unit of time."""
    passing: Floats
    """How many times each step is taken before a closed class is reached."""
    depends_on_start: bool
    error: float
    """That of iterating, if it was needed. It is relative to the whole, and not to each figure."""

    @classmethod
    def of(cls, chain: JumpChain, start: Floats) -> LongRun:
        group = closed_classes(chain.size, chain.source, chain.target)
        closed, count = group >= 0, int(group.max()) + 1
        visits, error = np.zeros(chain.size), 0.0
        if (on_the_way := chain.reached(start > 0) & ~closed).any():
            early = Fundamental(chain.restricted(on_the_way))
            visits[on_the_way], error = early.visits(start[on_the_way]), early.error
        passing = visits[chain.source] * chain.probability
        arriving = start + sum_by(chain.target, passing, chain.size)
        weight = sum_by(group[closed], arriving[closed], count)

        cycling = closed & ~chain.absorbing & (weight[group] > 0)
        frequency = np.zeros(chain.size)
        shares = np.where(chain.absorbing, weight[group], 0.0)
        if cycling.any():
            means, own = chain.stay_means[cycling], group[cycling]
            if np.isinf(means).any():
                name = chain.states[chain.state[cycling][np.isinf(means)][0]]
                raise InputError(f"there is no long run: a stay in {name!r} has an infinite mean")
            cycle, more = visits_per_cycle(chain.restricted(cycling), own)
            error += more * len(np.unique(own))
            frequency[cycling] = weight[own] * cycle / sum_by(own, cycle * means, count)[own]
            shares[cycling] = frequency[cycling] * means
        return cls(shares, frequency[chain.source] * chain.probability, passing, count > 1, error)

    def entries(self, chain: JumpChain, inside: Bools) -> Floats:
        """The rate of entering each of these nodes from the others."""
        entering = ~inside[chain.source] & inside[chain.target]
        return sum_by(chain.target[entering], self.rates[entering], chain.size)

    def early_entries(self, chain: JumpChain, inside: Bools) -> Floats:
        """How often each is so entered before a closed class is reached."""
        entering = ~inside[chain.source] & inside[chain.target]
        return sum_by(chain.target[entering], self.passing[entering], chain.size)


def visits_per_cycle(chain: JumpChain, group: Ints) -> tuple[Floats, float]:
    """Count between returns to the busiest node of each class, so that nothing overflows."""
    leak = 1e-12 if chain.size <= DENSE_LIMIT else 1e-5
    busy = Fundamental(chain, leak).visits(np.ones(chain.size))
    order = np.argsort(-busy)
    anchor = np.zeros(chain.size, bool)
    anchor[order[np.unique(group[order], return_index=True)[1]]] = True
    cycles = Fundamental(chain.cut(anchor[chain.target]))
    return cycles.visits(floats(anchor)), cycles.error


def steady_answer(model: StateModel, chain: JumpChain, start: Floats) -> SteadyAnswer:
    """Answer `steady` from a chain of the model and its start, given over the chain's nodes."""
    run = LongRun.of(chain, start)
    shares = chain.by_state(run.shares)
    entries = sum_by(chain.lands[chain.enters], run.rates[chain.enters], len(chain.states))
    figures: dict[str, float] = {}
    if "up" in model.labels:
        up = model.mask(UP)
        failing = up[chain.state[chain.source]] & ~up[chain.lands]
        figures = period_figures(shares[up].sum(), shares[~up].sum(), run.rates[failing].sum())
    errors = {key: chain.rounding * value for key, value in figures.items() if value < math.inf}
    if run.error and figures:
        fastest = float(1 / chain.stay_means[chain.stay_means > 0].min())
        errors = {
            key: errors[key] + more
            for key, more in _spread(figures, run.error, fastest).items()
            if key in errors
        }
    if model.rewards:
        rewards = model.vector(model.rewards)
        figures["reward_rate"] = float(shares @ rewards)
        errors["reward_rate"] = chain.rounding * float(shares @ np.abs(rewards))
        errors["reward_rate"] += run.error * float(np.abs(rewards).max())
    return SteadyAnswer(
        error=chain.rounding + run.error,
        errors=errors,
        probabilities=chain.named(shares),
        entry_rates=chain.named(entries),
        notes=start_note(model) if run.depends_on_start else (),
        **figures,  # type: ignore[arg-type]
    )


def _spread(figures: dict[str, float], error: float, fastest: float) -> dict[str, float]:
    """What an error in the shares of time may do to each figure."""
    doubt = error * fastest
    frequency = max(figures["failure_frequency"] - doubt, 1e-300)
    periods = {key: (error + figures[key] * doubt) / frequency for key in figures if "time" in key}
    return {"availability": error, "unavailability": error, "failure_frequency": doubt, **periods}


def period_figures(up: float, down: float, frequency: float) -> dict[str, float]:
    """Availability and the mean periods, from the shares of time and the failure frequency."""

    def period(share: float) -> float:
        return float(share / frequency) if frequency else math.inf if share else math.nan

    return {
        "availability": min(float(up), 1.0),
        "unavailability": min(float(down), 1.0),
        "mean_up_time": period(up),
        "mean_down_time": period(down),
        "failure_frequency": float(frequency),
    }


def start_note(model: StateModel) -> tuple[str, ...]:
    """A note for an answer that depends on a start which the model leaves open."""
    if model.start:
        return ()
    return (f"The model has no start, so it starts in its first state, {model.states[0]!r}.",)
