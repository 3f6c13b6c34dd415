"""The semi-Markov kernel: the jump chain, with the law of every step."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smcore.core.arrays import Bools, Complexes, Floats, floats
from smcore.core.errors import InputError
from smcore.core.laws import Law
from smcore.laws.algebra import aged, winning_time
from smcore.laws.race import Race
from smcore.laws.race_batch import batched
from smcore.models.chain import JumpChain
from smcore.numerics.arrays import Ints, ints, sum_by
from smcore.numerics.bromwich import BromwichLine
from smcore.numerics.lattice import Lattice

LEAST_SURVIVAL = 1e-200
"""An aged law is divided by its survival. Below this, too little of its tail is above underflow."""
_PEAKED = 0.3
"""A step whose standard deviation is below this share of its mean acts like a fixed delay."""
_ROUNDING = 1e-9
"""Keeps a ratio that is a power of 2, but for rounding, from being taken to the next."""


class Step(NamedTuple):
    """With probability `weight` the node `source` runs `race`, whose `outcome` leads to `target`.

    Unless it `enters`, the step begins no new visit.
    """

    source: int
    target: int
    weight: float
    race: Race
    outcome: int
    enters: bool = True

    @property
    def law(self) -> Law:
        """The time of the step, given that it is the one taken."""
        rivals = list(self.race.laws)
        return winning_time(rivals.pop(self.outcome), rivals)


@dataclass(frozen=True, eq=False)
class Kernel:
    """The semi-Markov kernel: the steps of a jump `chain`, with their laws.

    A step has the density q(t) = `weight` · (that of its `outcome` in its `race`), where the race
    is a position in `races`. States that run equal races share one, so each is integrated once.
    """

    chain: JumpChain
    races: tuple[Race, ...]
    race: Ints
    outcome: Ints
    weight: Floats

    @classmethod
    def of(cls, states: tuple[str, ...], state: Ints, steps: Iterable[Step]) -> Kernel:
        """The kernel of the steps that can happen."""
        numbers: dict[Race, int] = {}
        numbered = [(numbers.setdefault(step.race, len(numbers)), step) for step in steps]
        races, rows = tuple(batched(numbers)), []
        for number, step in numbered:
            chance, mean, variance = (each[step.outcome] for each in races[number].outcomes[:3])
            if step.weight * chance > 0:
                ends = step.source, step.target, number, step.outcome, step.enters
                rows.append((*ends, step.weight, step.weight * chance, mean, variance))
        table = floats(rows).reshape(-1, 9).T
        source, target, race_of, outcome, enters = ints(table[:5])
        weight, chance, mean, variance = table[5:]
        error = max((race.outcomes.error for race in races), default=0.0)
        chain = JumpChain(
            states, state, source, target, state[target], chance, mean, variance, enters > 0, error
        )
        return cls(chain, races, race_of, outcome, weight)

    def steps(self) -> Iterable[Step]:
        """The steps one by one, in the order of the `chain`."""
        chain = self.chain
        columns = chain.source, chain.target, self.weight, self.race, self.outcome, chain.enters
        for source, target, weight, race, outcome, enters in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            yield Step(source, target, weight, self.races[race], outcome, enters)

    def restricted(self, nodes: Bools) -> Kernel:
        """Only these nodes, as in `JumpChain.restricted`."""
        steps = nodes[self.chain.source]
        used = np.flatnonzero(np.bincount(self.race[steps]))
        if len(used) == len(self.races) and nodes.all():
            return self
        race = np.searchsorted(used, self.race[steps])
        races = tuple(self.races[number] for number in used.tolist())
        chain = self.chain.restricted(nodes)
        if chain.error:  # A race that is left out no longer counts.
            chain = replace(chain, error=max((each.outcomes.error for each in races), default=0.0))
        return Kernel(chain, races, race, self.outcome[steps], self.weight[steps])

    def aged(self, start: Floats, age: float) -> tuple[Kernel, Floats]:
        """Add a copy of each start node in which `age` has already passed, and start there."""
        chain, nodes = self.chain, np.flatnonzero(start)
        lasting = floats([race.sf(floats(age)) for race in self.races])
        lasting[lasting < LEAST_SURVIVAL] = 0
        alive = sum_by(chain.source, chain.probability * lasting[self.race], chain.size)
        alive[chain.absorbing] = 1
        if not (start * alive).any():
            name = chain.states[chain.state[nodes[0]]]
            raise InputError(f"a stay in {name!r} cannot have lasted to the age of {age:g}")
        copy = {node: chain.size + k for k, node in enumerate(nodes.tolist())}
        steps = list(self.steps())
        for step, lasts in zip(steps[:], lasting[self.race].tolist(), strict=True):
            if step.source in copy and lasts > 0:
                race = Race(tuple(aged(law, age) for law in step.race.laws))
                weight = step.weight * lasts / alive[step.source]
                steps.append(step._replace(source=copy[step.source], weight=weight, race=race))
        kernel = Kernel.of(chain.states, np.append(chain.state, chain.state[nodes]), steps)
        weights = (start * alive)[nodes]
        return kernel, np.append(np.zeros(chain.size), weights / weights.sum())

    def with_races(self, races: Iterable[Race]) -> Kernel:
        """The same steps with other `races`. The chain's moments are not brought up to date."""
        return replace(self, races=tuple(races))

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """Where each step's outcome, and its race's last row, fall when the races are stacked.

        A race has a row for each outcome and a last one, as in `Race.transform`.
        """
        ends = np.cumsum(ints([len(race.laws) + 1 for race in self.races]))
        return np.append(0, ends)[self.race] + self.outcome, ends[self.race] - 1

    def transform(self, line: BromwichLine) -> Complexes:
        """The stacked transforms of the races."""
        return np.concatenate([race.transform(line) for race in self.races])

    @cached_property
    def corners(self) -> Floats:
        """The positive times at which some law is not smooth."""
        corners = np.concatenate([law.corners for race in self.races for law in race.laws])
        if corners.any():
            corners = np.unique(np.concatenate([race.corners for race in self.races]))
        return corners[corners > 0]

    @cached_property
    def fastest(self) -> float:
        """The shortest time scale. Where fixed times share a grid, it divides that grid's step."""
        means = self.chain.mean
        scales = floats([law.time_scale for race in self.races for law in race.laws])
        scales = np.append(scales[scales > 0], means[means > 0])
        shortest = float(scales.min()) if len(scales) else 1.0
        step = Lattice.common_step(self.corners) if len(self.corners) else None
        if step is None:
            return shortest
        return step / float(2 ** max(np.ceil(np.log2(step / shortest) - _ROUNDING), 0))

    @cached_property
    def onset(self) -> float:
        """A time by which every chain of sharp delays without a loop has run out."""
        chain = self.chain
        last = np.zeros(len(self.race))
        if len(self.corners):
            last = floats([race.corners[-1] for race in self.races])[self.race]
        peaked = np.sqrt(chain.variance) < _PEAKED * chain.mean
        delay = np.zeros(chain.size)
        np.maximum.at(delay, chain.source, np.maximum(last, np.where(peaked, chain.mean, 0)))
        return 2 * float(delay.sum())
