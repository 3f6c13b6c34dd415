"""Refine a discretisation of a function of time until its error is small, at any time scale.

Time is cut into rungs (T/4, T]. Each has its own discretisation, whose size (terms or cells) is
doubled until the error is small.

Agreement between two sizes is not enough. A nearly periodic process ripples, and two sizes that
are both too coarse agree on the curve with the ripple averaged out. So the rungs are climbed from
the fastest time scale of the process, where nothing can be too fine to see. Each rung keeps the
resolution of the one below, unless the end of that rung shows that the detail has died away. If
the budget forces a coarser one, the detail given up is added to every later error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcore.core.arrays import Bools, Floats, floats
from smcore.numerics.arrays import GOLDEN, Ints, ints

_PROBES = 1 - 0.2 * ((np.arange(1, 13) * GOLDEN) % 1)
"""Twelve times in the last fifth of a rung, unevenly spaced so that no ripple can miss them all."""
_MARGIN = 0.25
"""Errors are driven to this share of the tolerance, which leaves room for the other errors."""
_RIPPLE_SAFETY = 4.0
"""An empirical factor on the gap at the probes, which need not fall on a ripple's crest."""
_ABOVE_NOISE = 10
"""An error within this many times the noise is not told from it, so refining would not help."""
_GROWTH = 1.3
"""Detail that is so many times larger than at half the time is growing."""
_FIRST_RUNG = 16
"""The first horizon, in fastest time scales. It is what `least` must resolve."""


class Estimate(NamedTuple):
    """The `values` of some functions, with their errors. Each field is times × functions."""

    values: Floats
    truncation: Floats
    """The error that a greater size would reduce."""
    noise: Floats
    """The error that it would not."""


@dataclass(frozen=True)
class Accuracy:
    """Which functions must be accurate to a `tolerance`, and in what sense."""

    tolerance: float
    checked: Bools
    """Held to the tolerance: absolutely below 1, relatively above."""
    watched: Bools
    """Held to it relatively below 1 too, where that is cheap."""

    def met(self, error: Floats, estimate: Estimate, *, relatively: bool) -> Bools:
        """For each time, whether the `error` of an `estimate` is small enough.

        The watched functions are held to more only if `relatively` is set.
        """
        size = np.abs(estimate.values)
        scale = np.maximum(size, ~self.watched if relatively else 1)
        allowed = np.maximum(_MARGIN * self.tolerance * scale, _ABOVE_NOISE * estimate.noise)
        return np.asarray((error <= allowed).all(axis=1, where=self.checked))


class GridRefinement:
    """Refines a discretisation of functions of time until they have the accuracy `goal`.

    Time is cut into rungs (T/4, T]. `estimate` takes a horizon T, a size and times, and the size is
    doubled as needed. It starts at `least`, which must resolve 16 times the `fastest` time scale of
    the process, and ends at about `affordable`. No more than `eager` is spent on precaution, or on
    the relative accuracy of a small value.

    Until `onset`, a fixed delay may still set off new detail, so a quiet rung proves nothing. With
    `leap`, the second rung keeps the first's resolution and is tried for all earlier times, which
    pays where a size costs little; so do the two latest rungs that it leaves.

    With `growing`, a ripple may grow, as where hidden failures gather between periodic checks. Its
    present size then bounds nothing, so it is followed until it levels off, however small it is.

    If `estimate` has a way to afford more at a long horizon, `beyond` gives that size.
    """

    def __init__(
        self,
        estimate: Callable[[float, int, Floats], Estimate],
        goal: Accuracy,
        *,
        least: int,
        eager: int,
        affordable: float,
        fastest: float,
        onset: float,
        leap: bool = False,
        growing: bool = False,
        beyond: Callable[[float], float] = lambda horizon: 0.0,
    ) -> None:
        self._estimate, self._goal, self._least = estimate, goal, least
        self._most = least * 2 ** max(2, math.floor(math.log2(max(affordable / least, 1))))
        self.eager = min(eager, self._most)
        self._first, self._onset = _FIRST_RUNG * fastest, onset
        self._leap, self._beyond, self._growing = leap, beyond, growing
        self._climbed = [(least * 4**rung, np.zeros(len(goal.checked))) for rung in range(1 + leap)]

    def __call__(self, times: Floats, *, refine: bool = True) -> tuple[Floats, Floats]:
        """The values at positive `times` and their errors, each as times × functions.

        Without `refine`, each time gets the first estimate, however large its error.
        """
        values = np.empty((len(times), len(self._goal.checked)))
        errors = np.empty_like(values)
        rungs = self._rungs(times)
        left = np.ones(len(times), bool)

        def leap(top: int) -> None:
            near = np.flatnonzero(left & (rungs <= top))
            found = self._estimate(self._horizon(top), 4 * self._least, times[near])
            values[near], errors[near] = found.values, found.truncation + found.noise
            left[near] = refine & ~self._goal.met(found.truncation, found, relatively=True)

        if self._leap and rungs.min() <= 1 and (rungs.max() > 0 or not refine):
            leap(1)
            if len(early := rungs[left & (rungs <= 0)]) and early.max() - 1 in early:
                leap(int(early.max()))
        for rung in sorted(set(rungs[left].tolist())):
            size, lost = self._start(rung)
            waiting = np.flatnonzero(left & (rungs == rung))
            while len(waiting):
                found = self._estimate(self._horizon(rung), size, times[waiting])
                values[waiting] = found.values
                errors[waiting] = found.truncation + found.noise + lost
                if not refine or self._finest(rung, size):
                    break
                eager = size < self.eager
                waiting = waiting[~self._goal.met(found.truncation, found, relatively=eager)]
                size *= 2
        return values, errors

    def resolution(self, time: float) -> tuple[float, Floats]:
        """The size per unit of time that detail needs at a `time`, and the detail given up."""
        rung = int(self._rungs(floats([time]))[0])
        size, lost = self._start(rung)
        return size / self._horizon(rung), lost

    def _finest(self, rung: int, size: int) -> bool:
        return size >= self._most and 2 * size > self._beyond(self._horizon(rung))

    def _rungs(self, times: Floats) -> Ints:
        return ints(np.ceil((np.log2(times) - math.log2(self._first)) / 2))

    def _horizon(self, rung: int) -> float:
        return math.ldexp(self._first, 2 * rung)

    def _start(self, rung: int) -> tuple[int, Floats]:
        while len(self._climbed) <= rung:
            self._climbed.append(self._step_up(len(self._climbed) - 1))
        return self._climbed[max(rung, 0)]

    def _step_up(self, rung: int) -> tuple[int, Floats]:
        """Find the size at which the next rung must start, from the end of this one."""
        size, lost = self._climbed[rung]
        horizon = self._horizon(rung)
        floor = min(4 * size, self.eager) if horizon < self._onset else self._least
        if floor == 4 * size:
            return floor, lost
        late, probes = len(_PROBES), np.outer([1, 0.5][: 1 + self._growing], horizon * _PROBES)
        both = self._estimate(horizon, size, probes.ravel())
        full = Estimate(*(each[:late] for each in both))
        following = floor
        while following < 4 * size:
            coarse = self._estimate(horizon, following // 4, probes.ravel())
            gap, before = np.split(_RIPPLE_SAFETY * np.abs(coarse.values - both.values), [late])
            detail = (gap - _ABOVE_NOISE * full.noise).max(axis=0)
            quiet = self._goal.met(gap, full, relatively=following < self.eager).all()
            grows = (
                self._growing and (detail > _GROWTH * before.max(axis=0))[self._goal.checked].any()
            )
            if (quiet and not grows) or self._finest(rung + 1, following):
                return following, np.maximum(lost, detail)
            following *= 2
        return following, lost
