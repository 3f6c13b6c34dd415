"""The periods that begin at exact times, followed in time itself.

The first period begins at 0, and a fixed time that ends it begins another at an exact time. All
jumps of a curve come from these, and with a calendar, all of the curve. They are added up directly,
so that only a continuous remainder is left to the inversion of a transform.
"""

import heapq
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
from scipy import sparse

from smcore.toolkit import EPS, SAME_TIME, Floats, Ints, checkpoint, floats, ints
from smcore_plugins.methods.regenerative.mesh import LOST
from smcore_plugins.methods.regenerative.periods import Periods
from smcore_plugins.methods.regenerative.pieces import Atomic, Piece

_MOST_STEPS = 200_000
"""From one exact regeneration to another. They are taken in Python, within about a second."""
_CELLS = 400_000
"""The most ages × columns that are evaluated at a time."""


class Skeleton:
    """The exact regenerations from a `start` over the nodes, found as far as they are needed.

    `observed` is columns × channels, of weights that are not negative.
    """

    def __init__(
        self, periods: Periods, pieces: list[Piece], start: Floats, observed: sparse.csc_array
    ) -> None:
        self._periods, self._pieces, self._observed = periods, pieces, observed
        first = np.flatnonzero(start)
        self._waiting = [(0.0, Fraction(0), int(k), float(start[k])) for k in first]
        self._found: dict[int, list[tuple[float, float]]] = defaultdict(list)
        self._jumps: dict[int, list[tuple[Fraction, int, float]]] = {}
        self._steps = 0

    def reach(self, time: float) -> float:
        """Go on until this `time`, if the work allows. Returns that before which all is known."""
        waiting = self._waiting
        while waiting and waiting[0][0] <= time * (1 + 2 * SAME_TIME) and self._steps < _MOST_STEPS:
            now, exact = waiting[0][:2]
            masses: dict[int, float] = defaultdict(float)
            while waiting and waiting[0][0] <= now * (1 + SAME_TIME):
                _, _, node, mass = heapq.heappop(waiting)
                masses[node] += mass
            for node, mass in masses.items():
                self._found[node].append((now, mass))
                jumps = self._jumps_from(node)
                self._steps += len(jumps) + 3
                checkpoint(5e3 * (len(jumps) + 3))
                for age, target, chance in jumps:
                    if mass * chance > LOST:
                        then = exact + age  # Sums of floats would drift off their lattice.
                        heapq.heappush(waiting, (float(then), then, target, mass * chance))
        return waiting[0][0] * (1 - 2 * SAME_TIME) if waiting else math.inf

    def _entries(self, piece: Piece, node: int) -> Ints:
        return np.flatnonzero(piece.origin == self._periods.nodes[node])

    def _jumps_from(self, node: int) -> list[tuple[Fraction, int, float]]:
        if node not in self._jumps:
            self._jumps[node] = found = []
            for piece in (each for each in self._pieces if isinstance(each, Atomic)):
                own = self._entries(piece, node)
                chances = self._periods.ends[piece.channel[own]].T @ piece.masses[own]
                for target, k in zip(*np.nonzero(chances), strict=True):
                    found.append((Fraction(piece.ages[k]), int(target), float(chances[target, k])))
        return self._jumps[node]

    def at(self, times: Floats) -> Floats:
        """The fields of `AtAges`, each as times × columns, for times that are within `reach`."""
        sums = np.zeros((4, len(times), self._observed.shape[0]))
        for node, found in self._found.items():
            begun, masses = floats(found).T
            for piece in self._pieces:
                if len(own := self._entries(piece, node)):
                    self._add(sums, piece, own, begun, masses, times)
        worst = max(each.error for each in self._pieces)
        begun = np.concatenate([floats(found)[:, 0] for found in self._found.values()])
        periods = np.searchsorted(np.unique(begun), times * (1 + SAME_TIME), side="right")
        sums[2:] += (worst + 4 * EPS) * periods[:, None] * np.abs(sums[:2])
        return sums

    def _add(
        self, sums: Floats, piece: Piece, own: Ints, begun: Floats, masses: Floats, times: Floats
    ) -> None:
        weights = sparse.csr_array(self._observed[:, piece.channel[own]])
        columns = np.flatnonzero(np.diff(weights.indptr))
        if not len(columns):
            return
        weights, nudged = weights[columns], times * (1 + SAME_TIME)
        last = np.searchsorted(begun, nudged, side="right")
        first = np.searchsorted(begun, times * (1 - SAME_TIME) - piece.horizon)
        if first.any():  # These periods are over.
            end = floats([piece.horizon])
            whole = floats(piece.at(own, weights, end, 2 * end))[1:]
            sums[1:, :, columns] += np.append(0, np.cumsum(masses))[first, None] * whole
        ends = np.cumsum(last - first)
        step = max(_CELLS // len(columns), 1)
        for low in range(0, int(ends.max(initial=0)), step):
            pair = np.arange(low, min(low + step, ends[-1]))
            checkpoint(1e5 + 100 * len(pair) * len(columns))
            time = np.searchsorted(ends, pair, side="right")
            period = ints(last[time] - (ends[time] - pair))
            ages = np.maximum(times[time] - begun[period], 0)
            found = piece.at(own, weights, ages, nudged[time] - begun[period])
            mixing = sparse.csr_array((masses[period], (time, pair - low)), (len(times), len(pair)))
            for total, each in zip(sums, found, strict=True):
                total[:, columns] += mixing @ each
