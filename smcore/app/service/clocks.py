"""The kinds of time that a unit's signals may have. They do not mix within a unit."""

import datetime
from enum import StrEnum
from typing import Any

from smcore.core.errors import InputError
from smcore.files import dates, units
from smcore.files.tables.moments import moment

_EXACT = 2**53
_AHEAD = 2 * units.DAY
"""More than any time zone and any drift of a clock."""


class Clock(StrEnum):
    NONE = "none"
    NUMBER = "number"
    LOCAL = "local"
    ZONED = "zoned"


TIMESTAMPS = {Clock.LOCAL, Clock.ZONED}
_WORDS: dict[str, str] = {
    Clock.NONE: "no time",
    Clock.NUMBER: "a number for a time",
    Clock.LOCAL: "a timestamp without a time zone",
    Clock.ZONED: "a timestamp with a time zone",
}


def stamp(time: Any, unit: str | None) -> tuple[str, float]:
    """The clock of a `time`, and its value: in the `unit`, or in seconds from 1970."""
    if time is None:
        return Clock.NONE, 0.0
    if isinstance(time, int | float) and 0 <= time < _EXACT:
        return Clock.NUMBER, float(time)
    value, tick = moment(text := str(time).strip(), unit)
    if tick is None:
        return Clock.NUMBER, value
    return Clock.ZONED if dates.is_zoned(text) else Clock.LOCAL, dates.seconds([text])[0]


def is_far_ahead(clock: str, at: float, now: float, last: float, count: int) -> bool:
    """A number has no present, so it is held against the `last` of a unit's `count` signals.

    The more there are, the less one gap can add to that.
    """
    if clock in TIMESTAMPS:
        return at > now + _AHEAD
    return last > 0 and at > last * (10_000 if count < 2 else 100 if count < 10 else 5)


def require_same(own: str | None, given: str, what: str) -> None:
    if own not in {None, given}:
        raise InputError(f"the unit's signals have {_WORDS[own or '']}, so {what} must too")


def span(text: str, clock: str, unit: str | None) -> float:
    """A length of time on a `clock`. Without times it is on the server's, in hours by default."""
    if clock == Clock.NUMBER:
        return units.time(text, unit)
    unit = unit if unit and units.length(unit) else "h"
    return units.time(text, unit) * units.seconds_in(unit)


def utc(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    found = datetime.datetime.fromtimestamp(seconds, datetime.UTC)
    return found.isoformat(timespec="milliseconds").replace("+00:00", "Z")
