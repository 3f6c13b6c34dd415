"""From the flows between classes, the density of trials in each, and how hard to force its clocks.

To explore, every class that could matter gets the same number of trials. To estimate, each gets
them in proportion to its importance: the mean score from there until the system is back home.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smcore.toolkit import Floats, floats
from smcore_plugins.methods.simulation.gates import NONE
from smcore_plugins.methods.simulation.rare.flows import Flows
from smcore_plugins.methods.simulation.rare.records import TIME_OUT, Guide

RETRIAL_WORK = 3
"""The retrials get so many times the work of the roots."""
_MARGIN = 0.02
"""A class that is entered less often than this share of the goal is not explored in full."""
_DEFENCE = 0.15
"""The share of the work that goes on exploring, in case an importance has been underrated."""
_LEAST_FLUX, _LEAST_EXPOSURE = 1e-280, 1e-200
_PATIENCE = 2
"""In rounds. A class that stays unvisited for longer was met by a coincidence of times."""
_TRIES, _MOST_TRYING, _LEAST_TRYING = 100, 0.5, 0.01
"""Every group of clocks is forced so many times in each class and round, for a share of visits."""
_SPARE_FORCING = 3
"""At most so many firings are forced for each retrial that comes of them."""


@dataclass(frozen=True)
class Outlook:
    """What the `flows` say about the sums in these `columns`."""

    flows: Flows
    columns: Sequence[int]

    @cached_property
    def goal(self) -> float:
        """How often a root comes to score, in the column in which it does so least."""
        scores = self.flows.scores.copy()
        scores[:, TIME_OUT] = scores[:, TIME_OUT] > 0
        return float((self.flows.flux @ scores)[list(self.columns)].min())

    @cached_property
    def _floor(self) -> float:
        return max(_MARGIN * self.goal, _LEAST_FLUX)

    @property
    def breadth(self) -> int:
        """The number of classes that could matter."""
        return int((self.flows.flux >= self._floor).sum())

    @property
    def unexplored(self) -> float:
        """How often a root enters a class that is hardly known, but can be entered at will."""
        fresh = ~self.flows.known[1:] & (self.flows.idle[1:] <= _PATIENCE)
        flux = self.flows.flux[1:]
        return float(flux[fresh & (flux > _LEAST_FLUX)].sum())

    @property
    def root_work(self) -> float:
        return float(self.flows.flux.sum())

    @cached_property
    def shares(self) -> Floats:
        """The share of the whole score that one visit to each class brings."""
        scores = self.flows.scores[:, list(self.columns)]
        return floats((scores / (self.flows.flux @ scores)).mean(axis=1))

    def exploring(self, visits: int) -> Guide:
        """For a round of so many `visits`."""
        density = np.maximum(self._even(RETRIAL_WORK * self.root_work), 1)
        share = self.flows.flux * density / (self.flows.flux @ density)
        return self._guide(
            density, np.minimum(_TRIES / np.maximum(share * visits, 1), _MOST_TRYING)
        )

    def estimating(self) -> Guide:
        importance = self.flows.until_home(self.shares)
        length = max(float(self.flows.flux @ importance), 1.0)
        work = max(RETRIAL_WORK * self.root_work, length)
        density = np.maximum(importance * work / length, self._even(_DEFENCE * work))
        return self._guide(np.maximum(density, 1), np.full(len(density), _LEAST_TRYING))

    def _even(self, work: float) -> Floats:
        return floats(work / self.breadth / np.maximum(self.flows.flux, self._floor))

    def _guide(self, density: Floats, trying: Floats) -> Guide:
        """B is about the retrials that a firing leaves, if it leaves any."""
        flows, density[0] = self.flows, 1.0
        forced = flows.steps[:, 2] != NONE
        (source, target, group, _), weights = flows.steps[forced].T, flows.weights[forced]
        shape = flows.exposures.shape
        cell = np.ravel_multi_index((source, group), shape)

        def summed(values: Floats) -> Floats:
            return floats(np.bincount(cell, values, np.prod(shape)).reshape(shape))

        retrials = np.maximum(density[target] / density[source] - 1, 0)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            left = summed(weights * retrials)
            typical = summed(weights * retrials * retrials) / left
            boost = np.nan_to_num(np.minimum(typical, _SPARE_FORCING * left / summed(weights)))
            tries = np.where(
                flows.exposures > _LEAST_EXPOSURE, trying[:, None] / flows.exposures, 0
            )
        boost = np.maximum(np.maximum(boost, tries) - 1, 0)
        return Guide(flows.classes, np.append(density, 1), np.vstack([boost, np.zeros(shape[1])]))
