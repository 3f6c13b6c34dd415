"""Observations x = Az + noise, summed over each step of time. Training needs nothing else."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.estimators.sensors.lives import Lives
from smcore_plugins.kinds.hsmm.wear import ticks_of


class Sums(NamedTuple):
    information: Floats
    """AᵀA."""
    scores: Floats
    """Aᵀx."""
    squares: Floats
    """xᵀx, and the number of observations."""

    def between(self, bounds: Ints) -> Sums:
        """Of cumulative sums: lives × stages, the sums from each bound to the next."""
        return Sums(*(np.diff(each[bounds], axis=1) for each in self))


@dataclass(frozen=True, eq=False)
class Steps:
    step: float
    firsts: Ints
    """The first step of each life, and then the number of steps."""
    sums: Sums
    cumulative: Sums

    @classmethod
    def of(cls, lives: Lives, values: Floats, designs: Floats, step: float) -> Steps:
        firsts = np.append(0, np.cumsum(ticks_of(lives.lengths, step) + 1))
        tick = firsts[lives.owner] + ticks_of(lives.ages, step)

        def summed(rows: Floats) -> Floats:
            columns = [
                np.bincount(tick, each, firsts[-1]) for each in rows.reshape(len(tick), -1).T
            ]
            return floats(np.column_stack(columns)).reshape(-1, *rows.shape[1:])

        squares = np.column_stack([(values**2).sum(axis=1), designs.any(axis=2).sum(axis=1)])
        scores = np.einsum("nij,ni->nj", designs, values)
        sums = [*map(summed, (designs.mT @ designs, scores, squares))]
        running = (np.insert(np.cumsum(each, axis=0), 0, 0, axis=0) for each in sums)
        return cls(step, firsts, Sums(*sums), Sums(*running))
