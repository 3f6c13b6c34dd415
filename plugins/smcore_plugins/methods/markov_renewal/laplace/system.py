"""The linear system of transforms, with the delay that every path shares factored out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from smcore.laws import Race, shifted
from smcore.models import OUT, Kernel
from smcore.toolkit import SAME_TIME, BromwichLine, Complexes, Floats, Graph, StepSystem, floats
from smcore_plugins.methods.markov_renewal.observables import Process

_WORK_OF_A_RACE = 30
"""Its transform at one point costs about so many multiplications."""


class System:
    """The matrix I − q*(s) of a process after `delay`. `work` is the cost of one value of s."""

    def __init__(self, process: Process) -> None:
        self._kernel, self._lags, self.delay = _without_delay(process)
        self._steps, races = StepSystem(process.kernel.chain), len(self._kernel.races)
        self.work = self._steps.plan.work + _WORK_OF_A_RACE * races + process.observed.columns

    def along(self, line: BromwichLine) -> Iterator[tuple[slice, Complexes, Any, Complexes]]:
        """Batches of the points, each with q*, the factors of I − q*, and 1 − f*."""
        kernel, chain = self._kernel, self._kernel.chain
        laws, (own, last) = kernel.transform(line), kernel.rows
        for batch in self._steps.plan.batches(line.count):
            s = line.points[batch]
            q = kernel.weight[:, None] * laws[own, batch]
            waiting = chain.probability[:, None] * laws[last, batch]
            if self._lags is not None:
                waiting -= q * special.expm1(-self._lags[:, None] * s)
                q *= np.exp(-self._lags[:, None] * s)
            yield batch, q, *self._steps.factor(q, waiting, chain.absorbing)


def _without_delay(process: Process) -> tuple[Kernel, Floats | None, float]:
    """Take the shortest possible stay out of a passage.

    If node i cannot be entered before d_i, a step from i to j may be lengthened by d_i − d_j
    without changing any path's total but by d at its end. No step becomes negative. Returns the
    kernel whose races start at 0, the delay left to each step, and the delay taken out.
    """
    kernel, observed, chain = process.kernel, process.observed, process.kernel.chain
    earliest = floats([min(law.support[0] for law in race.laws) for race in kernel.races])
    if not observed.passage or not earliest.any():
        return kernel, None, 0.0
    length = earliest[kernel.race]
    target = np.where(observed.marked, chain.size, chain.target)
    counted = target != OUT
    origins = np.append(observed.start > 0, False)
    graph = Graph(len(origins), chain.source[counted], target[counted])
    arrival = graph.distances(origins, length[counted])
    if arrival[-1] == 0:
        return kernel, None, 0.0
    through = arrival[chain.source] + length
    lags = np.where(counted, through - arrival[target], 0.0)
    lags[lags < SAME_TIME * through] = 0
    races = (
        Race(tuple(shifted(law, -delay) for law in race.laws)) if delay else race
        for race, delay in zip(kernel.races, earliest.tolist(), strict=True)
    )
    return kernel.with_races(races), lags, float(arrival[-1])
