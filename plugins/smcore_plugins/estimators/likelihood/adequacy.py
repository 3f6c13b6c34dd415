"""Whether the fitted law fits: a smooth test on the hazard (Neyman 1937; Peña 1998).

A life's residual R is its cumulative hazard. Under the right law the residuals are exponential
with rate 1, whatever the covariates, and are censored and truncated as the lives were. So in any
cell of R, the events O and the residual time at risk E are equal on average. The test regresses
(O − E)/E, with the weights E, on the changes of hazard that the law's own parameters can make, and
then on three smooth curves more. The sum of squares that those add is χ² with three degrees.

A life that ended within an interval is spread over it by the fitted law. That draws O towards E,
so the coarser the intervals, the fewer the alarms, false or true.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.toolkit import Floats, floats
from smcore_plugins.estimators.likelihood.lives import BLOCK
from smcore_plugins.estimators.likelihood.surface import Maximum

FEWEST_EVENTS = 10
"""With fewer, the test has next to no power, and χ² is not its law."""
_CURVES = 3
"""So many can follow a second mode, and more would thin the power."""
_CELLS = 32
"""Enough to draw those curves."""
_LEVEL = 0.01
"""The nominal rate of false alarms. It is low, since a model has many transitions."""
_SLIGHT = 0.05
"""A relative error in the hazard that does not matter, though a long table would prove it."""
_LAST_SHARE = 1 - 1e-12
"""A quantile beyond this has no digits."""
_DEPENDENT = 1e-7
"""A singular value this far below the largest is rounding."""


class Check(NamedTuple):
    p_value: float
    size: float
    """About the root mean square of the hazard's relative error."""

    @property
    def is_poor(self) -> bool:
        return self.p_value < _LEVEL and self.size > _SLIGHT


def check_fit(top: Maximum) -> Check | None:
    """None if the events are too few."""
    surface, events = top.surface, top.surface.lives.events
    if events < FEWEST_EVENTS + surface.width - 1:
        return None
    with np.errstate(all="ignore"):
        ends = _cell_ends(top)
        jet = floats(surface.family.log_survival(ends, top.tau)[:3])
        edges, by_x, by_tau = -np.pad(jet, ((0, 0), (1, 0)))
        observed, expected = _counts(top, edges)
        own = floats([np.diff(by_x) * math.exp(top.tau), np.diff(by_tau)]) / np.diff(edges)
    own = own[: 1 + surface.family.has_spread]
    curves = np.linspace(1, 0, len(ends)) ** np.arange(1, _CURVES + 1)[:, None]
    seen = (expected > 0) & np.isfinite(own).all(axis=0)
    roots = np.sqrt(expected[seen])
    gaps = (observed - expected)[seen] / roots
    (less, fewer), (more, rank) = (
        _explained(basis[:, seen] * roots, gaps) for basis in (own, np.vstack([own, curves]))
    )
    if rank <= fewer:
        return None
    statistic = max(more - less, 0)
    return Check(float(special.chdtrc(rank - fewer, statistic)), math.sqrt(statistic / events))


def _explained(basis: Floats, values: Floats) -> tuple[float, int]:
    """The sum of squares that the rows of a `basis` explain, and their rank."""
    amounts, _, rank, _ = np.linalg.lstsq(basis.T, values, rcond=_DEPENDENT)
    return float(((amounts @ basis) ** 2).sum()), int(rank)


def _centred(top: Maximum, times: Floats, rows: slice | np.ndarray) -> Floats:
    return np.log(times) - np.dot(top.surface.design.matrix[rows], top.betas)


def _residuals(top: Maximum, times: Floats, rows: slice | np.ndarray) -> Floats:
    return top.surface.family.hazard_sum(_centred(top, times[rows], rows), top.tau)


def _cell_ends(top: Maximum) -> Floats:
    """In x. The cells are even in exp(−R/ρ), with ρ the events' mean, so they follow the events."""
    lives, family = top.surface.lives, top.surface.family
    ended = np.flatnonzero(lives.ended)
    rows = ended[:: len(ended) // BLOCK + 1]
    first = 0.0 if lives.entry is None else _residuals(top, lives.entry, rows).min()
    middles = (_residuals(top, lives.lower, rows) + _residuals(top, lives.upper, rows)) / 2
    mean = np.average(middles, weights=lives.weight[rows]) - first
    edges = first - mean * np.log1p(-np.arange(1, _CELLS) / _CELLS)
    ends = family.quantile(np.minimum(-np.expm1(-edges), _LAST_SHARE), top.tau)
    last = _centred(top, lives.lower, slice(None)).max()
    return np.unique(np.append(ends, max(last, ends[-1] + (ends[-1] - ends[-2]))))


def _counts(top: Maximum, edges: Floats) -> tuple[Floats, Floats]:
    """O and E between the `edges`, which are residuals."""
    lives, cells = top.surface.lives, len(edges) - 1
    observed, expected = np.zeros(cells), np.zeros(cells)

    def locate(residuals: Floats, weight: Floats) -> tuple[np.ndarray, Floats]:
        """The cell of each residual, and the time that they spend in each cell on the way."""
        cell = np.searchsorted(edges[1:-1], residuals)
        counts = np.bincount(cell, weight, cells)
        within = np.bincount(cell, weight * (residuals - edges[cell]), cells)
        return cell, within + np.append(counts[:0:-1].cumsum()[::-1], 0) * np.diff(edges)

    for rows in lives.blocks():
        weight, exact, lower = (
            lives.weight[rows],
            lives.exact[rows],
            _residuals(top, lives.lower, rows),
        )
        cell, exposure = locate(lower, weight)
        observed += np.bincount(cell, weight * exact, cells)
        expected += exposure
        if lives.entry is not None:
            expected -= locate(_residuals(top, lives.entry, rows), weight)[1]
        if len(between := np.flatnonzero(lives.ended[rows] & ~exact)):
            start = lower[between, None]
            gap = _residuals(top, lives.upper, between + rows.start)[:, None] - start
            gap = np.maximum(gap, 1 - _LAST_SHARE)
            spent = np.clip(edges - start, 0, gap)
            events = weight[between] @ np.diff(np.expm1(-spent) / np.expm1(-gap))
            observed += events
            expected += events - weight[between] @ (np.diff(spent) / np.expm1(gap))
    return observed, np.where(expected > _DEPENDENT**2 * lives.events, expected, 0)
