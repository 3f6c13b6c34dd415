"""The steady state of a jump chain: availability, and the mean time between failures (MTBF).

In a closed class, the mean visits ν between two returns to one node give the share of time ν_i m_i
/ Σ ν m. With several classes, each is weighted by the chance of ending up in it.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from smcore.core.arrays import Bools, Floats, floats
from smcore.core.errors import InputError
from smcore.models import UP, StateModel
from smcore.models.chain import JumpChain
from smcore.numerics.arrays import Ints, sum_by
from smcore.numerics.gth import DENSE_LIMIT
from smcore.questions import SteadyAnswer
from smcore.toolkit.fundamental import FundamentalMatrix

RELATIVE_FREQUENCIES = "relative-frequencies"
"""The computation behind whatever comes from the fundamental matrix: that is the method it is."""
_LEAK_IF_SMALL, _LEAK_IF_LARGE = 1e-12, 1e-5
"""The busiest node is sought over 1/leak steps. An iteration needs a shorter run to settle."""


@dataclass(frozen=True)
class SteadyState:
    """The long run of a jump `chain`. With several closed classes it `depends_on_start`."""

    chain: JumpChain
    shares: Floats
    """The share of time in each node."""
    rates: Floats
    """How often each step is taken, per unit of time."""
    passing: Floats
    """How many times each step is taken before a closed class is reached."""
    depends_on_start: bool
    error: float
    """The relative error of iterating, if that was needed."""

    @classmethod
    def of(cls, chain: JumpChain, start: Floats) -> Self:
        """That of a `chain` from a `start`, which is given over its nodes."""
        group = chain.graph.closed_classes()
        closed, count = group >= 0, int(group.max()) + 1
        visits, error = np.zeros(chain.size), 0.0
        if (on_the_way := chain.reached(start > 0) & ~closed).any():
            early = FundamentalMatrix(chain.restricted(on_the_way), entrywise=True)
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
            cycle, more = SteadyState.visits_per_cycle(chain.restricted(cycling), own)
            error += 2 * more
            frequency[cycling] = weight[own] * cycle / sum_by(own, cycle * means, count)[own]
            shares[cycling] = frequency[cycling] * means
        rates = frequency[chain.source] * chain.probability
        return cls(chain, shares, rates, passing, count > 1, error)

    def entries(self, inside: Bools, *, early: bool = False) -> Floats:
        """The rate of entering each of the nodes `inside` from the others.

        With `early`, how often each is so entered before a closed class is reached.
        """
        chain, flows = self.chain, self.passing if early else self.rates
        entering = ~inside[chain.source] & inside[chain.target]
        return sum_by(chain.target[entering], flows[entering], chain.size)

    def answer(self, model: StateModel) -> SteadyAnswer:
        """The answer to `steady` for the `model` whose chain this is."""
        chain = self.chain
        shares = chain.by_state(self.shares)
        entries = sum_by(chain.lands[chain.enters], self.rates[chain.enters], len(chain.states))
        figures: dict[str, float] = {}
        if "up" in model.labels:
            up = model.mask(UP)
            failing = up[chain.state[chain.source]] & ~up[chain.lands]
            figures = self.periods(shares[up].sum(), shares[~up].sum(), self.rates[failing].sum())
        error = chain.rounding + 2 * self.error
        errors = {key: error * value for key, value in figures.items() if value < math.inf}
        if model.rewards:
            rewards = model.vector(model.rewards)
            figures["reward_rate"] = float(shares @ rewards)
            errors["reward_rate"] = error * float(shares @ np.abs(rewards))
        return SteadyAnswer(
            error=error,
            errors=errors,
            probabilities=chain.named(shares),
            entry_rates=chain.named(entries),
            notes=model.start_note if self.depends_on_start else (),
            **figures,  # type: ignore[arg-type]
        ).credited(RELATIVE_FREQUENCIES, "probabilities", "entry_rates", *figures)

    @staticmethod
    def periods(up: float, down: float, frequency: float) -> dict[str, float]:
        """Availability and the mean periods, by their keys in an answer.

        `up` and `down` are the shares of time, and `frequency` is that of failures, 1/MTBF.
        """

        def period(share: float) -> float:
            return float(share / frequency) if frequency else math.inf if share else math.nan

        return {
            "availability": min(float(up), 1.0),
            "unavailability": min(float(down), 1.0),
            "mean_up_time": period(up),
            "mean_down_time": period(down),
            "failure_frequency": float(frequency),
        }

    @staticmethod
    def visits_per_cycle(chain: JumpChain, group: Ints) -> tuple[Floats, float]:
        """The mean visits in a closed `chain`, whose nodes are in classes by `group`.

        They are counted between returns to the busiest node of each class, so that nothing
        overflows. Their relative error comes with them.
        """
        leak = _LEAK_IF_SMALL if chain.size <= DENSE_LIMIT else _LEAK_IF_LARGE
        busy = FundamentalMatrix(chain, leak).visits(np.ones(chain.size))
        order = np.argsort(-busy)
        anchor = np.zeros(chain.size, bool)
        anchor[order[np.unique(group[order], return_index=True)[1]]] = True
        cycles = FundamentalMatrix(chain.cut(anchor[chain.target]), entrywise=True)
        return cycles.visits(floats(anchor)), cycles.error
