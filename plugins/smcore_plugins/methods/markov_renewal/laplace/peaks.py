"""Inversion at times of very many cycles, where a transform is flat but for narrow peaks.

A nearly periodic process has poles close to the imaginary axis, one for each harmonic. A Fourier
series spends on the gaps between them a number of points that grows with the time. Here

    f(t) = (e^{γt}/π) Re ∫ F*(γ + iω) e^{iωt} dω

is taken on panels that are halved towards the peaks. F* is a Legendre series on each, whose product
with e^{iωt} is integrated exactly (Filon's method), so the work grows like the time's logarithm.
As in the series, a smooth filter cuts the integral off, and a coarser one gives the error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smcore.toolkit import (
    EPS,
    Accuracy,
    BoundedCache,
    BromwichLine,
    Complexes,
    Estimate,
    Floats,
    Panels,
    checkpoint,
    floats,
)
from smcore_plugins.methods.markov_renewal.laplace.race_tables import RaceTables
from smcore_plugins.methods.markov_renewal.laplace.system import System

_BUDGET, _MOST_POINTS = 1.5e8, 4e5
"""For one line: multiplications, and values of s. Twice as many end the halving."""
_POINTS_OF_A_PEAK = 400
"""Two panels for each of a dozen halvings."""
_FEWEST_CYCLES = 32
"""Within a shorter horizon, the series takes fewer points for a peak."""
_SPAN = 256
"""The ratio of the horizons that share a line. A longer one would halve further than some need."""
_MISFIT, _LEAST_MISFIT = 1e-6, 1e-15
"""Of one panel, as a share of the tolerance and absolutely. There may be tens of thousands."""
_GRADING = 1.25
"""The ratio of the ends of the widest panels, on which the filter is still a polynomial."""
_STEEPNESS = 11.0
"""Of the filter, an error function, which is then within 4e-15 of 1 and of 0 at its ends."""
_COARSER, _SAFETY = 0.7, 10.0
"""The cutoff of the second filter and the factor on its gap, as for the series."""
_ROUNDING = 32 * EPS
"""Relative, of a transform. The phase ωt adds its own."""
_PHASE_NS, _PHASES_AT_ONCE = 100, 100_000
"""Rough nanoseconds for a time and a panel, and how many such are taken together."""
_KEPT_ENTRIES = 1e7
"""Filtered series are kept for later times, up to about 200 MB."""
_DEGREES = np.arange(Panels.ORDER)

Spectra = Callable[[Complexes, Complexes], tuple[Complexes, Floats]]
"""From s and the races' transforms to those to invert and their magnitude, as points × columns."""


class Peaks:
    """Stands in for the long Fourier series of a process whose cycles take up to `cycle`."""

    def __init__(self, system: System, cycle: float, spectra: Spectra, goal: Accuracy) -> None:
        self._system, self._cycle, self._spectra, self._goal = system, cycle, spectra, goal
        self._points = min(_BUDGET / system.work, _MOST_POINTS)
        self._lines: dict[int, _Line] = {}

    def affordable(self, horizon: float) -> float:
        """The most terms of a series up to a horizon that this can stand in for."""
        if not 0 < _FEWEST_CYCLES * self._cycle <= horizon:
            return 0.0
        return self._highest * BromwichLine.PERIOD * horizon / (2 * math.pi)

    def estimate(self, horizon: float, size: int, times: Floats) -> Estimate:
        shortest = _FEWEST_CYCLES * self._cycle
        group = math.floor(math.log(horizon / shortest, _SPAN)) + 1
        if group not in self._lines:
            races = RaceTables(self._system.kernel, 1 / (shortest * _SPAN**group))
            self._lines[group] = _Line(races, self._spectra, self._goal, 2 * self._points)
        return self._lines[group].invert(
            2 * math.pi * size / (BromwichLine.PERIOD * horizon), times
        )

    @cached_property
    def _highest(self) -> float:
        harmonics = self._points / _POINTS_OF_A_PEAK
        tabulated = RaceTables.highest(self._system.kernel) / _GRADING
        return min(2 * math.pi * harmonics / self._cycle, tabulated)


class _Line:
    """Panels along one line. Each is γ/2 times a power of 2 wide, so that few widths occur."""

    def __init__(self, races: RaceTables, spectra: Spectra, goal: Accuracy, most: float) -> None:
        self._races, self._spectra, self._goal, self._room = races, spectra, goal, most
        self._finest, self._end = races.damping / 2, 0.0
        self._panels: dict[float, list[tuple[Floats, Complexes, Floats, Floats]]] = {}
        """By width: their lower ends, values (panels × columns × nodes), misfits and magnitudes."""
        self._series = BoundedCache[float, list[_Series]](_KEPT_ENTRIES, _entries)

    def invert(self, cutoff: float, times: Floats) -> Estimate:
        if cutoff not in self._series:
            self._extend(cutoff)
            self._series[cutoff] = [
                _Series.of(width, cutoff, *map(np.concatenate, zip(*panels, strict=True)))
                for width, panels in self._panels.items()
            ]
        parts = self._series[cutoff]
        widths = floats([part.width for part in parts])
        bessel = special.spherical_jn(_DEGREES, np.outer(widths / 2, times)[..., None])
        moments = widths[:, None, None] * 1j**_DEGREES * bessel
        sums = sum(part.at(times, own) for part, own in zip(parts, moments, strict=True))
        fine, gap = np.hsplit(sums, 2)
        misfit, size, moment = np.sum([part.errors for part in parts], axis=0)
        growth = np.exp(self._races.damping * times)[:, None] / math.pi
        noise = _ROUNDING * size + EPS * times[:, None] * moment
        return Estimate(
            growth * fine.real, growth * (_SAFETY * np.abs(gap) + misfit), growth * noise
        )

    def _extend(self, cutoff: float) -> None:
        edges = [self._end]
        while edges[-1] < cutoff:
            widest = max((_GRADING - 1) * edges[-1] / self._finest, 1)
            edges.append(edges[-1] + self._finest * 2 ** math.floor(math.log2(widest)))
        self._end, low = edges[-1], floats(edges[:-1])
        width = self._finest * 2 ** np.round(np.log2(np.diff(edges) / self._finest))
        allowed = max(_MISFIT * self._goal.tolerance, _LEAST_MISFIT)
        self._races.cover(self._end)
        while len(low):
            frequencies = Panels.nodes_between(low, low + width).ravel()
            self._room -= len(frequencies)
            found = self._spectra(self._races.damping + 1j * frequencies, self._races(frequencies))
            values, sizes = (x.reshape(len(low), Panels.ORDER, -1).swapaxes(1, 2) for x in found)
            misfit = Panels.roughness(values) * width[:, None]
            size = sizes @ Panels.WEIGHTS * width[:, None]
            rough = (misfit > allowed + _ROUNDING * size)[:, self._goal.checked].any(axis=1)
            split = rough & (width > self._finest) & (self._room > 0)
            for each in np.unique(width[~split]).tolist():
                own = ~split & (width == each)
                self._panels.setdefault(each, []).append(
                    (low[own], values[own], misfit[own], size[own])
                )
            low, width = low[split], width[split] / 2
            low, width = np.append(low, low + width), np.tile(width, 2)


@dataclass(frozen=True)
class _Series:
    """The panels of one width, under the filter and under its gap from the coarser one."""

    width: float
    centres: Floats
    coefficients: Complexes
    """Panels × (filter, column) × degrees."""
    errors: Floats
    """For each column: the misfit, the magnitude, and that times the frequency."""

    @classmethod
    def of(
        cls,
        width: float,
        cutoff: float,
        low: Floats,
        values: Complexes,
        misfit: Floats,
        size: Floats,
    ) -> "_Series":
        below = low < cutoff
        low, values, misfit, size = low[below], values[below], misfit[below], size[below]
        x = Panels.nodes_between(low, low + width)[:, None] / cutoff
        fine, coarse = (special.erfc(_STEEPNESS * (y - 0.5)) / 2 for y in (x, x / _COARSER))
        series = np.hstack([values * fine, values * (fine - coarse)]) @ Panels.TO_LEGENDRE
        errors = floats([misfit.sum(axis=0), size.sum(axis=0), (low + width) @ size])
        return cls(width, low + width / 2, series, errors)

    def at(self, times: Floats, moments: Complexes) -> Complexes:
        """The integrals against exp(iωt), given those of the polynomials, as times × degrees."""
        checkpoint(_PHASE_NS * len(times) * len(self.centres))
        _, columns, degrees = self.coefficients.shape
        flat = self.coefficients.reshape(-1, columns * degrees)
        sums = np.zeros((len(times), columns * degrees), complex)
        step = max(_PHASES_AT_ONCE // len(times), 1)
        for first in range(0, len(flat), step):
            batch = slice(first, first + step)
            sums += np.exp(1j * np.outer(times, self.centres[batch])) @ flat[batch]
        return np.asarray((sums.reshape(-1, columns, degrees) * moments[:, None]).sum(axis=2))


def _entries(parts: list[_Series]) -> int:
    return sum(part.coefficients.size for part in parts)
