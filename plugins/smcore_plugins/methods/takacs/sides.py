"""One side of a model, up or down: the transforms of its periods, and a rule that inverts them.

A function of the time on one side jumps only along paths whose every step on that side took a fixed
time. Those paths are the model in which all other times are infinite. Its *atomic* transform is
inverted exactly, on the lattice of the fixed times, and what remains has no jumps.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from smcore.laws import Discrete
from smcore.models import OUT, Kernel
from smcore.toolkit import (
    Bools,
    BromwichLine,
    Complexes,
    Floats,
    Ints,
    Lattice,
    Scatter,
    StepSystem,
    floats,
)
from smcore_plugins.methods.takacs import rules

_MOST_STEPS = 20_000
"""Of a lattice within a horizon. Jumps that lie closer are left to show in the error."""
_KEPT = 32
"""Lines whose transforms are kept: those of a few horizons, each in a few sizes."""


class Periods(NamedTuple):
    """The transforms of a period on one side, by where it begins. The last axis is the points."""

    ends: Complexes
    """Beginnings × the nodes of the other side that it may lead to."""
    lasts: Complexes
    """1 − Σ `ends`, found without subtraction."""
    roundings: float
    """How many roundings each may be off by."""

    @staticmethod
    def joined(*parts: "Periods") -> "Periods":
        ends, lasts, roundings = zip(*parts, strict=True)
        return Periods(np.concatenate(ends, -1), np.concatenate(lasts, -1), max(roundings))

    def at(self, points: slice) -> "Periods":
        return Periods(self.ends[..., points], self.lasts[..., points], self.roundings)

    def with_conjugates(self) -> "Periods":
        return self.joined(self, Periods(self.ends.conj(), self.lasts.conj(), self.roundings))


class Rule(NamedTuple):
    """Transforms at some points, and for any times their weights and those of the error."""

    periods: Periods
    weights: Callable[[Floats], tuple[Complexes, Complexes]]


def _constant(times: Floats) -> tuple[Complexes, Complexes]:
    """Before any time has passed, a function is its transform at infinity."""
    return np.ones((len(times), 1), complex), np.zeros((len(times), 1), complex)


class Side:
    """The `nodes` of a `kernel` that begins in `start`.

    Each row of `beginnings` is a way to begin a period, and `exits` are the nodes that end one.
    A time counts a jump that comes up to `slack` after it, or if that is negative, only before it.
    """

    def __init__(
        self,
        kernel: Kernel,
        start: Floats,
        nodes: Bools,
        beginnings: Floats,
        exits: Ints,
        slack: Callable[[Floats], Floats | float],
    ) -> None:
        self.kernel = kernel.restricted(nodes)
        self._whole, self._start, self._own = kernel, start, nodes[kernel.chain.source]
        self._beginnings, self._exits, self._slack = beginnings[:, nodes], len(exits), slack
        self._leaving = self.kernel.chain.target == OUT
        self._by_exit = Scatter(
            np.searchsorted(exits, kernel.chain.target[self._own][self._leaving])
        )
        self._system = StepSystem(self.kernel.chain)
        self.whole, self.atomic = lru_cache(_KEPT)(self._general), lru_cache(_KEPT)(self._atomic)

    @cached_property
    def _step(self) -> float | None:
        """That of the lattice of the fixed times, if they share one and can make a jump."""
        chain, races = self._whole.chain, self._whole.races
        if not self.kernel.races:
            return None
        rows = self._whole.rows[0]
        fixed = np.concatenate([race.atoms.weights.any(axis=1) for race in races])[rows]
        reached = chain.cut(self._own & ~fixed).reached(self._start > 0)
        used = np.unique(self._whole.race[self._own & fixed & reached[chain.source]])
        times = np.concatenate([floats([]), *(races[k].atoms.times for k in used.tolist())])
        step = Lattice.common_step(times)
        return step if step and Lattice(step).holds(times).all() else None

    @property
    def fastest(self) -> float:
        """The shortest time that is typical of a step."""
        scales = [law.time_scale for race in self.kernel.races for law in race.laws]
        return min(scale for scale in [*scales, *self.kernel.chain.mean.tolist()] if scale > 0)

    def step_within(self, horizon: float) -> float | None:
        """The step of the lattice, if it is to be used up to a `horizon`."""
        return self._step if self._step and horizon <= _MOST_STEPS * self._step else None

    def is_exact(self, horizon: float) -> bool:
        """Whether nothing is cut off, so that the size of a rule does not matter."""
        if horizon == 0 or not any(race.end for race in self.kernel.races):
            return True
        laws = (law for race in self.kernel.races for law in race.laws)
        return all(isinstance(law, Discrete) for law in laws) and bool(self.step_within(horizon))

    def rule(self, horizon: float, size: int) -> Rule:
        """The rule for times up to a `horizon`, with `size` points for what has no jumps."""
        if horizon == 0 or not any(race.end for race in self.kernel.races):
            instant = self._of_atoms(lambda times, masses: (masses @ (times == 0))[:, None], 1)
            return Rule(instant, _constant)
        line = rules.smooth_line(horizon, size)
        if (step := self.step_within(horizon)) is None:
            return Rule(self.whole(line), lambda times: rules.smooth_weights(line, times))
        jumps = self._jumps(horizon, step)
        if self.is_exact(horizon):
            return jumps

        def weights(times: Floats) -> tuple[Complexes, Complexes]:
            pairs = zip(rules.smooth_weights(line, times), jumps.weights(times), strict=True)
            values, errors = (np.hstack([smooth, -smooth, exact]) for smooth, exact in pairs)
            return values, errors

        return Rule(Periods.joined(self.whole(line), self.atomic(line), jumps.periods), weights)

    def _jumps(self, horizon: float, step: float) -> Rule:
        line = rules.lattice_line(horizon, step)
        size = 2 * line.count - 1

        def transform(times: Floats, masses: Floats) -> Complexes:
            grid, within = np.zeros((size, len(masses))), times <= line.reach
            damped = masses * np.exp(-line.damping * times)
            np.add.at(grid, np.round(times[within] / step).astype(int), damped.T[within])
            return np.fft.rfft(grid, axis=0).T

        def weights(times: Floats) -> tuple[Complexes, Complexes]:
            steps = np.maximum(np.floor((times + self._slack(times)) / step), 0)
            found = rules.lattice_weights(line, step, steps)
            return found, 0 * found

        return Rule(self._of_atoms(transform, line.count), weights)

    def _general(self, line: BromwichLine) -> Periods:
        return self._periods(self.kernel.transform(line))[0]

    def _atomic(self, line: BromwichLine) -> Periods:
        def transform(times: Floats, masses: Floats) -> Complexes:
            within = times <= line.reach
            return line.transform(times[within], masses[:, within])

        return self._of_atoms(transform, line.count)

    def _of_atoms(self, transform: Callable[[Floats, Floats], Complexes], count: int) -> Periods:
        """Here 1 − Σ is found by subtraction, so each step of a period adds a rounding."""
        rows = [np.empty((0, count), complex)]
        for race in self.kernel.races:
            found = transform(race.atoms.times, race.atoms.weights[:-1])
            rows += [found, 1 - found.sum(axis=0, keepdims=True)]
        periods, steps = self._periods(np.concatenate(rows))
        return periods._replace(roundings=max(steps, 1.0))

    def _periods(self, races: Complexes) -> tuple[Periods, float]:
        """From the stacked transforms of the `races`. Also the most visits in a period."""
        kernel, chain, count = self.kernel, self.kernel.chain, races.shape[1]
        ends = np.zeros((len(self._beginnings), self._exits, count), complex)
        lasts, most = np.zeros((len(self._beginnings), count), complex), 0.0
        for part in self._system.plan.batches(count):
            q = kernel.weight[:, None] * races[kernel.rows[0], part]
            waits = chain.probability[:, None] * races[kernel.rows[1], part]
            factors, staying = self._system.factor(q, waits, floats(chain.absorbing))
            for k, beginning in enumerate(self._beginnings):
                visits = factors.left(beginning[:, None] + 0 * staying)
                self._by_exit.add(ends[k, :, part], (visits[chain.source] * q)[self._leaving])
                lasts[k, part] = (visits * staying).sum(axis=0)
                most = max(most, float(np.abs(visits[:, 0]).sum()))
        return Periods(ends, lasts, 1.0), most
