"""What a race does to probability mass on a uniform grid.

The mass within a cell has four *channels*. Channel 0 is an atom on the cell's left edge, so fixed
times on the grid stay exact. The others are the three Gauss nodes of the cell, and stand for a
quadratic density. A delay of k + u cells moves a density over two cells, where it is projected
back on quadratics. This Galerkin projection keeps the mass, the mean and the variance of every
step, however much shorter than a cell the step is.

A convolution in time is a product in z, the transform of a delay of one cell.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import fft
from numpy.polynomial import legendre, polynomial

from smcore.laws import Race
from smcore.toolkit import Complexes, Floats, Lattice, floats

CHANNELS = 4
"""An atom and a quadratic, which is the least degree that keeps a variance."""
DAMPING = 30.0
"""Sequences are damped by e^−30 over the length of the FFT, so that they do not wrap around."""
_PADDING = 4
"""The FFT is so many grids long, so that undamping magnifies rounding by only e^(30/4)."""
_POWERS = 6
"""The overlap of two quadratics is of degree five in the delay."""
NODES, _WEIGHTS = (legendre.leggauss(3)[0] + 1) / 2, legendre.leggauss(3)[1] / 2
_LAGRANGE = np.linalg.inv(polynomial.polyvander(NODES, 2))
"""Column b holds the coefficients of the quadratic that is 1 at node b and 0 at the others."""
DENSITY = _LAGRANGE / _WEIGHTS
"""Column a holds the coefficients of the density of a unit mass in node a."""


def _overlaps() -> tuple[Floats, Floats]:
    """The share of node a that a delay u takes to node b, in the same cell and in the next.

    Both are polynomials in u, given as powers × a × b.
    """
    u = (1 - np.cos(np.linspace(0, math.pi, _POWERS))) / 2

    def overlap(low: Floats, high: Floats, shift: Floats) -> Floats:
        x = low[:, None] + (high - low)[:, None] * NODES
        mass = polynomial.polyval(x, DENSITY) * (high - low)[:, None] * _WEIGHTS
        shares = np.einsum("aux,bux->uab", mass, polynomial.polyval(x + shift[:, None], _LAGRANGE))
        return floats(polynomial.polyfit(u, shares.reshape(_POWERS, -1), _POWERS - 1))

    same = overlap(0 * u, 1 - u, u).reshape(_POWERS, 3, 3)
    following = overlap(1 - u, 1 + 0 * u, u - 1).reshape(_POWERS, 3, 3)
    same[0], following[0] = np.eye(3), 0  # Exactly so, or a very short step would lose its digits.
    return same, following


_SAME_CELL, _NEXT_CELL = _overlaps()


@dataclass(frozen=True)
class Grid:
    """Cells of equal width. The last begins at `horizon`, so that what happens then is included."""

    horizon: float
    size: int

    @property
    def step(self) -> float:
        return self.horizon / self.size

    @property
    def length(self) -> int:
        return _PADDING * self.size

    @cached_property
    def log_z(self) -> Complexes:
        turns = np.arange(self.length // 2 + 1)
        return np.asarray(-(DAMPING + 2j * math.pi * turns) / self.length, complex)

    @cached_property
    def damping(self) -> Floats:
        return floats(np.exp(-DAMPING / self.length * np.arange(self.size + 1)))

    def forward(self, sequences: Floats) -> Complexes:
        return np.asarray(fft.rfft(sequences * self.damping, self.length))

    def backward(self, spectra: Complexes) -> Floats:
        return floats(fft.irfft(spectra, self.length)[..., : self.size + 1] / self.damping)


class RaceOnGrid:
    """The transforms of a race's moments within the cells."""

    def __init__(self, race: Race, grid: Grid) -> None:
        cells, end = grid.size + 1, grid.horizon + grid.step
        cuts = grid.step * floats(np.arange(1, min(cells, math.ceil(race.horizon / grid.step))))
        times, weights = race.continuous_part(cuts, end)

        def in_cells(positions: Floats, weights: Floats, powers: int) -> Floats:
            return Lattice.cell_moments(positions, weights[:-1], cells + 1, powers, centre=0)

        moments = in_cells(times / grid.step, weights, _POWERS)
        times, weights = race.atoms
        exact, within = Lattice(grid.step).holds(times), times < end
        off, on = within & ~exact, within & exact
        moments += in_cells(times[off] / grid.step, weights[:, off], _POWERS)
        atoms = in_cells(np.round(times[on] / grid.step), weights[:, on], 1)
        # Entry k of `later` is the chance that the race ends in a cell after cell k.
        masses = (moments[:, 0] + atoms[:, 0]).sum(axis=0)
        self._beyond = float(race.sf(floats(np.nextafter(end, 0))))
        later = np.cumsum(masses[:0:-1])[::-1] + self._beyond
        self._grid = grid
        self._moments, self._atoms = grid.forward(moments[..., :-1]), grid.forward(atoms[:, 0, :-1])
        self._later = grid.forward(later)

    def blocks(self, batch: slice) -> tuple[Complexes, Complexes]:
        """Where mass goes, as outcomes × channel × channel × z, and 1 − Σ of it, as channel × z."""
        moments, atoms = self._moments[..., batch], self._atoms[:, batch]
        log_z = self._grid.log_z[batch]
        whole = moments.copy()
        whole[:, 0] += atoms
        following = np.einsum("mab,omz->oabz", _NEXT_CELL, whole, optimize=True)
        blocks = np.zeros((len(atoms), CHANNELS, CHANNELS, len(log_z)), complex)
        blocks[:, 0, 0] = atoms
        blocks[:, 0, 1:] = _LAGRANGE.T @ moments[:, :3]
        blocks[:, 1:, 1:] = np.einsum("mab,omz->oabz", _SAME_CELL, whole, optimize=True)
        blocks[:, 1:, 1:] += np.exp(log_z) * following
        later = np.tile(self._later[batch], (CHANNELS, 1))
        later[1:] += following.sum(axis=(0, 2))
        never = self._beyond * np.exp((self._grid.size + 1) * log_z)
        return blocks, never - np.expm1(log_z) * later
