"""The renewal equations when every time is fixed and all lie on one lattice, as observed times do.

All that happens then happens at its points, so the discrete equations have no error but rounding.
"""

from typing import Self

import numpy as np
from scipy import fft

from smcore.laws import Race
from smcore.toolkit import Complexes, Floats, Lattice, StepSystem, checkpoint, floats, ints, sum_by
from smcore_plugins.methods.markov_renewal.fixed_paths import only_atoms
from smcore_plugins.methods.markov_renewal.observables import RATE, Process
from smcore_plugins.methods.markov_renewal.renewal.cells import CHANNELS, Grid
from smcore_plugins.methods.markov_renewal.renewal.equations import Solution

_DECIMALS = 10.0 ** -np.arange(7)
"""The steps to which a record of times is likely to be rounded."""
_BUDGET, _MOST_CELLS = 3e8, 1_000_000
"""Multiplications, and points of the lattice. A small model then takes about 500 MB."""
_WORK_OF_A_ROW, _ROW_NS = 30, 150
"""Rough multiplications and nanoseconds, for each point, in the FFT of one sequence."""


class OnLattice:
    """Solves up to its `reach`, as far as it is asked."""

    def __init__(self, process: Process, step: float) -> None:
        self._process, self._step = process, step
        self._system = StepSystem(process.kernel.chain)
        self._rows = int(process.kernel.rows[1].max()) + process.observed.columns
        work = self._system.plan.work + _WORK_OF_A_ROW * self._rows
        self.reach = step * min(_BUDGET // work, _MOST_CELLS)
        self._solution: Solution | None = None

    @classmethod
    def of(cls, process: Process) -> Self | None:
        races = process.kernel.races
        if not all(only_atoms(law) for race in races for law in race.laws):
            return None
        times = np.concatenate([race.atoms.times for race in races])
        for step in (Lattice.common_step(times) or 1.0, *_DECIMALS.tolist()):
            if Lattice(step).holds(times).all():
                return cls(process, step)
        return None

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        known = self._solution.grid.horizon if self._solution else 0.0
        if self._solution is None or times.max() > known:
            cells = int(min(max(times.max(), 2 * known), self.reach) / self._step) + 1
            cells = fft.next_fast_len(cells, real=True)
            self._solution = self._solve(Grid(cells * self._step, cells))
        errors = self._solution.noise(times)
        errors[:, RATE] = 0
        return self._solution(times), errors

    def _solve(self, grid: Grid) -> Solution:
        """r = start · (I − q)⁻¹ in z. A node's probability then changes by r (1 − f)."""
        kernel, observed, chain = (
            self._process.kernel,
            self._process.observed,
            self._process.kernel.chain,
        )
        checkpoint(_ROW_NS * self._rows * grid.size)
        races = np.concatenate([_transforms(race, grid) for race in kernel.races])
        spectra = np.empty((observed.columns - 1, len(grid.log_z)), complex)
        (own, last), marked = kernel.rows, observed.marked
        for batch in self._system.plan.batches(len(grid.log_z)):
            q = kernel.weight[:, None] * races[own, batch]
            waits = chain.probability[:, None] * races[last, batch]
            i_minus_q, one_minus_f = self._system.factor(q, waits, chain.absorbing)
            r = i_minus_q.left(observed.start[:, None])
            spectra[:-1, batch] = observed.groups @ (r * one_minus_f)
            spectra[-1, batch] = (r[chain.source[marked]] * q[marked]).sum(axis=0)
        gains = np.zeros((len(spectra), CHANNELS, grid.size + 1))
        for column, spectrum in zip(gains, spectra, strict=True):
            column[0] = grid.backward(spectrum)
        before = np.cumsum(gains[:, 0], axis=1) - gains[:, 0]
        return Solution(grid, gains, before, np.abs(spectra).max(axis=1), observed.summed)


def _transforms(race: Race, grid: Grid) -> Complexes:
    """Of each outcome, and last 1 − Σ of them, from the survival so that nothing cancels."""
    times, weights = race.atoms
    cells = ints(np.minimum(np.round(times / grid.step), grid.size + 1))
    masses = floats([sum_by(cells, row, grid.size + 2) for row in weights[:-1]])
    later = np.cumsum(masses.sum(axis=0)[:0:-1])[::-1]
    found = grid.forward(np.vstack([masses[:, :-1], later]))
    found[-1] *= -np.expm1(grid.log_z)
    found[-1] += later[-1] * np.exp((grid.size + 1) * grid.log_z)
    return found
