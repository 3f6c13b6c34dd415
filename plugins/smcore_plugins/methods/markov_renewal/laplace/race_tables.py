"""The transforms of races anywhere along a Bromwich line.

A race that is over by a time h has a transform that changes only over frequencies of about 1/h.
So one without a closed form is tabulated on a line of a much longer period, and interpolated.
"""

import math

import numpy as np
from scipy import special

from smcore.laws import Race
from smcore.models import Kernel
from smcore.toolkit import BromwichLine, Complexes, Floats, checkpoint, ints

_OVERSAMPLING, _STENCIL = 24, np.arange(-7, 9)
"""The period in spans of the race, and Lagrange's points. The error is (π/24)¹⁶/5, or 1e-15."""
_BARYCENTRIC = (-1.0) ** _STENCIL * special.binom(len(_STENCIL) - 1, _STENCIL - _STENCIL[0])
_MOST_POINTS = 2**18
"""In all tables together. Only the first half of a line is used, as the rest has fewer digits."""
_OVER = 1e-20
"""A race that lasts with a smaller chance is taken to be over."""
_ON_A_POINT = 1e-100
"""Stands for a distance of zero from a point of the table, in the barycentric formula."""
_POINT_NS, _POINTS_AT_ONCE = 500, 4096
"""Rough nanoseconds for an interpolation, and how many are taken together to stay in the cache."""


class RaceTables:
    """As `Kernel.transform`, at any frequencies that it has been made to `cover`."""

    def __init__(self, kernel: Kernel, damping: float) -> None:
        self._races, self.damping = kernel.races, damping
        self._periods = _periods(kernel)
        self._tables: dict[Race, Complexes] = {}

    @staticmethod
    def highest(kernel: Kernel) -> float:
        """The frequency up to which the tables are affordable."""
        total = sum(_periods(kernel).values())
        return math.pi * _MOST_POINTS / total if total else math.inf

    def cover(self, frequency: float) -> None:
        for race, period in self._periods.items():
            needed = math.ceil(frequency * period / (2 * math.pi)) + len(_STENCIL)
            if race not in self._tables or len(self._tables[race]) < needed - _STENCIL[0]:
                line = BromwichLine(self.damping, period, 2 << needed.bit_length())
                table = race.transform(line)[:, : line.count // 2].T
                table[:, -1] /= line.points[: len(table)]  # So that 1 − f* keeps its digits near 0.
                self._tables[race] = np.vstack([table[-_STENCIL[0] : 0 : -1].conj(), table]).copy(
                    order="C"
                )

    def __call__(self, frequencies: Floats) -> Complexes:
        s, rows = self.damping + 1j * frequencies, []
        for race in self._races:
            if (found := race.closed_transform(s)) is None:
                positions = frequencies * self._periods[race] / (2 * math.pi)
                found = _interpolated(self._tables[race], positions)
                found[-1] *= s
            rows.append(found)
        return np.concatenate(rows)


def _periods(kernel: Kernel) -> dict[Race, float]:
    tabulated = (
        race for race in kernel.races if race.closed_transform(np.ones(1, complex)) is None
    )
    return {race: _OVERSAMPLING * _span(race) for race in tabulated}


def _span(race: Race) -> float:
    if not race.end:
        return 1.0  # Its transform is constant, so any period serves.
    return float(race.edges[race.sf(race.edges) < _OVER].min(initial=race.horizon))


def _interpolated(table: Complexes, positions: Floats) -> Complexes:
    checkpoint(_POINT_NS * len(positions))
    found, parts = np.empty((len(positions), table.shape[1]), complex), table.view(float)
    for first in range(0, len(positions), _POINTS_AT_ONCE):
        batch = slice(first, first + _POINTS_AT_ONCE)
        within, cell = np.modf(positions[batch, None])
        weights = _BARYCENTRIC / (np.maximum(within, _ON_A_POINT) - _STENCIL)
        weights /= weights.sum(axis=1, keepdims=True)
        near = parts[ints(cell) + (_STENCIL - _STENCIL[0])]
        found[batch] = (weights[:, None] @ near)[:, 0].view(complex)
    return found.T
