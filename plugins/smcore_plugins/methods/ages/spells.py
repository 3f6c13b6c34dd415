"""The filter itself. It remembers the particles as they entered the present spell of the signal.

A missing signal may hide a change, so several spells may be possible for a while. A change at one
given moment is infinitely less likely than none, so those with the fewest changes prevail.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smcore import InputError, NotApplicableError
from smcore.questions import Forecast, Signals
from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.kinds.hmm.clock import FINEST, Clock
from smcore_plugins.methods.ages import islands, motion
from smcore_plugins.methods.ages.chart import Chart
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.sampling import ISLANDS, Sampler
from smcore_plugins.methods.ages.sweep import Change, Sweep

_MOST_EXTRA_CHANGES = 2
"""Beyond the fewest that lead to the same symbol. More at missing rows are not followed."""
_HARDER = 8
"""Times the particles, for a second try at a change that few explain."""
_UNEVEN = 0.7
"""A change that leaves less than this share of the effective islands gets that second try."""
_SCOUTS = 10 * ISLANDS
"""Particles that check whether a repeated signal can have lasted."""


class Spell(NamedTuple):
    symbol: int
    changes: int
    """At missing rows, since the last change that was seen."""
    log: float
    """Of the likelihood. The cloud has a weight of 1."""
    cloud: Cloud


class Links(NamedTuple):
    """How the particles of one seen change descend from those of the one before."""

    parent: Ints
    child: Ints
    weight: Floats
    source: Ints
    """For each particle that was kept, the child that it is."""


@dataclass(frozen=True)
class Memory:
    spells: Sequence[Spell]
    origin: float
    """The time of the last seen change, from which the particles' times count."""
    last: float
    resolution: float
    count: int = 0
    """Of seen changes."""
    variance: float = 0.0
    """Of the logarithm of the likelihood."""
    blurred: bool = False
    rarest: float = 0.0
    """The logarithm of the least chance of a seen change. A density is scaled to have no unit."""
    links: Links | None = None
    """If the last row was a seen change."""


class Spells:
    """Follows a log with `size` particles."""

    islands = ISLANDS

    def __init__(self, chart: Chart, size: int, seed: int) -> None:
        self.chart, self.size, self.seed = chart, size, seed

    def sampler(self, *stream: int, size: int = 0) -> Sampler:
        return Sampler(self.chart, size or self.size, np.random.default_rng([self.seed, *stream]))

    def advance(self, memory: Memory | None, value: float, time: float, asked: Forecast) -> Memory:
        """After one more row, whose `value` is a symbol's number or NaN."""
        self.chart.effort = 0
        seen = None if math.isnan(value) else int(value)
        before = memory.resolution if memory else math.inf
        clock = Clock.at(time, asked.signals.tick, asked.resolution, before)
        if memory is None:
            return self._begun(Memory((), time, time, clock.resolution), seen)
        memory = replace(memory, last=time, resolution=clock.resolution, links=None)
        end = clock.since(memory.origin)
        if seen is None:
            found, memory = self._changed(memory, memory.spells, None, end)
            return replace(memory, spells=self._grouped([*memory.spells, *found]))
        for changes in range(max(each.changes for each in memory.spells) + 2):
            same = [s for s in memory.spells if (s.symbol, s.changes) == (seen, changes)]
            others = [s for s in memory.spells if s.symbol != seen and s.changes == changes - 1]
            same = [each for each in same if self._can_last(each, end - clock.resolution)]
            found, memory = self._changed(memory, others, seen, end)
            if found or (same and same[0].changes):
                return self._entered(memory, self._grouped([*same, *found])[0], end)
            if same:
                return replace(memory, spells=same)
        raise self._impossible(memory, seen, end)

    def _begun(self, memory: Memory, seen: int | None) -> Memory:
        chart = self.chart
        starts = chart.landings(chart.observed.process.initial())
        ways = [(n, p * q) for state, _, p in starts for n, q in chart.entries(state)]
        cloud = Cloud.fresh([n for n, _ in ways], [p for _, p in ways], self.islands)
        spells = self._grouped(self._by_symbol(motion.rung(chart, cloud), 0, 0.0))
        if seen is None:
            return replace(memory, spells=spells)
        for spell in (each for each in spells if each.symbol == seen):
            return self._entered(memory, spell, 0.0)
        shown = " or ".join(repr(chart.observed.symbols[each.symbol]) for each in spells)
        raise NotApplicableError(
            f"needs a log that begins at the model's start, whose signal is {shown}, since no age "
            "is known otherwise"
        )

    def _by_symbol(self, cloud: Cloud, changes: int, log: float) -> list[Spell]:
        symbols = self.chart.nodes["symbol"][cloud.node]
        parts = ((k, cloud.take(symbols == k)) for k in np.unique(symbols).tolist())
        return [
            Spell(k, changes, log + math.log(c.mass), c._replace(weight=c.weight / c.mass))
            for k, c in parts
        ]

    def _grouped(self, spells: Sequence[Spell]) -> list[Spell]:
        """One for each symbol and number of changes."""
        groups, found = defaultdict(list), []
        for each in spells:
            groups[each.symbol, each.changes].append(each)
        for (symbol, changes), own in sorted(groups.items()):
            if changes <= min(n for x, n in groups if x == symbol) + _MOST_EXTRA_CHANGES:
                log = float(np.logaddexp.reduce([each.log for each in own]))
                cloud = Cloud.joined([s.cloud.weighed(math.exp(s.log - log)) for s in own])
                cloud = self.thinned(cloud.merged(self.chart)[0])[0] if own[1:] else cloud
                found.append(Spell(symbol, changes, log, cloud))
        return found

    def thinned(self, cloud: Cloud, stream: int = 0) -> tuple[Cloud, Ints]:
        rows, weight = self.sampler(stream, cloud.size).kept(cloud)
        return cloud.take(rows)._replace(weight=weight), rows

    def _entered(self, memory: Memory, spell: Spell, end: float) -> Memory:
        """The memory of a seen change, at the time `end`."""
        before = spell.cloud
        cloud, places = before.merged(self.chart, by_trail=False)
        pairs, where = np.unique(before.trail * cloud.size + places, return_inverse=True)
        parent, child = np.divmod(pairs, cloud.size)
        cloud, rows = self.thinned(cloud, memory.count)
        cloud, copied = self.levelled(cloud)
        chance = spell.log - max((each.log for each in memory.spells), default=spell.log)
        if memory.spells and not self.chart.observed.has_fixed_times:
            chance += math.log(max(end, memory.resolution))
        cloud = cloud._replace(time=cloud.time - end, trail=np.arange(cloud.size))
        return replace(
            memory,
            spells=[Spell(spell.symbol, 0, spell.log, cloud)],
            origin=memory.last,
            count=memory.count + 1,
            rarest=min(memory.rarest, chance),
            links=Links(parent, child, floats(np.bincount(where, before.weight)), rows[copied]),
        )

    def levelled(self, cloud: Cloud) -> tuple[Cloud, Ints]:
        return islands.levelled(cloud)

    def lasting(self, spell: Spell, end: float, *stream: int, size: int = 0) -> Cloud:
        return Sweep(self.sampler(*stream, size=size), spell.symbol, end).run(spell.cloud)

    def _can_last(self, spell: Spell, end: float) -> bool:
        """Only a clock that must end can rule a spell out."""
        chart, cloud = self.chart, spell.cloud.on(self.chart)
        limits = np.array([*(each.law.support[1] for each in chart.hazards), np.inf])
        ages = motion.aged(chart, cloud, np.maximum(end - cloud.time, 0))
        if end <= 0 or (ages <= limits[chart.nodes["law"][cloud.node]]).all(axis=1).any():
            return True
        return any(self.lasting(spell, end, size=size).size for size in (_SCOUTS, self.size))

    def change(
        self, memory: Memory, spell: Spell, seen: int | None, end: float, size: int
    ) -> Change:
        """The sweep that finds the particles which explain a change."""
        nodes = self.chart.nodes

        def wanted(own: Ints) -> np.ndarray:
            return np.asarray((nodes["symbol"][own] == seen) | (seen is None))

        sampler = self.sampler(memory.count, spell.symbol, spell.changes, 1, size=size)
        return Change(sampler, spell.symbol, end, wanted, max(memory.resolution, FINEST * end))

    def _changed(
        self, memory: Memory, spells: Sequence[Spell], seen: int | None, end: float
    ) -> tuple[list[Spell], Memory]:
        """The spells that may begin at `end`. If none can, it may have been rounded."""
        found: list[Spell] = []
        leeway = memory.resolution / 2
        for time in (end, end + leeway, end - leeway) if end > 0 else (2 * leeway / 3,):
            for spell in spells if time > 0 else ():
                cloud, sweep = self._explained(memory, spell, seen, time)
                rounded = self.chart.observed.has_fixed_times  # A chance, as a fixed time has.
                log = spell.log + rounded * math.log(max(memory.resolution, FINEST * time))
                found += self._by_symbol(cloud, spell.changes + 1, log)
                if cloud.size:
                    before, after = islands.totals(spell.cloud), islands.totals(cloud) / cloud.mass
                    variance = memory.variance + float(((after - before) ** 2).sum())
                    blurred = memory.blurred or sweep.blurred > 0
                    memory = replace(memory, variance=variance, blurred=blurred)
                elif sweep.by_luck and seen is not None:
                    raise islands.degenerate("no particle changes the signal at this very moment")
            if found or seen is None:
                break
        return found, memory

    def _explained(
        self, memory: Memory, spell: Spell, seen: int | None, end: float
    ) -> tuple[Cloud, Change]:
        enough = _UNEVEN * islands.effective(islands.totals(spell.cloud))
        for size in self.size, _HARDER * self.size:
            sweep = self.change(memory, spell, seen, end, size)
            cloud = sweep.run(spell.cloud)
            if (
                islands.effective(islands.totals(cloud)) > enough
                if cloud.size
                else not sweep.by_luck
            ):
                break
        return cloud, sweep

    def _impossible(self, memory: Memory, seen: int, end: float) -> InputError:
        others = self._changed(memory, memory.spells, None, end)[0]
        others += [s for s in memory.spells if self._can_last(s, end - memory.resolution)]
        names = self.chart.observed.symbols
        possible = [names[k] for k in sorted({each.symbol for each in others} - {seen})]
        when = "at this time (or too unlikely to compute)"
        return InputError(Signals.impossible(names[seen], possible, when))

    def present(self, memory: Memory, now: float, asked: Forecast) -> tuple[Cloud, float]:
        """The particles at time 0, which is now, with a weight of 1; and the log-likelihood."""
        end = Clock(now, asked.signals.tick, memory.resolution).since(memory.origin)
        self.chart.effort = 0
        for changes in sorted({each.changes for each in memory.spells}):
            # A fixed time that is due at this very moment has perhaps not quite run out.
            for time in end, max(end - memory.resolution / 2, 0):
                own = (each for each in memory.spells if each.changes == changes)
                found = [(s.log, self.lasting(s, time, memory.count, s.symbol, 0, 2)) for s in own]
                if found := [(log, cloud) for log, cloud in found if cloud.size]:
                    top = max(log for log, _ in found)
                    cloud = Cloud.joined([c.weighed(math.exp(log - top)) for log, c in found])
                    log, weight = top + math.log(cloud.mass), cloud.weight / cloud.mass
                    return cloud._replace(time=np.zeros(cloud.size), weight=weight), log
        raise InputError(
            f"the signal {self.chart.observed.symbols[memory.spells[0].symbol]!r} cannot have "
            f"lasted for {end:g} under the model, or that is too unlikely to compute"
        )
