"""Readings, cut into lives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from smcore.toolkit import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Lives:
    """The rows of one life after another. A life begins at its first reading."""

    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    words: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Of the conditions that are text, whose values are positions among them."""
    raw: Floats
    """Rows × the sensors and then the conditions."""
    ages: Floats
    ends: Ints
    """The row after the last of each life."""
    lengths: Floats
    """The age at failure, or else at the last reading."""
    failed: Bools
    units: Ints

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.ends, prepend=0)

    @cached_property
    def owner(self) -> Ints:
        """The life of each row."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def fractions(self) -> Floats:
        """How much of its life's length each row has behind it."""
        return self.ages / np.where(self.lengths > 0, self.lengths, 1)[self.owner]

    def rows(self) -> Iterator[slice]:
        return map(slice, (self.ends - self.counts).tolist(), self.ends.tolist())

    def where(self, kept: Bools) -> Lives:
        rows = kept[self.owner]
        return replace(
            self,
            raw=self.raw[rows],
            ages=self.ages[rows],
            ends=np.cumsum(self.counts[kept]),
            lengths=self.lengths[kept],
            failed=self.failed[kept],
            units=self.units[kept],
        )


def means_by(groups: Ints, count: int, values: Floats) -> Floats:
    """Groups × columns: the mean of the values that are not NaN, or NaN if there are none."""
    found = np.full((count, values.shape[1]), np.nan)
    for j, column in enumerate(values.T):
        seen = ~np.isnan(column)
        sizes = np.bincount(groups, seen, count)
        sums = np.bincount(groups, np.where(seen, column, 0), count)
        np.divide(sums, sizes, out=found[:, j], where=sizes > 0)
    return found
