"""The options of a question, as Python values or as the text of a command line."""

import datetime
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError
from smcore.files import units
from smcore.files.arithmetic import describe, number
from smcore.models import Model

MOST_TIMES = 100_000
TIME_RANGE = 1e-150, 1e150
_NEXT_PAIR = re.compile(r",(?=\s*[^\W\d]\w*\s*=(?!=))")
_TRUTHS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)

States: TypeAlias = str | Iterable[str | int]
Time: TypeAlias = float | str | datetime.timedelta | np.timedelta64
Values: TypeAlias = ArrayLike | Time | Iterable[Time]


def flag(key: str) -> str:
    """The flag of a keyword: `in_` is `--in`."""
    word, space, rest = key.partition(" ")
    return f"--{word.rstrip('_').replace('_', '-')}{space}{rest}"


@contextmanager
def option(key: str) -> Iterator[None]:
    """Name the option in the faults raised within."""
    try:
        yield
    except InputError as fault:
        raise InputError(f"{flag(key)}: {fault}") from None


def time(given: Any, model: Model) -> float:
    """One time in the model's unit: a number, arithmetic, `90min`, or a timedelta."""
    return units.time(given, None if model.counts_steps else model.time_unit, model.parameters)


def values(given: Any, parameters: Mapping[str, float]) -> Floats:
    """Numbers from an array, from one number, or from text: `1,2.5,h/2`, or `FROM:TO:STEP`."""
    return _each(given, lambda item: number(item, parameters))


def _each(given: Any, read: Callable[[Any], float]) -> Floats:
    if isinstance(given, str):
        parts = [_range(part, read) for part in given.split(",") if part.strip()]
        found = np.concatenate(parts) if parts else np.empty(0)
    elif isinstance(given, np.ndarray) and given.dtype.kind in "fiu" and given.ndim <= 1:
        found = np.array(given, dtype=float, ndmin=1)
    elif isinstance(given, Mapping) or hasattr(type(given), "columns"):
        raise InputError("expected numbers, not a table or a mapping: give one of its columns")
    elif isinstance(given, numbers.Real | datetime.timedelta | Iterable):
        items = given if isinstance(given, Iterable) else [given]
        found = floats([read(item) for item in items])
    else:
        raise InputError(f"expected numbers, not {describe(given)}")
    if len(found) > MOST_TIMES:
        raise InputError(f"at most {MOST_TIMES:,} values are allowed, not {len(found):,}")
    return found


def _range(text: str, read: Callable[[Any], float]) -> Floats:
    parts = [read(part) for part in text.split(":")]
    if len(parts) == 1:
        return floats(parts)
    if len(parts) != 3 or parts[2] == 0 or (parts[1] - parts[0]) / parts[2] < 0:
        raise InputError(
            f"{text!r} is not FROM:TO:STEP with a step that leads from one to the other"
        )
    first, last, step = parts
    if (count := (last - first) / step * (1 + 1e-12) + 1) > MOST_TIMES + 1:
        raise InputError(f"at most {MOST_TIMES:,} values are allowed, and {text!r} has {count:.3g}")
    return floats([float(f"{first + k * step:.14g}") for k in range(int(count))])


def times(given: Values, model: Model) -> Floats:
    low, high = TIME_RANGE
    if not len(found := _each(given, lambda item: time(item, model))):
        raise InputError("give at least one time")
    for wrong in found[~((found == 0) | ((found >= low) & (found <= high)))]:
        raise InputError(f"a time must be 0, or from {low:g} to {high:g}, not {wrong:g}")
    return found


def whole(given: Any, low: int, high: int) -> int:
    if (value := number(given)) % 1 or not low <= value <= high:
        raise InputError(f"expected a whole number from {low} to {high:,}, not {value:g}")
    return int(value)


def truth(given: Any) -> bool:
    """A flag. The text "false" must not count as true."""
    if (found := _TRUTHS.get(str(given).strip().lower())) is None:
        raise InputError(f"expected true or false, not {describe(given)}")
    return found


def named(given: Any) -> Any:
    """A Series of pandas as the mapping that it is. Anything else stays as it is."""
    series = hasattr(type(given), "to_frame") and hasattr(type(given), "items")
    if series and not given.index.is_unique:
        raise InputError(f"{given.index[given.index.duplicated()][0]!r} is given twice")
    return given.to_dict() if series else given


def pairs(given: Any, *, joined: bool = True) -> Mapping[str, Any]:
    """A mapping, or one from texts of the form NAME=VALUE, which commas may have `joined`."""
    if isinstance(given := named(given), Mapping):
        return given
    texts = list(given) if isinstance(given, list | tuple) else [given]
    found: dict[str, str] = {}
    for each in (p for t in texts for p in (_NEXT_PAIR.split(str(t)) if joined else [t])):
        name, equals, value = (part.strip() for part in str(each).partition("="))
        if not (name and equals and value):
            raise InputError(f"expected NAME=VALUE, not {each!r}")
        if name in found:
            raise InputError(f"{name!r} is given twice")
        found[name] = value
    return found


def overrides(given: Any) -> Mapping[str, Any]:
    """The parameters to set, of which there may be none."""
    with option("set"):
        return {} if given is None or (isinstance(given, str) and not given) else pairs(given)


def with_up(model: Model, up: States | None) -> Model:
    if up is None:
        return model
    with option("up"):
        return model.with_up(model.select(up))
