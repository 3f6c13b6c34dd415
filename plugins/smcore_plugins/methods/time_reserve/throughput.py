"""The throughput of a cell that loses the part in hand when a repair outlasts its reserve.

With W the working time between two such losses, and H the renewal function of the processing time,
throughput = E H(W) · P(β > τ)/(Eα + Eβ).

Each law is projected on a lattice in a way that keeps its mass and its mean. The laws of W and of
the finished parts then follow from generating functions, and the step is halved, with Richardson's
extrapolation, until nothing changes. Beyond the lattice, H(t) − t/μ is taken to have settled.
"""

import math
from typing import NamedTuple

import numpy as np

from smcore.laws import Law, Race
from smcore.models import Cell, Overrun
from smcore.toolkit import Complexes, Floats, Lattice, floats, ints, sum_by

_FIRST_POINTS, _MOST_POINTS = 512, 2**19
"""The first lattice spans about 16 parts. The last bounds the time and memory of the FFTs."""
_STEPS_IN_A_PART, _MOST_SHRINKING = 32, 64
"""A finer start saves doublings but spans less. So it shrinks only so far to fit fixed times."""
_DAMPING, _PADDING = 32.0, 4
"""What wraps round the padded FFT is damped by e^−32, and rounding grows by at most e^(32/4)."""
_ROUNDING = 1e-12
"""Relative: e^(32/4) times the precision of a float, rounded up."""
_NO_LOSS = 1e-15
"""A share of parts lost that is below rounding."""
_MARGIN, _FEWEST_PARTS = 0.25, 1e-3
"""The error aims at this share of the tolerance: relatively, unless a cycle makes fewer parts."""
_ON_A_POINT = 1e-6
"""In steps. A fixed time this near to a point was put off it by rounding."""


class _Parts(NamedTuple):
    """E H(W) on one lattice."""

    mean: float
    tail_error: float
    tie_error: float


def throughput(cell: Cell, tolerance: float) -> tuple[float, float]:
    """Parts per unit of time, and the error of that."""
    unit, mean = cell.unit, cell.processing.mean
    working = unit.long_run[0] if cell.works_on else unit.life.mean / unit.cycle
    losses, error = unit.long_run[2], unit.overrun.error + cell.processing.error + _ROUNDING
    if losses * mean < _NO_LOSS * working:
        return working / mean, error * working / mean
    lattices = _Lattices(cell, working / losses)
    step, size = lattices.first_step(), _FIRST_POINTS
    while True:
        fine, middle, coarse = (lattices.parts(step * k, size // k) for k in (1, 2, 4))
        count = fine.mean + (fine.mean - middle.mean) / 3
        step_error = abs(4 * fine.mean - 5 * middle.mean + coarse.mean) + fine.tie_error
        total = step_error + fine.tail_error
        accurate = total <= _MARGIN * tolerance * max(count, _FEWEST_PARTS)
        if accurate or size >= _MOST_POINTS:
            return max(count, 0) * losses, total * losses + error * working / mean
        step, size = step / 2 if step_error > fine.tail_error else step, 2 * size


class _Lattices:
    def __init__(self, cell: Cell, mean_work: float) -> None:
        unit = cell.unit
        assert unit.repair is not None
        self._cell, self._mean_work = cell, mean_work
        self._part, self._life = Race((cell.processing,)), Race((unit.life,))
        self._repair = Overrun.race(unit.repair, unit.reserve)
        laws: list[Law] = [cell.processing, unit.life]
        laws += [unit.repair, unit.reserve] if cell.works_on else []
        self._atoms = np.concatenate([law.atoms.times for law in laws])
        self._corners = np.concatenate([law.corners for law in laws])

    def first_step(self) -> float:
        """Short beside a part and beside W, and if possible a divisor of every fixed time."""
        step = min(self._cell.processing.mean, self._mean_work) / _STEPS_IN_A_PART
        common = Lattice.common_step(self._corners)
        if common is None or common < step / _MOST_SHRINKING:
            return step
        return common / 2.0 ** max(math.ceil(math.log2(common / step)), 2)

    def parts(self, step: float, size: int) -> _Parts:
        mean, times = self._cell.processing.mean, step * np.arange(size)
        (work, exact_work), (ends, exact_ends) = self._sequences(step, size)
        ties = float(exact_work @ exact_ends) / 2  # A part that is just finished counts in full.
        lead = np.cumsum(ends) - ends / 2 - times / mean
        late = slice(size // 2, None)
        window = np.sin(np.linspace(0, math.pi, size - size // 2)) ** 4
        settled = float(window @ lead[late] / window.sum())
        count = self._mean_work / mean + settled + float(work @ (lead - settled)) + ties
        beyond = max(1 - work.sum(), 0), max(self._mean_work - work @ times, 0)
        tail = self._tail_error(step, lead[late] - settled, work[late], beyond[0])
        law = self._cell.processing
        drift = abs(settled - (law.variance / mean / mean - 1) / 2) * beyond[0]
        tail += min(drift, (abs(settled) + 2) * beyond[1] / times[-1])
        return _Parts(count, tail, 0.0 if Lattice(step).holds(self._atoms).all() else 4 * ties)

    def _tail_error(self, step: float, swing: Floats, work: Floats, beyond: float) -> float:
        """What a swing of H(t) − t/μ that never dies away can add. A smooth W averages it out."""
        plain, life = float(np.abs(swing).max()) * beyond, self._life
        if len(life.atoms.times):
            return plain
        later = life.panels.nodes.ravel() > step * len(work) / 2
        densities = work / step, life.panels.values[0].ravel()[later]
        variation = sum(np.abs(np.diff(each, prepend=0, append=0)).sum() for each in densities)
        return min(plain, float(np.ptp(np.cumsum(swing))) * step * variation)

    def _sequences(self, step: float, size: int) -> tuple[Floats, Floats]:
        """The masses of W and of the ends of parts: all of them, and those of fixed times alone."""
        damping = np.exp(-_DAMPING / _PADDING * np.arange(size) / size)

        def series(race: Race) -> Complexes:
            return np.fft.rfft(_projected(race, step, size) * damping, _PADDING * size)

        (part,), (life,) = series(self._part), series(self._life)
        chance = self._cell.unit.overrun.chance
        short, long = series(self._repair) if self._cell.works_on else (1 - chance, chance)
        spectra = np.array([life * long / (1 - life * short), part / (1 - part)])
        work, ends = np.fft.irfft(spectra, _PADDING * size)[..., :size] / damping
        return work, ends


def _projected(race: Race, step: float, size: int) -> Floats:
    """Each mass shared between the two nearest points, as outcomes × (all, atoms) × points."""
    cuts = step * floats(np.arange(1, min(size, math.ceil(race.horizon / step))))
    found = np.zeros((len(race.laws), 2, size))
    for column, (times, weights) in enumerate(
        [race.continuous_part(cuts, step * size), race.atoms]
    ):
        position = np.minimum(times / step, size)
        if column:
            on_a_point = np.abs(position - position.round()) < _ON_A_POINT
            position = np.where(on_a_point, position.round(), position)
        below, share = ints(position), position % 1
        for outcome, masses in enumerate(weights[:-1]):
            found[outcome, column] = sum_by(below, masses * (1 - share), size + 1)[:size]
            found[outcome, column] += sum_by(below + 1, masses * share, size + 2)[:size]
    found[:, 0] += found[:, 1]
    return found
