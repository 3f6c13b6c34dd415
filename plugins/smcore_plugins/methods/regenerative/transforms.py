"""The Laplace transform of the Markov renewal equation: start · (I − K(s))⁻¹ · X(s).

X is what passes through each channel in one period, and K the kernel of the regenerations. A row
of I − K adds up to s times the transform of the period's survival, so GTH elimination needs no
subtraction. With K_a the part of K at exact ages, the regenerations at exact times have the
transform r_a = start · (I − K_a)⁻¹, and all the others r_a (K − K_a)(I − K)⁻¹.
"""

import numpy as np
from scipy import sparse

from smcore.toolkit import GTH, BromwichLine, Complexes, Floats, Graph, checkpoint, floats, ints
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.pieces import Atomic, Piece

_CELLS = 4_000_000
"""The most entries × points at a time."""


class Transforms:
    """Those of the columns `observed` (columns × channels), from a `start` over the nodes."""

    def __init__(
        self, periods: Periods, pieces: list[Piece], start: Floats, observed: sparse.csc_array
    ) -> None:
        self._pieces, self._start, count = pieces, start[:, None], len(start)
        self._origin = periods.node_of[np.concatenate([each.origin for each in pieces])]
        channel = np.concatenate([each.channel for each in pieces])
        exact = np.concatenate([np.full(len(e.origin), isinstance(e, Atomic)) for e in pieces])
        self._observed = sparse.csr_array(observed[:, channel])
        timed = np.flatnonzero(channel < periods.space.size)
        self._lasting = _summing(self._origin[timed], timed, 1.0, (count, len(channel)))

        ends = sparse.coo_array(periods.ends[channel])
        keys = self._origin[ends.row] * count + ends.col
        self._whole = _System(count, keys, ints(ends.row), ends.data, len(channel))
        own = exact[ends.row]
        skeleton = Graph(count, self._origin[ends.row[own]], ints(ends.col[own])).reachable(
            start > 0
        )
        met = own & skeleton[self._origin[ends.row]]
        self._exact = _System(count, keys[met], ints(ends.row[met]), ends.data[met], len(channel))
        entry, rate = ints(ends.row[~own]), ends.data[~own]
        self._spreading = _summing(self._origin[entry], entry, rate, (count, len(channel)))
        self._apart = floats(~skeleton)[:, None]
        self._arriving = _summing(ints(ends.col[~own]), entry, rate, (count, len(channel)))
        self.work = self._whole.plan.work + sum(e.work for e in pieces)
        """Roughly, the multiplications that one point takes."""

    def on(self, line: BromwichLine, first: int, *, whole: bool) -> Complexes:
        """From the `first` point on, as points × columns.

        Unless they are `whole`, they leave out the periods that begin at exact times.
        """
        points, step = line.points[first:], max(_CELLS // len(self._origin), 1)
        batches = (points[each] for each in self._whole.plan.batches(len(points)))
        runs = (s[k : k + step] for s in batches for k in range(0, len(s), step))
        return np.concatenate([self._at(s, line.period, whole=whole) for s in runs])

    def _at(self, s: Complexes, until: float, *, whole: bool) -> Complexes:
        checkpoint(5e5 + 50 * len(s) * len(self._origin))
        passing = np.concatenate([each.transform(s, until) for each in self._pieces])
        leak = s * (self._lasting @ passing)
        given = self._start
        if not whole:
            leaving = leak + self._spreading @ passing + self._apart
            exact = self._exact.entries(passing, leaving, given)
            given = self._arriving @ (exact[self._origin] * passing)
        entries = self._whole.entries(passing, leak, given)
        return (self._observed @ (entries[self._origin] * passing)).T


def _summing(
    rows: np.ndarray, columns: np.ndarray, weights: Floats | float, shape: tuple[int, int]
) -> sparse.csr_array:
    return sparse.csr_array((weights * np.ones(len(rows)), (rows, columns)), shape=shape)


class _System:
    """I − K, where each `entry` adds with a weight to the cell of K that has its key."""

    def __init__(
        self, count: int, keys: np.ndarray, entry: np.ndarray, weights: Floats, entries: int
    ) -> None:
        cells, position = np.unique(keys, return_inverse=True)
        self._kernel = _summing(position, entry, weights, (len(cells), entries))
        self._diagonal = bool((cells // count == cells % count).all())
        self.plan = GTH(count, ints(cells // count), ints(cells % count))

    def entries(self, passing: Complexes, leak: Complexes, given: np.ndarray) -> Complexes:
        """given · (I − K)⁻¹."""
        if self._diagonal:
            return given / leak
        return self.plan.factor(self._kernel @ passing, leak).left(given)
