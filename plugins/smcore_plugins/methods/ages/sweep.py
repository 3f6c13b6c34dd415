"""Particles through a spell of one signal, to the present or to an observed change.

In each round a particle splits. One part waits, weighed by the exact chance that nothing happens.
The other makes a hidden move. Moves that would have been seen are never drawn: they only take
weight away. At an observed change, each move that explains it is forced, weighed by its hazard.

What happened shortly before the end matters most, so the waits shrink towards it. A hidden move
that starts a fixed time is also *pinned* to the one moment from which that time ends at the change.
"""

import math
from dataclasses import replace

import numpy as np

from smcore import LimitError
from smcore.toolkit import Bools, Floats, Ints, checkpoint
from smcore_plugins.methods.ages import motion
from smcore_plugins.methods.ages.chart import NONE, Chart
from smcore_plugins.methods.ages.cloud import Cloud, Mark
from smcore_plugins.methods.ages.hazards import TOGETHER
from smcore_plugins.methods.ages.sampling import Kept, Sampler, leads_to

MOST_ROUNDS = 20_000
"""Hidden moves, one after another: a minute or two."""
UNSEEN = 1e-30
"""Of the weight that has arrived. Less than this is not searched for what is wanted."""
BLUR = 0.02
"""Of a fixed time that began at a drawn moment: how closely it must meet an observed change."""
_SHRINK, _MOST_LEGS = 4, 14
"""Each leg leaves a quarter of what was left of the spell, down to 4e-9 of it."""
_WORK_OF_A_ROUND, _WORK_OF_A_SLOT = 1e6, 300


def account(cloud: Cloud) -> None:
    checkpoint(_WORK_OF_A_ROUND + _WORK_OF_A_SLOT * (cloud.size + cloud.ages.size))


def holds_of(chart: Chart, cloud: Cloud, until: Floats | float) -> tuple[Floats, Bools]:
    """The wait until these times or the next atom, and whether it ends at an atom."""
    left = np.maximum(until - cloud.time, 0)
    atoms = motion.until_atoms(chart, cloud).min(axis=1, initial=np.inf)
    rings = np.isfinite(atoms) & (atoms <= left + TOGETHER * np.abs(until))
    return np.where(rings, atoms, left), rings


def too_many_rounds() -> LimitError:
    return LimitError(f"it would have to follow more than {MOST_ROUNDS:,} unseen moves in a row")


class Sweep:
    """To the time `end`, while the signal stays the `symbol`. `found` has those that get there."""

    def __init__(self, sampler: Sampler, symbol: int, end: float) -> None:
        self.chart, self.symbol, self.end = sampler.chart, symbol, end
        self.sampler = replace(sampler, classes=lambda c: 2 * self._legs(c) + c.pinned)
        self.found: list[Cloud] = []
        self.beside = 0.0
        """The weight with which those still on their way are to be compared."""
        self._drew = False

    def _stays(self, nodes: Ints) -> Bools:
        return np.asarray(self.chart.nodes["symbol"][nodes] == self.symbol)

    def _may_stay(self, nodes: Ints) -> Bools:
        return np.asarray(self._stays(nodes) | self.chart.nodes["hasty"][nodes])

    def _legs(self, cloud: Cloud) -> Ints:
        left = np.clip(1 - cloud.time / (self.end or 1), _SHRINK**-_MOST_LEGS, 1)
        return np.floor(1e-6 - np.log(left) / math.log(_SHRINK)).astype(np.int64)

    def run(self, cloud: Cloud) -> Cloud:
        chart = self.chart
        for _ in range(MOST_ROUNDS):
            cloud = cloud.on(chart)
            account(cloud)
            legs, left = self._legs(cloud) + 1, self.end - cloud.time
            hides = leads_to(chart, self._may_stay)[cloud.node]
            pauses = hides & (left > chart.nodes["ahead"][cloud.node]) & (legs < _MOST_LEGS)
            until = self.end * (1 - pauses * float(_SHRINK) ** -legs)
            holds, rings = holds_of(chart, cloud, until)
            spent = motion.spent(chart, cloud, holds)
            (fired,) = self.sampler.fired(cloud, holds, spent, self.beside, self._may_stay)
            self._drew |= self.sampler.draws and fired.size > 0
            onward = [fired.take(self._stays(fired.node)), *self._pins(cloud, holds)]
            cloud, lasting = motion.waited(chart, cloud, holds), np.exp(-spent.sum(axis=1))
            arrived = cloud.weighed(lasting * (~rings & ~pauses))
            self._arrive(arrived._replace(time=np.maximum(arrived.time, self.end)))
            onward += [cloud.weighed(lasting * (~rings & pauses))]
            onward += [self._ring(cloud.weighed(lasting * rings))] if rings.any() else []
            if not (cloud := self.sampler.thinned(Cloud.joined(onward), self.beside)).size:
                return Cloud.joined(self.found)
        raise too_many_rounds()

    def _pins(self, cloud: Cloud, holds: Floats) -> list[Cloud]:
        return []

    def _arrive(self, cloud: Cloud) -> None:
        self.found.append(cloud)
        self.beside += cloud.mass

    def _ring(self, cloud: Cloud) -> Cloud:
        """Those that stay when their atoms are due."""
        after = motion.rung(self.chart, cloud)
        return after.take(self._stays(after.node)).merged(self.chart)[0]


class Change(Sweep):
    """To a change at the time `end`, into a `wanted` node. The weights found are densities.

    A fixed time explains it by the chance that its ends are rounded as they were, to `resolution`.
    """

    def __init__(
        self, sampler: Sampler, symbol: int, end: float, wanted: Kept, resolution: float
    ) -> None:
        super().__init__(sampler, symbol, end)
        self._wanted, self._resolution = wanted, resolution
        self.blurred = 0.0
        """The weight found that met the change only to within `BLUR`."""
        self.by_luck = False
        """Whether a particle could have explained the change, had its draw been luckier."""

    def _explain(self, cloud: Cloud) -> None:
        cloud = cloud.take(self._wanted(cloud.node) & ~self._stays(cloud.node))
        marks = np.where(cloud.ages > 0, np.minimum(cloud.marks, Mark.DRAWN), Mark.KNOWN)
        marks[cloud.marks == Mark.PINNED] = Mark.KNOWN
        self.found.append(cloud._replace(marks=marks.astype(np.int8)))
        scales = np.minimum(self.chart.nodes["scale"][cloud.node], self.end)
        self.beside += float(cloud.weight @ scales)

    def _arrive(self, cloud: Cloud) -> None:
        chart = self.chart
        if not (cloud := cloud.take(~cloud.pinned).on(chart)).size:
            return
        self.beside += UNSEEN * cloud.mass
        rows, moves, rates = motion.intensities(chart, cloud)
        target, weight = chart.moves["target"][moves], cloud.weight[rows] * rates
        useful = (self._wanted(target) & ~self._stays(target)) | chart.nodes["hasty"][target]
        self.by_luck |= self._drew and bool((useful & chart.moves["smooth"][moves]).any())
        own = np.flatnonzero(useful & (weight > 0))
        self._explain(self.sampler.taken(cloud, rows[own], moves[own], weight[own], 0, Mark.KNOWN))
        while chart.observed.has_fixed_times and cloud.size:  # One may end just after the change.
            cloud = cloud.on(chart)
            left = motion.until_atoms(chart, cloud)
            holds = left.min(axis=1, initial=np.inf)
            reach = self._widths(cloud, left == holds[:, None])[2]
            soon = cloud.time + holds < self.end + reach
            cloud = self._ring(motion.lasted(chart, cloud.take(soon), holds[soon]))

    def _widths(self, cloud: Cloud, due: Bools) -> tuple[Ints, Floats, Floats]:
        """Of the clocks that are due: the mark, the time that they have run, and the leeway."""
        paces = self.chart.nodes["pace"][cloud.node]
        marks = (cloud.marks * due).max(axis=1, initial=Mark.KNOWN)
        due = due & (cloud.marks == marks[:, None])
        times = (due * cloud.ages / np.where(paces > 0, paces, np.inf)).max(axis=1, initial=0)
        return marks, times, np.maximum(self._resolution, BLUR * times * (marks == Mark.DRAWN))

    def _ring(self, cloud: Cloud) -> Cloud:
        chart, cloud = self.chart, cloud.on(self.chart)
        marks, times, widths = self._widths(cloud, motion.until_atoms(chart, cloud) == 0)
        gaps, pinned = np.abs(cloud.time - self.end), cloud.pinned
        nearness = np.where(gaps < widths * (1 - 1e-5), 1 - gaps / widths, 0) / widths
        nearness[pinned | (marks == Mark.LOOSE)] = 0
        on_time = (marks == Mark.PINNED) & (gaps <= TOGETHER * self.end)
        nearness[on_time] = 1 / times[on_time]
        after = motion.rung(chart, cloud._replace(trail=np.arange(cloud.size)))
        rows, after = after.trail, after._replace(trail=cloud.trail[after.trail])
        explains = self._wanted(after.node) & ~self._stays(after.node)
        drawn = marks[rows] == Mark.DRAWN
        self.by_luck |= bool((explains & drawn).any())
        self.blurred += float((after.weight * nearness[rows])[explains & drawn].sum())
        timed = after._replace(time=np.where(drawn, self.end, after.time))
        self._explain(timed.weighed(nearness[rows]))
        return after.take(self._stays(after.node) & (after.pinned == pinned[rows])).merged(chart)[0]

    def _pins(self, cloud: Cloud, holds: Floats) -> list[Cloud]:
        """For each fixed time that a hidden move may start, that move so long before the end."""
        chart, found = self.chart, list[Cloud]()
        if not chart.observed.has_fixed_times:
            return found
        cloud, target = cloud.widened(chart.width), chart.moves["target"]
        here = np.bincount(cloud.node, minlength=len(chart.nodes))[chart.moves["source"]] > 0
        hidden = np.flatnonzero(here & chart.moves["smooth"] & self._may_stay(target))
        laws, paces = chart.running(target[hidden])
        laws = np.where(chart.moves["carry"][hidden] == NONE, laws, NONE)
        slots: dict[float, Bools] = {}
        for hazard, own in chart.by_law(laws, lambda h: 0 < len(h.atoms) <= motion.MOST_PINNED):
            for pace in np.unique(paces[own]).tolist():
                for delay in (hazard.atoms[hazard.atoms > 0] / pace).tolist():
                    slots[delay] = slots.get(delay, False) | (own & (paces == pace))
        for delay in sorted(slots):
            waits = self.end - delay - cloud.time
            able = (waits > 0) & (waits <= holds) & ~cloud.pinned
            then = motion.lasted(chart, cloud.take(able).widened(chart.width), waits[able])
            rows, moves, rates = motion.intensities(chart, then)
            own = np.isin(moves, hidden[slots[delay].any(axis=1)])
            after = motion.moved(chart, then.take(rows[own]), moves[own], Mark.KNOWN)
            pins = slots[delay][np.searchsorted(hidden, moves[own])]
            after.marks[:, : pins.shape[1]][pins] = Mark.PINNED
            after = motion.settled(chart, after.weighed(rates[own] * delay))
            found.append(after.take(self._stays(after.node) & after.pinned))
        return found
