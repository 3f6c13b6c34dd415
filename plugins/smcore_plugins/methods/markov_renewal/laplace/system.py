"""The linear system of transforms, with the delay that every path shares factored out."""

import numpy as np
from scipy import special

from smcore.laws import Race, shifted
from smcore.models import OUT, Kernel
from smcore.toolkit import SAME_TIME, BromwichLine, Complexes, Floats, Graph, StepSystem, floats
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Process


class System:
    """The transforms of a process's trace after `delay`."""

    def __init__(self, process: Process) -> None:
        self._watch, chain = process.observed, process.kernel.chain
        self._kernel, self._lags, self.delay = _without_delay(process)
        self._steps, self._absorbing = StepSystem(chain), chain.absorbing
        self.work = self._steps.plan.work + 30 * len(self._kernel.races) + self._watch.columns

    def transform(self, line: BromwichLine) -> Complexes:
        kernel, observed, chain = self._kernel, self._watch, self._kernel.chain
        laws, (own, last) = kernel.transform(line), kernel.rows
        columns = np.empty((observed.columns, line.count), complex)
        for batch in self._steps.plan.batches(line.count):
            s = line.points[batch]
            q = kernel.weight[:, None] * laws[own, batch]
            waiting = chain.probability[:, None] * laws[last, batch]
            if self._lags is not None:
                waiting -= q * special.expm1(-self._lags[:, None] * s)
                q *= np.exp(-self._lags[:, None] * s)
            factors, staying = self._steps.factor(q, waiting, self._absorbing)
            entries = factors.left(observed.start[:, None])
            columns[:COUNT, batch] = observed.groups @ (entries * staying) / s
            columns[RATE, batch] = (
                entries[chain.source[observed.marked]] * q[observed.marked]
            ).sum(0)
        columns[COUNT] = columns[RATE] / line.points
        return columns.T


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
    arrival = Graph(len(origins), chain.source[counted], target[counted]).distances(
        origins, length[counted]
    )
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
