"""Numbers as text, with no more digits than their errors support."""

from __future__ import annotations

import math

_DIGITS = 7


def figure(value: float, error: float = 0.0) -> str:
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    if error > abs(value):
        return f"< {bound(abs(value) + error)}"
    return f"{value:.{_digits(value, error, _DIGITS)}g}"


def probability(value: float, error: float = 0.0) -> str:
    """As `figure`, but a value near 1 keeps some digits after its nines."""
    if not 0.999 < value < 1:
        return figure(value, error)
    return f"{value:.{_digits(value, error, min(4 - int(math.log10(1 - value)), 15))}g}"


def with_half_width(value: float, half_width: float) -> str:
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return figure(value)
    return f"{value:.{_digits(value, half_width / 10, 15)}g} ± {bound(half_width)}"


def bound(error: float) -> str:
    """An error in two digits, rounded up."""
    if not 1e-300 < error < math.inf:
        return figure(error)
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    return f"{math.ceil(error / unit * (1 - 1e-12)) * unit:.2g}"


def _digits(value: float, error: float, most: int) -> int:
    if not (error > 0 and value):
        return most
    supported = math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    return max(1, min(most, supported + 1))
