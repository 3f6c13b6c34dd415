"""Many races of the same families, integrated and transformed together on one mesh.

A law whose parameters are arrays stands for one law of each race, so the work is a few large
operations in place of many small ones, and the transforms are one product of matrices.
"""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smcore.core.arrays import Complexes, Floats, floats
from smcore.core.laws import Law
from smcore.core.progress import checkpoint
from smcore.laws import mesh
from smcore.laws.families import Exponential, Gamma, Lognormal, Weibull
from smcore.laws.race import Outcomes, Quadrature, Race, complement, flat, integrals
from smcore.numerics.bromwich import BromwichLine, summed
from smcore.numerics.panels import Panels
from smcore.workers import worker_pool

_FAMILIES = Exponential, Gamma, Lognormal, Weibull
"""Those that are smooth after 0, and whose functions take arrays of parameters."""
_FEWEST, _MOST = 8, 128
"""Races in a batch. Fewer save little; more would leave the cache, and differ more in mesh."""
_SHARP, _HEAVY = 0.01, 100
"""Bounds on variance over squared mean. Beyond them, one law would add many panels for all."""
_SAMPLE = 4
"""So many races of a batch find most of its edges, at little cost."""
_FIRST_PANEL = 1e-6
"""Of the time that a line resolves. If the mesh begins later, each race grades its own."""
_MOST_CUTS = 250
"""Beyond these, a sum for each point of a line costs more than the FFT of each race."""
_VALUE_NS = 100
"""Rough nanoseconds for each value on a mesh, as other threads do not count their own work."""


def batched(races: Iterable[Race]) -> list[Race]:
    """The same races, of which those that have enough like them share their work."""
    races, alike = list(races), defaultdict(list)
    if len(races) < _FEWEST:
        return races
    for position, race in enumerate(races):
        if _fits(race):
            alike[tuple(map(type, race.laws))].append(position)
    contested = []
    for group in (each for each in alike.values() if len(each) >= _FEWEST):
        group.sort(key=lambda position: min(law.time_scale for law in races[position].laws))
        for part in np.array_split(group, math.ceil(len(group) / _MOST)):
            batch = _Batch([races[position].laws for position in part])
            for row, position in enumerate(part.tolist()):
                races[position] = _Member(races[position].laws, batch, row)
            contested += [batch] * (len(races[position].laws) > 1)
    with worker_pool(None, threads=len(contested) > 1) as each:  # Their outcomes need the mesh.
        for _, (_, weights) in each(_Batch.resolved, contested):
            checkpoint(_VALUE_NS * weights.size)
    return races


def _fits(race: Race) -> bool:
    """A race with a closed transform needs no mesh, unless for the outcomes of unlike laws."""
    if type(race) is not Race or any(type(law) not in _FAMILIES for law in race.laws):
        return False
    if all(law.constant_rate for law in race.laws) or tuple(map(type, race.laws)) == (Gamma,):
        return False
    return all(_SHARP < (law.variance / law.mean) / law.mean < _HEAVY for law in race.laws)


class _Stack:
    """Laws of one family. Its functions have a first axis for them."""

    error = 0.0

    def __init__(self, laws: Sequence[Law]) -> None:
        self.time_scale = min(law.time_scale for law in laws)
        self._law = object.__new__(type(laws[0]))
        for name in inspect.signature(type(laws[0])).parameters:
            vars(self._law)[name] = floats([getattr(law, name) for law in laws])[:, None]

    def pdf(self, t: Floats) -> Floats:
        return _each(self._law.pdf, t)

    def sf(self, t: Floats) -> Floats:
        return _each(self._law.sf, t)

    def continuous_cdf(self, t: Floats) -> Floats:
        return _each(self._law.cdf, t)


def _each(function: Callable[[Floats], Floats], t: Floats) -> Floats:
    return function(t.ravel()).reshape(-1, *t.shape)


class _Batch:
    """Its arrays have an axis for the races after that for the outcomes."""

    def __init__(self, races: list[tuple[Law, ...]]) -> None:
        self._laws = [_Stack(laws) for laws in zip(*races, strict=True)]
        sample = [races[k * (len(races) - 1) // (_SAMPLE - 1)] for k in range(_SAMPLE)]
        self._sample = [_Stack(laws) for laws in zip(*sample, strict=True)]
        self._mesh: tuple[Floats, Quadrature] | None = None
        self._last: tuple[BromwichLine, Complexes | None] | None = None

    def resolved(self) -> tuple[Floats, Quadrature]:
        """The edges of the mesh, and the quadrature between them."""
        if self._mesh is None:  # Before Python 3.12, `cached_property` lets one thread in at once.
            edges, corners = mesh.geometric(self._laws, math.inf), np.zeros(1)
            edges = mesh.resolve(self._sample, corners, edges, peaked=False).edges
            panels = mesh.trimmed(mesh.resolve(self._laws, corners, edges, peaked=False))
            self._mesh = panels.edges, flat(panels)
        return self._mesh

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats, Floats, Floats]:
        return integrals(*self.resolved()[1])

    def transform(self, line: BromwichLine) -> Complexes | None:
        if (last := self._last) is None or last[0] != line:
            last = self._last = line, self._transform(line)
        return last[1]

    def _transform(self, line: BromwichLine) -> Complexes | None:
        edges, (times, weights) = self.resolved()
        cuts = line.cuts(edges[-1])
        if len(cuts) > _MOST_CUTS or edges[1] > _FIRST_PANEL * line.reach / line.count:
            return None
        width = float(cuts[0]) if len(cuts) else math.inf
        if (wide := (np.diff(edges) > width) | (edges[1:] > line.reach)).any():
            kept = int(wide.argmax())
            low, high = _narrowed(edges[kept:], width, line.reach)
            later = flat(Panels(low, high, mesh.on_panels(self._laws, low, high)))
            times = np.append(times[: kept * Panels.ORDER], later.times)
            weights = np.concatenate([weights[..., : kept * Panels.ORDER], later.weights], axis=-1)
        waiting = weights[-1] @ np.exp(-line.damping * times)
        outlasting = mesh.survival(self._laws, floats([line.reach]))
        return complement(summed(line, times, weights), line, waiting[:, None], outlasting)


def _narrowed(edges: Floats, width: float, until: float) -> tuple[Floats, Floats]:
    """The ends of the panels up to a time, each divided evenly to no more than a width."""
    edges = np.unique(np.minimum(edges, until))
    counts = np.append(0, np.cumsum(np.maximum(np.ceil(np.diff(edges) / width), 1)))
    edges = np.interp(np.arange(counts[-1] + 1), counts, edges)
    return edges[:-1], edges[1:]


@dataclass(frozen=True)
class _Member(Race):
    batch: _Batch = field(compare=False, repr=False)
    row: int = field(compare=False, repr=False)

    @cached_property
    def outcomes(self) -> Outcomes:
        if len(self.laws) == 1:
            return Race(self.laws).outcomes
        probability, mean, variance, error = (each[..., self.row] for each in self.batch.outcomes)
        return Outcomes(probability, mean, variance, float(error))

    def transform(self, line: BromwichLine) -> Complexes:
        if (found := self.closed_transform(line.points)) is not None:
            return found
        found = self.batch.transform(line)
        return super().transform(line) if found is None else found[:, self.row]
