"""Gauss–Legendre panels: meshes that resolve a function, and its moments on a uniform grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from smcore.core.arrays import EPS, Bools, Floats, floats
from smcore.core.progress import checkpoint

ORDER = 16
_UNIT_NODES, _UNIT_WEIGHTS = legendre.leggauss(ORDER)
NODES, WEIGHTS = (_UNIT_NODES + 1) / 2, _UNIT_WEIGHTS / 2
TO_LEGENDRE = (
    legendre.legvander(_UNIT_NODES, ORDER - 1) * WEIGHTS[:, None] * (2 * np.arange(ORDER) + 1)
)
"""Values at the nodes, times this matrix, are the coefficients of the interpolating series."""

GRADING = 3.0
"""Panels that shrink by this ratio towards a power singularity integrate it to full precision."""

_TOWARDS_AN_END = GRADING ** -np.arange(1.0, 9.0)
_MOST_PANELS = 20_000


@dataclass(frozen=True)
class Panels:
    """Intervals in rising order, with the values of some functions at their nodes."""

    low: Floats
    high: Floats
    values: Floats
    """Functions × panels × nodes."""

    @property
    def edges(self) -> Floats:
        return np.append(self.low, self.high[-1:])

    @property
    def nodes(self) -> Floats:
        return nodes(self.low, self.high)

    @property
    def weights(self) -> Floats:
        """The values times the quadrature weights."""
        return self.values * ((self.high - self.low)[:, None] * WEIGHTS)


def nodes(low: Floats, high: Floats) -> Floats:
    """The nodes of each panel, as panels × nodes."""
    return low[:, None] + (high - low)[:, None] * NODES


def roughness(values: Floats) -> Floats:
    """The size of the last Legendre coefficients of values along the last axis."""
    return floats(np.abs(values @ TO_LEGENDRE[:, -2:]).sum(axis=-1))


def refine(
    edges: Floats,
    evaluate: Callable[[Floats, Floats], Floats],
    unresolved: Callable[[Panels], Bools],
    corners: Floats,
) -> Panels:
    """Split panels until none is `unresolved`, or floating point allows no more.

    `evaluate` takes the ends of some panels and returns their values. A panel that touches one of
    the `corners`, where a function may be singular, is graded towards it instead of halved.
    """
    panels = Panels(edges[:-1], edges[1:], evaluate(edges[:-1], edges[1:]))
    while len(panels.low) < _MOST_PANELS:
        checkpoint()
        split = unresolved(panels) & (panels.high - panels.low > 512 * EPS * panels.high)
        split &= panels.low > 0
        if not split.any():
            break
        low, high = panels.low[split], panels.high[split]
        left, right = np.isin(low, corners), np.isin(high, corners)
        offsets = np.outer(high - low, _TOWARDS_AN_END)
        offsets = np.where(offsets > 64 * EPS * high[:, None], offsets, 0.0)
        cuts = (low + high) / 2, (low[:, None] + offsets)[left], (high[:, None] - offsets)[right]
        edges = np.unique(np.concatenate([panels.edges, *(cut.ravel() for cut in cuts)]))
        parent = np.searchsorted(panels.low, edges[:-1], side="right") - 1
        values, fresh = panels.values[:, parent], split[parent]
        values[:, fresh] = evaluate(edges[:-1][fresh], edges[1:][fresh])
        panels = Panels(edges[:-1], edges[1:], values)
    return panels


def cell_moments(
    positions: Floats, weights: Floats, cells: int, count: int, centre: float
) -> Floats:
    """Σ weight · (u − centre)^m in each unit cell, where u is the position within the cell.

    `positions` rise and lie below `cells`, and `weights` is measures × positions. The result is
    measures × count × cells.
    """
    moments = np.zeros((len(weights), count, cells))
    if len(positions):
        cell = (positions * (1 + 16 * EPS)).astype(np.intp)
        offset = np.maximum(positions - cell, 0) - centre
        first = np.flatnonzero(np.append(True, cell[1:] != cell[:-1]))
        terms = np.empty((len(weights), count, len(positions)))
        terms[:, 0], known, power = weights, 1, offset
        while known < count:
            more = min(known, count - known)
            np.multiply(terms[:, :more], power, out=terms[:, known : known + more])
            known, power = known + more, power * power
        moments[:, :, cell[first]] = np.add.reduceat(terms, first, axis=2)
    return moments
