"""Each unit over time: the chance that it is down, and how often it has gone down.

Failures of a unit come at the rate r, with r* = α*/(1 − α*β*). It is down at t if one came at
t − x with τ ≤ x < β, so that chance is the convolution of r with P(τ ≤ x < β). A fixed reserve is
a plain delay, and is factored out. At an age, the numerator of r* is that of the life left.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from smcore import InputError
from smcore.laws import Law, Race, aged, total
from smcore.models import Overrun, SemiMarkov, Transition, Unit
from smcore.questions import Transient, TransientAnswer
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
    solve_exactly,
)

Curves: TypeAlias = Callable[[Floats, bool], Floats]
"""From times, and whether to meet the tolerance, to (down, error, count, error) × units × times."""

_ALIASING = 2 * math.exp(-BromwichLine.DAMPING)
"""Bounds what later periods add to a function that stays below 1."""
_LATER_COUNT = 20
"""A count grows about linearly, and is a period later at most 13 times as large on its rung."""
_TOGETHER = 32
"""Units on one line share its work, but all pay for the one that needs the most points."""
_EAGER_POINTS, _MOST_POINTS = 32 * BromwichLine.TERMS, 2**18
"""Spent on precaution, and at most on a group. More would resolve finer ripples, in more time."""
_ROUGH = 1e-4
"""The tolerance of a first, cheap pass, which is often enough for the integrals over time."""
_NARROW = 0.3
"""A law with a smaller coefficient of variation acts as a delay, and sets off ripples."""
_LEAST_SURVIVAL = 1e-200
"""An aged law is divided by the chance of its age. Below this, its tail would underflow."""
LAW_ROUNDING = 1e-11
"""Relative, of a law's tail. Rounding is magnified by its logarithm, at most 700 or so."""
_SHARP_CYCLES = 4
"""Each cycle with a random time in it makes a kink smoother. After so many it hardly shows."""


class Begun(NamedTuple):
    """A unit that has shown a letter for `age` at time 0."""

    unit: Unit
    letter: str
    age: float

    @property
    def stay(self) -> Law | None:
        """What is left of its time in that letter."""
        law = self.unit.life if self.letter == "U" else self.unit.stays[self.letter]
        return aged(law, self.age) if law and self.age else law

    @property
    def cornered(self) -> bool:
        laws = self.unit.life, self.unit.repair, self.stay
        return any(law.corners.any() for law in laws if law)

    def corners(self, last: float, most: int) -> Floats:
        """Up to `most` early times at which its curves may jump or have a kink."""
        unit, own = self.unit, self.stay.corners if self.stay else floats([])
        if unit.repair is None:
            return np.append(own, np.add.outer(own[:most], unit.reserve.corners[:most]))[:most]

        def after(times: Floats, law: Law) -> Floats:
            times = np.add.outer(times, law.corners[:most]).ravel()
            return np.unique(times[times < last])[:most]

        failed = own[:most] if self.letter == "U" else floats([-self.age])
        repeats = len(unit.life.atoms.times) and len(unit.repair.atoms.times)
        found = own
        for _ in range(most if repeats else _SHARP_CYCLES):
            back = own if found is own and self.letter == "D" else after(failed, unit.repair)
            found = np.unique(np.concatenate([found, after(failed, unit.reserve), back]))
            failed = after(back, unit.life)
            if len(found) > most or not len(failed):
                break
        return found[found > 0][:most]

    def require_possible(self, name: str) -> None:
        if self.letter != "U" and self.letter not in self.unit.stays:
            raise InputError(f"{name!r} never shows the letter {self.letter}")
        if self.age and (law := self.unit.stays[self.letter]):
            require_age(name, law, self.age)


def require_age(name: str, law: Law, age: float) -> None:
    if law.sf(floats(age)) < _LEAST_SURVIVAL:
        raise InputError(f"{name!r} cannot have lasted to the age of {age:g}")


def curves_of(
    units: Sequence[Begun], tolerance: float, ran: dict[str, tuple[str, ...]], *, relatively: bool
) -> Curves:
    """`ran` gets each method that is run for a unit, with the computations that it used."""
    distinct = sorted(dict.fromkeys(units), key=lambda begun: begun.unit.life.time_scale)
    groups = list(_groups(distinct, tolerance, ran, relatively))
    row = {unit: k for k, unit in enumerate(unit for group, _ in groups for unit in group)}
    rows = [row[unit] for unit in units]

    def curves(times: Floats, refine: bool) -> Floats:
        return np.concatenate([own(times, refine) for _, own in groups], axis=1)[:, rows]

    return curves


def _groups(
    units: list[Begun], tolerance: float, ran: dict[str, tuple[str, ...]], relatively: bool
) -> Iterator[tuple[list[Begun], Curves]]:
    by_delay = defaultdict(list)
    for begun in units:
        unit, letter, age = begun
        if unit.repair is None and letter == "U":
            life = total([aged(unit.life, age), unit.reserve])
            yield [begun], functools.partial(_unrepaired, life)
        elif unit.overrun.chance == 0:
            yield [begun], lambda times, _: np.zeros((4, 1, len(times)))
        elif letter != "U" or (unit.fixed_reserve is not None and begun.cornered):
            question = Transient(start={letter: 1.0}, age=age, tolerance=tolerance)
            yield [begun], functools.partial(_as_states, _three_states(unit), question, ran)
        else:
            by_delay[unit.fixed_reserve].append(begun)
    for delay, alike in by_delay.items():
        for first in range(0, len(alike), _TOGETHER):
            group = alike[first : first + _TOGETHER]
            yield group, _Inverted(group, delay or 0.0, tolerance, relatively)


def _unrepaired(life: Law, times: Floats, refine: bool) -> Floats:
    down = life.cdf(times * (1 + SAME_TIME) if len(life.atoms.times) else times)
    return floats([[down], [life.error + LAW_ROUNDING * down]] * 2)


def _three_states(unit: Unit) -> SemiMarkov:
    """With a fixed reserve the letters are a semi-Markov model, whose methods can meet corners."""
    transitions = (
        Transition(letter, to, unit.time_to(letter, to), chance)
        for letter in unit.stays
        for to, chance in unit.moves(letter)
    )
    up = np.array(list(unit.stays)) != "D"
    return SemiMarkov(states=tuple(unit.stays), transitions=tuple(transitions), labels={"up": up})


def _as_states(
    model: SemiMarkov,
    asked: Transient,
    ran: dict[str, tuple[str, ...]],
    times: Floats,
    refine: bool,
) -> Floats:
    tolerance = asked.tolerance if refine else _ROUGH
    found = solve_exactly(model, replace(asked, times=times, tolerance=tolerance))
    assert isinstance(found, TransientAnswer)
    ran[found.method] = (found.method, *found.computations.get("unavailability", ()))
    down = found.unavailability, found.unavailability_error
    return floats([*down, found.expected_failures, found.expected_failures_error])[:, None]


class _Inverted:
    """Units that share a delay, inverted on the same lines."""

    def __init__(
        self, begun: list[Begun], delay: float, tolerance: float, relatively: bool
    ) -> None:
        self._transforms, self._delay = [_transform_of(each) for each in begun], delay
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
            leap=True,
        )

    def __call__(self, times: Floats, refine: bool) -> Floats:
        count = len(self._transforms)
        values, errors = np.zeros((2, len(times), 2 * count))
        if (late := times > self._delay * (1 + SAME_TIME)).any():
            values[late], errors[late] = self._refinement(times[late] - self._delay, refine=refine)
            later = np.where(self._chances, 1, _LATER_COUNT * (1 + np.abs(values[late])))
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
