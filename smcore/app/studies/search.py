"""The lowest score within ranges and a budget. It is a search, not a proof.

The ranges are sampled evenly and in ratios, and a local search starts from the best samples. Each
parameter is then scanned alone, above all at the edges of a plateau, where a narrow peak hides.
"""

from __future__ import annotations

import functools
import itertools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smcore.core import progress
from smcore.core.arrays import Floats, floats

Point = tuple[float, ...]

_SAMPLES = 32
"""Of the even samples, and of those in ratios. A scan among several parameters has half as many."""
_STARTS = 3
"""The best sample need not lie by the best peak."""
_ROUNDS = 4
"""Of scans. Each but the last has found another peak."""
_LEAST = 1e-5
"""Of a parameter's usual size. The ratios go no nearer to zero."""
_MOST_RUNGS = 100
"""A scan doubles its value at each step, unless that takes more steps than this."""
_HALVINGS = 10
"""Of the step at a plateau's edge: a peak a thousandth as wide as its place is found."""
_FLAT = 0.1
"""A parameter that can change by this share to no effect is on a plateau."""
_SHARP = 1e-7
"""Of a parameter. Nearer to a smooth peak, the scores differ by their rounding alone."""
_NEAR = 1e-9
"""Of a parameter's size. The local search stops about this far short of a bound."""


class Score(NamedTuple):
    value: float
    error: float

    def ties(self, other: Score) -> bool:
        return (
            self.value == other.value or abs(self.value - other.value) <= self.error + other.error
        )


class Search:
    def __init__(
        self,
        score: Callable[[Point], Score],
        low: Floats,
        high: Floats,
        usual: Floats,
        budget: float,
    ) -> None:
        self._score, self._known = functools.cache(score), dict[Point, Score]()
        self._low, self._room, self._usual = low, budget - float(low.sum()), usual
        self._high = np.minimum(high, low + self._room)
        self._width = np.where(self._high > low, self._high - low, 1.0)
        self._size = np.minimum(self._width, np.where(usual == 0, 1.0, np.abs(usual)))

    def run(self) -> tuple[Point, list[tuple[float, float] | None]]:
        """The best point, and for each parameter the plateau that it is on, if any."""
        axes, samples = range(len(self._low)), self._samples()
        with progress.task("Optimising", len(samples) + _STARTS + len(axes)) as advance:
            for sample in samples:
                self._at(sample)
                advance()
            for start in sorted(self._known, key=self._at)[:_STARTS]:
                if len(axes) > 1:
                    self._descend(start)
                advance()
            for round_ in range(_ROUNDS):
                before, flat = self._best(), []
                for axis in axes:
                    flat.append(self._scan(self._best(), axis))
                    if not round_:
                        advance()
                if len(axes) == 1 or self._at(before).ties(self._at(self._best())):
                    break
                self._descend(self._best())
        return self._best(), flat

    def _at(self, point: Point) -> Score:
        return self._known.setdefault(point, self._score(point))

    def _best(self) -> Point:
        return min(self._known, key=lambda point: self._known[point].value)

    def _within(self, values: Floats, kept: int | None = None) -> Point:
        """The point in the ranges, with all but the `kept` parameter cut down to the budget."""
        low, high = self._low, self._high
        values = np.where(values < low + _NEAR * self._size, low, values)
        values = np.where(values > high - _NEAR * self._size, high, values)
        free = np.arange(len(low)) != kept
        spent, left = (values - low)[free].sum(), self._room - (values - low)[~free].sum()
        if spent > max(left, 0):
            values = np.where(free, low + (values - low) * (max(left, 0) / spent), values)
        return tuple(values.tolist())

    def _in_ratios(self, shares: Floats) -> Floats:
        least = _LEAST * self._size
        first, last = np.arcsinh(self._low / least), np.arcsinh(self._high / least)
        return floats(least * np.sinh(first + shares * (last - first)))

    def _samples(self) -> list[Point]:
        from scipy.stats import qmc

        count = len(self._low)
        spread = qmc.Halton(count, scramble=False).random(_SAMPLES + 4 * count)
        diagonal = np.outer(np.linspace(0, 1, _SAMPLES // 2), np.ones(count))
        even = self._low + self._width * np.vstack([spread, np.eye(count)])
        ratios = self._in_ratios(np.vstack([spread, diagonal]))
        return [*map(self._within, [self._usual, *even, *ratios])]

    def _scan(self, base: Point, axis: int) -> tuple[float, float] | None:
        """Search along one parameter, and return the plateau that its best value is on."""
        line: dict[float, Score] = {}

        def at(x: float) -> float:
            point = self._within(floats([*base[:axis], x, *base[axis + 1 :]]), axis)
            return line.setdefault(point[axis], self._at(point)).value

        low, high, least = self._low[axis], self._high[axis], _LEAST * self._size[axis]
        doublings = (math.asinh(high / least) - math.asinh(low / least)) / math.log(2)
        rungs = np.linspace(0, 1, min(math.ceil(doublings) + 1, _MOST_RUNGS))[1:-1, None]
        even = np.linspace(low, high, 1 + _SAMPLES // min(len(base), 2))
        for x in base[axis], *even, *self._in_ratios(rungs)[:, axis]:
            at(x)
        for _ in range(_HALVINGS):
            for left, first, last, right in _valleys(line)[:_STARTS]:
                if self._is_wide(first, last, axis):
                    at((left + first) / 2)
                    at((last + right) / 2)
        for left, first, last, right in _valleys(line)[:_STARTS]:
            if left < first <= last < right and not self._is_wide(first, last, axis):
                _narrow(at, left, first, right)
        best = min(line, key=lambda x: line[x].value)
        same = [best]
        for side in sorted(x for x in line if x > best), sorted(x for x in line if x < best)[::-1]:
            same += itertools.takewhile(lambda x: line[x].ties(line[best]), side)
        return (min(same), max(same)) if self._is_wide(min(same), max(same), axis) else None

    def _is_wide(self, first: float, last: float, axis: int) -> bool:
        size = max(abs(first), abs(last), _FLAT * self._size[axis])
        return bool(last - first > _FLAT * min(size, self._width[axis]))

    def _descend(self, start: Point) -> None:
        from scipy.optimize import minimize

        if not math.isfinite(first := self._at(start).value):
            return
        finite = np.unique([each.value for each in self._known.values()])
        finite = finite[np.isfinite(finite)]
        scale = float(finite[len(finite) // 4] - finite[0]) or float(np.ptp(finite)) or 1.0
        unit = np.clip(np.abs(start), self._size, self._width)

        def objective(x: Floats) -> float:
            """Its slopes need points just beyond the budget, which are no candidates."""
            point = np.clip(self._low + np.nan_to_num(x) * unit, self._low, self._high)
            value = self._score(tuple(point.tolist())).value
            return math.asinh(np.clip((value - first) / scale, -1e12, 1e12))

        room = self._room
        budget = {"type": "ineq", "fun": lambda x: (room - unit @ x) / (room or 1)}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = minimize(
                objective,
                (floats(start) - self._low) / unit,
                method="SLSQP",
                jac="3-point",
                bounds=[(0, end) for end in (self._high - self._low) / unit],
                constraints=[budget] if room < math.inf else [],
                options={"ftol": 1e-11, "maxiter": 60, "finite_diff_rel_step": 1e-4},
            )
        self._at(self._within(self._low + np.nan_to_num(found.x) * unit))


def _valleys(line: dict[float, Score]) -> list[tuple[float, float, float, float]]:
    """The runs of equal scores below their neighbours, best first: left, first, last and right."""
    xs = sorted(line)
    steps = [k for k in range(1, len(xs)) if not line[xs[k]].ties(line[xs[k - 1]])]
    found = [
        (xs[max(a - 1, 0)], xs[a], xs[b - 1], xs[min(b, len(xs) - 1)])
        for a, b in itertools.pairwise([0, *steps, len(xs)])
    ]
    found = [v for v in found if line[v[0]] >= line[v[1]] and line[v[2]] <= line[v[3]]]
    return sorted(found, key=lambda valley: line[valley[1]])


def _narrow(at: Callable[[float], float], left: float, middle: float, right: float) -> None:
    """Golden sections, which need no smoothness: the best point may be at a jump."""
    golden = (3 - math.sqrt(5)) / 2
    enough = _SHARP * max(abs(middle), right - left)
    while right - left > enough:
        x = middle + golden * ((right if right - middle > middle - left else left) - middle)
        if at(x) < at(middle):
            middle, x = x, middle
        left, right = (x, right) if x < middle else (left, x)
