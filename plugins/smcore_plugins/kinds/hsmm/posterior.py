"""What is believed of one life, and the law of the time that it has left."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from smcore.toolkit import Floats, checkpoint, floats, ints
from smcore_plugins.kinds.hsmm import loops
from smcore_plugins.kinds.hsmm.wear import Wear, ticks_of

_MOST_STEPS = 50_000
"""Ahead. Some two hundred lives. What outlasts them is part of the answer's error."""
_DROPPED = 1e-13
"""Looking ahead, a block with less weight is dropped. What that loses is the answer's error."""


@dataclass(eq=False)
class Posterior:
    """The arrays of `loops`, at the `age` of the last reading."""

    weights: Floats
    held: Floats
    ages: Floats
    means: Floats
    covariances: Floats
    tallies: Floats
    age: float = 0.0

    @classmethod
    def at_start(cls, wear: Wear) -> Posterior:
        hazards, offsets = wear.lattice
        stages, spans = len(wear.means), np.diff(offsets)
        logs = np.append(0, np.cumsum(np.log1p(-hazards))[:-1])
        anywhere = np.exp(logs - np.repeat(logs[offsets[:-1]], spans))
        anywhere *= np.repeat(np.repeat(wear.shares, stages), spans)
        ages = wear.worn_at_start * anywhere / anywhere.sum()
        ages[offsets[:-1:stages]] += (1 - wear.worn_at_start) * wear.shares
        weights = np.add.reduceat(ages, offsets[:-1])
        means = np.outer(np.repeat(wear.scores, stages), wear.effect_slopes)
        covariances = np.tile(wear.effects, (len(spans), 1, 1))
        return cls(weights, weights.copy(), ages, means, covariances, np.zeros(3))

    def copy(self) -> Posterior:
        arrays = (each.name for each in fields(self) if each.name != "age")
        return replace(self, **{key: getattr(self, key).copy() for key in arrays})

    def take(
        self, wear: Wear, ages: Floats, values: Floats, designs: Floats, *, history: bool = False
    ) -> Floats:
        """Take observations made at these `ages`. With `history`, returns the stages after each."""
        checkpoint()
        filtered = np.zeros((len(ages) * history, len(wear.means)))
        loops.follow(
            ints(np.diff(ticks_of(np.append(self.age, ages), wear.step))),
            values,
            designs,
            *wear.lattice,
            wear.levels,
            wear.progress,
            wear.variances,
            self.weights,
            self.held,
            self.ages,
            self.means,
            self.covariances,
            self.tallies,
            np.empty((2, len(wear.effects))),
            filtered,
        )
        self.tallies[loops.LOG_LIKELIHOOD] -= wear.sudden_rate * (ages[-1] - self.age)
        self.age = float(ages[-1])
        return filtered

    def later(self, wear: Wear, age: float) -> Posterior:
        """The belief at a greater `age`, given only that the unit is still running."""
        found, count = self.copy(), wear.levels.shape[1]
        found.take(wear, floats([age]), np.zeros((1, count)), np.zeros((1, count, count)))
        return found

    def stages(self, wear: Wear) -> Floats:
        return self.weights.reshape(wear.classes, -1).sum(axis=0)

    def remaining(self, wear: Wear, up_to: float = np.inf, least: float = _DROPPED) -> Remaining:
        """The time left, of which only `up_to` is wanted. A failure falls anywhere in its step."""
        failing = np.empty(int(min(up_to / wear.step + 2, _MOST_STEPS)))
        weights, blocks = self.weights.copy(), len(self.weights)
        count = loops.run_out(
            *wear.lattice,
            len(wear.means),
            weights,
            self.held.copy(),
            self.ages.copy(),
            np.empty((blocks, 0)),
            np.empty((blocks, 0, 0)),
            least,
            failing,
        )
        failing = failing[:count]
        lost = abs(1 - failing.sum() - weights.sum())
        lost += weights.sum() * np.exp(-wear.sudden_rate * count * wear.step) * np.isinf(up_to)
        tick = ticks_of(floats(self.age), wear.step)
        passed = float(np.clip(self.age / wear.step - tick, 0, 1 - _DROPPED))
        alive = (1 - passed) * failing[0] + failing[1:].sum() + weights.sum()
        failing[0] *= 1 - passed
        times = np.append(0, np.arange(1, count + 1) - passed) * wear.step
        worn = np.minimum(np.append(0, np.cumsum(failing)) / alive, 1)
        return Remaining(times, worn, wear.sudden_rate, float(lost / alive))


@dataclass(frozen=True, eq=False)
class Remaining:
    """The sooner of wearing out, whose CDF is linear between `times`, and a sudden failure."""

    times: Floats
    worn: Floats
    sudden_rate: float
    error: float

    def cdf(self, times: Floats) -> Floats:
        worn = np.interp(times, self.times, self.worn)
        return worn - (1 - worn) * np.expm1(-self.sudden_rate * times)

    @property
    def mean(self) -> float:
        """By Simpson's rule in each step."""
        ends, middles = self.cdf(self.times), self.cdf((self.times[1:] + self.times[:-1]) / 2)
        return float(np.diff(self.times) @ (1 - (ends[1:] + 4 * middles + ends[:-1]) / 6))

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self.cdf(self.times), self.times)
