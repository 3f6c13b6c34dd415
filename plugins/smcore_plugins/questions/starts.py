"""Where the system begins, and at what age: options that `sojourn` and `transient` share."""

from collections.abc import Iterable, Mapping
from typing import Any

from smcore import InputError, Model, Option, Takes
from smcore.files import as_distribution, at, number
from smcore.models import StateSet

LONG_RUN = "long-run"
AGE = Option(Takes.TIME, "Time already spent in the start state.", "T")
AT = Option(Takes.TIMES, "Times such as 10,90d, or FROM:TO:STEP. By default, a grid.", "T,…")


def start_of(given: Any, model: Model, subset: StateSet) -> dict[str, float]:
    """A state, or states with their probabilities, all within a subset."""
    with at("start"):
        if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
            raise InputError("give one state, or a mapping of states to their probabilities")
        named = given if isinstance(given, Mapping) else {given: 1.0}
        shares = as_distribution([number(share) for share in named.values()], "the probabilities")
        start = dict(zip(map(str, named), shares.tolist(), strict=True))
        for state, share in start.items():
            if not model.contains(subset, state) and share:
                raise InputError(f"{state!r} is not among {subset}")
    return start


def age_of(age: float, model: Model) -> float:
    if age < 0:
        raise InputError(f"a time cannot be negative, as {age:g} is", "age")
    if age and model.counts_steps:
        raise InputError("a chain in discrete time has no memory of age: leave it out", "age")
    return age
