"""When and how many units were watched, which the rows of a log cannot say."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from smcore import InputError, Option, Takes
from smcore.files.tables import moment, spelt_moment
from smcore.toolkit import Floats

MOST_UNITS = 10_000_000
"""Each unit takes a row in memory, even if the log has none."""
WATCH = {
    "until": Option(Takes.TEXT, "When observation ended, or `last`.", "TIME"),
    "before": Option(Takes.TEXT, "The state before a unit's first row.", "STATE"),
    "since": Option(Takes.TEXT, "When observation began.", "TIME"),
    "units": Option(Takes.WHOLE, "How many were watched.", "N", (1, MOST_UNITS)),
}
SPAN = {key: WATCH[key] for key in ("until", "since")}
FLEET = SPAN | {"units": WATCH["units"]}


@dataclass(frozen=True)
class Watched:
    """What the rows themselves cannot say."""

    until: Any = None
    before: str | None = None
    since: Any = None
    units: int | None = None

    def count(self, listed: int) -> int:
        """The number of units, of which the table has `listed`."""
        if (count := self.units or listed) < listed:
            cause = f"the log itself has {listed:,}, which is more than {count:,}"
            raise InputError(cause, "units")
        return count


def read_moment(
    key: str, given: Any, time_unit: str, tick: float | None, order: str | None
) -> float:
    """The option `key`, which is a timestamp just if the table's times have a `tick`."""
    try:
        found, own = moment(given, time_unit, order)
        if own != tick:
            raise InputError(f"give {'a timestamp' if tick else 'a number'}, as the log does")
    except InputError as fault:
        raise InputError(str(fault), key) from None
    return found


def span(
    watched: Watched, time: Floats, time_unit: str, tick: float | None, order: str | None
) -> tuple[float, float | None]:
    """The beginning of the watch, and its end if that is known. Each `time` must lie between."""

    def read(key: str, given: Any, bound: float, side: int) -> float:
        if ((found := read_moment(key, given, time_unit, tick, order)) - bound) * side < 0:
            raise InputError(f"the log has a row at {spelt_moment(bound, tick)}", key)
        return found

    first, last = float(time.min()), float(time.max())
    since = first if tick or first < 0 else 0.0
    since = since if watched.since is None else read("since", watched.since, first, -1)
    if watched.until is None or watched.until == "last":
        return since, last if watched.until or watched.units is not None else None
    return since, read("until", watched.until, last, 1)
