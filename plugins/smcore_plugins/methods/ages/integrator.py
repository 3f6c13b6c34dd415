"""What stands in for the sampler where every age is known: it integrates, and drops nothing."""

from dataclasses import dataclass

import numpy as np

from smcore.toolkit import Floats, Ints
from smcore_plugins.methods.ages import motion
from smcore_plugins.methods.ages.chart import NONE
from smcore_plugins.methods.ages.cloud import Cloud, Mark
from smcore_plugins.methods.ages.collocation import Closure, flows, not_fixed
from smcore_plugins.methods.ages.sampling import Kept, Sampler, leads_to

MOST_PARTICLES = 2000
"""Distinct sets of ages that fit the log."""


@dataclass(frozen=True)
class Integrator(Sampler):
    draws = False

    def kept(self, cloud: Cloud, beside: float = 0.0) -> tuple[Ints, Floats]:
        if cloud.size > MOST_PARTICLES:
            raise not_fixed("there are too many ways to explain the log")
        return np.arange(cloud.size), cloud.weight

    def thinned(self, cloud: Cloud, beside: float = 0.0) -> Cloud:
        return super().thinned(cloud.merged(self.chart)[0])

    def taken(
        self, cloud: Cloud, rows: Ints, moves: Ints, weight: Floats, beside: float, mark: Mark
    ) -> Cloud:
        before = cloud.take(rows)._replace(weight=weight)
        return motion.settled(self.chart, motion.moved(self.chart, before, moves, mark))

    def fired(
        self, cloud: Cloud, holds: Floats, spent: Floats, beside: float, *wanted: Kept
    ) -> list[Cloud]:
        """Those that moved and stayed, at the ends of their holds.

        If a second set is `wanted`, also those that left, at the points of a quadrature and without
        their clocks.
        """
        chart, future = self.chart, len(wanted) > 1
        able = leads_to(chart, lambda nodes: wanted[0](nodes) | future)[cloud.node] & (holds > 0)
        stayed, left = [], []
        for node in np.unique(cloud.node[able]).tolist():
            closure, own = Closure.of(chart, node, wanted[0]), able & (cloud.node == node)
            start = cloud.take(own).widened(chart.width)
            found = flows(chart, closure, start, holds[own], future=future)
            if (closure.target == 0).any():  # Without those that never moved, which just wait.
                found.stayed[:, 0] -= np.exp(-spent[own].sum(axis=1))
            end = motion.waited(chart, start, holds[own])
            for k in range(int((closure.target != 0).all()), len(closure.nodes)):
                slots, nodes = closure.slots[k], np.full(end.size, closure.nodes[k])
                ages, marks = (each[:, slots] * (slots != NONE) for each in (end.ages, end.marks))
                there = end._replace(node=nodes, ages=ages, marks=marks)
                stayed.append(there.weighed(np.maximum(found.stayed[:, k], 0)))
            points = start.bare().take(found.rows)
            for k, move in enumerate(closure.moves[closure.target == NONE] if future else ()):
                nodes = np.full(points.size, chart.moves["target"][move])
                there = points._replace(node=nodes, time=points.time + found.times)
                left.append(there.weighed(np.maximum(found.left[:, k], 0)))
        return [Cloud.joined(stayed), Cloud.joined(left)][: len(wanted)]
