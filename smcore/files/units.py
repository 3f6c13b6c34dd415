"""Units of time: their names, in a header or after a number, and conversion between them."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from smcore.core.errors import InputError
from smcore.files.arithmetic import MOST_CHARACTERS, NUMBER, number

DAY = 86_400.0
_UNITS = {
    1e-9: "ns nanosecond nanoseconds",
    1e-6: "us μs microsecond microseconds мкс",
    1e-3: "ms msec millis millisecond milliseconds мс",
    1.0: "s sec secs second seconds с сек секунда секунды секунд секундах",
    60.0: "min mins minute minutes minuten мин минута минуты минут минутах хв",
    3600.0: "h hr hrs hour hours std stunden heures horas ч час часа часы часов часах",
    DAY: "d day days tage jours сут сутки суток сутках дн день дня дни дней днях",
    7 * DAY: "w wk wks week weeks wochen нед неделя недели недель неделях",
    365.25 * DAY / 12: "mo mos month months monate мес месяц месяца месяцы месяцев месяцах",
    365.25 * DAY: "y yr yrs year years a jahre года годы лет годах",
}
_SECONDS = {name: length for length, names in _UNITS.items() for name in names.split()}
HEADERS = (
    *("hours", "days", "years", "minutes", "seconds", "weeks", "months", "hrs", "mins"),
    *("часы", "сутки", "дни", "годы", "минуты", "секунды", "недели", "месяцы"),
)
"""Headers that are nothing but a unit."""
_AMBIGUOUS = {"m": "minutes or months", "м": "minutes or months", "год": "hours or years"}
_FACTOR = re.compile(r"\d\d|thousand|hundred|million|tenth|тыс|млн|(?<![^\W_])k(?![^\W_])", re.I)
_PLURAL = re.compile(r"(second|minute|min|hour|hr|day|week|month|year) ?\(s\)", re.I)
_ORIGINS = {"since", "from", "after", "to", "of", "с", "от", "до", "после"}
_TERM = re.compile(rf"({NUMBER})\s*(?![eE][-+]?\d)([^\W\d_]+)\.?\s*")


@functools.lru_cache(256)
def length(unit: str) -> float | None:
    """The seconds in a unit, if it is known."""
    return _SECONDS.get(unit.casefold().strip(". "))


def symbol(unit: str) -> str:
    """`h` for `Hours`. A unit that is not known stays as it is."""
    return _UNITS.get(length(unit) or 0, "").partition(" ")[0] or unit


def seconds_in(unit: str, what: str = "timestamps") -> float:
    if found := length(unit):
        return found
    given = f"{unit!r} is not one" if unit else "there is none"
    raise InputError(f"{what} need a time_unit such as s, min, h, d or year, and {given}")


def same(one: str, other: str) -> bool:
    a, b = (length(unit) or unit.casefold().removesuffix("s") for unit in (one, other))
    return a == b


def converted(value: float, own: str, unit: str) -> float:
    """Without the last digit's rounding, so that 0.07 d equals 1.68 h."""
    if same(own, unit):
        return value
    if not (seconds := length(own)):
        doubt = _AMBIGUOUS.get(own.casefold())
        cause = f"may be {doubt}" if doubt else "is not a unit of time"
        raise InputError(f"{own!r} {cause}; the units are ms, s, min, h, d, w, mo and y")
    return float(f"{value * seconds / seconds_in(unit, f'times in {own}'):.15g}")


def words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def of_header(header: str) -> tuple[str, str]:
    """A header's name, and its unit or whatever stands in the place of one."""
    header = re.sub(_PLURAL, r"\1s", unicodedata.normalize("NFKC", header[:200]))
    if parts := re.fullmatch(r"(.+?)[(\[,](.*)", header):
        name, tail = parts[1].strip(), " ".join(re.sub(r"[()\[\]]", " ", parts[2]).split())
        said = [word for word in words(tail) if word not in {"in", "в", "decimal", "elapsed"}]
        alone = not any(map(length, said[1:])) and not re.search(r"[\d:/]", tail)
        if said and length(said[0]) and alone and {*said[1:2]} <= _ORIGINS:
            stem, other = of_header(name)
            agreed = not _FACTOR.search(tail) and (other not in HEADERS or same(other, said[0]))
            return stem or name, said[0] if agreed else header
        return (name, tail) if tail else of_header(name)
    *before, last = words(header) or [""]
    found = [word for word in before if word in HEADERS]
    if last in _AMBIGUOUS or (length(last) and last != "a" and (before or len(last) > 1)):
        found.append(last)
    if not found:
        return header, last if re.match(r"\d\d|k", last) and length(last.lstrip("k01")) else ""
    name = " ".join(word for word in words(header) if word not in {*found, "in", "в"})
    return name, header if len(found) > 1 or _FACTOR.search(header) else found[0]


def terms(given: Any) -> list[tuple[float, str]]:
    """The numbers and units in `90min`, `1d 12h` or a timedelta. Anything else has none."""
    if isinstance(given, datetime.timedelta):
        return [(given.total_seconds(), "s")]
    if isinstance(given, np.timedelta64) and not np.isnat(given):
        code, count = np.datetime_data(given.dtype)
        unit = {"M": "mo", "m": "min"}.get(code, code)
        return [(float(given.astype(np.int64)) * count, unit)]
    if not isinstance(given, str) or len(given) > MOST_CHARACTERS:
        return []
    text = given.strip()
    sign, place = -1 if text.startswith("-") else 1, int(text.startswith(("-", "+")))
    found = []
    while term := _TERM.match(text, place):
        found.append((sign * float(term[1]), term[2]))
        place = term.end()
    return found if place == len(text) else []


def time(given: Any, unit: str | None, parameters: Mapping[str, float] | None = None) -> float:
    """A time in `unit`, which a bare number is in already. None stands for steps."""
    if not (parts := terms(given)):
        return number(given, parameters)
    if unit is None and not all(same(own, "step") for _, own in parts):
        raise InputError(f"this model counts steps, so {str(given)!r} cannot have a unit of time")
    return number(sum(converted(*part, "step" if unit is None else unit) for part in parts))
