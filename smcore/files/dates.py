"""Timestamps, as seconds from 1970, and the units of time that they convert to.

A timestamp without a zone is taken as UTC, so that no result depends on the machine.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np

from smcore.errors import InputError
from smcore.numerics.arrays import Floats

_DAY = 86_400.0
_UNITS = {
    1e-3: "ms millisecond milliseconds мс",
    1.0: "s sec secs second seconds с сек",
    60.0: "min mins minute minutes мин хв",
    3600.0: "h hr hrs hour hours ч час часы",
    _DAY: "d day days сут дни",
    7 * _DAY: "w wk week weeks",
    365.25 * _DAY / 12: "mo month months мес",
    365.25 * _DAY: "y yr yrs year years a",
}
_NUMERIC = re.compile(r"(\d{1,4})([./-])\s?(\d{1,2})\2\s?(\d{1,4})(?!\d)[.,T ]*(.*)", re.A)
_NAMED = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b", re.I)
_COMPACT = re.compile(r"\d{8}T\d{4}")
_CLOCK = re.compile(
    r"(\d{1,2})((?::\d\d){1,2}(?:[.,]\d+)?) ?([ap]m)? ?(Z|UTC|GMT|[-+][\d:]+)?", re.I
)
_EPOCH = datetime.datetime(1970, 1, 1)


def seconds_in(unit: str) -> float:
    for length, names in _UNITS.items():
        if unit.casefold().strip(". ") in names.split():
            return length
    given = f"{unit!r} is not one" if unit else "there is none"
    raise InputError(f"timestamps need a time_unit such as s, min, h, d or year, and {given}")


def looks_like_one(text: str) -> bool:
    return bool(_NUMERIC.match(text) or _NAMED.search(text) or _COMPACT.match(text)) and not (
        re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", text)
    )


def from_serial(days: Floats) -> Floats:
    return np.round((days - 25_569) * _DAY, 2)


def spelt(time: float, tick: float | None) -> str:
    """A time as a number, or as a timestamp if it has the seconds in its unit."""
    if tick is None:
        return f"{time:.12g}"
    return (_EPOCH + datetime.timedelta(seconds=round(time * tick, 3))).isoformat(" ")


def seconds(texts: Sequence[str], order: str | None = None) -> list[float]:
    """Read timestamps that belong together. A fault's place is the index of its text."""
    found, zoned = [], None
    order = order if order in {"dmy", "mdy"} else _order(texts)
    for k, text in enumerate(texts):
        try:
            moment = _moment(text, order)
        except (ValueError, OverflowError):
            wrong = repr(text[:60]) if text else "an empty cell"
            raise InputError(f"expected a date such as 2024-01-31 08:00, not {wrong}", k) from None
        if zoned not in {None, moment.tzinfo is not None}:
            raise InputError(f"of {texts[0]!r} and {text!r}, only one has a time zone", k)
        zoned = moment.tzinfo is not None
        offset = moment.utcoffset() or datetime.timedelta()
        found.append((moment.replace(tzinfo=None) - _EPOCH - offset).total_seconds())
    return found


def _order(texts: Sequence[str]) -> str:
    """Whether the day or the month comes first, where the year is last."""
    signs: dict[str, int] = {}
    for k, text in enumerate(texts):
        if text[4:5] != "-" and (parts := _NUMERIC.match(text)) and len(parts[1]) <= 2:
            first, second = int(parts[1]), int(parts[3])
            sign = "dmy" if first > 12 or parts[2] == "." else "mdy" if second > 12 else "either"
            if first != second:
                signs.setdefault(sign, k)
    if "dmy" in signs and "mdy" in signs:
        a, b = sorted([signs["dmy"], signs["mdy"]])
        raise InputError(f"{texts[a]!r} and {texts[b]!r} put day and month in different orders", b)
    if list(signs) == ["either"]:
        raise InputError(
            f"in {texts[signs['either']]!r} the day may come first or the month: give --dates dmy "
            "or --dates mdy, or write the year first",
            signs["either"],
        )
    return "mdy" if "mdy" in signs else "dmy"


def _moment(text: str, order: str) -> datetime.datetime:
    if text[4:5] == "-" or _COMPACT.match(text):
        try:
            return datetime.datetime.fromisoformat(text)
        except ValueError:
            pass
    if not (parts := _NUMERIC.fullmatch(text)):
        return _with_month_name(text)
    a, b, c = (int(parts[k]) for k in (1, 3, 4))
    if len(parts[1]) <= 2:
        year = c if len(parts[4]) == 4 else c + (2000 if c < 70 else 1900)
        a, b, c = (year, b, a) if order == "dmy" else (year, a, b)
    if not (clock := _CLOCK.fullmatch(parts[5] or "0:00")):
        raise ValueError(text)
    hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
    zone = "Z" if (clock[4] or "").isalpha() else clock[4] or ""
    return datetime.datetime.fromisoformat(f"{a:04}-{b:02}-{c:02}T{hour:02}{clock[2]}{zone}")


def _with_month_name(text: str) -> datetime.datetime:
    """The parser fills in what a date lacks, so two different fillings must agree."""
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> int | None:
        if name not in {None, "UTC", "GMT", "Z"} and offset is None:
            raise ValueError(text)
        return offset

    if not _NAMED.search(text) or len(text) > 60:
        raise ValueError(text)
    one, other = (
        parser.parse(text, dayfirst=True, default=datetime.datetime(*filling), tzinfos=zone)
        for filling in ((2000, 1, 1), (2004, 3, 3))
    )
    if one != other:
        raise ValueError(text)
    return one
