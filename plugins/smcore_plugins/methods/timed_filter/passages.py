"""When a walk within some nodes takes certain steps, and where it is until then.

Without loops, the time along each path is a law, and small values keep their digits.
"""

import graphlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcore.laws import Discrete, Law, Race, blend, fixed, parts_of, total
from smcore.models import Kernel
from smcore.toolkit import Floats, Ints, floats

FUZZ = 1 + 1e-11
"""A fixed time this close to a moment has come by then."""

_MOST_SUMS = 16
"""Each sum of random times is tabulated. Past these, inverting is faster but loses small values."""
_RELATIVE = 1e-10
"""An allowance for the rounding of a law's own functions, far out in a tail too."""
_HUGE = 1e290
"""Stands for an infinite density, and leaves room to add such up."""
_MARKED_LEVELS = 1e-9, 0.02, 0.5, 0.98, 1 - 1e-9
"""The quantiles that bound a law's tails and its peak, so that no panel can step over them."""
_TAIL = 1e-17
"""The mass beyond which a tabulated law knows nothing."""


@dataclass(frozen=True, eq=False)
class Passage(ABC):
    """Each function of times gives (values, errors) × times × entries × columns."""

    kernel: Kernel
    """Of the nodes of the walk alone."""
    entries: Ints
    column: Ints
    """For each step, the column that counts it, or −1."""
    width: int

    @abstractmethod
    def density(self, t: Floats) -> Floats:
        """Of the counted steps, apart from their `atoms`."""

    @abstractmethod
    def ended(self, t: Floats) -> Floats:
        """The mean number of counted steps so far."""

    @abstractmethod
    def occupancy(self, t: Floats) -> Floats:
        """The chance of being in each node."""

    @abstractmethod
    def atoms(self, until: float) -> tuple[Floats, Floats]:
        """The exact times at which steps are counted, and their times × entries × columns."""

    @property
    @abstractmethod
    def marks(self) -> Floats:
        """Times at which the density has a corner, or that lie about its peaks."""

    @property
    def corners(self) -> Floats:
        """The marks that `ended` needs, in which no peak can hide."""
        return self.marks


def marks_of(laws: list[Law], *levels: float) -> Floats:
    parts = [part for law in laws for _, part in parts_of(law)]
    found = [x for part in parts for x in (part.corners, part.quantile(floats(levels)))]
    return np.unique(np.concatenate([floats([]), *found]))


def order_without_loops(kernel: Kernel, entries: Ints) -> list[int] | None:
    """The nodes, each after those that lead to it, unless there are loops or too many paths."""
    chain, before = kernel.chain, defaultdict(list)
    for source, target in zip(chain.source.tolist(), chain.target.tolist(), strict=True):
        before[target].append(source)
    sorter = graphlib.TopologicalSorter({k: before[k] for k in range(chain.size)})
    try:
        order = list(sorter.static_order())
    except graphlib.CycleError:
        return None
    paths = np.zeros(chain.size)
    for node in order:
        paths[node] = sum(paths[source] + (source in entries) for source in before[node])
    return order if paths[chain.source] @ (chain.variance > 0) <= _MOST_SUMS else None


@dataclass(frozen=True, eq=False)
class Paths(Passage):
    order: list[int]

    @cached_property
    def _reached(self) -> list[tuple[int, int, float, Law, list[tuple[int, float, Law]]]]:
        """Each entry and node, the chance and the time of getting there, and the same per step."""
        chain, steps, found = self.kernel.chain, list(self.kernel.steps()), []
        laws = [step.law for step in steps]
        for row, entry in enumerate(self.entries.tolist()):
            arriving: dict[int, list[tuple[float, Law]]] = defaultdict(list)
            arriving[entry].append((1.0, fixed(0)))
            for node in (node for node in self.order if node in arriving):
                chance, time = sum(p for p, _ in arriving[node]), blend(arriving[node])
                onward = [
                    (e, chance * float(chain.probability[e]), total([time, laws[e]]))
                    for e in np.flatnonzero(chain.source == node).tolist()
                ]
                for e, mass, law in onward:
                    arriving[steps[e].target].append((mass, law))
                found.append((row, node, chance, time, onward))
        return found

    def _counted(self) -> Iterator[tuple[int, int, float, Law, bool]]:
        for row, _, _, time, onward in self._reached:
            for step, mass, law in onward:
                if self.column[step] >= 0:
                    yield row, int(self.column[step]), mass, law, isinstance(time, Discrete)

    def density(self, t: Floats) -> Floats:
        found = np.zeros((2, len(t), len(self.entries), self.width))
        for row, column, mass, law, direct in self._counted():
            values = np.nan_to_num(law.pdf(t), posinf=_HUGE)
            unseen = 0 if direct else _beyond(law, t) / law.time_scale
            found[:, :, row, column] += mass * floats([values, _slack(law) * values + unseen])
        return found

    def ended(self, t: Floats) -> Floats:
        found = np.zeros((2, len(t), len(self.entries), self.width))
        for row, column, mass, law, _ in self._counted():
            values = _at(law.cdf, law, t)
            errors = _slack(law) * values + _beyond(law, t)
            found[:, :, row, column] += mass * floats([values, errors])
        return found

    def occupancy(self, t: Floats) -> Floats:
        found = np.zeros((2, len(t), len(self.entries), self.kernel.chain.size))
        for row, node, chance, time, onward in self._reached:
            begun, to_come = _at(time.cdf, time, t), _at(time.sf, time, t)
            own = found[:, :, row, node]
            if not onward:
                own += chance * floats([begun, _slack(time) * begun + _beyond(time, t)])
            for step, mass, law in onward:
                if node == self.entries[row]:
                    race = self.kernel.races[self.kernel.race[step]]
                    own += mass * np.outer([1, _slack(law)], _at(race.sf, race, t))
                    continue
                over, going = _at(law.cdf, law, t), _at(law.sf, law, t)
                values = np.maximum(np.where(begun < going, begun - over, going - to_come), 0)
                slack = 2 * _slack(law) * np.minimum(begun, going) + _beyond(law, t) * (begun > 0)
                own += mass * floats([values, slack])
        return found

    def atoms(self, until: float) -> tuple[Floats, Floats]:
        return self._atoms

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats]:
        each = (law.atoms.times for _, _, _, law, _ in self._counted())
        times = np.unique(np.concatenate([floats([]), *each]))
        masses = np.zeros((len(times), len(self.entries), self.width))
        for row, column, mass, law, _ in self._counted():
            masses[np.searchsorted(times, law.atoms.times), row, column] += mass * law.atoms.masses
        return times, masses

    @cached_property
    def marks(self) -> Floats:
        return marks_of([law for _, _, _, law, _ in self._counted()], *_MARKED_LEVELS)


def _at(function: Callable[[Floats], Floats], law: Law | Race, t: Floats) -> Floats:
    return function(t * FUZZ if len(law.atoms.times) else t)


def _slack(law: Law) -> float:
    return _RELATIVE + law.error


def _beyond(law: Law, t: Floats) -> Floats:
    low, high = law.support
    return np.where((t > low) & (t < high) & (law.error > 0), _TAIL, 0.0)
