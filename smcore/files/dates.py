"""Timestamps, as seconds from 1970.

A timestamp without a zone is taken as UTC, so that no result depends on the machine.
"""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from smcore.core.arrays import Floats
from smcore.core.errors import InputError
from smcore.files.units import DAY

_NUMERIC = re.compile(r"(\d{1,4})([./-])\s?(\d{1,2})\2\s?(\d{1,4})(?!\d)[.,T ]*(.*)", re.A)
_NAMED = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b", re.I)
_COMPACT = re.compile(r"\d{8}T\d{4}")
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?)?"
    r"|\d{8}T\d{4}(\d\d(\.\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?"
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:(?P<by> ?h ?|[:.]|(?<=\d\d))(?P<m>[0-5]\d)"
    r"(?:(?P=by)(?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?:h|hrs|uhr))? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?P<zone>(?:Z|UTC|GMT)? ?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>[0-5]\d)?)?)",
    re.I | re.A,
)
_DOTTED = re.compile(r"(?<=[ T])(\d\d?)[.h](\d\d)(?:\.(\d\d))?(?![\d.])")
ZONE_NAME = re.compile(r"(?:(?<=[-+]\d{4})|(?<=[-+]\d\d:\d\d)) ?(\([^()]+\)|\[[^\[\]]+\])$")
"""It follows an offset, which says all that is needed."""
_EPOCH = datetime.datetime(1970, 1, 1)
_SERIAL_EPOCH = 25_569
"""That day, as a spreadsheet counts."""
_PIVOT = 70
"""A year of two digits below this is in the 2000s, as no clock counts from before 1970."""


def is_clock(text: str) -> bool:
    return bool(parts := _CLOCK.fullmatch(text)) and int(parts["h"]) <= 24  # type: ignore[index]


def looks_like_one(text: str) -> bool:
    return bool(_NUMERIC.match(text) or _NAMED.search(text) or _COMPACT.match(text)) and not (
        re.fullmatch(r"\d{1,3}(\.\d{3})+(,\d+)?", text)
    )


def from_serial(days: Floats) -> Floats:
    return np.round((days - _SERIAL_EPOCH) * DAY, 2)


def spelt(time: float, tick: float | None) -> str:
    """A `time` as a number, or as a timestamp if it has a `tick`: the seconds in its unit."""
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


def is_zoned(text: str) -> bool:
    """Whether a timestamp that `seconds` has read has a time zone."""
    try:
        return _moment(text, "dmy").tzinfo is not None
    except ValueError:
        return _moment(text, "mdy").tzinfo is not None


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
    if _ISO.fullmatch(text) and text[11:13] != "24":
        return datetime.datetime.fromisoformat(text)
    text = ZONE_NAME.sub("", text.replace("\N{MINUS SIGN}", "-"))
    if not (parts := _NUMERIC.fullmatch(text)):
        return _with_month_name(text)
    a, b, c = (int(parts[k]) for k in (1, 3, 4))
    if len(parts[1]) <= 2:
        year = c if len(parts[4]) == 4 else c + (2000 if c < _PIVOT else 1900)
        a, b, c = (year, b, a) if order == "dmy" else (year, a, b)
    if not (clock := _CLOCK.fullmatch(parts[5] or "0:00")):
        raise ValueError(text)
    hour, zone = int(clock["h"]), None
    rest = 60 * int(clock["m"] or 0) + float((clock["s"] or "0").replace(",", "."))
    if 3600 * hour + rest > DAY or (clock["half"] and hour > 12):
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    if clock["zone"].strip():
        offset = datetime.timedelta(hours=int(clock["zh"] or 0), minutes=int(clock["zm"] or 0))
        zone = datetime.timezone(-offset if clock["sign"] == "-" else offset)
    return datetime.datetime(a, b, c, tzinfo=zone) + datetime.timedelta(hours=hour, seconds=rest)


def _with_month_name(text: str) -> datetime.datetime:
    """The parser fills in what a date lacks, so two different fillings must agree."""
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> int | None:
        if name not in {None, "UTC", "GMT", "Z"} and offset is None:
            raise ValueError(text)
        return offset

    text = _DOTTED.sub(lambda clock: ":".join(clock.groups("00")), text)
    # The parser takes GMT-4 as POSIX does, for four hours east.
    text = re.sub(r"(:\d\d(?: ?[AP]M)?) ?(?:GMT|UTC) ?(?=[-+]\d)", r"\1 ", text, flags=re.I)
    signed = re.search(r"[A-Za-z] ?[-+]\d[\d:]*$", re.sub(r"(?i)[AP]M", "0", _NAMED.sub("0", text)))
    if not _NAMED.search(text) or len(text) > 60 or signed:
        raise ValueError(text)
    one, other = (
        parser.parse(text, dayfirst=True, default=datetime.datetime(*filling), tzinfos=zone)
        for filling in ((2000, 1, 1), (2004, 3, 3))
    )
    if one != other:
        raise ValueError(text)
    return one
