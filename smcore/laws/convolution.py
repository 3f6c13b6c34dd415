"""Laws that are an integral over others, tabulated when first evaluated."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smcore.core.arrays import Complexes, Floats, earliest, floats
from smcore.core.laws import Law, Phases, Transform
from smcore.core.progress import checkpoint
from smcore.laws import mesh
from smcore.laws.adapted import Integrated
from smcore.laws.checks import MOST_PHASES
from smcore.laws.race import Race
from smcore.laws.stages import PhaseType, in_sequence
from smcore.numerics.arrays import distinct_times, sum_by
from smcore.numerics.gth import GTH
from smcore.numerics.panels import Panels
from smcore.numerics.table import TAIL_ERROR, DensityTable

_PANELS_AT_ONCE = 40_000
"""Of 16 nodes each, so that an array of one batch takes 5 MB."""
_LEVELS = floats([1e-12, 1e-6, 1e-3, 0.05, 0.3, 0.7, 0.95, 0.999, 1 - 1e-6, 1 - 1e-12])
"""The quantiles of the operands that mark where the result's mass lies."""
_FAR_LEVELS = np.geomspace(1e-14, TAIL_ERROR / 1e4, 6)
"""Survivals that mark the tail, out to where a table's error is far greater."""
_FAR_HALVINGS = 28
"""Of a float's 63 bits. That finds five digits, which is enough for an edge."""
_NODE_NS = 100
"""Rough nanoseconds for the two densities at one node."""


class Tabulated(Law):
    """A continuous law known by a density that is costly to evaluate."""

    @abstractmethod
    def _density(self, t: Floats) -> Floats:
        """The density at a flat array of positive times."""

    @abstractmethod
    def _landmarks(self) -> Floats:
        """Times close enough together that no peak hides between them, out to the far tail."""

    @cached_property
    def _table(self) -> DensityTable:
        low, high = self.support
        marks = self._landmarks()
        edges = distinct_times(np.append(self.corners, marks[(marks > low) & (marks < high)]))
        return DensityTable(self._density, edges, self.corners)

    def cdf(self, t: Floats) -> Floats:
        return self._table.cdf(floats(t))

    def sf(self, t: Floats) -> Floats:
        return self._table.sf(floats(t))

    def pdf(self, t: Floats) -> Floats:
        return self._table.pdf(floats(t))


class _Operand:
    """A law inside an integral: its mesh, and its density at the cost of an interpolation."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.edges = _edges_to_the_tail(Race((law,)))
        self._costly = isinstance(law, PhaseType)
        self.pdf = DensityTable(law.pdf, self.edges, law.corners).pdf if self._costly else law.pdf

    def integrate(self, other: _Operand, t: Floats, sign: int, until: Floats) -> Floats:
        """∫ pdf(x) · other.pdf(t + sign·x) dx from 0 to `until`, for each t."""
        step = max(1, _PANELS_AT_ONCE // (len(self.edges) + len(other.edges)))
        chunks = (slice(first, first + step) for first in range(0, len(t), step))
        return np.concatenate([self._integrate(other, t[c], sign, until[c]) for c in chunks])

    def _integrate(self, other: _Operand, t: Floats, sign: int, until: Floats) -> Floats:
        own = np.broadcast_to(self.edges, (len(t), len(self.edges)))
        edges = np.hstack([own, sign * (other.edges - t[:, None])])
        edges = np.sort(np.clip(edges, 0, np.minimum(until, self.edges[-1])[:, None]), axis=1)
        row, column = np.nonzero(np.diff(edges, axis=1))
        low, high = edges[row, column], edges[row, column + 1]
        x = Panels.nodes_between(low, high)
        checkpoint(_NODE_NS * x.size)
        density = self.pdf(x) if self._costly else mesh.scaled_pdf([self.law], low, high, x)[0]
        values = density * np.nan_to_num(other.pdf(t[row, None] + sign * x), posinf=0.0)
        return sum_by(row, values @ Panels.WEIGHTS * (high - low), len(t))


@dataclass(frozen=True)
class Convolution(Tabulated):
    """The sum of two independent times, with the density ∫ f(x)·g(t − x) dx."""

    first: Law
    second: Law

    @cached_property
    def _operands(self) -> tuple[_Operand, _Operand]:
        return _Operand(self.first), _Operand(self.second)

    def _density(self, t: Floats) -> Floats:
        # Each half is integrated in the variable that is small there, which rounding spares.
        a, b = self._operands
        return a.integrate(b, t, -1, t / 2) + b.integrate(a, t, -1, t / 2)

    def _landmarks(self) -> Floats:
        a, b = (operand.edges for operand in self._operands)
        bulk = self.first.quantile(_LEVELS) + self.second.quantile(_LEVELS)
        return np.concatenate([_geometric(min(a[1], b[1]), a[-1] + b[-1]), bulk])

    @property
    def mean(self) -> float:
        return self.first.mean + self.second.mean

    @property
    def variance(self) -> float:
        return self.first.variance + self.second.variance

    @property
    def support(self) -> tuple[float, float]:
        (a, b), (c, d) = self.first.support, self.second.support
        return a + c, b + d

    @cached_property
    def corners(self) -> Floats:
        return distinct_times(np.add.outer(self.first.corners, self.second.corners).ravel())

    @property
    def time_scale(self) -> float:
        return max(self.first.time_scale, self.second.time_scale)

    @property
    def error(self) -> float:
        return self._table.error + self.first.error + self.second.error

    @property
    def phases(self) -> Phases | None:
        first, second = self.first.phases, self.second.phases
        if first is None or second is None or len(first.exits) + len(second.exits) > MOST_PHASES:
            return None
        return in_sequence(first, second)

    def transform(self, s: Complexes) -> Transform | None:
        first, second = self.first.transform(s), self.second.transform(s)
        if first is None or second is None:
            return None
        return Transform(first.law * second.law, first.survival + first.law * second.survival)

    def spec(self) -> dict[str, Any]:
        return {"law": "sum", "parts": [self.first.spec(), self.second.spec()]}

    def __str__(self) -> str:
        return f"{self.first} + {self.second}"


class _Conditional(Tabulated):
    """A time, given the outcome of a race."""

    @cached_property
    @abstractmethod
    def _race(self) -> Race: ...

    @cached_property
    def time_scale(self) -> float:
        return float(self.quantile(floats(0.5)))

    @property
    def error(self) -> float:
        return self._table.error + self._race.outcomes.error


@dataclass(frozen=True)
class Residual(_Conditional, Integrated):
    """What is left of `clock` when the shorter time `stay` ends: X − Y, given X > Y."""

    clock: Law
    stay: Law

    @cached_property
    def _operands(self) -> tuple[_Operand, _Operand]:
        return _Operand(self.clock), _Operand(self.stay)

    @cached_property
    def _race(self) -> Race:
        return Race((self.clock, self.stay))

    def _density(self, t: Floats) -> Floats:
        clock, stay = self._operands
        outlives = float(self._race.outcomes.probability[1])
        return stay.integrate(clock, t, 1, np.full(len(t), math.inf)) / outlives

    def _landmarks(self) -> Floats:
        clock, stay = (operand.edges for operand in self._operands)
        bulk = self.clock.quantile(_LEVELS) - self.stay.quantile(_LEVELS[::-1])
        return np.concatenate([_geometric(min(clock[1], stay[1]), clock[-1]), bulk])

    @property
    def support(self) -> tuple[float, float]:
        (a, b), (c, d) = self.clock.support, self.stay.support
        return max(a - d, 0), b - c

    @cached_property
    def corners(self) -> Floats:
        gaps = np.subtract.outer(self.clock.corners, self.stay.corners).ravel()
        return distinct_times(np.append(gaps[gaps > self.support[0]], self.support[0]))

    def spec(self) -> dict[str, Any]:
        return {"law": "residual", "of": self.clock.spec(), "after": self.stay.spec()}

    def __str__(self) -> str:
        return f"rest of {self.clock}"


@dataclass(frozen=True)
class Winner(_Conditional, Integrated):
    """The time of a continuous law, given that it ends before all its rivals."""

    law: Law
    rivals: tuple[Law, ...]

    @cached_property
    def _race(self) -> Race:
        return Race((self.law, *self.rivals))

    def _density(self, t: Floats) -> Floats:
        return floats(self._race.densities(t)[0] / self._race.outcomes.probability[0])

    @np.errstate(invalid="ignore")
    def pdf(self, t: Floats) -> Floats:
        """The formula is no dearer than the table, and holds however far out in the tail."""
        return np.nan_to_num(self._density(floats(t)), posinf=np.inf)

    def _landmarks(self) -> Floats:
        return _edges_to_the_tail(self._race)

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support[0], self._race.end

    @property
    def corners(self) -> Floats:
        return self._race.corners[self._race.corners >= self.law.support[0]]

    def spec(self) -> dict[str, Any]:
        rivals = [rival.spec() for rival in self.rivals]
        return {"law": "first", "of": self.law.spec(), "before": rivals}

    def __str__(self) -> str:
        return f"{self.law} if first"


@dataclass(frozen=True)
class Equilibrium(Tabulated, Integrated):
    """What is left of a time that is repeated for ever, seen at a moment picked at random.

    This is the stationary excess of renewal theory, whose density is sf(t)/mean.
    """

    law: Law

    def _density(self, t: Floats) -> Floats:
        return self.law.sf(t) / self.law.mean

    def _landmarks(self) -> Floats:
        return _edges_to_the_tail(Race((self.law,)))

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.law.support[1]

    @cached_property
    def corners(self) -> Floats:
        return distinct_times(np.append(0.0, self.law.corners))

    @property
    def time_scale(self) -> float:
        return self.law.time_scale

    @property
    def error(self) -> float:
        return self._table.error + self.law.error

    @cached_property
    def phases(self) -> Phases | None:
        if (own := self.law.phases) is None:
            return None
        time = own.initial @ GTH.inverse(own.moves, own.exits)
        return Phases(time / time.sum(), own.moves, own.exits)

    def spec(self) -> dict[str, Any]:
        return {"law": "equilibrium", "of": self.law.spec()}

    def __str__(self) -> str:
        return f"long-run rest of {self.law}"


def _edges_to_the_tail(race: Race) -> Floats:
    """A race's own mesh ends where its moments do. This goes on to where a table does."""
    edges = race.panels.edges
    if race.end <= edges[-1]:
        return edges
    far = earliest(lambda t: race.sf(t) <= _FAR_LEVELS, _FAR_LEVELS.shape, _FAR_HALVINGS)
    far = np.minimum(far, min(race.end, max(edges[-1], Panels.FARTHEST)))
    between = _geometric(edges[-1], far[-1]) if far[-1] > edges[-1] else far[:0]
    return distinct_times(np.concatenate([edges, far, between, race.corners]))


def _geometric(low: float, high: float) -> Floats:
    return np.geomspace(low, high, 2 + int(math.log(high / low, Panels.GRADING)))
