"""A trace from its Laplace transform."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smcore.core.arrays import Complexes, Floats
from smcore.numerics.arrays import SAME_TIME
from smcore.numerics.fourier import Line, invert
from smcore.numerics.kept import Kept
from smcore.numerics.ladder import Estimate, Ladder, Sizes
from smcore.toolkit.jumps import Jumps
from smcore.toolkit.process import COUNT, RATE, Process, Trace

TERMS = 192
_PERIOD = 3.0
_DAMPING = 30.0
"""γP. Later periods leak in with e^−30, and rounding is magnified by at most e^(30/3)."""
_TILTS = (8.0, 32.0, 96.0, 220.0)
"""Values of γt. A function that grows like t^k keeps its relative accuracy when γt is near k."""
_MOST_TERMS = 2**18
_BUDGET = 3e7
_LIGHT_WORK = 500
_KEPT_ENTRIES = 2e7


LEAK = 2 * math.exp(-_DAMPING)
"""Bounds what later periods add, on a rung's line, to a function that stays below 1."""


def rung_line(horizon: float, size: int) -> Line:
    """The line that serves times up to the horizon."""
    return Line(_DAMPING / (_PERIOD * horizon), _PERIOD * horizon, size)


@dataclass(frozen=True)
class _Spectra:
    """The transforms of the columns on a line, less those of the known jumps."""

    smooth: Complexes
    magnitude: Floats
    jumps: tuple[Floats, sparse.csr_array] | None


class Inversion:
    """Inverts `transform`, which gives the columns of a trace as points × columns.

    The transform is that of the trace after `delay`, before which nothing happens. `work` is the
    cost of one point, in multiplications.
    """

    def __init__(
        self,
        process: Process,
        transform: Callable[[Line], Complexes],
        tolerance: float,
        work: float,
        *,
        delay: float = 0.0,
        jumps: Jumps,
    ) -> None:
        self._transform, self._delay, self._jumps = transform, delay, jumps
        self._goal, self._passage = process.watch.goal(tolerance), process.watch.passage
        self._summed = process.watch.summed
        affordable = min(_BUDGET / work, _MOST_TERMS)
        self._sizes = Sizes.within(TERMS, affordable, eager=32 * TERMS)
        self._tilted_lines = int(np.clip(affordable / TERMS, 4, 40))
        fastest, onset = process.kernel.fastest, process.kernel.onset
        self._ladder = Ladder(
            self._on_rung, self._goal, self._sizes, fastest, onset, leap=work < _LIGHT_WORK
        )
        self._known = Kept[tuple[float, float], _Spectra](_KEPT_ENTRIES, lambda x: x.smooth.size)

    def trace(self) -> Trace:
        return self._jumps.with_zero(self._at)

    def _at(self, times: Floats) -> tuple[Floats, Floats]:
        late = times > self._delay * (1 + SAME_TIME)
        if not late.all():
            values = self._jumps.before_anything_else(times)
            errors = np.zeros_like(values)
            values[times >= self._delay * (1 - SAME_TIME), RATE] = np.nan
            if late.any():
                values[late], errors[late] = self._at(times[late])
            return values, errors
        values, errors = self._ladder(times - self._delay)
        errors += self._leak(_DAMPING, values, times - self._delay)
        self._sharpen(times - self._delay, values, errors)
        if self._jumps.exist:
            errors += self._jumps.unknown(times)
        return values, errors

    def _leak(self, damping: float, values: Floats, times: Floats) -> Floats:
        """Bound what later periods add. A count grows at most in proportion to the time."""
        later = np.ones_like(values)
        later[:, : len(self._summed)] = 0  # That of an integral depends on the period.
        if not self._passage:
            later[:, COUNT] = 20 * (1 + np.abs(values[:, COUNT]))
        later[:, RATE] = later[:, COUNT] / times
        return 2 * math.exp(-damping) * later

    def _on_rung(self, horizon: float, size: int, times: Floats) -> Estimate:
        return self._estimate(rung_line(horizon, size), times)

    def _estimate(self, line: Line, times: Floats) -> Estimate:
        spectra, count = self._spectra(line), line.count
        found = Estimate(*invert(line, spectra.smooth[:count], spectra.magnitude[:count], times))
        rounding = found.noise[:, : len(self._summed)]
        rounding += 2 * math.exp(-line.damping * line.period) * (times[:, None] + line.period)
        if spectra.jumps is not None:
            values, more = self._jumps.passed(*spectra.jumps, times + self._delay)
            found.values[:] += values
            rounding += more
        return found

    def _spectra(self, line: Line) -> _Spectra:
        key = line.damping, line.period
        if key not in self._known or len(self._known[key].smooth) < line.count:
            found, s = self._without_jumps(line, self._transform(line)), line.points[:, None]
            smooth = np.hstack([found.smooth[:, self._summed] / s, found.smooth])
            magnitude = np.hstack([found.magnitude[:, self._summed] / np.abs(s), found.magnitude])
            self._known[key] = _Spectra(smooth, magnitude, found.jumps)
        return self._known[key]

    def _without_jumps(self, line: Line, whole: Complexes) -> _Spectra:
        if not self._jumps.exist:
            return _Spectra(whole, np.abs(whole), None)
        times, sizes = self._jumps.until(self._delay + line.period / 2)
        steps = np.zeros_like(whole)
        by_column = sparse.csc_array(sizes)
        for column in np.flatnonzero(np.diff(by_column.indptr)).tolist():
            own = slice(*by_column.indptr[column : column + 2])
            when = np.maximum(times[by_column.indices[own]] - self._delay, 0)
            steps[:, column] = line.transform(when, by_column.data[None, own])[0] / line.points
        steps[:, RATE] = steps[:, COUNT] * line.points
        return _Spectra(whole - steps, np.abs(whole) + np.abs(steps), (times, sizes))

    def _sharpen(self, times: Floats, values: Floats, errors: Floats) -> None:
        """Find small probabilities again, on lines damped enough to make them relatively exact."""
        column, tolerance = int(self._goal.watched.argmax()), self._goal.tolerance
        value, error = values[:, column], errors[:, column]
        lines = self._tilted_lines
        for tilt in _TILTS:
            waiting = (error > tolerance * value) & (value < 1e-3) & (error < 1e-9)
            while waiting.any() and (lines := lines - 1) >= 0:
                latest = float(times[waiting].max())
                group = np.flatnonzero(waiting & (times > latest / (4 if tilt < 10 else 2)))
                smallest = np.where(value > error, value, 1e-4 * error / math.exp(tilt))[
                    group
                ].min()
                leak = min(25 - math.log(max(smallest, 1e-280)), 680)
                period = max(_PERIOD, leak / tilt) * latest
                resolution, lost = self._ladder.resolution(latest)
                count = period / _PERIOD * max(resolution, TERMS * (1 + tilt / 50) / latest)
                waiting[group] = False
                if count > 4 * self._sizes.eager or tilt * period / latest > 700:
                    continue
                line = Line(tilt / latest, period, 64 * math.ceil(count / 64))
                found = self._estimate(line, times[group])
                bound = found.truncation + found.noise + lost
                bound += self._leak(line.damping * period, found.values, times[group])
                better = bound < errors[group]
                values[group] = np.where(better, found.values, values[group])
                errors[group] = np.where(better, bound, errors[group])
