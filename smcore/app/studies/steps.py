"""The lowest score where some parameters move in steps, as whole numbers do.

Each choice of their steps is scored by a search of the other parameters, within what it leaves of
the budget. Few choices are all tried. Otherwise each parameter is scanned in turn, and then pairs
move together, until nothing gains: that is a search, not a proof.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from smcore.app.studies.search import Point, Score, Search
from smcore.core import progress
from smcore.core.arrays import Floats, floats

Choice = tuple[int, ...]
"""For each parameter that has steps, how many it is above its low end."""
Plateau = tuple[float, float] | None

MOST_STEPS = 1e11
"""In a range. More could not be counted apart from the rounding of its ends."""
_ALL_POINTS = 300
"""So many choices are all tried: about the cost of a search of two continuous parameters."""
_ALL_SEARCHES = 16
"""The same, where each choice takes a search of its own."""
_SAMPLES = 9
"""Of a scan: so many evenly spread, and so many in ratios."""
_MOST_ROUNDS = 50
"""Of scans and strides. Each but the last has gained."""
_SLACK = 1e-12
"""The rounding of a sum of steps, as a share of it."""


class Span(NamedTuple):
    """The values from `low` to `high`: all of them, or with a `step` only those so far apart."""

    low: float
    high: float
    step: float = 0

    @property
    def last(self) -> int:
        """The number of steps that it holds."""
        steps = (self.high - self.low) / self.step
        return round(steps) if math.isclose(steps, round(steps), rel_tol=_SLACK) else int(steps)

    def at(self, steps: int) -> float:
        """An `int`, if all its values are whole."""
        if self.low % 1 or self.step % 1:
            return float(f"{self.low + steps * self.step:.14g}")
        return int(self.low) + steps * int(self.step)


class _Found(NamedTuple):
    score: Score
    point: Point
    plateaus: dict[int, Plateau]


class SteppedSearch:
    def __init__(
        self, score: Callable[[Point], Score], spans: Sequence[Span], usual: Floats, budget: float
    ) -> None:
        self._score, self._spans, self._usual, self._budget = score, spans, usual, budget
        self._stepped = [k for k, span in enumerate(spans) if span.step]
        self._smooth = [k for k, span in enumerate(spans) if not span.step]
        self._steps = [spans[k].step for k in self._stepped]
        self._room = budget - sum(span.low for span in spans) + _SLACK * abs(budget)
        self._known: dict[Choice, _Found] = {}
        most = _ALL_SEARCHES if self._smooth else _ALL_POINTS
        self._first = list(itertools.islice(self._choices(), most + 1))
        self.tries_all = len(self._first) <= most

    def run(self) -> tuple[Point, list[Plateau]]:
        """The best point, and for each parameter the plateau that it is on, if any."""
        if not self._stepped:
            self._at(())
        elif self.tries_all:
            with progress.task("Optimising", len(self._first)) as advance:
                for choice in self._first:
                    self._at(choice)
                    advance()
        else:
            self._descend()
        _, point, plateaus = self._known[best := self._best()]
        plateaus = plateaus | {k: self._plateau(best, axis) for axis, k in enumerate(self._stepped)}
        return point, [plateaus[k] for k in range(len(point))]

    def _top(self, choice: Choice, axis: int) -> int:
        """The most steps of one parameter that its span and the others' spending allow."""
        spent = sum(n * self._steps[k] for k, n in enumerate(choice) if k != axis)
        last = self._spans[self._stepped[axis]].last
        return math.floor(min(last, (self._room - spent) / self._steps[axis]))

    def _choices(self, begun: Choice = ()) -> Iterator[Choice]:
        if len(begun) == len(self._stepped):
            yield begun
            return
        for steps in range(max(self._top(begun, len(begun)), 0) + 1):
            yield from self._choices((*begun, steps))

    def _at(self, choice: Choice) -> float:
        if choice not in self._known:
            self._known[choice] = self._searched(choice)
        return self._known[choice].score.value

    def _searched(self, choice: Choice) -> _Found:
        fixed = {k: self._spans[k].at(n) for k, n in zip(self._stepped, choice, strict=True)}

        def joined(rest: Point) -> Point:
            values = fixed | dict(zip(self._smooth, rest, strict=True))
            return tuple(values[k] for k in sorted(values))

        if not self._smooth:
            return _Found(self._score(joined(())), joined(()), {})
        low, high, _ = floats([self._spans[k] for k in self._smooth]).T
        left, usual = max(self._budget - sum(fixed.values()), low.sum()), self._usual[self._smooth]
        rest, flat = Search(lambda each: self._score(joined(each)), low, high, usual, left).run()
        plateaus = dict(zip(self._smooth, flat, strict=True))
        return _Found(self._score(joined(rest)), joined(rest), plateaus)

    def _best(self) -> Choice:
        """Of equal scores, that with the fewest steps."""
        return min(self._known, key=lambda choice: (self._at(choice), sum(choice), choice))

    def _descend(self) -> None:
        axes = range(len(self._stepped))
        self._sample()
        with progress.task("Optimising", len(axes)) as advance:
            for round_ in range(_MOST_ROUNDS):
                before = self._best()
                for axis in axes:
                    self._scan(self._best(), axis)
                    if not round_:
                        advance()
                for one, other in itertools.combinations(axes, 2):
                    for ways in (1, -1), (-1, 1), (1, 1), (-1, -1):
                        self._stride(self._best(), one, other, ways)
                if self._best() == before:
                    break

    def _sample(self) -> None:
        """The diagonal, as far as the budget goes, and the model's own values if they fit."""
        spans = [self._spans[k] for k in self._stepped]
        lasts = floats([self._top((), axis) for axis in range(len(spans))])
        reach = min(1.0, self._room / (float(lasts @ floats(self._steps)) or 1.0))
        for share in np.linspace(0, reach, _SAMPLES):
            self._try(tuple(int(share * last) for last in lasts))
        usual = zip(self._usual[self._stepped].tolist(), spans, strict=True)
        self._try(tuple(round((value - span.low) / span.step) for value, span in usual))

    def _try(self, choice: Choice) -> float:
        fits = all(0 <= n <= self._top(choice, axis) for axis, n in enumerate(choice))
        return self._at(choice) if fits else math.inf

    def _scan(self, base: Choice, axis: int) -> None:
        top = self._top(base, axis)
        _least(lambda n: self._try(_with(base, axis, n)), top, base[axis])

    def _stride(self, base: Choice, one: int, other: int, ways: tuple[int, int]) -> None:
        """Move two parameters at once, in ever longer strides while that gains.

        They move by like amounts, though their steps may differ, so that a trade keeps the budget.
        """
        amount, best = max(self._steps[one], self._steps[other]), self._at(base)
        while True:
            moved = base
            for axis, way in zip((one, other), ways, strict=True):
                steps = math.floor(way * amount / self._steps[axis] + _SLACK)
                moved = _with(moved, axis, base[axis] + steps)
            if (value := self._try(moved)) >= best:
                return
            amount, best = 2 * amount, value

    def _plateau(self, best: Choice, axis: int) -> Plateau:
        """The run of values tried along one parameter that do as well as the best."""
        line = sorted(each[axis] for each in self._known if _with(each, axis, best[axis]) == best)
        score, middle, same = self._known[best].score, line.index(best[axis]), list[int]()
        for side in line[middle:], line[middle::-1]:
            same += itertools.takewhile(
                lambda n: self._known[_with(best, axis, n)].score.ties(score), side
            )
        span = self._spans[self._stepped[axis]]
        return (span.at(min(same)), span.at(max(same))) if len(set(same)) > 1 else None


def _with(choice: Choice, axis: int, steps: int) -> Choice:
    return (*choice[:axis], steps, *choice[axis + 1 :])


def _least(score: Callable[[int], float], top: int, start: int) -> None:
    """Sample 0 to `top`, and halve the gaps beside the best until its neighbours are known."""
    spread = *np.linspace(0, top, _SAMPLES), *np.geomspace(1, max(top, 1), _SAMPLES)
    line = {n: score(n) for n in (start, *(min(round(x), top) for x in spread))}
    while True:
        tried = sorted(line)
        k = tried.index(min(tried, key=line.__getitem__))
        beside = {(tried[k] + other) // 2 for other in tried[max(k - 1, 0) : k + 2]}
        if not (new := beside - line.keys()):
            return
        line |= {n: score(n) for n in sorted(new)}
