"""Follow a Markov regenerative process in time, and observe it.

A curve is the sum of what the periods that begin at exact times add (`skeleton`), and of a
continuous remainder, which is inverted from its transform (`transforms`, `inversion`).
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smcore.toolkit import EPS, Accuracy, BromwichLine, Complexes, Floats, Lattice, floats
from smcore_plugins.methods.regenerative import kernel
from smcore_plugins.methods.regenerative.inversion import Inversion, Scales
from smcore_plugins.methods.regenerative.mesh import LOST, Timer
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.pieces import EARLY, Atomic
from smcore_plugins.methods.regenerative.skeleton import Skeleton
from smcore_plugins.methods.regenerative.transforms import Transforms

_FEW_STATES = 150
_LEAST_IN_A_LARGE_SPACE = 1e-40
"""With more states, smaller chances in a period are dropped, so that the kernel stays a band."""
_MOST_IN_PHASE = 1e5
"""No line resolves more periods than this."""
_PEAKED = 0.25
"""A law whose standard deviation is a smaller share of its mean is a sharp delay."""


@dataclass(frozen=True)
class Observed:
    """What to follow. The columns of the curves come in this order, and then the rate of events."""

    chances: sparse.csr_array
    """Rows of weights over the states, from 0 to 1."""
    integrals: Floats
    """More such rows, which are integrated over time."""
    events: Floats
    """A weight for each event."""
    counted: bool
    """Whether the events are counted too, in the last column but one."""
    watched: int
    """The chance that keeps its digits when it is small."""


class Curves:
    """The trace of what is `observed`, from the start of the space, to within a `tolerance`."""

    def __init__(self, periods: Periods, observed: Observed, tolerance: float) -> None:
        space, start = periods.space, periods.space.start[periods.nodes]
        self._least = LOST if space.size <= _FEW_STATES else _LEAST_IN_A_LARGE_SPACE
        self._lost = kernel.lost(periods, self._least)
        self._pieces = pieces = kernel.pieces(periods, self._least)
        in_states = sparse.csr_array(sparse.vstack([observed.chances, observed.integrals]))
        in_states.resize((in_states.shape[0], periods.channels))
        rate = sparse.csr_array((periods.firings @ observed.events)[None])
        rows = sparse.csc_array(sparse.vstack([in_states, *[rate] * (1 + observed.counted)]))
        column, chances = np.arange(rows.shape[0]), observed.chances.shape[0]
        self._integrated = (column >= chances) & (column < column[-1])
        self._counts = (column == column[-1] - 1) & observed.counted
        self._skeleton = Skeleton(periods, pieces, start, rows)
        self._scales, self._size = _scales(periods), len(start)
        transforms = Transforms(periods, pieces, start, rows)
        goal = Accuracy(tolerance, (column < chances) | self._counts, column == observed.watched)

        def transform(line: BromwichLine, first: int, *, whole: bool) -> Complexes:
            found = transforms.on(line, first, whole=whole)
            found[:, self._integrated] /= line.points[first:, None]
            return found

        self._remainder, self._whole = (
            Inversion(
                functools.partial(transform, whole=whole),
                goal,
                self._scales,
                chances=chances,
                counts=observed.counted,
                work=transforms.work + 10 * len(column),
            )
            for whole in (False, True)
        )

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        """The values and their errors, each as times × columns."""
        values, errors = np.zeros((2, len(times), len(self._integrated)))
        near = times < self._skeleton.reach(float(times.max(initial=0)))
        direct = self._skeleton.at(times[near])
        values[near] = np.where(self._integrated, direct[1], direct[0])
        errors[near] = np.where(self._integrated, direct[3], direct[2])
        for inversion, own in (self._remainder, near & (times > 0)), (self._whole, ~near):
            if own.any():
                found, error = inversion(times[own], values[own])
                values[own] += found
                errors[own] += error + self._inherited(times[own], found)
        return np.maximum(values, 0), errors

    def _inherited(self, times: Floats, values: Floats) -> Floats:
        """The error that comes from the tables of the kernel.

        Elimination multiplies their relative error by at most twice the nodes. A kernel with atoms
        also keeps its phase, so that rounding adds up from period to period.
        """
        error = max(each.error for each in self._pieces)
        steps = 1 + times[:, None] / self._scales.fastest
        atomic = any(isinstance(each, Atomic) for each in self._pieces)
        drift = EPS * np.minimum(steps, _MOST_IN_PHASE) * atomic
        units = np.where(self._integrated & ~self._counts, times[:, None], 1.0)
        units[:, -1] = 1 / times
        early = error * EARLY * np.minimum(steps**-2, 1) * (values != 0)
        relative = 2 * (self._size + 1) * error + drift
        return relative * np.abs(values) + (early + self._lost * steps) * units


def _scales(periods: Periods) -> Scales:
    space = periods.space
    timers = {Timer(each.law, each.pace) for clocks in space.clocks for each in clocks}
    rates = np.bincount(space.event_state, space.event_rate, space.size)
    shortest = min([*(each.scale for each in timers), *(1 / rates[rates > 0])], default=1.0)
    corners = np.concatenate([[0.0], *(each.corners for each in timers)])
    if step := Lattice.common_step(corners):
        shortest = step / float(2 ** max(np.ceil(np.log2(step / shortest) - 1e-9), 0))
    peaked = [t for t in timers if t.law.variance < (_PEAKED * t.law.mean) ** 2]
    delays = {t: max(t.corners.max(initial=0), (t in peaked) * t.law.mean / t.pace) for t in timers}
    longest = [
        max((delays[Timer(each.law, each.pace)] for each in space.clocks[k]), default=0.0)
        for k in periods.nodes.tolist()
    ]
    lattice = Lattice(step) if step and Lattice(step).holds(corners).all() else None
    return Scales(float(shortest), 2 * float(floats(longest).sum()), lattice)
