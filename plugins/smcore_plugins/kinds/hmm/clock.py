"""How finely a log tells its times."""

from __future__ import annotations

import math
from typing import NamedTuple

FINEST = 1e-5
"""Of a duration. A narrower window would be lost in the rounding of its ends."""
_DAY, _MINUTE, _PLACES = 86_400, 60, 3
"""A timestamp is to a day, a minute or a second, or else has three places of a second."""
_WRITTEN, _KEPT = 11, 13
"""Digits after the first: that a time may be written to, and that survive a subtraction."""
_LEAST_TIME = 1e-290
"""Stands for 0, which has no logarithm."""


class Clock(NamedTuple):
    """The time of a row, the seconds in a unit if it is a timestamp, and the resolution so far."""

    time: float
    tick: float | None
    resolution: float

    @classmethod
    def at(cls, time: float, tick: float | None, given: float | None, before: float) -> Clock:
        """Unless it is given, the resolution is the last digit that any time so far has used."""
        if tick:
            seconds = round(time * tick, _PLACES)
            own = next((x for x in (_DAY, _MINUTE, 1) if seconds % x == 0), 10**-_PLACES) / tick
        else:
            digits, _, power = f"{time:.{_WRITTEN}e}".partition("e")
            own = min(10.0 ** (int(power) - len(digits.partition(".")[2].rstrip("0"))), 1.0)
        return cls(time, tick, given or min(own, before))

    def since(self, earlier: float) -> float:
        """Without the rounding that subtraction brings out, so that fixed times are met."""
        if self.tick:
            return round((self.time - earlier) * self.tick, _PLACES) / self.tick
        size = max(abs(self.time), abs(earlier), _LEAST_TIME)
        return round(self.time - earlier, _KEPT - math.floor(math.log10(size)))
