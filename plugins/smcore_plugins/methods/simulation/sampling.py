"""Laws as a table that compiled code can draw from.

The named families, and sums, mixtures and phases of them, are drawn by their own definitions. Any
other law is drawn by inverting its distribution function, tabulated finely on its own mesh.
"""

import math
from collections.abc import Iterable, Mapping
from functools import singledispatchmethod
from typing import Any, NamedTuple

import numpy as np

from smcore.laws import (
    Discrete,
    Gamma,
    Law,
    Lognormal,
    PhaseType,
    Race,
    Uniform,
    Weibull,
    parts_of,
    terms_of,
)
from smcore.toolkit import Floats, floats
from smcore_plugins.methods.simulation.inner import called, inlined

FIXED, EXPONENTIAL, GAMMA, WEIBULL, LOGNORMAL, UNIFORM, ATOMS, TABLE, CHOICE, SUM = range(10)
LAW = np.dtype([("kind", "i8"), ("a", "f8"), ("b", "f8"), ("first", "i8"), ("last", "i8")])
_STEPS_IN_A_PANEL = 256
"""A table is interpolated linearly, so twice the points would leave a quarter of the bias."""


class Laws(NamedTuple):
    rows: Any
    """A law's `first` and `last` are rows of `points`, or for a sum the numbers of its parts."""

    points: Floats
    """Pairs of a cumulative probability and a time, or the number of a law."""

    stack: Any


class LawTable:
    """Numbers the laws as they are added. Law 0 takes no time."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, float, float, int, int]] = [(FIXED, 0.0, 0.0, 0, 0)]
        self._points: list[Floats] = [np.empty((0, 2))]
        self._count, self.numbers = 0, dict[Law, int]()

    def number(self, law: Law) -> int:
        if law not in self.numbers:
            rate = law.constant_rate
            self.numbers[law] = self._row(EXPONENTIAL, 1 / rate) if rate else self._add(law)
        return self.numbers[law]

    def choice(self, shares: Mapping[int, float]) -> int:
        """A law that draws one of these numbers."""
        return self._listed(ATOMS, np.cumsum(list(shares.values())), shares)

    def finished(self) -> Laws:
        rows = np.array(self._rows, LAW)
        return Laws(rows, np.concatenate(self._points), np.zeros(len(rows) + 1, np.int64))

    def _row(
        self, kind: int, a: float = 0.0, b: float = 0.0, parts: tuple[int, int] = (0, 0)
    ) -> int:
        self._rows.append((kind, a, b, *parts))
        return len(self._rows) - 1

    def _listed(self, kind: int, cumulative: Floats, values: Iterable[float]) -> int:
        self._points.append(np.column_stack([cumulative / cumulative[-1], list(values)]))
        self._count += len(cumulative)
        return self._row(kind, parts=(self._count - len(cumulative), self._count - 1))

    @singledispatchmethod
    def _add(self, law: Law) -> int:
        if len(parts := parts_of(law)) > 1:
            weights, laws = zip(*parts, strict=True)
            return self._listed(CHOICE, np.cumsum(weights), [self.number(part) for part in laws])
        if len(terms := terms_of(law)) > 1:
            return self._row(SUM, parts=(self.number(terms[0]), self.number(terms[1])))
        return self._tabulated(law)

    @_add.register
    def _gamma(self, law: Gamma) -> int:
        return self._row(GAMMA, 1 / law.rate, law.shape)

    @_add.register
    def _weibull(self, law: Weibull) -> int:
        return self._row(WEIBULL, law.scale, 1 / law.shape)

    @_add.register
    def _lognormal(self, law: Lognormal) -> int:
        return self._row(LOGNORMAL, law.mu, law.sigma)

    @_add.register
    def _uniform(self, law: Uniform) -> int:
        return self._row(UNIFORM, law.low, law.high - law.low)

    @_add.register
    def _discrete(self, law: Discrete) -> int:
        if len(law.times) == 1:
            return self._row(FIXED, law.times[0])
        return self._listed(ATOMS, np.cumsum(law.masses), law.times)

    def _tabulated(self, law: Law) -> int:
        edges = Race((law,)).panels.edges
        steps = np.arange(_STEPS_IN_A_PANEL * (len(edges) - 1) + 1) / _STEPS_IN_A_PANEL
        times = np.interp(steps, range(len(edges)), edges)
        return self._listed(TABLE, np.maximum.accumulate(law.cdf(times)), times)

    @_add.register
    def _phase_type(self, law: PhaseType) -> int:
        """From a phase, the time is its own plus that from whatever comes next."""
        phases, onward = law.phases, [0]
        if np.tril(phases.moves).any():
            return self._tabulated(law)
        for k in reversed(range(len(phases.exits))):
            rates = np.append(phases.moves[k, k + 1 :], phases.exits[k])
            following = self._listed(CHOICE, np.cumsum(rates), onward)
            own = self._row(EXPONENTIAL, 1 / rates.sum())
            onward.insert(0, self._row(SUM, parts=(own, following)))
        return self._listed(CHOICE, np.cumsum(phases.initial), onward[:-1])


def exponentials(rates: Floats) -> Laws:
    """The laws of a Markov chain's stays, without an object for each."""
    rows = np.zeros(len(rates), LAW)
    rows["kind"], rows["a"] = EXPONENTIAL, 1 / np.where(rates > 0, rates, 1)
    return Laws(rows, floats(np.empty((0, 2))), np.zeros(1, np.int64))


@called
def _simple(row: Any, rng: Any) -> float:
    if row.kind == EXPONENTIAL:
        return row.a * rng.standard_exponential()
    if row.kind == FIXED:
        return row.a
    if row.kind == WEIBULL:
        return row.a * math.exp(row.b * math.log(rng.standard_exponential()))
    if row.kind == GAMMA:
        return row.a * rng.standard_gamma(row.b)
    if row.kind == LOGNORMAL:
        return math.exp(row.a + row.b * rng.standard_normal())
    return row.a + row.b * rng.random()


@called
def _listed(row: Any, points: Floats, rng: Any) -> float:
    low, high = row.first, row.last
    u = rng.random() if low < high else 0.0
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if points[middle, 0] > u else (middle + 1, high)
    if row.kind != TABLE or low == row.first:
        return points[low, 1]
    share = (u - points[low - 1, 0]) / (points[low, 0] - points[low - 1, 0])
    return points[low - 1, 1] + share * (points[low, 1] - points[low - 1, 1])


@called
def _compound(laws: Laws, number: int, rng: Any) -> float:
    time, depth = 0.0, 1
    laws.stack[0] = number
    while depth:
        row = laws.rows[laws.stack[depth - 1]]
        if row.kind == SUM:
            laws.stack[depth - 1], laws.stack[depth] = row.last, row.first
            depth += 1
        elif row.kind == CHOICE:
            laws.stack[depth - 1] = int(_listed(row, laws.points, rng))
        else:
            time += _simple(row, rng) if row.kind < ATOMS else _listed(row, laws.points, rng)
            depth -= 1
    return time


@inlined
def draw(laws: Laws, number: int, rng: Any) -> float:
    row = laws.rows[number]
    return _simple(row, rng) if row.kind < ATOMS else _compound(laws, number, rng)


@called
def draw_by_call(laws: Laws, number: int, rng: Any) -> float:
    """As `draw`, for code that draws in many places and would be slow to compile."""
    return draw(laws, number, rng)
