"""The linear system of transforms, with the delay that every path shares factored out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from smcore.laws import Race, shifted
from smcore.models import OUT, Kernel
from smcore.toolkit import SAME_TIME, Complexes, Floats, Graph, StepSystem, floats
from smcore_plugins.methods.markov_renewal.observables import Process

_WORK_OF_A_RACE = 30
"""Its transform at one point costs about so many multiplications."""


class System:
    """The matrix I − q*(s) of a process after `delay`. `work` is the cost of one value of s.

    Time in each node is counted from its earliest `arrival`, of which the last is that of the exit.
    """

    def __init__(self, process: Process) -> None:
        self.kernel, self._lags, self.arrival = _without_delay(process)
        self.delay = float(self.arrival[-1])
        self.steps, races = StepSystem(process.kernel.chain), len(self.kernel.races)
        self.work = self.steps.plan.work + _WORK_OF_A_RACE * races + process.observed.columns

    def moves(self, s: Complexes, races: Complexes) -> Complexes:
        """q*, as steps × points, from the stacked transforms of the `kernel`'s races."""
        q = self.kernel.weight[:, None] * races[self.kernel.rows[0]]
        return q if self._lags is None else q * np.exp(-self._lags[:, None] * s)

    def along(
        self, s: Complexes, races: Complexes
    ) -> Iterator[tuple[slice, Complexes, Any, Complexes]]:
        """Batches of the points, each with q*, the factors of I − q*, and 1 − f*."""
        kernel, chain, (own, last) = self.kernel, self.kernel.chain, self.kernel.rows
        for batch in self.steps.plan.batches(len(s)):
            q = self.moves(s[batch], races[:, batch])
            waiting = chain.probability[:, None] * races[last, batch]
            if self._lags is not None:
                delayed = special.expm1(-self._lags[:, None] * s[batch])
                waiting -= kernel.weight[:, None] * races[own, batch] * delayed
            yield batch, q, *self.steps.factor(q, waiting, chain.absorbing)


def _without_delay(process: Process) -> tuple[Kernel, Floats | None, Floats]:
    """Take the shortest possible stay out of a passage.

    If node i cannot be entered before d_i, a step from i to j may be lengthened by d_i − d_j
    without changing any path's total but by d at its end. No step becomes negative. Returns the
    kernel whose races start at 0, the delay left to each step, and d.
    """
    kernel, observed, chain = process.kernel, process.observed, process.kernel.chain
    earliest = floats([min(law.support[0] for law in race.laws) for race in kernel.races])
    if not observed.passage or not earliest.any():
        return kernel, None, np.zeros(chain.size + 1)
    length = earliest[kernel.race]
    target = np.where(observed.marked, chain.size, chain.target)
    counted = target != OUT
    origins = np.append(observed.start > 0, False)
    graph = Graph(len(origins), chain.source[counted], target[counted])
    arrival = graph.distances(origins, length[counted])
    if arrival[-1] == 0:
        return kernel, None, np.zeros(chain.size + 1)
    through = arrival[chain.source] + length
    lags = np.where(counted, through - arrival[target], 0.0)
    lags[lags < SAME_TIME * through] = 0
    races = (
        Race(tuple(shifted(law, -delay) for law in race.laws)) if delay else race
        for race, delay in zip(kernel.races, earliest.tolist(), strict=True)
    )
    return kernel.with_races(races), lags, arrival
