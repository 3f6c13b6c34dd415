"""Halve the step of the grid until the solution stops changing."""

from __future__ import annotations

import numpy as np

from smcore.core.arrays import Floats
from smcore.numerics.kept import Kept
from smcore.numerics.ladder import Estimate, Ladder, Sizes
from smcore.numerics.lattice import on_grid
from smcore.toolkit.jumps import Jumps
from smcore.toolkit.process import RATE, Process, Trace
from smcore_plugins.methods.markov_renewal.renewal.cells import NODES, Grid
from smcore_plugins.methods.markov_renewal.renewal.equations import Equations, Solution

_LEAST_CELLS = 64
_MOST_CELLS = 2**17
_BUDGET = 3e8
_KEPT_ENTRIES = 3e7
_SAFETY = 4.0
"""Where the error falls only like the step to the power 1/3, it is four times the change."""
_FASTEST_GAIN = 32
"""A halving that seems to gain more than this on the one before may have done so by accident."""
_SMEAR = 12
"""A jump that is off the grid is smeared over fewer cells than this, to either side."""


class _Halving:
    def __init__(self, process: Process, equations: Equations, jumps: Jumps) -> None:
        self._process, self._equations, self._jumps = process, equations, jumps
        self._atoms = np.concatenate([race.atoms.times for race in process.kernel.races])
        self._known = Kept[Grid, Solution](_KEPT_ENTRIES, lambda kept: kept.gains.size)

    def estimate(self, horizon: float, size: int, times: Floats) -> Estimate:
        fine, coarse = self._solution(Grid(horizon, size)), self._solution(Grid(horizon, size // 2))
        step, count = fine.grid.step, len(times)
        # One difference may vanish by accident, so its neighbours count too: other points of the
        # cell, or, for a grid point, where all but the rate is more accurate, other grid points.
        nearby = in_cell = step * (np.minimum(np.floor(times / step), size)[:, None] + NODES)
        corners = self._process.kernel.corners
        if aligned := on_grid(corners, 2 * step).all():
            earlier = np.maximum(times[:, None] - 2 * step * np.arange(3), 0)
            nearby = np.where(on_grid(times, 2 * step)[:, None], earlier, nearby)
        points = np.column_stack([times, nearby, in_cell]).ravel()
        values = fine(points).reshape(count, 7, -1)
        gaps = np.abs(values - coarse(points).reshape(values.shape))
        truncation = _SAFETY * gaps[:, :4].max(axis=1)
        truncation[:, RATE] = _SAFETY * gaps[:, [0, 4, 5, 6], RATE].max(axis=1)
        if size >= _LEAST_CELLS and (not aligned or on_grid(corners, 4 * step).all()):
            before = np.abs(coarse(times) - self._solution(Grid(horizon, size // 4))(times))
            truncation = np.maximum(truncation, before / _FASTEST_GAIN)
        if not on_grid(self._atoms, 2 * step).all():
            reach = _SMEAR * step
            low = np.maximum(times - reach, 0)
            smeared = self._jumps.between(low, times + reach, absolute=True)
            truncation += self._process.watch.with_sums(smeared, times - low)
            truncation += self._jumps.unknown(times)
        return Estimate(values[:, 0], truncation, fine.noise(times))

    def _solution(self, grid: Grid) -> Solution:
        if grid not in self._known:
            self._known[grid] = self._equations.solve(grid)
        return self._known[grid]


def follow(process: Process, tolerance: float) -> Trace:
    equations, jumps = Equations(process), Jumps(process)
    affordable = min(_BUDGET / equations.work, _MOST_CELLS)
    sizes = Sizes.within(_LEAST_CELLS, max(affordable, 512), eager=2048)
    estimate = _Halving(process, equations, jumps).estimate
    goal = process.watch.goal(tolerance)
    return jumps.with_zero(
        Ladder(estimate, goal, sizes, process.kernel.fastest, process.kernel.onset)
    )
