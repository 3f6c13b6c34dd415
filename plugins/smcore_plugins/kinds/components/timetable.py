"""The moments at which some units are tested: a few at first, and then a period for ever."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from smcore import LimitError
from smcore.models import ProofTest
from smcore_plugins.kinds.components.census import Doing
from smcore_plugins.kinds.components.groups import Lot

MOST_TICKS = 5_000
"""Weekly tests for a century. Each moment of testing costs some panels of a quadrature."""
_DENOMINATOR, _ROUNDING = 10**6, 1e-14
"""A time this close, relatively, to a fraction with such a denominator is meant to be it."""


def exactly(time: float) -> Fraction:
    """A time as a fraction, so that three tests 1/3 apart meet one at 1."""
    near = Fraction(time).limit_denominator(_DENOMINATOR)
    return near if math.isclose(near, time, rel_tol=_ROUNDING) else Fraction(time)


def common_period(periods: Iterable[Fraction]) -> Fraction:
    """The least common multiple."""
    tops, bottoms = zip(*(each.as_integer_ratio() for each in periods), strict=True)
    return Fraction(math.lcm(*tops), math.gcd(*bottoms))


def require_few(ticks: float | Fraction, span: str) -> None:
    if ticks > MOST_TICKS:
        raise LimitError(f"there are more than {MOST_TICKS:,} moments of testing {span}")


class Series(NamedTuple):
    """The moments `first` + k·`every`."""

    first: Fraction
    every: Fraction

    @classmethod
    def of(cls, test: ProofTest, delay: float = 0) -> "Series":
        """Those at a delay after each test. A test at time 0 finds nothing, and is left out."""
        return cls(exactly(test.first or test.every) + exactly(delay), exactly(test.every))


class Timetable:
    """Stage k lasts for `gaps[k]`, and ends at `ticks[k]` with the things that are `due[k]`.

    The stage after the last is the one numbered `again`, a `period` later than it first was.
    """

    def __init__(self, times: Mapping[Hashable, Series]) -> None:
        self.period = common_period(every for _, every in times.values())
        settled = max(first for first, _ in times.values())
        due: dict[Fraction, set[Hashable]] = {}
        for name, (first, every) in times.items():
            count = (settled + self.period - first) // every + 1
            require_few(max(count, len(due)), "before the calendar repeats")
            for k in range(count):
                due.setdefault(first + k * every, set()).add(name)
        self.ticks = sorted(due)
        self.due = [due[tick] for tick in self.ticks]
        self.gaps = [float(b - a) for a, b in itertools.pairwise([Fraction(0), *self.ticks])]
        self.again = self.ticks.index(settled) + 1

    def following(self, stage: int) -> int:
        return stage + 1 if stage + 1 < len(self.ticks) else self.again

    def until(self, end: float) -> list[float]:
        """The ticks up to a time, and the first beyond it."""
        found, shift, stage = [float(self.ticks[0])], Fraction(0), 0
        while found[-1] <= end:
            require_few(len(found), f"by the time {end:g}")
            shift += self.period * (stage + 1 == len(self.ticks))
            stage = self.following(stage)
            found.append(float(self.ticks[stage] + shift))
        return found


def timetable_of(lots: Sequence[Lot]) -> Timetable | None:
    """What is due is the end of what some units do, with the number of their lot."""
    times: dict[Hashable, Series] = {}
    for k, lot in enumerate(lots):
        if test := lot.member.test:
            times[Doing.HIDDEN, k] = Series.of(test)
            if delay := lot.timetabled_repair:
                times[Doing.REPAIR, k] = Series.of(test, delay)
    return Timetable(times) if times else None
