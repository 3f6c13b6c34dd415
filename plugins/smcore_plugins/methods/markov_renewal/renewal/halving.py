"""Halve the step of the grid until the solution stops changing."""

import math

import numpy as np

from smcore.toolkit import BoundedCache, Estimate, Floats, GridRefinement, Lattice, Trace
from smcore_plugins.methods.markov_renewal.jumps import Jumps
from smcore_plugins.methods.markov_renewal.observables import RATE, Process
from smcore_plugins.methods.markov_renewal.renewal.cells import NODES, Grid
from smcore_plugins.methods.markov_renewal.renewal.equations import Equations, Solution
from smcore_plugins.methods.markov_renewal.renewal.lattice import OnLattice

_LEAST_CELLS = 64
"""Four cells to the fastest time scale, as the first horizon is 16 of those."""
_EAGER_CELLS, _MOST_CELLS = 2048, 2**17
"""Spent on precaution, and at most. More would resolve finer detail, in more time and memory."""
_BUDGET, _ALWAYS_AFFORDABLE = 3e8, 512
"""The multiplications for one grid, and the cells that even a large model gets: three halvings."""
_KEPT_ENTRIES = 3e7
"""Each solution serves again as the coarser one of the next. They are kept up to about 300 MB."""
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
        self._known = BoundedCache[Grid, Solution](_KEPT_ENTRIES, lambda kept: kept.gains.size)

    def estimate(self, horizon: float, size: int, times: Floats) -> Estimate:
        fine, coarse = self._solution(Grid(horizon, size)), self._solution(Grid(horizon, size // 2))
        step = fine.grid.step
        # One difference may vanish by accident, so its neighbours count too: other points of the
        # cell, or, for a grid point, where all but the rate is more accurate, other grid points.
        nearby = in_cell = step * (np.minimum(np.floor(times / step), size)[:, None] + NODES)
        corners = self._process.kernel.corners
        if aligned := Lattice(2 * step).holds(corners).all():
            earlier = np.maximum(times[:, None] - 2 * step * np.arange(len(NODES)), 0)
            nearby = np.where(Lattice(2 * step).holds(times)[:, None], earlier, nearby)
        points = np.column_stack([times, nearby, in_cell])
        values = fine(points.ravel()).reshape(*points.shape, -1)
        gaps = np.abs(values - coarse(points.ravel()).reshape(values.shape))
        near, within = np.split(gaps[:, 1:], 2, axis=1)
        near[..., RATE] = within[..., RATE]
        truncation = _SAFETY * np.maximum(gaps[:, 0], near.max(axis=1))
        coarsest_alike = not aligned or Lattice(4 * step).holds(corners).all()
        if size >= _LEAST_CELLS and coarsest_alike:
            before = np.abs(coarse(times) - self._solution(Grid(horizon, size // 4))(times))
            truncation = np.maximum(truncation, before / _FASTEST_GAIN)
        if not Lattice(2 * step).holds(self._atoms).all():
            reach = _SMEAR * step
            low = np.maximum(times - reach, 0)
            smeared = self._jumps.sizes_between(low, times + reach)
            truncation += self._process.observed.with_sums(smeared, times - low)
            truncation += self._jumps.unknown(times)
        return Estimate(values[:, 0], truncation, fine.noise(times))

    def _solution(self, grid: Grid) -> Solution:
        if grid not in self._known:
            self._known[grid] = self._equations.solve(grid)
        return self._known[grid]


def follow(process: Process, tolerance: float) -> Trace:
    equations, jumps = Equations(process), Jumps(process)
    refinement = GridRefinement(
        _Halving(process, equations, jumps).estimate,
        process.observed.goal(tolerance),
        least=_LEAST_CELLS,
        eager=_EAGER_CELLS,
        affordable=max(min(_BUDGET / equations.work, _MOST_CELLS), _ALWAYS_AFFORDABLE),
        fastest=process.kernel.fastest,
        onset=process.kernel.onset,
    )
    lattice = OnLattice.of(process)
    atoms = np.concatenate([race.atoms.times for race in process.kernel.races])
    common = Lattice(Lattice.common_step(atoms) or math.inf)

    def trace(times: Floats) -> tuple[Floats, Floats]:
        if lattice and times.max() <= lattice.reach:
            return lattice(times)
        if times.max() > _MOST_CELLS * common.step or not common.holds(atoms).all():
            jumps.require_bounded(times, tolerance)  # No grid can hold them.
        return refinement(times)

    return jumps.with_zero(trace)
