"""One moment, as an option or a request gives it."""

import datetime
import numbers
from typing import Any

import numpy as np

from smcore.core.errors import InputError
from smcore.files import dates, units
from smcore.files.arithmetic import describe
from smcore.files.tables.columns import cell_text

_LATEST = 1e100
"""The cube of a later time would overflow."""
spelt_moment = dates.spelt


def moment(given: Any, unit: str | None, order: str | None = None) -> tuple[float, float | None]:
    """A time in `unit` from the number or timestamp `given`; for a timestamp, also its `tick`.

    That is the seconds in the unit. `order` is "dmy" or "mdy", where a date leaves it open.

    >>> from smcore.files.tables import moment
    >>> moment("90min", "h")
    (1.5, None)
    """
    if isinstance(given, datetime.date | np.datetime64):
        given = cell_text(given)
    if isinstance(given, str) and dates.looks_like_one(given.strip()):
        tick = 1.0 if unit is None else units.seconds_in(unit)
        return dates.seconds([given.strip()], order)[0] / tick, tick
    readable = isinstance(given, str | numbers.Real | datetime.timedelta)
    if not readable or abs(time := units.time(given, unit)) > _LATEST:
        raise InputError(f"expected a time or a timestamp, not {describe(given)}")
    return time, None
