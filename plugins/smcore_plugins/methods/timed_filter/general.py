"""Stays with any laws.

What is left of the present step depends on the whole past, so the future is reached through the
moment x at which the stay ends: a failure by T has the chance ∫ D(dx)·F(d + T − x) over x > d,
where F_j is the distribution of the time to failure from a fresh entry into j.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from smcore.models import Kernel
from smcore.toolkit import Bools, Floats, Ints, Stieltjes, floats, ints
from smcore_plugins.kinds.hmm.clock import FINEST
from smcore_plugins.methods.timed_filter import quadrature
from smcore_plugins.methods.timed_filter.loops import Loops
from smcore_plugins.methods.timed_filter.nodes import Nodes
from smcore_plugins.methods.timed_filter.passages import FUZZ, Passage, Paths, order_without_loops
from smcore_plugins.methods.timed_filter.stays import Exits, Scaled, Stays

_Weight: TypeAlias = Callable[[Ints, Floats], Floats]
"""From rows and times to (values, errors) × times × columns."""
_MOST_MARKS = 200
"""Each begins a panel of every integral. With fewer, halving must find more of the corners."""
_MARGIN = 5
"""An integral aims this many times within the tolerance, as a forecast adds several up."""
_FAR, _TAIL_EDGES = 1e6, np.geomspace(1e-12, 1, 20)
"""An integral to infinity ends so many times past the last mark, on panels that grow fourfold."""
_LEAST_MARK = 1e-100
"""Gives that integral a positive length where all the marks are 0."""


class Walks:
    """The passages of one model, and its times to failure."""

    def __init__(self, nodes: Nodes, tolerance: float) -> None:
        self.tolerance = tolerance
        assert nodes.kernel is not None
        self.nodes, own, step = nodes, nodes.kernel, nodes.step
        weight = own.weight[step] * nodes.share
        self.kernel: Kernel = replace(
            own, chain=nodes.chain, race=own.race[step], outcome=own.outcome[step], weight=weight
        )
        self.has_fixed_times = any((race.atoms.times > 0).any() for race in own.races)

    def passage(self, inside: Bools, entries: Ints, column_of: Ints, steps: Bools) -> Passage:
        """Count these steps, each in the column of the node that it leads to."""
        chain, width = self.kernel.chain, int(column_of.max()) + 1
        kernel = self.kernel.restricted(inside)
        column = np.where(steps, column_of[chain.target], -1)[inside[chain.source]]
        first = (np.cumsum(inside) - 1)[entries]
        if (order := order_without_loops(kernel, first)) is None:
            return Loops(kernel, first, column, width, self.tolerance)
        return Paths(kernel, first, column, width, order)

    def exits(
        self, inside: Bools, entries: Ints, steps: Bools | None = None
    ) -> tuple[Passage, Ints]:
        """Count these steps, by default the exits, by where they lead. Also return those nodes."""
        chain = self.kernel.chain
        steps = inside[chain.source] & ~inside[chain.target] if steps is None else steps
        targets = np.unique(chain.target[steps]) if steps.any() else ints([0])
        column_of = np.full(chain.size, -1)
        column_of[targets] = range(len(targets))
        return self.passage(inside, entries, column_of, steps), targets

    @cached_property
    def to_failure(self) -> tuple[Passage, Ints]:
        up, chain = self.nodes.up, self.kernel.chain
        entries = np.sort(np.concatenate(self.nodes.entries))
        entries = entries[up[entries]]
        return self.passage(up, entries, np.zeros(chain.size, np.intp), ~up[chain.target]), entries

    def failed(self, targets: Ints, t: Floats) -> Floats:
        """F at these times after entering each target."""
        found, up = np.zeros((2, len(t), len(targets))), self.nodes.up[targets]
        found[0] = 1
        if up.any():
            passage, entries = self.to_failure
            rows = np.minimum(np.searchsorted(entries, targets[up]), len(entries) - 1)
            found[..., up] = passage.ended(np.maximum(t, 0))[:, :, rows, 0]
        return found


def against(passage: Passage, low: Floats, high: Floats, weight: _Weight, marks: Floats) -> Floats:
    """∫ D(dx)·weight(x) over low < x ≤ high, as (values, errors) × rows × entries × columns."""

    def integrand(row: Ints, x: Floats) -> Floats:
        density = passage.density(x)
        return np.stack([quadrature.times(density, weight(row, x)[:, :, None]), density], axis=-1)

    own = passage.marks[:: len(passage.marks) // _MOST_MARKS + 1]
    edges = np.column_stack([low, high, marks, np.broadcast_to(own, (len(low), len(own)))])
    edges = np.sort(np.clip(edges, np.maximum(low, 0)[:, None], high[:, None]), axis=1)
    found, mass = np.moveaxis(quadrature.integrate(integrand, edges), -1, 0)
    times, masses = passage.atoms(float(high.max()))
    row, k = np.nonzero((times > low[:, None] * FUZZ) & (times <= high[:, None] * FUZZ))
    if len(row):
        sizes = masses[k] * weight(row, times[k])[:, :, None]
        np.add.at(found.swapaxes(0, 1), row, sizes.swapaxes(0, 1))
        np.add.at(mass[0], row, masses[k])
    if isinstance(passage, Loops):  # Its marks may miss a peak, which would show in the mass.
        before, after = passage.ended(np.maximum(low, 0)), passage.ended(high)
        gap = np.abs(after[0] - before[0] * (low >= 0)[:, None, None] - mass[0])
        found[1] += np.maximum(gap - before[1] - after[1] - mass[1], 0)
    return found


def summed(passage: Passage, low: Floats, high: Floats, weight: _Weight, marks: Floats) -> Floats:
    """`against`, over all columns. It avoids an inverted density that would ring at its jumps."""
    if not isinstance(passage, Loops) or not len(passage.kernel.corners):
        return against(passage, low, high, weight, marks).sum(axis=-1)
    found = np.zeros((2, len(low), len(passage.entries)))
    for row in np.flatnonzero(high > np.maximum(low, 0)).tolist():
        first, last = max(low[row], 0), high[row : row + 1]
        before = passage.ended(floats([first])) * (low[row] >= 0)
        before[0] *= -1
        edges = np.unique(np.clip([0, *last, *marks[row], *passage.corners], first, last))
        for entry in range(len(passage.entries)):

            def sample(
                x: Floats, row: int = row, entry: int = entry, before: Floats = before
            ) -> Floats:
                ended = (passage.ended(x) + before)[:, :, entry]
                return np.concatenate([weight(np.full(len(x), row), x), ended]).swapaxes(1, 2)

            stieltjes = Stieltjes(sample, edges, passage.tolerance / _MARGIN, _MOST_MARKS)
            found[:, row, entry] = np.ravel(stieltjes.integral(last, sample(last)))
    return found


class GeneralStays(Stays):
    def __init__(self, walks: Walks, symbol: int) -> None:
        self._walks, self._nodes = walks, walks.nodes
        self._inside, self._entries = walks.nodes.symbol == symbol, walks.nodes.entries[symbol]
        self._passage, self._targets = walks.exits(self._inside, self._entries)

    @cached_property
    def unbounded(self) -> bool:
        kernel = self._walks.kernel
        lasting = kernel.chain.absorbing
        endless = np.array([race.end == np.inf for race in kernel.races], bool)[kernel.race]
        lasting[kernel.chain.source[endless]] = True
        return bool(lasting[self._entries].all())

    def _placed(self, found: Floats, nodes: np.ndarray) -> Floats:
        whole = np.zeros((*found.shape[:-1], self._nodes.chain.size))
        whole[..., nodes] = found
        return whole

    def leaving(self, duration: float, resolution: float, wanted: Callable[[], Floats]) -> Exits:
        d, by_density = floats([duration]), not self._walks.has_fixed_times
        found = self._passage.density(d)
        explained = duration and (found.sum(axis=0) * wanted()[:, self._targets]).any()
        if not (by_density and explained):
            resolution = max(resolution, FINEST * duration)

            def rounded(row: Ints, x: Floats) -> Floats:
                """The chance that two moments x apart are rounded to `duration` apart."""
                chance = 1 - np.abs(x - duration) / resolution
                return np.multiply.outer([1, 0], np.maximum(chance, 0)[:, None])

            reach = resolution * (1 - FINEST)  # A fixed time at the very edge is outside.
            found = against(self._passage, d - reach, d + reach, rounded, d)
            found /= resolution if by_density else 1
        return Exits(self._placed(found, self._targets)[:, 0])

    def present(self, durations: Floats, within: Floats, *, onward: bool) -> Scaled:
        here = self._placed(self._passage.occupancy(durations), self._inside)
        parts = [here]
        for time in within.tolist():
            down = here[..., ~self._nodes.up].sum(axis=-1)
            parts.append((down + self.failing(durations, np.full_like(durations, time)))[..., None])
        parts += [self._placed(self._later(durations), self._targets)] if onward else []
        return Scaled(np.zeros(here.shape[1:3]), np.concatenate(parts, axis=-1))

    def _later(self, durations: Floats) -> Floats:
        if isinstance(self._passage, Loops):
            found = self._passage.ended(durations)
            ever = self._nodes.onward[np.ix_(self._entries, self._targets)]
            found[0] = np.maximum(ever - found[0], 0)
            return found
        return beyond(self._passage, durations, _one)

    @cached_property
    def up_walk(self) -> tuple[Passage, Ints, Ints, tuple[Passage, Ints] | None]:
        """The walk in the up nodes, its entries and targets, and the returns to them from down."""
        chain, up = self._nodes.chain, self._inside & self._nodes.up
        returns = (self._inside & ~up)[chain.source] & up[chain.target]
        entries = np.union1d(self._entries[up[self._entries]], chain.target[returns])
        if (up == self._inside).all():
            return self._passage, entries, self._targets, None
        passage, targets = self._walks.exits(up, entries)
        back = self._walks.exits(self._inside, self._entries, returns) if returns.any() else None
        return passage, entries, targets, back

    def failing(self, durations: Floats, times: Floats) -> Floats:
        """For each duration and entry, the chance of being up now and down within its time."""
        return self.while_up(durations, lambda row, ages: self._from_up(ages, times[row]))

    def while_up(self, durations: Floats, outcome: _Weight) -> Floats:
        """For each duration and entry, the mean of an outcome over the ways of being up now.

        `outcome` takes rows and the ages of the walk in the up nodes, and has a column for each of
        that walk's entries.
        """
        found = np.zeros((2, len(durations), len(self._entries)))
        if not (self._inside & self._nodes.up).any():
            return found
        passage, entries, _, back = self.up_walk
        if (own := self._nodes.up[self._entries]).any():
            rows = np.searchsorted(entries, self._entries[own])
            found[..., own] = outcome(np.arange(len(durations)), durations)[..., rows]
        if back is not None:
            rows = np.searchsorted(entries, back[1])

            def after_a_return(row: Ints, x: Floats) -> Floats:
                return outcome(row, np.maximum(durations[row] - x, 0))[..., rows]

            marks = durations[:, None] - passage.marks
            found += summed(back[0], np.full_like(durations, -1), durations, after_a_return, marks)
        return found

    def _from_up(self, ages: Floats, times: Floats) -> Floats:
        passage, _, targets, _ = self.up_walk
        ends, marks = ages + times, floats([])
        if self._nodes.up[targets].any():
            onward, longest = self._walks.to_failure[0], float(times.max())
            marks = np.append(onward.corners, onward.atoms(longest)[0])
            marks = marks[marks < longest][:_MOST_MARKS]

        def failed(row: Ints, x: Floats) -> Floats:
            return self._walks.failed(targets, ends[row] - x)

        return summed(passage, ages, ends, failed, ends[:, None] - marks)


def beyond(passage: Passage, ages: Floats, weight: _Weight) -> Floats:
    """`against`, from each age to infinity."""
    end = _FAR * np.maximum(ages, passage.marks.max(initial=_LEAST_MARK))
    return against(passage, ages, end, weight, ages[:, None] + np.outer(end, _TAIL_EDGES))


def _one(row: Ints, x: Floats) -> Floats:
    return np.multiply.outer([1.0, 0.0], np.ones((len(x), 1)))
