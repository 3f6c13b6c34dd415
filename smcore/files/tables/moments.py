"""One moment, as an option or a request gives it, and the usual headers of units and times."""

import datetime
import numbers
from typing import Any

import numpy as np

from smcore.core.errors import InputError
from smcore.files import dates, units
from smcore.files.arithmetic import describe
from smcore.files.tables.columns import cell_text

UNIT_HEADERS = (
    *("unit", "unitid", "asset", "assetid", "machine", "machineid", "device", "deviceid"),
    *("equipment", "node", "nodeid", "server", "subject", "patient", "объект", "агрегат"),
)
TIME_HEADERS = (
    *("time", "timestamp", "datetime", "eventtime", "date", "eventdate", "время", "дата"),
    *("timeofday", "elapsed", "elapsedtime", *units.HEADERS),
)
spelt_moment = dates.spelt


def moment(given: Any, unit: str | None, order: str | None = None) -> tuple[float, float | None]:
    """One time, from a number or a timestamp; and for a timestamp, the seconds in a unit."""
    if isinstance(given, datetime.date | np.datetime64):
        given = cell_text(given)
    if isinstance(given, str) and dates.looks_like_one(given.strip()):
        tick = 1.0 if unit is None else units.seconds_in(unit)
        return dates.seconds([given.strip()], order)[0] / tick, tick
    readable = isinstance(given, str | numbers.Real | datetime.timedelta)
    if not readable or abs(time := units.time(given, unit)) > 1e100:
        raise InputError(f"expected a time or a timestamp, not {describe(given)}")
    return time, None
