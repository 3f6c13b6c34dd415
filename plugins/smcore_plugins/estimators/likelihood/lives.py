"""What is known of when each life ended."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smcore import InputError
from smcore.toolkit import Bools, Floats, Ints, floats

BLOCK = 8192
"""The arrays of so many rows stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Lives:
    """Each row stands for `weight` lives that ended after `lower`, and no later than `upper`.

    `lower == upper` is an exact time, `upper == inf` is right-censored, and `lower == 0 < upper`
    is left-censored. Any other row is an interval.
    """

    lower: Floats
    upper: Floats
    weight: Floats
    entry: Floats | None = None
    """The age of left truncation: a life that had ended by then would not be in the table."""
    covariates: Floats | None = None
    """Rows × k. Each acts linearly on the logarithm of time."""
    names: tuple[str, ...] = ()
    """Of the covariates, for messages."""

    @cached_property
    def ended(self) -> Bools:
        return np.isfinite(self.upper)

    @cached_property
    def exact(self) -> Bools:
        return np.equal(self.lower, self.upper)

    @cached_property
    def events(self) -> float:
        """How many ended, at a known time or between two."""
        return float(np.sum(self.weight * self.ended))

    @cached_property
    def censored(self) -> float:
        """How many were still running."""
        return float(np.sum(self.weight * ~self.ended))

    def name_of(self, column: int) -> str:
        return repr(self.names[column]) if self.names else f"covariate {column + 1}"

    def take(self, rows: Bools | Ints | slice) -> Lives:
        entry, x = (None if own is None else own[rows] for own in (self.entry, self.covariates))
        return Lives(self.lower[rows], self.upper[rows], self.weight[rows], entry, x, self.names)

    def blocks(self) -> Iterator[slice]:
        return (slice(start, start + BLOCK) for start in range(0, len(self.lower), BLOCK))

    def informative(self) -> Lives:
        """Checked, and without rows that say nothing. No `lower` is before its `entry`."""
        lower, upper, weight = floats(self.lower), floats(self.upper), floats(self.weight)
        entry = None if self.entry is None or not np.any(self.entry) else floats(self.entry)
        x = None
        if self.covariates is not None and np.size(self.covariates):
            x = floats(self.covariates).reshape(len(lower), -1)
        if not ((lower >= 0) & (lower <= upper) & (upper > 0) & (lower < np.inf)).all():
            raise InputError("a life must end after the time 0, with `lower` at most `upper`")
        if not ((weight >= 0) & (weight < np.inf)).all():
            raise InputError("a count must be a number, and not negative")
        if entry is not None:
            if not ((entry >= 0) & (entry <= upper) & (entry < np.inf)).all():
                raise InputError("an age at entry must lie between 0 and the end of its life")
            lower = np.maximum(lower, entry)
        kept = (weight > 0) & ((upper < np.inf) | (lower > (0 if entry is None else entry)))
        lives = replace(self, lower=lower, upper=upper, weight=weight, entry=entry, covariates=x)
        return lives if kept.all() else lives.take(kept)

    def typical(self) -> Floats:
        """One time for each row: its own, or the middle of its interval."""
        return np.where(self.ended, self.lower / 2 + self.upper / 2, self.lower)
