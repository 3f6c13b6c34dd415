"""What was observed: sequences of signals, perhaps with their times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np

from smcore.core.arrays import Floats, floats
from smcore.core.errors import InputError, listing
from smcore.models.emissions import Emission
from smcore.models.names import NO_VALUE, number_text
from smcore.numerics.arrays import Ints, ints


class Impossibility(str):
    """The message for a signal that a model knows but rules out. The service keeps such a one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """Observed signals: the rows of all `units`, one unit after another, with any `times`.

    Each distinct signal is a *level*. `lines` has each row's line in its file, and `notes` what was
    assumed in reading it.
    """

    MISSING: ClassVar = -1

    codes: Ints = field(repr=False)
    """The level of each row, or `MISSING`."""
    numbers: Floats = field(repr=False)
    """Each level as a number, or NaN."""
    names: tuple[str, ...] | None = field(default=None, repr=False)
    """Each level as text, unless they were given as numbers."""
    units: tuple[str, ...] | None = None
    ends: Ints = field(repr=False)
    """The row after the last of each unit."""
    times: Floats | None = field(default=None, repr=False)
    tick: float | None = None
    """If the times were timestamps, the seconds in a unit of time. They then count from 1970."""
    title: str = ""
    """The file. Its signals may differ from the model's symbols in case."""
    lines: Ints | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    sensors: tuple[str, ...] = ()
    """The columns that a model reads in place of one signal."""
    readings: Floats | None = field(default=None, repr=False)
    """Rows × `sensors`, with NaN where missing. There are then no levels."""

    @classmethod
    def none(cls, timed: bool = False, tick: float | None = None) -> Self:
        """For a question whose signals are yet to come."""
        times = floats([]) if timed else None
        return cls(codes=ints([]), numbers=floats([]), ends=ints([0]), times=times, tick=tick)

    @classmethod
    def named(cls, names: tuple[str, ...], codes: Ints) -> Self:
        """The signals of one unit, whose `codes` are positions among the `names`."""
        numbers = floats([_as_number(name) for name in names])
        return cls(codes=codes, numbers=numbers, names=names, ends=ints([len(codes)]))

    def sequences(self) -> Iterator[slice]:
        """The rows of each sequence."""
        return map(slice, [0, *self.ends[:-1].tolist()], self.ends.tolist())

    def spelt(self, level: int) -> str:
        """A level as text, which is empty if it is missing."""
        if level == self.MISSING:
            return ""
        return self.names[level] if self.names else number_text(self.numbers[level])

    def fault(self, row: int, message: str) -> InputError:
        """Positions count from 1 within a unit."""
        unit = int(np.searchsorted(self.ends, row, side="right"))
        where = [self.title] if self.title else []
        where += [] if self.lines is None else [f"line {self.lines[row]}"]
        where += [f"unit {self.units[unit]!r}"] if self.units else []
        where.append(f"position {row + 1 - (self.ends[unit - 1] if unit else 0)}")
        return InputError(f"{', '.join(where)}: {message}")

    def values(self, emission: Emission) -> Floats:
        """Each level's value for an `emission`, or NaN if missing. An unknown one is refused.

        A word such as `NA` is a missing value, unless the emission has a symbol of that name.
        """
        values = emission.values(self.numbers, self.names, any_case=bool(self.title))
        wrong = np.isnan(values)
        if self.names and wrong.any():
            wrong &= np.array([name.casefold() not in NO_VALUE for name in self.names])
        if wrong.any() and (rows := np.append(wrong, False)[self.codes]).any():
            row = int(rows.argmax())
            raise self.fault(row, emission.refusal(self.spelt(self.codes[row])))
        return values

    @staticmethod
    @lru_cache(maxsize=1024)
    def value_of(emission: Emission, signal: str) -> float:
        """As `values`, for an `emission` and one `signal`."""
        value = float(emission.values(floats([_as_number(signal)]), [signal], any_case=False)[0])
        if math.isnan(value) and signal.casefold() not in NO_VALUE:
            raise InputError(emission.refusal(signal))
        return value

    @staticmethod
    def impossible(signal: str, possible: list[str], when: str = "here") -> str:
        """The message for a `signal` that is ruled out `when` only these are `possible`."""
        others = (
            f"possible signals: {listing(map(repr, possible), 20)}"
            if possible
            else "no signal is possible there"
        )
        return Impossibility(
            f"the signal {signal!r} is impossible {when} under the model; {others}"
        )


def _as_number(text: str) -> float:
    try:
        return value if math.isfinite(value := float(text)) else math.nan
    except ValueError:
        return math.nan
