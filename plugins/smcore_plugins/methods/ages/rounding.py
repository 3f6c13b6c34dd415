"""How finely a log tells its times."""

import math

from smcore.questions import Forecast

FINEST = 1e-5
"""Of a duration. A narrower window would be lost in the rounding of its ends."""
_SECONDS_IN_A_STEP = 86_400, 60, 1
_PLACES = 3
"""A timestamp is to a day, a minute or a second, or else has three places of a second."""
_WRITTEN, _KEPT = 11, 13
"""Digits after the first: that a time may be written to, and that survive a subtraction."""


def resolution_at(time: float, asked: Forecast, before: float) -> float:
    """Unless it is given, the last digit that any time so far has used."""
    if asked.resolution:
        return asked.resolution
    if tick := asked.signals.tick:
        seconds = round(time * tick, _PLACES)
        step = next((x for x in _SECONDS_IN_A_STEP if seconds % x == 0), 10**-_PLACES)
        return float(min(step / tick, before))
    digits, _, power = f"{time:.{_WRITTEN}e}".partition("e")
    return float(min(10.0 ** (int(power) - len(digits.partition(".")[2].rstrip("0"))), 1, before))


def since(earlier: float, time: float, asked: Forecast) -> float:
    """Without the rounding that subtraction brings out, so that fixed times are met."""
    if tick := asked.signals.tick:
        return round((time - earlier) * tick, _PLACES) / tick
    size = max(abs(time), abs(earlier)) or 1
    return round(time - earlier, _KEPT - math.floor(math.log10(size)))
