"""Array types, and the few array idioms that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from smcore.core.arrays import Floats, floats

Ints: TypeAlias = NDArray[np.intp]

Numbers: TypeAlias = NDArray[Any]
"""Real or complex."""


SAME_TIME = 1e-13
"""Two moments this close, relatively, are one moment: 0.1 + 0.2 is 0.3."""
TINY = 1e-300
"""A floor for what is divided by or has its logarithm taken, a little above underflow."""
GOLDEN = 0.6180339887498949
"""The fractional parts of its multiples spread evenly and never repeat, with no random numbers."""


def ints(values: Any) -> Ints:
    """The `values` as an array of indices."""
    return np.asarray(values, dtype=np.intp)


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Add up the `values` that share an `index`, into an array of this `size`."""
    return floats(np.bincount(index, weights=values, minlength=size))


def product(a: Floats, b: Floats) -> Floats:
    """Multiply, taking zero times infinity as zero: what never happens takes no time."""
    with np.errstate(invalid="ignore", over="ignore"):
        found = floats(a * b)
    return np.where((a == 0) | (b == 0), 0.0, found) if np.isnan(found).any() else found


def runs(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `range(start, start + length)` for every pair."""
    ends = np.cumsum(lengths)
    return ints(np.arange(lengths.sum()) + np.repeat(starts - ends + lengths, lengths))


def distinct_times(times: Floats) -> Floats:
    """Sort `times`, and drop those that differ from the one before only by rounding."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > SAME_TIME * np.abs(times)]
