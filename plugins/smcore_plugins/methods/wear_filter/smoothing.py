"""The stages of the past, given all the readings.

The filter multiplies each block by a factor at each step. With those factors held as they were, the
ages of the blocks are a Markov chain, on which forward–backward is exact (as in Kim's smoother).
Stages are passed in order, so the chance of entering each at each step says all.
"""

import numpy as np

from smcore.toolkit import Floats, checkpoint
from smcore_plugins.kinds.hsmm.posterior import Posterior
from smcore_plugins.kinds.hsmm.wear import Wear, ticks_of

MOST_STEPS = 10_000
"""Some forty lives, and a few seconds."""
_LARGEST = 1e200
"""Of a smoothed chance over the filtered one. Only a cell that has no weight could pass it."""


def smoothed(wear: Wear, ages: Floats, values: Floats, designs: Floats, last: float) -> Floats:
    """Readings × stages, for a unit that is still running at the age `last`."""
    (hazards, offsets), ticks = wear.lattice, ticks_of(np.append(ages, last), wear.step)
    firsts, lasts, spans = offsets[:-1], offsets[1:] - 1, np.diff(offsets)
    goes_on = np.arange(1, len(spans) + 1) % len(wear.means) > 0
    start = Posterior.at_start(wear)
    belief, cells = start.copy(), start.ages
    factors, entries = np.zeros((2, ticks[-1] + 1, len(spans)))
    edges = np.searchsorted(ticks[:-1], np.arange(len(factors) + 1))
    for t, rows in enumerate(map(slice, edges, edges[1:])):
        if t:
            entries[t, 1:] = (np.add.reduceat(cells * hazards, firsts) * goes_on)[:-1]
            staying = cells * (1 - hazards)
            cells = np.roll(staying, 1)
            cells[lasts] += staying[lasts]
            cells[firsts] = entries[t]
        before = np.add.reduceat(cells, firsts)
        after = before / before.sum()
        if rows.start < rows.stop:
            belief.take(wear, ages[rows], values[rows], designs[rows])
            after = belief.weights
        np.divide(after, np.maximum(before, 1 / _LARGEST**0.5), out=factors[t])
        cells = cells * np.repeat(factors[t], spans)
    ahead = np.ones(len(hazards))
    for t in range(len(factors) - 1, 0, -1):
        checkpoint()
        ahead = np.minimum(ahead * np.repeat(factors[t], spans), _LARGEST)
        entries[t] *= ahead[firsts]
        staying = np.roll(ahead, -1)
        staying[lasts] = ahead[lasts]
        leaving = np.repeat(np.roll(ahead[firsts], -1) * goes_on, spans)
        ahead = (1 - hazards) * staying + hazards * leaving
    entered = entries.reshape(len(entries), wear.classes, -1).sum(axis=1).cumsum(axis=0)[ticks[:-1]]
    at_first = factors[0] * np.add.reduceat(start.ages * ahead, firsts)
    found = at_first.reshape(wear.classes, -1).sum(axis=0) - np.diff(entered, axis=1, append=0)
    return np.clip(found, 0, 1)
