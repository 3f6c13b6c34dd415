"""Uniform grids in time: which times lie on one, and the moments of masses in its cells."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from smcore.core.arrays import EPS, Bools, Floats

_FINEST = 100_000
"""The most steps within the longest time. On a fine enough grid, any times would seem to fit."""
_ROUNDING = 16 * EPS
"""Relative. A time that was summed or scaled may miss its point by a few roundings."""


@dataclass(frozen=True)
class Lattice:
    """The whole multiples of a `step`: a uniform grid in time."""

    step: float

    def holds(self, times: Floats) -> Bools:
        """Which of the `times` lie on it, up to rounding."""
        position = times / self.step
        return np.asarray(np.abs(position - np.round(position)) <= _ROUNDING * position)

    @staticmethod
    def common_step(times: Floats) -> float | None:
        """The longest step that puts the positive `times` on one grid, or None if none is positive.

        Times are taken from the longest down. One that would need more than 100,000 steps within
        the longest is left off the grid.
        """
        times = np.unique(times[times > 0])[::-1]
        if not len(times):
            return None
        longest, parts = float(times[0]), 1
        while len(times := times[~Lattice(longest / parts).holds(times)]):
            ratio = Fraction(float(times[0]) / longest * parts).limit_denominator(_FINEST // parts)
            if Lattice(longest / (parts * ratio.denominator)).holds(times[:1])[0]:
                parts *= ratio.denominator
            times = times[1:]
        return longest / parts

    @staticmethod
    def cell_moments(
        positions: Floats, weights: Floats, cells: int, count: int, centre: float
    ) -> Floats:
        """Σ weight · (u − `centre`)^m in each unit cell, where u is the position within the cell.

        `positions` rise and lie below `cells`, and `weights` is measures × positions. The result is
        measures × `count` powers × cells.
        """
        moments = np.zeros((len(weights), count, cells))
        if len(positions):
            cell = (positions * (1 + _ROUNDING)).astype(np.intp)
            offset = np.maximum(positions - cell, 0) - centre
            first = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
            terms = np.empty((len(weights), count, len(positions)))
            terms[:, 0], known, power = weights, 1, offset
            while known < count:
                more = min(known, count - known)
                np.multiply(terms[:, :more], power, out=terms[:, known : known + more])
                known, power = known + more, power * power
            moments[:, :, cell[first]] = np.add.reduceat(terms, first, axis=2)
        return moments
