"""A trace from its Laplace transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smcore.toolkit import (
    SAME_TIME,
    BoundedCache,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    GridRefinement,
    Trace,
)
from smcore_plugins.methods.markov_renewal.jumps import Jumps
from smcore_plugins.methods.markov_renewal.laplace.fixed_loop import FixedLoop
from smcore_plugins.methods.markov_renewal.laplace.peaks import Peaks
from smcore_plugins.methods.markov_renewal.laplace.system import System
from smcore_plugins.methods.markov_renewal.observables import COUNT, RATE, Process

TERMS, _PERIOD, _DAMPING = BromwichLine.TERMS, BromwichLine.PERIOD, BromwichLine.DAMPING
_BUDGET, _EAGER_TERMS, _MOST_TERMS = 3e7, 32 * TERMS, 2**18
"""For one line: multiplications, and terms spent on precaution or at most. More resolve finer."""
_LIGHT_WORK = 500
"""With less work for a point, one long line for the early times beats several short ones."""
_KEPT_ENTRIES = 2e7
"""Spectra are kept for later times, up to about 500 MB."""
_LATER_COUNT = 20
"""A count grows about linearly, and is a period later at most 13 times as large on its rung."""
_TILTS = {8.0: 4, 32.0: 2, 96.0: 2, 220.0: 2}
"""Values of γt, each with the ratio of the times that share a line. A function that grows like
t^k keeps its relative accuracy when γt is near k."""
_TILTED_LINES = 4, 40
"""The fewest and the most for one call. Each is a new solution, and buys only relative accuracy."""
_SMALL, _CONVERGED = 1e-3, 1e-9
"""A tilt helps a small value whose error is rounding. It cannot help a series that is cut short."""
_BELOW_ERROR = 1e-4
"""A value that is hidden by its error is guessed to lie this far below what the tilt can show."""
_CLEARANCE, _LEAST, _MOST_CLEARED = 25, 1e-280, 680
"""Later periods must add e^−25 of the least value, which is 1e-11 of it, as far as floats allow."""
_MOST_DAMPING = 700
"""e^−709 underflows."""
_STEEP_TILT, _TERMS_BLOCK = 50, 64
"""A steeper function has a wider spectrum, so terms grow with the tilt; in blocks, for the FFT."""

Transform = Callable[[Complexes, Complexes], Complexes]
"""From values of s and the races' transforms there to those of a trace, as points × columns."""
_Line = tuple[float, float]
"""Its damping and its period."""


@dataclass(frozen=True)
class _Spectra:
    """The transforms of the columns on a line, less those of the known jumps."""

    smooth: Complexes
    magnitude: Floats
    jumps: tuple[Floats, sparse.csr_array] | None


def invert(process: Process, transform: Transform, tolerance: float, system: System) -> Trace:
    """The trace whose columns `transform` gives, after the system's delay."""
    jumps = Jumps(process)
    whole = _Inversion(process, transform, tolerance, system, jumps, None)
    if (loop := FixedLoop.of(process, system, jumps)) is None:
        return jumps.with_zero(whole.at)
    remainder = _Inversion(process, transform, tolerance, system, jumps, loop)

    def trace(times: Floats) -> tuple[Floats, Floats]:
        known, found = loop.known(times), process.observed.at_rest(times)
        for inversion, own in (remainder, known), (whole, ~known):
            if own.any():
                found[0][own], found[1][own] = inversion.at(times[own])
        return found

    return jumps.with_zero(trace)


class _Inversion:
    """Inverts what is left of a transform without the jumps, or without all that a `loop` knows."""

    def __init__(
        self,
        process: Process,
        transform: Transform,
        tolerance: float,
        system: System,
        jumps: Jumps,
        loop: FixedLoop | None,
    ) -> None:
        self._transform, self._kernel, self._delay = transform, system.kernel, system.delay
        self._jumps, self._loop = jumps, loop
        self._goal, self._passage = process.observed.goal(tolerance), process.observed.passage
        self._summed = process.observed.summed
        affordable = min(_BUDGET / system.work, _MOST_TERMS)
        self._tilted_lines = int(np.clip(affordable / TERMS, *_TILTED_LINES))
        self._peaks = Peaks(system, process.kernel.onset / 2, self._at_points, self._goal)
        self._refinement = GridRefinement(
            self._on_rung,
            self._goal,
            least=TERMS,
            eager=_EAGER_TERMS,
            affordable=affordable,
            fastest=process.kernel.fastest,
            onset=process.kernel.onset,
            leap=system.work < _LIGHT_WORK,
            beyond=self._peaks.affordable,
        )
        self._known = BoundedCache[_Line, _Spectra](_KEPT_ENTRIES, lambda kept: kept.smooth.size)

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        late = times > self._delay * (1 + SAME_TIME)
        if not late.all():
            values = self._jumps.before_anything_else(times)
            errors = np.zeros_like(values)
            values[times >= self._delay * (1 - SAME_TIME), RATE] = np.nan
            if late.any():
                values[late], errors[late] = self.at(times[late])
            return values, errors
        self._jumps.require_bounded(times, self._goal.tolerance)
        values, errors = self._refinement(times - self._delay)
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
            later[:, COUNT] = _LATER_COUNT * (1 + np.abs(values[:, COUNT]))
        later[:, RATE] = later[:, COUNT] / times
        return 2 * math.exp(-damping) * later

    def _on_rung(self, horizon: float, size: int, times: Floats) -> Estimate:
        if size > self._refinement.eager and size <= self._peaks.affordable(horizon):
            return self._with_loop(self._peaks.estimate(horizon, size, times), times)
        return self._estimate(BromwichLine.up_to(horizon, size), times)

    def _estimate(self, line: BromwichLine, times: Floats) -> Estimate:
        spectra, count = self._spectra(line), line.count
        found = line.invert(spectra.smooth[:count], spectra.magnitude[:count], times)
        rounding = found.noise[:, : len(self._summed)]
        if rounding.size:
            rounding += 2 * math.exp(-line.damping * line.period) * (times[:, None] + line.period)
        if spectra.jumps is not None:
            values, more = self._jumps.passed(*spectra.jumps, times + self._delay)
            found.values[:] += values
            rounding += more
        return self._with_loop(found, times)

    def _with_loop(self, found: Estimate, times: Floats) -> Estimate:
        if self._loop is None:
            return found
        values, errors = self._loop.at(times + self._delay)
        return Estimate(found.values + values, found.truncation, found.noise + errors)

    def _spectra(self, line: BromwichLine) -> _Spectra:
        key = line.damping, line.period
        if key not in self._known or len(self._known[key].smooth) < line.count:
            s, races = line.points, self._kernel.transform(line)
            if self._jumps.exist and self._loop is None:
                steps, jumps = self._jumps_on(line)
                self._known[key] = _Spectra(*self._less(steps, s, races), jumps)
            else:
                self._known[key] = _Spectra(*self._at_points(s, races), None)
        return self._known[key]

    def _at_points(self, s: Complexes, races: Complexes) -> tuple[Complexes, Floats]:
        return self._less(self._loop.transform(s, races) if self._loop else None, s, races)

    def _less(
        self, known: Complexes | None, s: Complexes, races: Complexes
    ) -> tuple[Complexes, Floats]:
        """The transforms without a known part, the integrals first, and their terms' magnitude."""
        smooth = self._transform(s, races)
        magnitude = np.abs(smooth)
        if known is not None:
            smooth, magnitude = smooth - known, magnitude + np.abs(known)
        if len(self._summed):
            sums = smooth.T[self._summed] / s, magnitude.T[self._summed] / np.abs(s)
            smooth = np.concatenate([sums[0], smooth.T]).T
            magnitude = np.concatenate([sums[1], magnitude.T]).T
        return smooth, magnitude

    def _jumps_on(self, line: BromwichLine) -> tuple[Complexes, tuple[Floats, sparse.csr_array]]:
        """The transform of the known jumps within half a period, and those jumps."""
        times, sizes = self._jumps.until(self._delay + line.period / 2)
        steps = np.zeros((line.count, sizes.shape[1]), complex)
        by_column = sparse.csc_array(sizes)
        for column in np.flatnonzero(np.diff(by_column.indptr)).tolist():
            own = slice(*by_column.indptr[column : column + 2])
            when = np.maximum(times[by_column.indices[own]] - self._delay, 0)
            steps[:, column] = line.transform(when, by_column.data[None, own])[0] / line.points
        steps[:, RATE] = steps[:, COUNT] * line.points
        return steps, (times, sizes)

    def _sharpen(self, times: Floats, values: Floats, errors: Floats) -> None:
        """Find small probabilities again, on lines damped enough to make them relatively exact."""
        column, tolerance = int(self._goal.watched.argmax()), self._goal.tolerance
        value, error = values[:, column], errors[:, column]
        lines = self._tilted_lines
        for tilt, span in _TILTS.items():
            waiting = (error > tolerance * value) & (value < _SMALL) & (error < _CONVERGED)
            while waiting.any() and (lines := lines - 1) >= 0:
                latest = float(times[waiting].max())
                group = np.flatnonzero(waiting & (times > latest / span))
                waiting[group] = False
                sizes = np.where(value > error, value, _BELOW_ERROR * error / math.exp(tilt))
                leak = min(_CLEARANCE - math.log(max(sizes[group].min(), _LEAST)), _MOST_CLEARED)
                period = max(_PERIOD, leak / tilt) * latest
                resolution, lost = self._refinement.resolution(latest)
                steep = TERMS * (1 + tilt / _STEEP_TILT) / latest
                count = period / _PERIOD * max(resolution, steep)
                too_dear = count > 4 * self._refinement.eager  # One rung's worth beyond precaution.
                if too_dear or tilt * period / latest > _MOST_DAMPING:
                    continue
                count = _TERMS_BLOCK * math.ceil(count / _TERMS_BLOCK)
                line = BromwichLine(tilt / latest, period, count)
                found = self._estimate(line, times[group])
                bound = found.truncation + found.noise + lost
                bound += self._leak(line.damping * period, found.values, times[group])
                better = bound < errors[group]
                values[group] = np.where(better, found.values, values[group])
                errors[group] = np.where(better, bound, errors[group])
