"""Laplace transforms on a Bromwich line, and their inversion.

With s_k = γ + 2πik/P, the series (2/P) Re Σ' F*(s_k) exp(s_k t) is f(t) + Σ_n exp(−γnP) f(t + nP).
This is the Fourier-series method (Dubner and Abate, 1968; Abate and Whitt, 1992). The series is cut
off by a smooth filter, the integral of a Kaiser window, which makes it converge exponentially
wherever f is smooth. Only Re s > 0 is used, where every law has a transform.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np
from scipy import special

from smcore.core.arrays import EPS, Complexes, Floats, floats
from smcore.core.progress import checkpoint
from smcore.numerics.lattice import Lattice
from smcore.numerics.refinement import Estimate

_POWERS, _TAYLOR_TERMS = 13, 22
"""A phase is at most π/2 from that of its cell's centre. The best polynomial of so many powers
misses by 2(π/4)¹³/13!, or 1e-11. It is economised from a Taylor series that misses by nothing."""
_EARLY_PHASE = 1.5
"""Up to this |st|, that series gives exp(−st) to 1e-17."""
_KAISER_SHAPE = 33.0
"""The window falls to 1/I₀(33) = 7e-14 at its ends. A greater shape would need more points."""
_COARSER = 0.7
"""The share of the points in the second filter, whose gap from the first gives the error."""
_SAFETY = 10.0
"""At a jump, the error of the filtered series is π/(2 ln(1/0.7)) = 4.4 times the filters' gap."""
_TURNS, _DECAY = 3, 4
"""Within one Gauss panel, exp(−st) may turn three times and fall by e⁴."""
_FEW_MASSES = 8
"""So few are summed directly, with fewer terms each than a cell has powers."""
_PHASES_AT_ONCE = 2_000_000
"""Times × points in one batch, which is 32 MB of complex numbers."""
_UNTHREADED, _SHORT = 32_000, 2048
"""BLAS wakes its threads for a product of more terms, which on so short a line costs more than it
saves, and on a busy machine far more."""
_ROUNDING, _ROUNDINGS = 4 * EPS, 8
"""An empirical model of noise: the k-th term is off by `_ROUNDINGS` + √k such relative errors."""
_CALL_NS, _MASS_NS, _POINT_NS = 5e4, 40, 400
"""Rough nanoseconds for a call, for each mass, and for each point of a transform."""


@dataclass(frozen=True)
class BromwichLine:
    """The points s_k = `damping` + 2πik/`period`, for k below `count`, of a Laplace inversion.

    >>> line = smcore.toolkit.BromwichLine.up_to(horizon=4, count=192)
    >>> spectra = 1 / (line.points[:, None] + 1)  # The transform of exp(−t).
    >>> found = line.invert(spectra, abs(spectra), smcore.toolkit.floats([2]))
    >>> found.values.round(6).tolist()
    [[0.135335]]
    """

    damping: float
    period: float
    count: int

    TERMS: ClassVar = 192
    """The points that resolve a function up to 16 times its shortest time scale."""
    PERIOD: ClassVar = 3.0
    """The usual period, in horizons."""
    DAMPING: ClassVar = 30.0
    """The usual γP. Later periods leak in with e^−30, and rounding grows by at most e^(30/3)."""

    @classmethod
    def up_to(cls, horizon: float, count: int) -> Self:
        """The usual line of `count` points for times up to a `horizon`."""
        return cls(cls.DAMPING / (cls.PERIOD * horizon), cls.PERIOD * horizon, count)

    @cached_property
    def points(self) -> Complexes:
        """The values of s."""
        return self.damping + (2j * math.pi / self.period) * np.arange(self.count)

    @property
    def reach(self) -> float:
        """A function is wanted up to a third of the period, so it may be changed after this."""
        return 2 * self.period / 3

    def cuts(self, end: float) -> Floats:
        """Edges up to `end` of panels short enough to integrate exp(−st) on."""
        width = min(_TURNS * self.period / self.count, _DECAY / self.damping)
        return floats(width * np.arange(1, math.ceil(min(end, self.reach) / width)))

    def transform(self, times: Floats, weights: Floats) -> Complexes:
        """Σ weight · exp(−s · time), for `weights` as measures × rising `times` within the period.

        The masses are reduced to their moments on a uniform grid, which an FFT then sums.
        The last points, which the filter all but removes, have a few digits less.
        """
        checkpoint(_CALL_NS + _MASS_NS * weights.size + _POINT_NS * len(weights) * self.count)
        if len(times) <= _FEW_MASSES:
            return np.asarray(weights @ np.exp(-np.outer(times, self.points)), dtype=complex)
        cells = 2 * self.count
        damped = weights * np.exp(-self.damping * times)
        positions = times * (cells / self.period)
        moments = Lattice.cell_moments(positions, damped, cells, _POWERS, centre=0.5)
        spectra = np.fft.rfft(moments)[..., :-1]
        return np.asarray(np.multiply(spectra, _polynomials(self.count), out=spectra).sum(axis=1))

    def invert(self, spectra: Complexes, magnitude: Floats, times: Floats) -> Estimate:
        """Invert `spectra` (points × functions), made from terms of this `magnitude`, at `times`.

        The error of cutting the series off is the modulus of the complex gap between two filters,
        which unlike a real difference does not vanish by accident. The noise is that of rounding.
        """
        checkpoint(_CALL_NS + len(times) * spectra.size)
        filters, roundings = _filters(self.count)
        functions = spectra.shape[1]
        terms = (filters * spectra.T).reshape(-1, self.count)
        turns, chunk = times / self.period, max(1, _PHASES_AT_ONCE // self.count)
        batches = (turns[first : first + chunk] for first in range(0, len(turns), chunk))
        sums = np.concatenate([_series(batch, terms) for batch in batches])
        growth = (2 / self.period) * np.exp(self.damping * times)[:, None]
        size = roundings @ magnitude
        return Estimate(
            growth * sums[:, :functions].real,
            growth * _SAFETY * np.abs(sums[:, functions:]),
            growth * (_ROUNDING * size),
        )

    def weights(self, times: Floats, shape: float) -> tuple[Complexes, Complexes]:
        """`times` × points: the weights that invert a Laplace–Stieltjes transform as a sum.

        With them come those of a sum whose modulus bounds the error. The Kaiser window of the
        filter has this `shape`.
        """
        terms = (2 / self.period) * np.exp(np.outer(times, self.points)) / self.points
        fine, gap = _filters(self.count, shape)[0]
        return terms * fine, terms * (_SAFETY * gap)


def summed(line: BromwichLine, times: Floats, weights: Floats) -> Complexes:
    """As `BromwichLine.transform`, by one product of matrices, which pays for many measures.

    The masses so early that exp(−st) hardly changes are taken together, by their moments.
    """
    s, flat = line.points, weights.reshape(-1, len(times))
    unit = 1 / abs(s[-1])
    early = int(np.searchsorted(times, _EARLY_PHASE * unit))
    checkpoint(_CALL_NS + flat.size + len(flat) * (len(times) - early) * line.count / 4)
    powers = np.vander(times[:early] / unit, _TAYLOR_TERMS, increasing=True)
    moments = (flat[:, None, :early] @ powers)[:, 0]  # Row by row, so that BLAS wakes no threads.
    series = np.vstack([np.ones_like(s), -unit * s / np.arange(1, _TAYLOR_TERMS)[:, None]])
    later = _phases(-times[early:] / line.period, line.count)
    later *= np.exp(-line.damping * times[early:, None])
    basis = np.vstack([np.cumprod(series, axis=0), later]).view(float)
    found = np.hstack([moments, flat[:, early:]]) @ basis
    return np.asarray(found.view(complex).reshape(*weights.shape[:-1], -1))


@lru_cache(maxsize=4)
def _polynomials(count: int) -> Complexes:
    """exp(−iπku/count) within a cell, as powers of u − 1/2 × k."""
    phase = -1j * math.pi * np.arange(count) / count
    factors = np.vstack([np.exp(phase / 2), phase / np.arange(1, _TAYLOR_TERMS)[:, None]])
    return np.asarray((_economy() @ np.cumprod(factors, axis=0).view(float)).view(complex))


@cache
def _economy() -> Floats:
    """Lanczos's economisation on ±1/2: drop the terms of a series' high Chebyshev polynomials."""
    basis = np.eye(_TAYLOR_TERMS)  # Column n becomes the monic polynomial of degree n.
    for n in range(2, _TAYLOR_TERMS):
        basis[:, n] = np.roll(basis[:, n - 1], 1) - basis[:, n - 2] / (8 if n == 2 else 16)
    kept = np.eye(_TAYLOR_TERMS)
    for n in range(_TAYLOR_TERMS - 1, _POWERS - 1, -1):
        kept -= np.outer(basis[:, n], kept[n])
    return kept[:_POWERS]


def _tables(turns: Floats, count: int) -> tuple[Complexes, Complexes]:
    """exp(2πi · turn · k) is the product of entries of two tables, each of about √count."""
    block, angle = 1 << (count.bit_length() // 2), 2j * math.pi * turns
    powers = np.ones((2, len(turns), max(block, rows := -(-count // block))), complex)
    powers[..., 1:] = np.exp([angle * block, angle])[..., None]
    high, low = np.multiply.accumulate(powers, axis=2, out=powers)
    return high[:, :rows], low[:, :block]


def _phases(turns: Floats, count: int) -> Complexes:
    high, low = _tables(turns, count)
    products = high[:, :, None] * low[:, None, :]
    return products.reshape(len(turns), high.shape[1] * low.shape[1])[:, :count]


def _series(turns: Floats, terms: Complexes) -> Complexes:
    """Σ_k exp(2πi · turn · k) · terms[:, k], as turns × rows."""
    columns, count = terms.shape
    block = 1 << (count.bit_length() // 2)
    if count % block or columns > block:
        return _phases(turns, count) @ terms.T
    high, low = _tables(turns, count)
    blocks = terms.reshape(columns, -1, block).swapaxes(1, 2)
    step = max(_UNTHREADED // count, 1) if count <= _SHORT else len(turns)
    inner = np.empty((columns, *high.shape), complex)
    for first in range(0, len(turns), step):
        np.matmul(low[first : first + step], blocks, out=inner[:, first : first + step])
    return (inner.swapaxes(0, 1) @ high[..., None])[..., 0]


@lru_cache(maxsize=32)
def _filters(count: int, shape: float = _KAISER_SHAPE) -> tuple[Floats, Floats]:
    """Each point's weight in the series and its gap from a coarser one's; and its roundings."""
    fine, coarse = _filter(count, shape), np.zeros(count)
    shorter = int(_COARSER * count)
    coarse[:shorter] = _filter(shorter, shape)
    roundings = fine * (_ROUNDINGS + np.sqrt(np.arange(count)))
    return np.array([fine, fine - coarse])[:, None], roundings


def _filter(count: int, shape: float) -> Floats:
    """The integral of a Kaiser window. The first term counts half, as it has no conjugate."""
    x = (2 * np.arange(count) + 1) / count - 1
    window = special.i0(shape * np.sqrt(1 - x * x))
    weights = np.cumsum(window[::-1])[::-1] / window.sum()
    weights[0] = 0.5
    return floats(weights)
