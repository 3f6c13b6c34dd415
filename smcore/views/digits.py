"""Numbers as text, with no more digits than their errors support."""

import math

_DIGITS = 7
_USELESS = 0.5
"""With such an error, a probability may be anything."""


def figure(value: float, error: float = 0.0) -> str:
    """An infinite error is an unknown one, which leaves one digit, marked with `~`."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite"
    if error == math.inf:
        return f"~{figure(value, abs(value))}" if value else "~0"
    if error > abs(value):
        return f"< {bound(abs(value) + error)}"
    digits = _digits(value, error, _DIGITS)
    rounded = f"{value:.{digits}g}"
    return f"{float(rounded):.0f}" if "e" in rounded and 1 < abs(value) < 1e4 else rounded


def probability(value: float, error: float = 0.0) -> str:
    """As `figure`, but a value near 1 keeps some digits after its nines."""
    if error == math.inf and 0.9 < value < 1:
        return f"~{1 - float(f'{1 - value:.0e}'):.15g}"
    if _USELESS <= error < math.inf and 0 <= value <= 1:
        return "unknown"
    if not 0.999 < value < 1:
        return figure(value, error)
    return f"{value:.{_digits(value, error, min(4 - int(math.log10(1 - value)), 15))}g}"


def rough(value: float, error: float) -> str:
    """For a label in a plot: four digits at most, but what is short of 1 is not rounded to it."""
    if 0.9995 < value < 1:
        return probability(value, max(error, (1 - value) / 100))
    if error > 1e-4 * abs(value):
        return figure(value, error)
    return f"{float(f'{value:.4g}'):g}"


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
