"""The checks and the labels that laws share."""

import math
from typing import Any

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError

MOST_PHASES = 2000
"""A law with more phases than this is not offered as phase-type: its matrix is dense."""

SUM_TOLERANCE = 1e-9
"""Probabilities written to about ten digits pass as summing to 1, and a slip of the pen does
not."""
_ROUNDED_BY_HAND = 2e-3
"""A sum this near to 1, such as 3 × 0.333, probably comes from rounded fractions."""


def describe(name: str, **parameters: float) -> str:
    """A law's short label, such as `weibull(shape 2, scale 100)`."""
    return f"{name}({', '.join(f'{key} {value:.4g}' for key, value in parameters.items())})"


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value:g}", name)


def require_not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} must be zero or a positive number, not {value:g}", name)


def as_distribution(values: Any, what: str, *place: str | int) -> Floats:
    """The `values`, scaled to sum to 1 exactly, if they are probabilities that nearly do.

    Otherwise an `InputError` names them as `what`, at their `place` in the model.

    >>> smcore.files.as_distribution([0.25, 0.75], "the shares")
    array([0.25, 0.75])
    """
    values = floats(values)
    if values.shape == (1,) and values[0] == 1:  # Most transitions have one target.
        return values.copy()
    if len(wrong := values[~((values >= 0) & (values <= 1 + SUM_TOLERANCE))]):
        raise InputError(f"{what} must lie between 0 and 1, and {wrong[0]:g} does not", *place)
    total = math.fsum(values)
    if abs(total - 1) > SUM_TOLERANCE:
        rounded = abs(total - 1) < _ROUNDED_BY_HAND
        hint = " (a fraction such as 1/3 may be written as it is)" if rounded else ""
        raise InputError(f"{what} sum to {total:.10g}, not 1{hint}", *place)
    return values / total
