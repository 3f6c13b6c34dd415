"""A Markov chain, in continuous or in discrete time, held in sparse arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smcore.core.arrays import Floats
from smcore.laws.discrete import fixed
from smcore.laws.families import Exponential
from smcore.laws.race import Race
from smcore.models.chain import JumpChain
from smcore.models.kernel import Kernel
from smcore.models.listed import StateModel
from smcore.numerics.arrays import Ints, sum_by


@dataclass(frozen=True, kw_only=True, eq=False)
class Markov(StateModel):
    """A Markov chain, in continuous time unless it is `discrete`.

    `values` are the positive entries off the diagonal, each from its `source` to its `target`:
    rates, or probabilities per step.

    >>> smcore.load("example:steps").discrete
    True
    """

    kind = "markov"
    discrete: bool
    source: Ints = field(repr=False)
    target: Ints = field(repr=False)
    values: Floats = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.discrete and self.time_unit not in {"", "step", "steps"}:
            note = f"Time is discrete, so times are counted in steps, not in {self.time_unit}."
            object.__setattr__(self, "notes", tuple(dict.fromkeys((*self.notes, note))))

    @property
    def counts_steps(self) -> bool:
        return self.discrete

    @property
    def arrows(self) -> tuple[Ints, Ints]:
        return self.source, self.target

    @cached_property
    def totals(self) -> Floats:
        """The rate, or the probability per step, of leaving each state."""
        return sum_by(self.source, self.values, len(self.states))

    @cached_property
    def chain(self) -> JumpChain:
        source, target, nodes = self.source, self.target, np.arange(len(self.states))
        if self.discrete:  # Staying put is a step of its own, which is not a visit.
            stays = np.flatnonzero((self.totals > 0) & (self.totals < 1 - 1e-15))
            source, target = np.append(source, stays), np.append(target, stays)
            probability = np.append(self.values, 1 - self.totals[stays])
            mean, variance = np.ones(len(source)), np.zeros(len(source))
        else:
            mean = 1 / self.totals[source]
            probability, variance = self.values * mean, mean * mean
        return JumpChain(
            self.states,
            nodes,
            source,
            target,
            target,
            probability,
            mean,
            variance,
            source != target,
        )

    @cached_property
    def kernel(self) -> Kernel:
        chain = self.chain
        only = np.zeros(len(chain.source), np.intp)
        if self.discrete:
            return Kernel(chain, (Race((fixed(1),)),), only, only, chain.probability)
        rates, race = np.unique(self.totals[chain.source], return_inverse=True)
        races = tuple(Race((Exponential(rate),)) for rate in rates.tolist())
        return Kernel(chain, races, race, only, chain.probability)
