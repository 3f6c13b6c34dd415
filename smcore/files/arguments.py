"""The options of a question, as Python values or as the text of a command line."""

from __future__ import annotations

import datetime
import itertools
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smcore.errors import InputError
from smcore.files import units
from smcore.files.arithmetic import describe, number
from smcore.files.schema import name
from smcore.laws.base import as_distribution
from smcore.models import DOWN, UP, Markov, Model, StateModel, StateSet
from smcore.numerics.arrays import Floats, floats
from smcore.questions import Sojourn, Steady, Transient

MOST_TIMES = 100_000
TIME_RANGE = 1e-150, 1e150
LONG_RUN = "long-run"

States: TypeAlias = str | Iterable[str | int]
Start: TypeAlias = str | int | Mapping[str, float]
Time: TypeAlias = float | str | datetime.timedelta | np.timedelta64
Values: TypeAlias = ArrayLike | Time | Iterable[Time]


@contextmanager
def option(flag: str) -> Iterator[None]:
    """Name the option in the faults raised within."""
    try:
        yield
    except InputError as fault:
        raise InputError(f"--{flag}: {fault}") from None


def counts_steps(model: Model) -> bool:
    return isinstance(model, Markov) and model.discrete


def unit_of(model: Model) -> str | None:
    return None if counts_steps(model) else model.time_unit


def time(given: Any, model: Model) -> float:
    """One time in the model's unit: a number, arithmetic, `90min`, or a timedelta."""
    return units.time(given, unit_of(model), model.parameters)


def values(given: Any, parameters: Mapping[str, float]) -> Floats:
    """Numbers from an array, from one number, or from text: `1,2.5,h/2`, or `FROM:TO:STEP`."""
    return _each(given, lambda item: number(item, parameters))


def _each(given: Any, read: Callable[[Any], float]) -> Floats:
    if isinstance(given, str):
        parts = [_range(part, read) for part in given.split(",") if part.strip()]
        found = np.concatenate(parts) if parts else np.empty(0)
    elif isinstance(given, np.ndarray) and given.dtype.kind in "fiu" and given.ndim <= 1:
        found = np.array(given, dtype=float, ndmin=1)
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


def times(given: Values | None, model: Model, flag: str = "at") -> Floats | None:
    if given is None:
        return None
    low, high = TIME_RANGE
    with option(flag):
        if not len(found := _each(given, lambda item: time(item, model))):
            raise InputError("give at least one time")
        for wrong in found[~((found == 0) | ((found >= low) & (found <= high)))]:
            raise InputError(f"a time must be 0, or from {low:g} to {high:g}, not {wrong:g}")
    return found


def whole(flag: str, given: Any, low: int, high: int) -> int:
    with option(flag):
        if (value := number(given)) % 1 or not low <= value <= high:
            raise InputError(f"expected a whole number from {low} to {high:,}, not {value:g}")
    return int(value)


def accuracy(tolerance: float | str | None) -> dict[str, Any]:
    """The fields that every question has."""
    if tolerance is None:
        return {}
    with option("tolerance"):
        if not 0 < (value := number(tolerance)) < 1:
            raise InputError(f"it must lie between 0 and 1, and {value:g} does not")
    return {"tolerance": value, "strict": True}


def with_up(model: Model, up: States | None) -> Model:
    if up is None:
        return model
    with option("up"):
        return model.with_up(model.select(up))


def steady(model: Model, tolerance: float | str | None = None) -> Steady:
    return Steady(**accuracy(tolerance))


def transient(
    model: Model,
    tolerance: float | str | None = None,
    *,
    start: Start | None = None,
    age: Time | None = None,
    at: Values | None = None,
) -> Transient:
    if start == LONG_RUN:
        raise InputError("--start: in the long run nothing changes with time: ask `steady`")
    return Transient(
        times=times(at, model),
        start=None if start is None else _start(model, ~StateSet(), start),
        age=_age(model, age),
        **accuracy(tolerance),
    )


def sojourn(
    model: Model,
    tolerance: float | str | None = None,
    *,
    in_: States | None = None,
    start: Start | None = None,
    age: Time | None = None,
    exit: States | None = None,
    at: Values | None = None,
    quantiles: Values | None = None,
) -> Sojourn:
    listed = model if isinstance(model, StateModel) else None
    with option("in"):
        keyword = {"up": UP, "down": DOWN}.get(in_) if isinstance(in_, str) else None
        if in_ is None or (keyword and listed and "up" in listed.labels):
            subset = keyword or UP
        else:
            subset = model.select(in_)
    if listed and not listed.mask(subset).any():
        raise InputError(f"there is no state among {subset}")
    return Sojourn(
        subset=subset,
        start=_start(model, subset, start),
        age=_age(model, age),
        exit=None if exit is None else _exit(model, subset, exit),
        times=times(at, model),
        levels=None if quantiles is None else _levels(quantiles),
        **accuracy(tolerance),
    )


def _start(model: Model, subset: StateSet, given: Start | None) -> Mapping[str, float] | None:
    if given is None:
        own = model.start
        inside = all(model.contains(subset, state) for state, share in own.items() if share)
        return own if own and inside else None
    if given == LONG_RUN:
        return None
    with option("start"):
        named = given if isinstance(given, Mapping) else {given: 1.0}
        shares = as_distribution([number(share) for share in named.values()], "the probabilities")
        start = dict(zip(map(str, named), shares.tolist(), strict=True))
        for state, share in start.items():
            if not model.contains(subset, state) and share:
                raise InputError(f"{state!r} is not among {subset}")
    return start


def _age(model: Model, given: Time | None) -> float:
    with option("age"):
        age = 0.0 if given is None else time(given, model)
        if age < 0:
            raise InputError(f"a time cannot be negative, as {age:g} is")
        if age and counts_steps(model):
            raise InputError("a chain in discrete time has no memory of age: leave it out")
    return age


def _exit(model: Model, subset: StateSet, given: States) -> StateSet:
    with option("exit"):
        states = model.select(given)
        if states == subset:
            raise InputError(f"a stay in {subset} does not end there")
        for state in () if states.negated else states.names:
            if model.contains(subset, state):
                raise InputError(f"{state!r} is among {subset}, so a stay does not end there")
    return states


def _levels(given: Values) -> Floats:
    with option("quantiles"):
        levels = values(given, {})
        for level in levels[~((levels > 0) & (levels < 1))]:
            raise InputError(f"a level lies between 0 and 1, as 0.95 does, and {level:g} does not")
    return levels


def merge(given: Mapping[str, States] | None, model: Model) -> dict[str, tuple[str, ...]]:
    """Classes of states, by their new names."""
    classes = {}
    for key, members in (given or {}).items():
        with option("merge"):
            states = model.select(members)
            if isinstance(model, StateModel):
                states = StateSet(tuple(itertools.compress(model.states, model.mask(states))))
            if states.negated or not states.names:
                raise InputError(f"name the states that {key!r} is to hold")
            classes[name(key)] = states.names
    return classes
