"""The renewal equations on one grid, and their solution as piecewise polynomials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from smcore.models import OUT
from smcore.toolkit import EPS, GTH, SAME_TIME, Complexes, Floats, Ints, Scatter, ints
from smcore_plugins.methods.markov_renewal.observables import Process
from smcore_plugins.methods.markov_renewal.renewal.cells import (
    CHANNELS,
    DAMPING,
    DENSITY,
    Grid,
    RaceOnGrid,
)

_FROM, _TO = np.nonzero(np.arange(CHANNELS)[:, None] * (np.arange(CHANNELS) == 0) == 0)
"""The pairs of channels that mass can move between: a density never becomes an atom."""
_DIAGONAL = np.arange(CHANNELS)
_AREAS = np.column_stack([np.eye(CHANNELS + 1)[1], polynomial.polyint(DENSITY, 2)])
"""Column a holds the coefficients of the integral of what a unit mass in channel a has added."""
_ROUNDING = 200 * EPS
"""An allowance for the FFTs and the elimination, relative to the largest term of a spectrum."""
_WRAPPED = 20 * np.exp(-DAMPING)
"""What later periods of the FFT add, with room for a count that has grown by then."""
_WORK_OF_A_LAW, _WORK_OF_A_COLUMN = 100, 40
"""Rough multiplications for each value of z, of which a cell has two."""


@dataclass(frozen=True)
class Solution:
    """What each column but the rate gains in each cell, as columns × channels × cells."""

    grid: Grid
    gains: Floats
    before: Floats
    """The value of each column just before each cell."""
    magnitude: Floats
    summed: Ints

    @cached_property
    def _areas(self) -> Floats:
        """The integral of each summed column up to each cell, in steps."""
        whole = self.before[self.summed] + _AREAS.sum(axis=0) @ self.gains[self.summed]
        return np.cumsum(whole, axis=1) - whole

    def __call__(self, times: Floats) -> Floats:
        position = times / self.grid.step
        cell = np.minimum(ints(position * (1 + SAME_TIME)), self.grid.size)
        u = np.where(position - cell > SAME_TIME * position, position - cell, 0)
        gains = self.gains[:, :, cell]
        spread = (gains[:, 1:] * polynomial.polyval(u, polynomial.polyint(DENSITY))).sum(axis=1)
        rate = (gains[-1, 1:] * polynomial.polyval(u, DENSITY)).sum(axis=0) / self.grid.step
        before = self.before[:, cell]
        areas = self._areas[:, cell] + before[self.summed] * u
        areas += (gains[self.summed] * polynomial.polyval(u, _AREAS)).sum(axis=1)
        return np.vstack([areas * self.grid.step, before + gains[:, 0] + spread, rate]).T

    def noise(self, times: Floats) -> Floats:
        """The rounding of the FFT, magnified by undamping, and what wraps around."""
        growth = np.exp(DAMPING * times / (self.grid.length * self.grid.step))
        noise = np.outer(_ROUNDING * growth, self.magnitude) + _WRAPPED
        sums = noise[:, self.summed] * times[:, None]
        return np.column_stack([sums, noise, noise[:, -1] / self.grid.step])


class Equations:
    """The unknowns are the entries into each node, in each channel."""

    def __init__(self, process: Process) -> None:
        self._process, chain = process, process.kernel.chain
        self._inner = chain.target != OUT
        source = (CHANNELS * chain.source[self._inner, None] + _FROM).ravel()
        target = (CHANNELS * chain.target[self._inner, None] + _TO).ravel()
        self._plan = GTH(CHANNELS * chain.size, source, target)
        self._by_source = Scatter(chain.source)
        laws = sum(len(race.laws) for race in process.kernel.races)
        around = _WORK_OF_A_LAW * laws + _WORK_OF_A_COLUMN * process.observed.columns
        self.work = 2 * (self._plan.work + around)
        """Roughly, the multiplications for each cell."""

    def solve(self, grid: Grid) -> Solution:
        """r = start + r ∗ q. In z the convolution is a product, so r = start · (I − q)⁻¹."""
        races = [RaceOnGrid(race, grid) for race in self._process.kernel.races]
        count = len(grid.log_z)
        spectra = np.empty((self._process.observed.columns - 1, CHANNELS, count), complex)
        for batch in self._plan.batches(count):
            q, waiting = self._kernel(races, batch)
            r = self._entries(q, waiting)
            spectra[..., batch] = self._gains(r, q, waiting)
        gains = grid.backward(spectra)
        totals = gains.sum(axis=1)
        before = np.zeros_like(totals)
        np.cumsum(totals[:, :-1], axis=1, out=before[:, 1:])
        magnitude = np.abs(spectra).sum(axis=1).max(axis=1)
        return Solution(grid, gains, before, magnitude, self._process.observed.summed)

    def _kernel(self, races: list[RaceOnGrid], batch: slice) -> tuple[Complexes, Complexes]:
        """q, as steps × channel × channel × z, and 1 − Σ q, as nodes × channel × z."""
        kernel, chain = self._process.kernel, self._process.kernel.chain
        blocks, waits = zip(*(race.blocks(batch) for race in races), strict=True)
        q = np.concatenate(blocks)[kernel.rows[0] - kernel.race]
        q *= kernel.weight[:, None, None, None]
        waiting = np.zeros((chain.size, *waits[0].shape), complex)
        waiting[chain.absorbing] = 1
        of_steps = chain.probability[:, None, None] * np.array(waits)[kernel.race]
        self._by_source.add(waiting, of_steps)
        return q, waiting

    def _entries(self, q: Complexes, waiting: Complexes) -> Complexes:
        """start · (I − q)⁻¹, with the start an atom at time 0."""
        leak, count = waiting.copy(), waiting.shape[-1]
        self._by_source.add(leak, q.sum(axis=2) * ~self._inner[:, None, None])
        values = q[self._inner][:, _FROM, _TO].reshape(-1, count)
        start = np.outer(self._process.observed.start, _DIAGONAL == 0).reshape(-1, 1)
        i_minus_q = self._plan.factor(values, leak.reshape(-1, count))
        return i_minus_q.left(start).reshape(waiting.shape)

    def _gains(self, r: Complexes, q: Complexes, waiting: Complexes) -> Complexes:
        """The change in each group's probability, and then in Φ."""
        observed, chain = self._process.observed, self._process.kernel.chain
        # Entries less departures, with the two never formed apart: in a fast loop they are huge.
        across = np.zeros((chain.size, *q.shape[1:]), complex)
        self._by_source.add(across, q)
        across[:, _DIAGONAL, _DIAGONAL] = 0
        held = r * (waiting + across.sum(axis=2)) - np.einsum("iaz,iabz->ibz", r, across)
        groups = (observed.groups @ held.reshape(chain.size, -1)).reshape(-1, *held.shape[1:])
        phi = np.einsum("eaz,eabz->bz", r[chain.source[observed.marked]], q[observed.marked])
        return np.concatenate([groups, phi[None]])
