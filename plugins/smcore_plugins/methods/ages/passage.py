"""Particles into the future, until they leave a set of nodes: a failure, or the next change."""

import math
from dataclasses import dataclass, field

import numpy as np

from smcore.toolkit import Bools, Floats, Ints
from smcore_plugins.methods.ages import islands, motion
from smcore_plugins.methods.ages.cloud import Cloud
from smcore_plugins.methods.ages.hazards import TOGETHER
from smcore_plugins.methods.ages.sampling import ISLANDS, Kept, Sampler
from smcore_plugins.methods.ages.sweep import (
    MOST_ROUNDS,
    UNSEEN,
    account,
    holds_of,
    too_many_rounds,
)

ROUNDS_AHEAD = 160
"""Moves that are followed where there is no horizon. What then remains is extrapolated."""
_GONE = 1e-6
"""Of the weight. Where there is no horizon, less is not followed."""
_TAIL_MATTERS = 0.01
"""Where there is no horizon, those that have left count for only this much in sharing out work."""
_MOST_LEGS = 8
"""Horizons at which particles stop. The others are read from the times of the failures."""


@dataclass
class Passage:
    """`exits` has those that left in each round, and `moving` those that are still on their way."""

    sampler: Sampler
    stays: Kept
    moving: Cloud
    exits: list[Cloud] = field(default_factory=list)
    arrived: list[Cloud] = field(default_factory=list)
    on_test: list[Floats] = field(default_factory=list)
    """For each round, each island's weight times the time that it ran."""
    _beside: float = 0.0

    def step(self, horizon: float) -> None:
        sampler, chart = self.sampler, self.sampler.chart
        beside = self._beside * (_TAIL_MATTERS if horizon == math.inf else 1)
        cloud = sampler.thinned(self.moving, beside).on(chart)
        cloud = cloud._replace(trail=np.arange(cloud.size))
        account(cloud)
        holds, rings = holds_of(chart, cloud, horizon)
        spent = motion.spent(chart, cloud, holds)
        after = sampler.fired(cloud, holds, spent, beside, self.stays, self._leaves)
        ran = [
            each._replace(weight=each.weight * (each.time - cloud.time[each.trail]))
            for each in after
        ]
        cloud, lasting = motion.waited(chart, cloud, holds), np.exp(-spent.sum(axis=1))
        self.arrived.append(cloud._replace(trail=0 * cloud.trail).weighed(lasting * ~rings))
        if rings.any():
            ran.append(cloud.weighed(lasting * np.where(rings, holds, 0)))
            rung = motion.rung(chart, cloud.weighed(lasting * rings))
            after.append(rung.merged(chart, by_trail=False)[0])
        self.on_test.append(sum(map(islands.totals, ran), np.zeros(ISLANDS)))
        cloud = Cloud.joined(after)
        cloud.trail[:] = 0
        inside = self.stays(cloud.node)
        self.moving = cloud.take(inside)
        self.exits.append(cloud.take(~inside))
        self._beside += self.exits[-1].mass + UNSEEN * self.arrived[-1].mass

    def _leaves(self, nodes: Ints) -> Bools:
        return ~self.stays(nodes)

    def to(self, horizon: float) -> None:
        """Afterwards, those that have lasted are ready to go on."""
        for _ in range(MOST_ROUNDS):
            self.step(horizon)
            self.exits[-1] = self.exits[-1].bare()
            if not self.moving.size:
                self.moving, self.arrived = Cloud.joined(self.arrived), []
                return
        raise too_many_rounds()

    def onward(self) -> bool:
        """Without a horizon. Returns whether the rounds ran out first."""
        least = _GONE * self.moving.mass
        for _ in range(ROUNDS_AHEAD):
            if self.moving.mass <= least:
                return False
            self.step(math.inf)
        return bool(self.moving.size)


def to_failure(sampler: Sampler, cloud: Cloud) -> Passage:
    """Its first exits are those that are down already."""
    nodes = sampler.chart.nodes
    up = nodes["up"][cloud.node]
    return Passage(sampler, lambda own: nodes["up"][own], cloud.take(up), [cloud.take(~up)])


def by_time(exits: Cloud, times: Floats) -> Floats:
    """The weight that has left by each of some rising times, as islands × times."""
    columns = np.searchsorted(times * (1 + TOGETHER), exits.time)
    return islands.tallied(exits.island, columns, exits.weight, len(times) + 1).cumsum(1)[:, :-1]


def failure_chances(sampler: Sampler, cloud: Cloud, within: Floats) -> tuple[Floats, Floats]:
    times, places = np.unique(within, return_inverse=True)
    passage = to_failure(sampler, cloud)
    stops = np.unique(np.geomspace(1, len(times), _MOST_LEGS).round().astype(int)) - 1
    for horizon in (times if len(times) <= _MOST_LEGS else times[stops]).tolist():
        passage.to(horizon)
    exits = Cloud.joined(passage.exits)
    whole = islands.totals(exits) + islands.totals(passage.moving)
    found, widths = islands.chances(by_time(exits, times), whole)
    return found[places], widths[places]
