"""P(B(u) ≤ x) for any semi-Markov kernel, from its transform in two variables.

Let F(s) and G(r) be the matrix transforms of an up period and a down period, by where each begins
and ends, and L = 1 − F·1. Takács's sum is a geometric series, whose Laplace–Stieltjes transform in
the time up u and the time down x is

    m(s, r) = L₀ + (F₀ + a) G (I − FG)⁻¹ L.

F₀ and L₀ belong to an up period under way from time 0, and a is the start over the down states.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcore import LimitError
from smcore.models import Kernel
from smcore.toolkit import (
    EPS,
    GTH,
    SAME_TIME,
    Accuracy,
    Bools,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    GridRefinement,
    Ints,
    StepSystem,
    checkpoint,
    floats,
)
from smcore_plugins.methods.takacs import rules
from smcore_plugins.methods.takacs.sides import Periods, Rule, Side

_LEAST_SIZE = 96
"""Points that resolve a smooth function at the horizon. They are doubled as needed."""
_ALIASING = 8 * math.exp(-rules.DAMPING)
"""Later periods add to each of three parts in each of two variables, and the filter leaks."""
_ROUNDING = 16 * EPS
"""Of a transform. The errors of all points are added up as if they had one sign."""
_MARGIN = 0.25
"""The series of each side is driven to this share of the tolerance."""
_MOST_CELLS = 8_000_000
"""Of a table, which then takes 160 MB."""
_EAGER_NS, _MOST_NS = 6e8, 6e10
"""The work up to which a table is refined, and the most that a first one may take."""
_CELL_NS, _PRODUCT_NS, _SUM_NS = 60, 10, 1
"""Rough nanoseconds for a cell of a table, a product within it, and its part in one total."""
_TOTALS_AT_ONCE, _KEPT = 128, 12
"""How many totals have their weights in memory together, and how many tables are kept."""
_BATCH = 8192
"""Cells that are solved together: enough to pay for the calls, and few enough for the cache."""
_BLUR = 300.0
"""A ripple is sought with the other variable averaged out, which may shrink it by e^5 or so."""
_EAGER_POINTS, _MOST_POINTS = 8 * BromwichLine.TERMS, 2**16
"""Spent on precaution, and at most, in that search."""


class _Table(NamedTuple):
    """m(s, r) and then m(s, r̄), for the points of two rules, with the size of its rounding."""

    up: Rule
    down: Rule
    values: Complexes
    noise: NDArray[np.float32]

    def at(self, ups: Floats, downs: Floats) -> Floats:
        """The chances, the errors of the two series, and that of rounding."""
        checkpoint(_SUM_NS * len(ups) * self.values.size)
        (u, u_gap), (x, x_gap) = self.up.weights(ups), self.down.weights(downs)
        by_u, both = u @ self.values, np.hstack([x, x.conj()]) / 2
        plain, mirrored = np.hsplit(by_u, 2)
        return floats(
            [
                (by_u * both).sum(axis=1).real,
                np.abs((u_gap @ self.values * both).sum(axis=1)),
                np.abs(((plain + mirrored.conj()) * x_gap).sum(axis=1)) / 2,
                (np.abs(u).astype(np.float32) @ self.noise * np.abs(both)).sum(axis=1),
            ]
        )


def crossings(source: Ints, target: Ints, into: Bools) -> Ints:
    """The nodes of a side at which a step from the other side arrives."""
    return np.unique(target[into[target] & ~into[source]])


def cell_work(returns: int, failures: int) -> float:
    """Nanoseconds for one cell of a table, with so many ways to begin a period on each side."""
    return _CELL_NS + _PRODUCT_NS * min(returns, failures) ** 2 * (returns + failures)


class Inversion:
    """The law of the time down within `over`, for a `kernel` that has `up` nodes and others."""

    def __init__(
        self, kernel: Kernel, start: Floats, up: Bools, over: float, tolerance: float
    ) -> None:
        chain, self._over, self._tolerance = kernel.chain, over, tolerance
        returns = crossings(chain.source, chain.target, up)
        failures = np.union1d(
            crossings(chain.source, chain.target, ~up), np.flatnonzero(start * ~up)
        )
        self._work = cell_work(len(returns), len(failures))
        self._require_room(2 * _LEAST_SIZE**2 * 4)
        first, later = start * up, _unit_rows(returns, chain.size)
        self._sides = (
            Side(
                kernel, start, up, np.vstack([first, later]), failures, lambda _: -SAME_TIME * over
            ),
            Side(
                kernel,
                start,
                ~up,
                _unit_rows(failures, chain.size),
                returns,
                lambda x: SAME_TIME * x,
            ),
        )
        self._down_at_first = start[failures]
        size = min(len(returns), len(failures))
        self._plan = GTH(size, *np.indices((size, size)).reshape(2, -1)) if size else None
        self._floor = _ALIASING + _error_of_laws(kernel, start, over)
        self._table, self._detail = lru_cache(_KEPT)(self._tabulate), lru_cache(None)(self._climb)

    def __call__(self, totals: Floats) -> Floats:
        """The chance of at most each of the `totals`, which are below the period, and its error."""
        times = floats([self._over - totals, totals])
        with np.errstate(divide="ignore"):
            horizons = self._over / 2 ** np.floor(np.log2(self._over / times))
        found = np.empty((2, len(totals)))
        for pair in np.unique(horizons, axis=1).T:
            same = np.flatnonzero((pair == horizons.T).all(axis=1))
            for part in np.array_split(same, -(-len(same) // _TOTALS_AT_ONCE)):
                found[:, part] = self._refined(tuple(pair.tolist()), times[:, part])
        return found

    def _refined(self, horizons: tuple[float, ...], times: Floats) -> Floats:
        """Double the points of the side with the greater error, while that is affordable."""
        first, lost = zip(*(self._least(k, horizons, times[k].max()) for k in (0, 1)), strict=True)
        sizes, waiting = np.array(first), np.arange(times.shape[1])
        found = np.empty((4, len(waiting)))
        while len(waiting):
            table = self._table(horizons, tuple(sizes.tolist()))
            found[:, waiting] = table.at(*times[:, waiting])
            short = found[1:3, waiting] > np.maximum(_MARGIN * self._tolerance, found[3, waiting])
            cells = 2 * table.values.size
            if cells > _MOST_CELLS or cells * self._work > _EAGER_NS:
                break
            sizes[(found[1:3, waiting] * short).max(axis=1).argmax()] *= 2
            waiting = waiting[short.any(axis=0)]
        return floats([found[0], found[1:].sum(axis=0) + sum(lost) + self._floor])

    def _least(self, side: int, horizons: tuple[float, ...], time: float) -> tuple[int, float]:
        """The size below which a ripple could pass unseen, and the ripple that is given up."""
        if self._sides[side].is_exact(horizons[side]):
            return _LEAST_SIZE, 0.0
        split = self._sides[side].step_within(horizons[side]) is not None
        density, lost = self._detail(side, horizons[1 - side], split).resolution(time)
        needed = density * horizons[side] * rules.PERIOD / BromwichLine.PERIOD
        doublings = max(0, math.ceil(math.log2(needed / _LEAST_SIZE)))
        return _LEAST_SIZE * 2**doublings, _BLUR * float(lost[0])

    def _climb(self, side: int, other_horizon: float, split: bool) -> GridRefinement:
        """Follows the detail on one side from its fastest time scale, with the other's s real."""
        own = self._sides[side]
        other = self._sides[1 - side].rule(other_horizon, _LEAST_SIZE).periods.at(slice(1))

        def spectrum(periods: Periods) -> Floats:
            pair = (other, periods) if side else (periods, other)
            return np.array([each.ravel() for each in self._transform(*pair)])

        def estimate(horizon: float, size: int, times: Floats) -> Estimate:
            line = BromwichLine.up_to(horizon, size)
            values, noise = spectrum(own.whole(line))
            if split:
                jumps, more = spectrum(own.atomic(line))
                values, noise = values - jumps, noise + more
            s = line.points[:, None]
            return line.invert(values[:, None] / s, np.abs(noise[:, None] / s) / _ROUNDING, times)

        checked = np.ones(1, bool)
        return GridRefinement(
            estimate,
            Accuracy(self._tolerance / (2 * _BLUR), checked, ~checked),
            least=BromwichLine.TERMS,
            eager=_EAGER_POINTS,
            affordable=_MOST_POINTS,
            fastest=own.fastest,
            onset=own.kernel.onset,
        )

    def _require_room(self, cells: int) -> None:
        if cells > _MOST_CELLS:
            raise LimitError("the times are too sharp to be resolved over this period")
        if cells * self._work > _MOST_NS:
            raise LimitError("too many states lead from up to down, and back")

    def _tabulate(self, horizons: tuple[float, ...], sizes: tuple[int, ...]) -> _Table:
        up, down = map(Side.rule, self._sides, horizons, sizes)
        both = down.periods.with_conjugates()
        shape = up.periods.lasts.shape[1], both.lasts.shape[1]
        self._require_room(math.prod(shape))
        values, noise = np.empty(shape, complex), np.empty(shape, np.float32)
        rows = max(1, _BATCH // shape[1])
        for first in range(0, shape[0], rows):
            part = slice(first, first + rows)
            values[part], noise[part] = self._transform(up.periods.at(part), both)
        return _Table(up, down, values, noise)

    def _transform(self, up: Periods, down: Periods) -> tuple[Complexes, Floats]:
        """m(s, r) and its rounding. The series is summed on the side with fewer beginnings."""
        shape = up.lasts.shape[1], down.lasts.shape[1]
        checkpoint(self._work * math.prod(shape))
        rounding = _ROUNDING * max(up.roundings, down.roundings)
        never_back = np.broadcast_to(up.lasts[0][:, None], shape)
        if self._plan is None:
            return never_back, np.full(shape, rounding)
        f, f_lasts = up.ends[1:, ..., None], up.lasts[1:, :, None]
        g, g_lasts = down.ends[:, :, None], down.lasts[:, None]
        row = (up.ends[0] + self._down_at_first[:, None])[None, ..., None]
        if len(f) <= len(g):
            row, cycle, column = _times(row, g), _times(f, g), f_lasts
            leak = f_lasts + _times(f, g_lasts[:, None])[:, 0]
        else:
            cycle, column = _times(g, f), _times(g, f_lasts[:, None])[:, 0]
            leak = g_lasts + column

        def flat(matrices: Complexes) -> Complexes:
            whole = np.broadcast_to(matrices, (*matrices.shape[:-2], *shape))
            return whole.reshape(-1, math.prod(shape))

        factors, column = self._plan.factor(flat(cycle), flat(leak)), flat(column)
        left, right = factors.left(flat(row)), factors.right(column)
        gain = np.abs(left).sum(axis=0) * (1 + np.abs(right).max(axis=0))
        values = never_back + (left * column).sum(axis=0).reshape(shape)
        return values, rounding * (1 + gain.reshape(shape))


def _times(a: Complexes, b: Complexes) -> Complexes:
    """The matrix product over the first two axes."""
    return np.asarray(np.einsum("ij...,jk...->ik...", a, b))


def _unit_rows(nodes: Ints, size: int) -> Floats:
    return floats(nodes[:, None] == np.arange(size))


def _error_of_laws(kernel: Kernel, start: Floats, over: float) -> float:
    """Each step may add the error of a computed law. Within T there are at most e Σ e^{−t/T}."""
    errors = floats([sum(law.error for law in race.laws) for race in kernel.races])
    if not errors.any():
        return 0.0
    chain = kernel.chain
    line = BromwichLine(1 / over, 2 * rules.DAMPING * over, _LEAST_SIZE)
    races = kernel.transform(line)[:, :1]
    q = kernel.weight[:, None] * races[kernel.rows[0]]
    waits = chain.probability[:, None] * races[kernel.rows[1]]
    factors, _ = StepSystem(chain).factor(q, waits, floats(chain.absorbing))
    visits = factors.left(start[:, None] + 0j)[:, 0].real
    return math.e * float(visits[chain.source] * chain.probability @ errors[kernel.race])
