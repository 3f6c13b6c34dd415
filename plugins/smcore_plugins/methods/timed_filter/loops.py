"""A walk that may go round loops, by inverting the transform of its entries, start·(I − q*)⁻¹.

The paths that take only fixed times make jumps. They are followed in time, and their transform is
taken out first. The errors are absolute.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smcore.toolkit import (
    Accuracy,
    BoundedCache,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    GridRefinement,
    Scatter,
    StepSystem,
    floats,
    sum_by,
)
from smcore_plugins.methods.timed_filter.jumps import Jumps
from smcore_plugins.methods.timed_filter.passages import FUZZ, Passage, marks_of

_PERIOD, _DAMPING = 8.0, 32.0
"""The period is long, in horizons, so that undamping magnifies rounding by only e^(32/8)."""
_ALIASING = 20 * math.exp(-_DAMPING)
"""What later periods add, with room for a count that has grown by then."""
_TERMS = 512
"""The usual line's terms for each horizon, over this longer period."""
_EAGER_TERMS, _MOST_TERMS = 16 * _TERMS, 2**15
"""Spent on precaution, and at most. More would resolve finer detail, in more time."""
_DENSITY, _ENDED, _OCCUPANCY = range(3)
_MARGINS = 1e-4, 0.05, 1e-4
"""Of the tolerance, for each of those. Two of them are divided by a chance that may be small."""
_FINEST = 1e-12
"""Rounding and aliasing leave about this much, so no less is asked for."""
_MOST_ENTRIES = 2e7
"""Of the spectra that are kept, which then take about 500 MB. One line may use a quarter."""
_OPERATIONS_IN_AN_ENTRY, _ENTRIES_IN_A_RACE = 20, 25
"""Rough rates of exchange, so that the time to eliminate and to transform counts as entries."""
_MOST_CORNERS, _MOST_LAWS = 8, 6
"""Each mark costs a panel in every integral. Halving finds what the first few do not show."""


@dataclass(frozen=True, eq=False)
class Loops(Passage):
    tolerance: float

    def density(self, t: Floats) -> Floats:
        return self._inverted[_DENSITY](t) / self._typical

    def ended(self, t: Floats) -> Floats:
        return self._with_jumps(self._inverted[_ENDED](t), t, slice(self.kernel.chain.size, None))

    def occupancy(self, t: Floats) -> Floats:
        return self._with_jumps(self._inverted[_OCCUPANCY](t), t, slice(self.kernel.chain.size))

    def atoms(self, until: float) -> tuple[Floats, Floats]:
        times, sizes = self._jumps.until(until)
        counted = sizes[..., self.kernel.chain.size :]
        return times[counted.any(axis=(1, 2))], counted[counted.any(axis=(1, 2))]

    @cached_property
    def corners(self) -> Floats:
        corners = np.append(0, self.kernel.corners[:_MOST_CORNERS])
        return np.unique(np.add.outer(corners, corners))

    @cached_property
    def marks(self) -> Floats:
        laws = list({law: 0 for race in self.kernel.races for law in race.laws})
        return np.union1d(self.corners, marks_of(laws[:_MOST_LAWS], 0.5))

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self)

    @cached_property
    def _typical(self) -> float:
        return max(law.time_scale for race in self.kernel.races for law in race.laws) or 1.0

    def _with_jumps(self, found: Floats, t: Floats, columns: slice) -> Floats:
        times, sizes = self._jumps.until(float(t.max()))
        last = np.searchsorted(times, t * FUZZ, "right") - 1
        found[0] += np.cumsum(sizes[..., columns], axis=0)[last]
        return np.maximum(found, 0)

    @cached_property
    def _steps(self) -> StepSystem:
        return StepSystem(self.kernel.chain)

    @cached_property
    def _inverted(self) -> list[Callable[[Floats], Floats]]:
        known = BoundedCache[float, list[Complexes]](_MOST_ENTRIES, lambda kept: kept[0].size)

        def spectra(line: BromwichLine, which: int) -> list[Complexes]:
            if line.period not in known or known[line.period][0].shape[-1] < line.count:
                known[line.period] = self._transforms(line)
            rows = slice(self.width, None) if which == _OCCUPANCY else slice(self.width)
            factor = self._typical if which == _DENSITY else 1 / line.points
            return [(each[:, rows, : line.count] * factor) for each in known[line.period]]

        widths = self.width, self.width, self.kernel.chain.size
        return [self._inverse(spectra, which, width) for which, width in enumerate(widths)]

    def _inverse(
        self, spectra: Callable[[BromwichLine, int], list[Complexes]], which: int, width: int
    ) -> Callable[[Floats], Floats]:
        count = len(self.entries) * width

        def estimate(horizon: float, size: int, t: Floats) -> Estimate:
            line = BromwichLine(_DAMPING / (_PERIOD * horizon), _PERIOD * horizon, size)
            smooth, magnitude = (each.reshape(count, size).T for each in spectra(line, which))
            return line.invert(smooth, np.abs(magnitude), t)

        work: float = len(self.entries) * (self.width + self.kernel.chain.size)
        work += self._steps.plan.work / _OPERATIONS_IN_AN_ENTRY
        work += _ENTRIES_IN_A_RACE * len(self.kernel.races)
        tolerance = max(_MARGINS[which] * self.tolerance, _FINEST)
        refinement = GridRefinement(
            estimate,
            Accuracy(tolerance, np.ones(count, bool), np.zeros(count, bool)),
            least=_TERMS,
            eager=_EAGER_TERMS,
            affordable=min(_MOST_ENTRIES / 4 / work, _MOST_TERMS),
            fastest=self.kernel.fastest,
            onset=self.kernel.onset,
        )

        def inverse(t: Floats) -> Floats:
            found = np.zeros((2, len(t), count))
            distinct, position = np.unique(t[t > 0], return_inverse=True)
            if len(distinct):
                found[:, t > 0] = floats(refinement(distinct))[:, position]
                found[1, t > 0] += _ALIASING * (1 + np.abs(found[0, t > 0]))
            found[0] = np.maximum(found[0], 0) if which == _DENSITY else found[0]
            return found.reshape(2, len(t), len(self.entries), width)

        return inverse

    def _transforms(self, line: BromwichLine) -> list[Complexes]:
        """Entries × (the counted steps, then each node's entries less its exits) × points.

        First without the jumps, then the size of what was subtracted.
        """
        kernel, chain = self.kernel, self.kernel.chain
        laws, (own, last) = kernel.transform(line), kernel.rows
        steps = kernel.weight[:, None] * laws[own]
        whole = self._solved(steps, chain.probability[:, None] * laws[last], chain.absorbing)
        masses, lost = [], []
        for race in kernel.races:
            times, weights = race.atoms
            masses.append(weights.sum(axis=1))
            lost.append(-weights @ special.expm1(-np.outer(times, line.points)))
        mass = kernel.weight * np.concatenate(masses)[own]
        waits = kernel.weight[:, None] * np.concatenate(lost)[own]
        rest = sum_by(chain.source, np.maximum(chain.probability - mass, 0), chain.size)
        jumps = self._solved(mass[:, None] - waits, waits, rest + chain.absorbing)
        return [whole - jumps, np.abs(whole) + np.abs(jumps)]

    def _solved(self, steps: Complexes, waits: Complexes, rest: np.ndarray) -> Complexes:
        """The arguments are those of `StepSystem.factor`."""
        chain, counted = self.kernel.chain, self.column >= 0
        by_column = Scatter(self.column[counted])
        found = np.zeros((len(self.entries), self.width + chain.size, steps.shape[1]), complex)
        for batch in self._steps.plan.batches(steps.shape[1]):
            q = steps[:, batch]
            factors, staying = self._steps.factor(q, waits[:, batch], rest)
            for row, entry in enumerate(self.entries.tolist()):
                visits = factors.left(np.eye(chain.size, 1, -entry))
                by_column.add(found[row, :, batch], visits[chain.source[counted]] * q[counted])
                found[row, self.width :, batch] = visits * staying
        return found
