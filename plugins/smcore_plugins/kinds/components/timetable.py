"""The moments at which some units are tested: a few at first, and then a period for ever."""

import math
from collections.abc import Iterable
from fractions import Fraction

from smcore import LimitError
from smcore.models import ProofTest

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


class Timetable:
    """Stage k lasts for `gaps[k]`, and ends at `ticks[k]` with the tests `due[k]`.

    The stage after the last is the one numbered `again`, a `period` later than it first was.
    """

    def __init__(self, tests: Iterable[ProofTest]) -> None:
        # A test at time 0 finds nothing.
        times = {each: (exactly(each.first or each.every), exactly(each.every)) for each in tests}
        self.period = common_period(every for _, every in times.values())
        settled = max(first for first, _ in times.values())
        due: dict[Fraction, set[ProofTest]] = {}
        for test, (first, every) in times.items():
            count = (settled + self.period - first) // every + 1
            require_few(max(count, len(due)), "before the calendar repeats")
            for k in range(count):
                due.setdefault(first + k * every, set()).add(test)
        self.ticks = sorted(due)
        self.due = [due[tick] for tick in self.ticks]
        self.gaps = [float(b - a) for a, b in zip([0, *self.ticks], self.ticks, strict=False)]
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
