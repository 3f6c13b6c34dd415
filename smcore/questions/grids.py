"""Round times that show a curve."""

import math

import numpy as np

from smcore.core.arrays import Floats, floats

_DECADE = (1, 1.2, 1.5, 1.7, 2, 2.5, 3, 4, 5, 6, 7, 8.5)
_MOST_DECADES = 12


def even_grid(low: float, high: float) -> Floats:
    """Between 60 and 150 evenly spaced times that cover the range, from 0 if that is near."""
    if not high > 0:
        return floats([0, 1])
    if low < high / 3 or high - low < 1e-9 * high:
        low, high = 0, high * 1.05
    power = math.floor(math.log10((high - low) / 60))
    digit = max(d for d in (1, 2, 5) if d * 10.0**power <= (high - low) / 60 * (1 + 1e-9))
    step = 10 * digit * 10.0**power
    counts = range(10 * math.floor(low / step), 10 * math.ceil(high / step) + 1)
    return floats([float(f"{count * digit}e{power}") for count in counts])


def logarithmic_grid(low: float, high: float) -> Floats:
    """Twelve times in each of the decades that cover the range."""
    last = math.ceil(math.log10(high))
    first = max(min(math.floor(math.log10(low)), last - 2), last - _MOST_DECADES)
    times = floats([float(f"{d}e{power}") for power in range(first, last + 1) for d in _DECADE])
    return times[: np.searchsorted(times, high) + 1]
