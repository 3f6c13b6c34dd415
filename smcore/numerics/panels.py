"""Gauss–Legendre panels: meshes that resolve a function and integrate it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import legendre

from smcore.core.arrays import EPS, Bools, Complexes, Floats, floats
from smcore.core.progress import checkpoint

_ORDER = 16
"""The rule is exact to degree 31. A higher order suits smooth laws, and wastes nodes at corners."""
_ROOTS, _WEIGHTS = legendre.leggauss(_ORDER)
_NODES = (_ROOTS + 1) / 2
_MOST_PANELS = 20_000
"""Ends the splitting of a function that never looks smooth, such as a noisy one."""
_NARROWEST, _NEAREST = 512 * EPS, 64 * EPS
"""Relative to its end, the least width of a panel that is split, and of a piece at a corner. In
much less, rounding would merge the nodes."""
_GRADED_CUTS = 8
"""Made towards a corner in one pass. More would save passes, and may be wasted."""


@dataclass(frozen=True)
class Panels:
    """Gauss–Legendre panels from each `low` to its `high`, in rising order.

    `values` has those of some functions, as functions × panels × nodes.
    """

    low: Floats
    high: Floats
    values: Floats

    ORDER: ClassVar = _ORDER
    """The nodes in a panel."""
    WEIGHTS: ClassVar[Floats] = _WEIGHTS / 2
    """Their weights, on a panel of length 1."""
    TO_LEGENDRE: ClassVar[Floats] = (
        legendre.legvander(_ROOTS, ORDER - 1) * WEIGHTS[:, None] * (2 * np.arange(ORDER) + 1)
    )
    """Values at the nodes, times this matrix, are the coefficients of the interpolating series."""
    GRADING: ClassVar = 3.0
    """Panels that shrink by this ratio towards a power singularity integrate it in full."""
    FARTHEST: ClassVar = 1e60
    """A mesh that goes beyond this time has met a tail that may be too heavy for a moment."""

    @property
    def edges(self) -> Floats:
        """Where the panels begin and end."""
        return np.append(self.low, self.high[-1:])

    @property
    def nodes(self) -> Floats:
        """The nodes, as panels × nodes."""
        return self.nodes_between(self.low, self.high)

    @property
    def weights(self) -> Floats:
        """The values times the quadrature weights."""
        return self.values * ((self.high - self.low)[:, None] * self.WEIGHTS)

    @staticmethod
    def nodes_between(low: Floats, high: Floats) -> Floats:
        """The nodes of the panels from each `low` to its `high`, as panels × nodes."""
        return low[:, None] + (high - low)[:, None] * _NODES

    @staticmethod
    def roughness(values: Floats | Complexes) -> Floats:
        """The size of the last Legendre coefficients of `values` along the last axis."""
        return floats(np.abs(values @ Panels.TO_LEGENDRE[:, -2:]).sum(axis=-1))

    @staticmethod
    def refined(
        edges: Floats,
        evaluate: Callable[[Floats, Floats], Floats],
        unresolved: Callable[[Panels], Bools],
        corners: Floats,
    ) -> Panels:
        """Split the panels between `edges` until none is `unresolved`, or rounding allows no more.

        `evaluate` takes the ends of some panels and returns their values. A panel that touches one
        of the `corners`, where a function may be singular, is graded towards it instead of halved.
        """
        panels = Panels(edges[:-1], edges[1:], evaluate(edges[:-1], edges[1:]))
        while len(panels.low) < _MOST_PANELS:
            checkpoint()
            wide = panels.high - panels.low > _NARROWEST * panels.high
            split = unresolved(panels) & wide & (panels.low > 0)
            if not split.any():
                break
            low, high = panels.low[split], panels.high[split]
            left, right = np.isin(low, corners), np.isin(high, corners)
            offsets = np.outer(high - low, Panels.GRADING ** -np.arange(1.0, _GRADED_CUTS + 1))
            offsets = np.where(offsets > _NEAREST * high[:, None], offsets, 0.0)
            graded = np.append((low[:, None] + offsets)[left], (high[:, None] - offsets)[right])
            edges = np.unique(np.concatenate([panels.edges, (low + high) / 2, graded]))
            parent = np.searchsorted(panels.low, edges[:-1], side="right") - 1
            values, fresh = panels.values[..., parent, :], split[parent]
            values[..., fresh, :] = evaluate(edges[:-1][fresh], edges[1:][fresh])
            panels = Panels(edges[:-1], edges[1:], values)
        return panels
