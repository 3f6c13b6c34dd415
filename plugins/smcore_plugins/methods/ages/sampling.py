"""The random part: when something next happens, and which particles are kept.

Resampling is systematic, within each island. Half of the room goes to classes of particles by their
weight, and half by a root of it, so that an unlikely class is still there when the log needs it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from smcore.toolkit import Bools, Floats, Ints
from smcore_plugins.methods.ages import motion
from smcore_plugins.methods.ages.chart import NONE, Chart
from smcore_plugins.methods.ages.cloud import Cloud, Mark

ISLANDS = 20
"""Enough for Student's interval to be within 7% of the normal one."""
CLASSES = 64
"""Within a node."""
_ROOT = 1 / 4
"""A class with 1e-8 of the weight then has up to 0.5% of the particles."""
_MANY = 16
"""Particles of an island. With these, scaling them to its exact weight adds no bias to speak of."""
_MOST_PAIRS = 2_000_000
"""Of a particle and a move, at once. States with many moves get fewer draws."""

Kept = Callable[[Ints], Bools]
"""Says which of some nodes are of interest."""


@dataclass(frozen=True)
class Sampler:
    draws: ClassVar = True

    chart: Chart
    size: int
    rng: np.random.Generator
    classes: Callable[[Cloud], Ints] = lambda cloud: np.zeros(cloud.size, np.int64)
    """Divides the particles of a node."""

    def _picked(
        self, tags: Cloud, classes: Ints, beside: float, size: int, *, split: bool
    ) -> tuple[Ints, Floats]:
        """Rows and their new weights. The more weight there is `beside` them, the fewer."""
        weight, island = tags.weight, tags.island
        _, group = np.unique(self.chart.nodes["key"][tags.node] * CLASSES + classes, False, True)
        masses = np.bincount(group, weight)
        shares = masses / (masses.sum() + beside)
        shares = (shares + shares**_ROOT / max((shares**_ROOT).sum(), 1)) / 2
        expected = size * shares[group] * (weight / masses[group])
        expected = expected if split else np.minimum(expected, 1)
        times = np.nan_to_num(tags.time, posinf=0)
        place = (times - times.min()) / (2 * np.ptp(times) or 1)
        order = np.argsort(island * len(masses) + group + place, kind="stable")
        totals = np.bincount(island, expected, ISLANDS)
        offsets = self.rng.random(ISLANDS) - (totals.cumsum() - totals)
        ends = expected[order].cumsum() + offsets[island[order]]
        counts = np.floor(ends) - np.floor(ends - expected[order])
        rows = np.repeat(order, np.where(expected[order] == 1, 1, counts).astype(np.int64))
        found, own = weight[rows] / expected[rows], island[rows]
        wanted, got = np.bincount(island, weight, ISLANDS), np.bincount(own, found, ISLANDS)
        many = np.bincount(own, minlength=ISLANDS) >= _MANY
        return rows, found * np.divide(wanted, got, out=np.ones(ISLANDS), where=many)[own]

    def kept(self, cloud: Cloud, beside: float = 0.0) -> tuple[Ints, Floats]:
        """The rows to keep of a cloud, which is all of a small one, and their new weights."""
        if cloud.size <= self.size:
            return np.arange(cloud.size), cloud.weight
        return self._picked(cloud, self.classes(cloud), beside, self.size, split=False)

    def thinned(self, cloud: Cloud, beside: float = 0.0) -> Cloud:
        rows, weight = self.kept(cloud, beside)
        return cloud.take(rows)._replace(weight=weight)

    def fired(
        self, cloud: Cloud, holds: Floats, spent: Floats, beside: float, *wanted: Kept
    ) -> list[Cloud]:
        """For each of the `wanted`, the particles that have moved into it within their holds.

        A move is forced, and weighed by its chance. Its time is drawn, and then every move that is
        possible takes its share of the hazard, so a rare one is never missed.
        """
        chart = self.chart
        weight = cloud.weight * -np.expm1(-spent.sum(axis=1))
        weight *= leads_to(chart, lambda nodes: np.any([f(nodes) for f in wanted], 0))[cloud.node]
        if not len(able := np.flatnonzero(weight)):
            return [cloud.take(able)] * len(wanted)
        cloud = cloud._replace(weight=weight).take(able)
        size = min(self.size, _MOST_PAIRS // int(chart.nodes["count"][cloud.node].max()))
        rows, weight = self._picked(cloud, self.classes(cloud), beside, size, split=True)
        cloud, rows = cloud.take(rows)._replace(weight=weight), able[rows]
        cloud = motion.waited(chart, cloud, self._times(cloud, holds[rows], spent[rows]))
        rows, moves, rates = motion.intensities(chart, cloud)
        totals = np.bincount(rows, rates, cloud.size)
        weight = cloud.weight[rows] * (rates / np.where(totals > 0, totals, 1)[rows])
        target = chart.moves["target"][moves]
        found = []
        for keep in wanted:
            own = np.flatnonzero((weight > 0) & keep(target))
            found.append(self.taken(cloud, rows[own], moves[own], weight[own], beside, Mark.LOOSE))
        return found

    def taken(
        self, cloud: Cloud, rows: Ints, moves: Ints, weight: Floats, beside: float, mark: Mark
    ) -> Cloud:
        """Some rows after their moves, with these weights. They are thinned first."""
        chart = self.chart
        if len(rows) > self.size:
            bare = (
                cloud.bare().take(rows)._replace(node=chart.moves["target"][moves], weight=weight)
            )
            classes = self.classes(cloud)[rows]
            kept, weight = self._picked(bare, classes, beside, self.size, split=False)
            rows, moves = rows[kept], moves[kept]
        before = cloud.take(rows)._replace(weight=weight)
        after = motion.moved(chart, before, moves, mark)
        return motion.settled(chart, after.take(after.pinned == before.pinned))

    def _times(self, cloud: Cloud, holds: Floats, spent: Floats) -> Floats:
        """The first of the slots' times, given that one is within the hold.

        One draw, stratified over the island, finds the first slot in order that fires in time. The
        later slots are then free to fire sooner.
        """
        chart, every = self.chart, np.arange(cloud.size)
        shift = self.rng.random(ISLANDS)[cloud.island]
        chances = (every * (np.sqrt(5) - 1) / 2 + shift) % 1
        sums = spent.cumsum(axis=1)
        drawn = -np.log1p(chances * np.expm1(-sums[:, -1]))
        first = np.minimum((sums <= drawn[:, None]).sum(axis=1), spent.shape[1] - 1)
        parts = np.full(spent.shape, np.inf)
        parts[spent > 0] = self.rng.standard_exponential(np.count_nonzero(spent))
        parts[np.arange(spent.shape[1]) < first[:, None]] = np.inf
        parts[every, first] = drawn - np.where(first > 0, sums[every, first - 1], 0)
        fires, times = parts < spent, np.full(spent.shape, np.inf)
        (laws, paces), later = chart.running(cloud.node), motion.aged(chart, cloud, holds)
        for hazard, own in chart.by_law(np.where(fires[:, :NONE], laws, NONE), bool):
            ages, whole, part = cloud.ages[own], spent[:, :NONE][own], parts[:, :NONE][own]
            times[:, :NONE][own] = (hazard.reached(ages, later[own], whole, part) - ages) / paces[
                own
            ]
        own = fires[:, NONE]
        times[own, NONE] = parts[own, NONE] / chart.nodes["rate"][cloud.node[own]]
        return np.minimum(times.min(axis=1), holds)


def leads_to(chart: Chart, wanted: Kept) -> Bools:
    """For each node, whether a move that may come at any time leads to a `wanted` one."""
    useful = chart.moves["smooth"] & wanted(chart.moves["target"])
    return np.bincount(chart.moves["source"][useful], minlength=len(chart.nodes)) > 0
