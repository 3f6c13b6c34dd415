"""The remaining life with any laws.

The up nodes that show the present signal were entered at e, a time a ago. Let S be the chance of
still being in them, E_j that of having left for j, and m the mean time to failure from an entry.
Jointly with still being in them,

    the mean life left is  m_e − ∫₀ᵃ S(x) dx − Σ_j E_j(a) m_j,

and the chance of never failing is that from e, less Σ_j E_j(a) times that from j. Each value of the
distribution function is an integral, so quantiles are found only when they are asked for.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from smcore.questions import Forecast, RemainingLife
from smcore.toolkit import EPS, Floats, Ints, floats, ints, task
from smcore_plugins.kinds.hmm.absorption import Absorption
from smcore_plugins.methods.timed_filter import quadrature
from smcore_plugins.methods.timed_filter.brackets import quantiles
from smcore_plugins.methods.timed_filter.general import GeneralStays, beyond
from smcore_plugins.methods.timed_filter.passages import Passage, Paths
from smcore_plugins.methods.timed_filter.segments import Present, SegmentFilter

_Joint: TypeAlias = Callable[[GeneralStays, Floats, Ints], Floats]
"""From stays, their ages and the rows asked for, to (values, errors) × ages × entries."""
_CANCELLED = 1e-6
"""With a greater relative error from subtracting, the tail is integrated instead."""
_LIGHT, _FAR_OUT = 1e-12, 1e4
"""A tail is light if so small a share of it lies this many times farther out."""
_MOST_MARKS = 200
"""Each begins a panel of the integral of S."""
_UNITS_AT_ONCE, _UNITS_SEARCHED_AT_ONCE = 500, 8
"""More share the work of a call, and fewer need less memory and show progress sooner."""
_CURVE_POINTS, _CURVE_REACH = 33, 1.25
"""Each point is an integral. The curve goes so many times past the last quantile."""


class _Units(NamedTuple):
    presents: Sequence[list[Present]]
    lasted: Floats
    """(Values, errors) × units, on the scale of each unit's presents, as `down` is."""
    down: Floats


class ResidualLife:
    def __init__(self, segments: SegmentFilter) -> None:
        self._stays, self._nodes = cast("dict[int, GeneralStays]", segments.stays), segments.nodes
        self._absorption = Absorption.of(self._nodes.chain, self._nodes.up)
        self._means = np.where(np.isfinite(self._absorption.means), self._absorption.means, 0)
        self.order = self._absorption.order(self._nodes.chain, self._nodes.up, self._nodes.start)

    def __call__(
        self, units: Sequence[list[Present]], here: Floats, question: Forecast
    ) -> list[RemainingLife]:
        """`here` is units × (values, errors) × nodes: the chance of having lasted, and being so."""
        count = _UNITS_AT_ONCE if question.levels is None else _UNITS_SEARCHED_AT_ONCE
        found: list[RemainingLife] = []
        with task("Remaining life", math.ceil(len(units) / count)) as advance:
            for own in (slice(first, first + count) for first in range(0, len(units), count)):
                found += self._of(units[own], here[own], question)
                advance()
        return found

    def _of(
        self, presents: Sequence[list[Present]], here: Floats, question: Forecast
    ) -> list[RemainingLife]:
        units = _Units(presents, here.sum(axis=2).T, (here @ ~self._nodes.up).T)
        means, never = self._moments(units, here)
        levels = floats([]) if question.levels is None else question.levels
        cdf = partial(self._cdf, units)
        usual = self._means.max() or self._nodes.chain.mean[self._nodes.chain.mean < math.inf].sum()
        scales = np.where(np.isfinite(means[0]) & (means[0] > 0), means[0], usual or 1.0)
        found, errors = quantiles(cdf, levels, scales, never)
        lives = []
        for k in range(len(presents)):
            times = curve = None
            if question.history and len(levels):
                last = max(found[k][np.isfinite(found[k])].max(initial=0), scales[k])
                times = _CURVE_REACH * last * np.linspace(0, 1, _CURVE_POINTS) ** 2
                curve = cdf(np.full(len(times), k), times)
            lives.append(
                RemainingLife(
                    mean=float(means[0, k]),
                    mean_error=float(means[1, k]),
                    levels=levels,
                    quantiles=found[k],
                    quantile_errors=errors[k],
                    never=min(float(never[0, k]), 1.0) if never[0, k] > never[1, k] else None,
                    times=times,
                    cdf=None if curve is None else curve[0],
                    cdf_error=None if curve is None else curve[1],
                )
            )
        return lives

    def _moments(self, units: _Units, here: Floats) -> tuple[Floats, Floats]:
        """(Values, errors) × units, of the mean and of the chance of never failing."""
        every, lasting = np.arange(len(here)), self._absorption.never
        never = np.zeros((2, len(here)))
        if lasting.any():
            never = self._given(units, every, self._through(self._never))
        means = self._given(units, every, self._through(self._mean))
        unsolved = ~np.isfinite(self._absorption.means)
        doubtful = (here[:, 0] @ unsolved > 0) | np.isinf(means[1])
        for k, own in enumerate(units.presents) if unsolved.any() else ():
            for segment in (each.segment for each in own):
                doubtful[k] |= (
                    segment.weights[0] @ unsolved[self._nodes.entries[segment.symbol]] > 0
                )
        heavy = here[:, 0] @ (np.isinf(self._absorption.means) & (lasting == 0)) > 0
        means[:, doubtful] = [[math.nan], [math.inf]]
        means[:, heavy | (never[0] > never[1])] = [[math.inf], [0.0]]
        return means, never

    @staticmethod
    def _through(outcome: Callable[[GeneralStays, Floats], Floats]) -> _Joint:
        return lambda stays, ages, _: stays.while_up(ages, lambda _, own: outcome(stays, own))

    def _given(
        self, units: _Units, asked: Ints, joint: _Joint, more: Floats | None = None
    ) -> Floats:
        """For each of the units asked, a joint figure and any `more`, given that it has lasted."""
        found = np.zeros((2, len(asked))) if more is None else more.copy()
        pairs = [(row, each) for row, k in enumerate(asked.tolist()) for each in units.presents[k]]
        for symbol in {each.segment.symbol for _, each in pairs}:
            rows, own = zip(*(p for p in pairs if p[1].segment.symbol == symbol), strict=True)
            weights = [each.segment.weights * math.exp(each.segment.log - each.log) for each in own]
            values = joint(self._stays[symbol], floats([each.age for each in own]), ints(rows))
            sums = quadrature.times(np.stack(weights, axis=1), values).sum(axis=-1)
            np.add.at(found.T, ints(rows), sums.T)
        total, doubt = units.lasted[:, asked]
        shares = found[0] / total
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.where(
                total > doubt, (found[1] + shares * doubt) / (total - doubt), math.inf
            )
        return floats([shares, errors + self._nodes.chain.rounding * shares])

    def _cdf(self, units: _Units, asked: Ints, times: Floats) -> Floats:
        def failing(stays: GeneralStays, ages: Floats, rows: Ints) -> Floats:
            return stays.failing(ages, times[rows])

        return np.minimum(self._given(units, asked, failing, units.down[:, asked]), 1)

    def _less(self, stays: GeneralStays, ages: Floats, by_node: Floats) -> Floats:
        """A figure from each entry, less its part that is due to the exits before each age."""
        passage, entries, targets, _ = stays.up_walk
        gone, errors = passage.ended(ages) @ by_node[targets]
        whole = by_node[entries]
        return floats([whole - gone, errors + (2 * self._absorption.error + EPS) * whole])

    def _never(self, stays: GeneralStays, ages: Floats) -> Floats:
        return np.maximum(self._less(stays, ages, self._absorption.never), 0)

    def _mean(self, stays: GeneralStays, ages: Floats) -> Floats:
        passage, entries, targets, _ = stays.up_walk
        found, spent = self._less(stays, ages, self._means), _time_spent(passage, ages)
        found = floats([np.maximum(found[0] - spent[0], 0), found[1] + spent[1]])
        rough = (found[1] > _CANCELLED * found[0])[:, self._means[entries] > 0].any(axis=1)
        if rough.any() and isinstance(passage, Paths):
            tail = _tail(passage, ages[rough], self._means[targets])
            tail[1] += self._absorption.error * tail[0]
            found[:, rough] = np.where(tail[1] < found[1, rough], tail, found[:, rough])
        return found


def _time_spent(passage: Passage, ages: Floats) -> Floats:
    """∫ S up to each age, as (values, errors) × ages × entries."""

    def staying(row: Ints, x: Floats) -> Floats:
        gone, errors = passage.ended(x).sum(axis=-1)
        return floats([np.maximum(1 - gone, 0), errors + EPS * passage.width])

    oldest = float(ages.max())
    marks = np.union1d(passage.marks, passage.atoms(oldest)[0])
    marks = marks[marks < oldest]
    edges = np.unique(np.concatenate([[0], ages, marks[:: len(marks) // _MOST_MARKS + 1]]))
    parts = quadrature.integrate(staying, np.column_stack([np.append(0, edges[:-1]), edges]))
    return floats(np.cumsum(parts, axis=1)[:, np.searchsorted(edges, ages)])


def _tail(passage: Passage, ages: Floats, onward: Floats) -> Floats:
    """The mean life left, from the exits after each age. Its error is infinite in a heavy tail."""

    def life(row: Ints, x: Floats) -> Floats:
        return np.multiply.outer([1, 0], (x - ages[row])[:, None] + onward)

    found = floats(beyond(passage, ages, life).sum(axis=-1))
    far = _FAR_OUT * np.maximum(ages, passage.marks.max(initial=0))
    rest = passage.occupancy(far)[0].sum(axis=-1) * (far[:, None] + onward.max())
    found[1] += np.where(rest <= _LIGHT * found[0], _FAR_OUT * rest, math.inf)
    return found
