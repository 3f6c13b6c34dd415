"""Curves from their transforms, on Bromwich lines that are refined until the error is small.

The columns are some chances, then the integrals of some functions, and last a rate. At a kink the
filtered series converges only as c₁/N + c₃/N³ + …, with N its terms. So at a time that lies on the
lattice of the fixed times, the first of those terms is removed by Richardson's extrapolation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smcore.toolkit import (
    Accuracy,
    BoundedCache,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    GridRefinement,
    Lattice,
    ints,
)

_TERMS, _PERIOD = BromwichLine.TERMS, BromwichLine.PERIOD
_MOST_TERMS = 2**17
_BUDGET = 2e8
"""The multiplications that one line may take."""
_KEPT = 2e7
"""The values of transforms that are remembered."""
_TILTS = (8.0, 32.0, 96.0)
"""Values of γt. A chance that grows like tᵏ keeps its relative accuracy when γt is near k."""
_SMALL, _SHARP = 1e-3, 1e-9
"""A chance below the first is found again, if its error is below the second: that of rounding."""
_MOST_TILTED = 24
"""The lines that are spent on that, for one set of times."""
_SHARES = 0.8 ** np.arange(4)
"""Of the terms, in the series that are extrapolated."""
_LOBE = 12
"""The filter reaches so many times period/N to either side."""
_SAFETY = 10.0
"""On the gap between two extrapolations, which is about the error of the better one."""
_LATER_COUNTS = 20.0
"""A count grows at most in proportion to the time, so this bounds it a few periods on."""


@dataclass(frozen=True)
class Scales:
    """The `fastest` time of a process, the `onset` of its last sharp delay, and their `lattice`."""

    fastest: float
    onset: float
    lattice: Lattice | None


class Inversion:
    """Inverts `transform`, which takes a line and its first point that is not yet known.

    Of the columns, the first are `chances`. The next, up to the last but one, are integrals that
    grow no faster than the time, but for any that are `counts`. `work` is the cost of a point.
    """

    def __init__(
        self,
        transform: Callable[[BromwichLine, int], Complexes],
        goal: Accuracy,
        scales: Scales,
        *,
        chances: int,
        counts: int,
        work: float,
    ) -> None:
        self._transform, self._goal, self._lattice = transform, goal, scales.lattice
        self._chances, self._counts = chances, counts
        self._known = BoundedCache[tuple[float, float], Complexes](_KEPT, lambda each: each.size)
        self._refinement = GridRefinement(
            lambda horizon, size, times: self._estimate(BromwichLine.up_to(horizon, size), times),
            goal,
            least=_TERMS,
            eager=16 * _TERMS,
            affordable=min(_BUDGET / work, _MOST_TERMS),
            fastest=scales.fastest,
            onset=scales.onset,
            growing=scales.onset > 0,
        )

    def __call__(self, times: Floats, besides: Floats) -> tuple[Floats, Floats]:
        """The values at positive `times` and their errors. They will be added to `besides`."""
        values, errors = self._refinement(times)
        column = int(self._goal.watched.argmax())
        lines = _MOST_TILTED
        for tilt in _TILTS:
            value, error = values[:, column] + besides[:, column], errors[:, column]
            waiting = (error > self._goal.tolerance * value) & (value < _SMALL) & (error < _SHARP)
            while waiting.any() and (lines := lines - 1) >= 0:
                latest = float(times[waiting].max())
                group = np.flatnonzero(waiting & (times > latest / (4 if tilt < 10 else 2)))
                waiting[group] = False
                least = np.where(value > error, value, error * math.exp(-tilt - 9))[group].min()
                if (found := self._tilted(times[group], tilt, least)) is not None:
                    better = found[1] < errors[group]
                    values[group] = np.where(better, found[0], values[group])
                    errors[group] = np.where(better, found[1], errors[group])
        return values, errors

    def _tilted(self, times: Floats, tilt: float, least: float) -> tuple[Floats, Floats] | None:
        """On a line damped so much that later periods add next to nothing to the `least` value."""
        latest = 2.0 ** (math.ceil(2 * math.log2(times.max())) / 2)
        damping = 10 * math.ceil(min(25 - math.log(max(least, 1e-280)), 680) / 10)
        period = max(_PERIOD, damping / tilt) * latest
        resolution, lost = self._refinement.resolution(float(times.max()))
        count = period / _PERIOD * max(resolution, _TERMS * (1 + tilt / 50) / latest)
        if count > 4 * self._refinement.eager:
            return None
        found = self._estimate(
            BromwichLine(tilt / latest, period, 64 * math.ceil(count / 64)), times
        )
        return found.values, found.truncation + found.noise + lost

    def _spectra(self, line: BromwichLine) -> Complexes:
        key = line.damping, line.period
        if key not in self._known:
            self._known[key] = self._transform(line, 0)
        if len(known := self._known[key]) < line.count:
            self._known[key] = np.concatenate([known, self._transform(line, len(known))])
        return self._known[key][: line.count]

    def _estimate(self, line: BromwichLine, times: Floats) -> Estimate:
        spectra = self._spectra(line)
        found = line.invert(spectra, np.abs(spectra), times)
        lattice = self._lattice
        apart = lattice and lattice.step * line.count * _SHARES[-1] > _LOBE * line.period
        if lattice and apart and len(own := np.flatnonzero(lattice.holds(times))):
            self._extrapolate(found, own, line, times[own])
        later = np.ones_like(found.values)
        later[:, self._chances : -1] = (times + line.period)[:, None]
        counts = slice(-1 - self._counts, -1)
        later[:, counts] = _LATER_COUNTS * (1 + np.abs(found.values[:, counts]))
        later[:, -1] = _LATER_COUNTS * (1 / times + np.abs(found.values[:, -1]))
        aliasing = 2 * math.exp(-line.damping * line.period) * later * spectra.any(axis=0)
        return found._replace(noise=found.noise + aliasing)

    def _extrapolate(
        self, found: Estimate, own: np.ndarray, line: BromwichLine, times: Floats
    ) -> None:
        """The rate may jump at these times, so it is left as it is."""
        spectra = self._spectra(line)[:, :-1]
        series, counts = [], ints(line.count * _SHARES)
        for count in counts.tolist():
            part = spectra[:count]
            series.append(replace(line, count=count).invert(part, np.abs(part), times).values)
        better = np.diff(counts[:, None, None] * series, axis=0) / np.diff(counts)[:, None, None]
        gaps = np.abs(np.diff(better, axis=0))
        error = _SAFETY * np.maximum(gaps[0], gaps[1] * _SHARES[1] ** 3)
        taken = _SAFETY * error < found.truncation[own, :-1]
        found.values[own, :-1] = np.where(taken, better[0], found.values[own, :-1])
        found.truncation[own, :-1] = np.where(taken, error, found.truncation[own, :-1])
        found.noise[own, :-1] *= np.where(taken, (1 + _SHARES[1]) / (1 - _SHARES[1]), 1)
