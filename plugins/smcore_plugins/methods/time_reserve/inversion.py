"""The curves of units that start up, by inverting their transforms.

Failures of a unit come at the rate r, with r* = α*/(1 − α*β*). It is down at t if one came at
t − x with τ ≤ x < β, so that chance is the convolution of r with P(τ ≤ x < β). A fixed reserve is
a plain delay, and is factored out. At an age, the numerator of r* is that of the life left.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from smcore.laws import Law, Race, aged
from smcore.models import Overrun
from smcore.toolkit import (
    SAME_TIME,
    Accuracy,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    GridRefinement,
    Panels,
    floats,
)
from smcore_plugins.methods.time_reserve.begun import Begun

_ALIASING = 2 * math.exp(-BromwichLine.DAMPING)
"""Bounds what later periods add to a function that stays below 1."""
_LATER_COUNT = 20
"""A count grows about linearly, and is a period later at most 13 times as large on its rung."""
TOGETHER = 32
"""Units on one line share its work, but all pay for the one that needs the most points."""
_EAGER_POINTS, _MOST_POINTS = 32 * BromwichLine.TERMS, 2**18
"""Spent on precaution, and at most on a group. More would resolve finer ripples, in more time."""
_NARROW = 0.3
"""A law with a smaller coefficient of variation acts as a delay, and sets off ripples."""
_RUNG = 4
"""A time is inverted on a line whose horizon is at most so many times later."""
_PERIODS = np.arange(1, 26)
"""The later periods that leak into an inversion. The last has the weight e^−750, which is 0."""


class Inverted:
    """Units that share a delay, inverted on the same lines."""

    def __init__(
        self, begun: list[Begun], delay: float, tolerance: float, relatively: bool
    ) -> None:
        self._transforms, self._delay = [_transform_of(each) for each in begun], delay
        self._begun, self._relatively = begun, relatively
        units = [each.unit for each in begun]
        self._known: dict[float, Complexes] = {}
        self._chances = np.arange(2 * len(units)) < len(units)
        cycles = [[law for law in (unit.life, unit.repair) if law] for unit in units]
        for cycle, each in zip(cycles, begun, strict=True):
            cycle += [each.stay] if each.age and each.stay else []
        laws = [law for cycle in cycles for law in cycle] + [u.reserve for u in units if not delay]
        self._refinement = GridRefinement(
            self._estimate,
            Accuracy(tolerance, self._chances, self._chances & relatively),
            least=BromwichLine.TERMS,
            eager=_EAGER_POINTS,
            affordable=_MOST_POINTS / len(units),
            fastest=min(law.time_scale for law in laws if law.time_scale),
            onset=2 * max(sum(map(_sharp_delay, cycle)) for cycle in cycles),
            leap=not relatively,
        )

    def __call__(self, times: Floats, refine: bool) -> Floats:
        count = len(self._transforms)
        values, errors = np.zeros((2, len(times), 2 * count))
        if (late := times > self._delay * (1 + SAME_TIME)).any():
            values[late], errors[late] = self._refinement(times[late] - self._delay, refine=refine)
            later = np.where(self._chances, 1, _LATER_COUNT * (1 + np.abs(values[late])))
            if self._relatively:
                counts = np.abs(values[late, count:]).T
                bound = functools.partial(_later, times[late] - self._delay)
                chance, failures = np.dstack([*map(bound, self._begun, counts)])
                later = np.minimum(later, np.hstack([chance, failures]))
            errors[late] += _ALIASING * later
        found = np.stack([values.T.reshape(2, count, -1), errors.T.reshape(2, count, -1)], axis=1)
        return np.maximum(found.reshape(4, count, -1), 0)

    def _estimate(self, horizon: float, size: int, times: Floats) -> Estimate:
        line = BromwichLine.up_to(horizon, size)
        if len(self._known.get(horizon, ())) < size:
            spectra = np.array([transform(line) for transform in self._transforms])
            self._known[horizon] = spectra.transpose(2, 1, 0).reshape(size, -1)
        spectra = self._known[horizon][:size]
        return line.invert(spectra, np.abs(spectra), times)


def _later(times: Floats, begun: Begun, counts: Floats) -> Floats:
    """Bounds a unit's chance and count in later periods, where `counts` are those at the `times`.

    Both need a first life to have ended. And no life keeps the unit down at a given time with a
    chance above its highest density times the mean overrun.
    """
    unit, first = begun.unit, begun.stay
    assert first is not None
    ends = times[:, None] * (1 + _RUNG * BromwichLine.PERIOD * _PERIODS)
    ended = first.cdf(ends) @ (_PERIODS * np.exp(-BromwichLine.DAMPING * (_PERIODS - 1)))
    lives = _LATER_COUNT * (1 + counts / unit.overrun.chance)
    highest = max(map(_highest_density, (first, unit.life)))
    count = unit.overrun.chance * ended
    return lives * floats([np.minimum(count, highest * unit.overrun.time), count])


@functools.lru_cache(maxsize=2 * TOGETHER)
def _highest_density(law: Law) -> float:
    return math.inf if len(law.atoms.times) else float(Race((law,)).panels.values[0].max())


def _sharp_delay(law: Law) -> float:
    narrow = law.variance < (_NARROW * law.mean) ** 2
    return max(float(law.corners[-1]), law.mean if narrow else 0.0)


def _transform_of(begun: Begun) -> Callable[[BromwichLine], tuple[Complexes, Complexes]]:
    """The transforms of the chance of being down and of the count, after any fixed reserve."""
    unit = begun.unit
    assert unit.repair is not None
    first = Race((aged(unit.life, begun.age),)) if begun.age else None
    life, repair, chance = Race((unit.life,)), Race((unit.repair,)), unit.overrun.chance
    delay = unit.fixed_reserve
    rest = Race((aged(unit.repair, delay),)) if delay else None
    random = _random_reserve(unit.repair, unit.reserve) if delay is None else None

    def transform(line: BromwichLine) -> tuple[Complexes, Complexes]:
        (a, not_a), (_, not_b), s = life.transform(line), repair.transform(line), line.points
        failures = (a if first is None else first.transform(line)[0]) / (not_a + a * not_b)
        if random is not None:
            down, going_down = random(line)
            return failures * down, failures * going_down / s
        count = failures * (chance / s)
        return count * (not_b if rest is None else rest.transform(line)[1]), count

    return transform


def _random_reserve(
    repair: Law, reserve: Law
) -> Callable[[BromwichLine], tuple[Complexes, Complexes]]:
    """The transforms of P(τ ≤ x < β), and of the moment at which a repair outlasts the reserve."""
    known, race = Overrun.edges(repair, reserve), Overrun.race(repair, reserve)

    def transform(line: BromwichLine) -> tuple[Complexes, Complexes]:
        edges = np.union1d(np.minimum(known, line.reach), line.cuts(known[-1]))
        x = Panels.nodes_between(edges[:-1], edges[1:])
        weights = reserve.cdf(x) * repair.sf(x) * np.outer(np.diff(edges), Panels.WEIGHTS)
        return line.transform(x.ravel(), weights.reshape(1, -1))[0], race.transform(line)[1]

    return transform
