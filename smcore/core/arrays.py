"""The array types of the protocols, and the search that inverts a distribution function."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
"""An array of real numbers."""
Complexes: TypeAlias = NDArray[np.complex128]
"""An array of complex numbers."""
Bools: TypeAlias = NDArray[np.bool_]
"""A mask."""
EPS = float(np.finfo(float).eps)
"""The rounding of a float near 1."""


def floats(values: Any) -> Floats:
    """The `values` as an array of floats."""
    return np.asarray(values, dtype=np.float64)


def earliest(reached: Callable[[Floats], Bools], shape: Any, halvings: int = 63) -> Floats:
    """For each entry, the least positive time from which a condition holds.

    Positive floats are ordered like their bit patterns, so 63 halvings find the exact one.
    """
    low, high = (np.full(shape, end).view(np.int64) for end in (0.0, 1e300))
    for _ in range(halvings):
        middle = np.asarray(low + (high - low) // 2)
        holds = reached(middle.view(np.float64))
        low, high = np.where(holds, low, middle + 1), np.where(holds, middle, high)
    return floats(high.view(np.float64))
