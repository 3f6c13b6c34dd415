"""Weighted particles. Each is a node, the ages of its clocks, and the time at which that holds.

Particles live on *islands* that never exchange any, so the islands' spread measures the error.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.ages.chart import Chart
from smcore_plugins.methods.ages.table import widened

_SPARE_BITS = 12
"""Of a float's 52. Ages that differ only in these were the same but for rounding."""
_MIX = np.uint64(0x9E3779B97F4A7C15)
"""The odd multiplier of Fibonacci hashing."""


class Mark(IntEnum):
    """What is known of the moment at which a clock began, which matters if it has a fixed time."""

    KNOWN = 0
    """It follows from the log."""
    DRAWN = 1
    """It is random, so the clock meets an observed time only by luck."""
    LOOSE = 2
    """It is random, and another particle stands for the case that it meets the next change."""
    PINNED = 3
    """It was set so that the clock ends at the next change. The weight is that of a density."""


class Cloud(NamedTuple):
    island: Ints
    node: Ints
    time: Floats
    weight: Floats
    trail: Ints
    """The particle of the last observed change from which it comes."""
    ages: Floats
    marks: np.ndarray

    @classmethod
    def fresh(cls, nodes: Sequence[int], weights: Sequence[float], islands: int) -> Cloud:
        """The same particles on each island, at time 0, with a weight of 1 in all."""
        count = len(nodes) * islands
        return cls(
            np.repeat(np.arange(islands), len(nodes)),
            np.tile(np.array(nodes, np.int64), islands),
            np.zeros(count),
            np.tile(weights, islands) / islands,
            np.zeros(count, np.int64),
            np.zeros((count, 0)),
            np.zeros((count, 0), np.int8),
        )

    @classmethod
    def joined(cls, clouds: Sequence[Cloud]) -> Cloud:
        clouds = [each for each in clouds if each.size] or [cls.fresh([], [], 1)]
        width = max(each.ages.shape[1] for each in clouds)
        return cls(*map(np.concatenate, zip(*(c.widened(width) for c in clouds), strict=True)))

    @property
    def size(self) -> int:
        return len(self.node)

    @property
    def mass(self) -> float:
        return float(self.weight.sum())

    @property
    def pinned(self) -> np.ndarray:
        return np.asarray((self.marks == Mark.PINNED).any(axis=1))

    def widened(self, width: int) -> Cloud:
        return self._replace(ages=widened(self.ages, width), marks=widened(self.marks, width))

    def bare(self) -> Cloud:
        """Without its clocks."""
        return self._replace(ages=np.zeros((self.size, 0)), marks=np.zeros((self.size, 0), np.int8))

    def on(self, chart: Chart) -> Cloud:
        """Ready to move: the chart has its moves, and it has the chart's slots."""
        chart.expand(self.node)
        return self.widened(chart.width)

    def take(self, which: np.ndarray) -> Cloud:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Cloud._make(each.take(rows, axis=0) for each in self)

    def weighed(self, factors: Floats | float) -> Cloud:
        """With its weights multiplied, and without the particles that are left with none."""
        found = self._replace(weight=self.weight * factors)
        return found if found.weight.all() else found.take(found.weight > 0)

    def merged(self, chart: Chart, *, by_trail: bool = True) -> tuple[Cloud, Ints]:
        """With like particles as one, and the place that each now has."""
        reals = np.column_stack([self.time, self.ages]).view(np.int64)
        reals = (reals + (1 << _SPARE_BITS - 1)) >> _SPARE_BITS
        wholes = chart.nodes["key"][self.node], self.island, self.trail * by_trail
        key = np.zeros(self.size, np.uint64)
        # From the last slot, so that empty ones, which charts differ in, change nothing.
        for column in *(reals[:, 1:] * len(Mark) + self.marks).T[::-1], reals[:, 0], *wholes:
            key = (key ^ key >> np.uint64(32)) * _MIX + column.astype(np.uint64)
            key = (key ^ key >> np.uint64(32)) * _MIX
        _, first, places = np.unique(key, return_index=True, return_inverse=True)
        weight = np.bincount(places, self.weight, len(first))
        return self.take(first)._replace(weight=weight.astype(float)), places
