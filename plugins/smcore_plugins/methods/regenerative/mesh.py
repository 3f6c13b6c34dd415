"""The panels in the age of a period on which a law is resolved, far into both its tails."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smcore.laws import Law, Race
from smcore.toolkit import EPS, Floats, Panels, distinct_times, floats

LOST = 1e-290
"""A smaller chance is taken to be 0: rounding near the end of the range would spoil its digits."""
_FIRST_MASS = 1e-25
"""The first panel cannot resolve a power of the age, so it holds only this share of the mass."""
_FIRST_SHARE = Panels.GRADING**-4
"""Nor is it longer than this share of the fastest time."""
_NARROW = 1e-4
"""Relative to its end. Next to an infinite density, rounded nodes miss such a panel's mass."""
_CLOSE = 1e-12
"""Likewise. The nodes of a narrower panel are hardly distinct."""
_STEPS = Panels.GRADING ** np.arange(1.0, 211.0)
"""A mesh reaches at most this far, a factor of 1e100, on either side of a law's own panels."""


@dataclass(frozen=True)
class Timer:
    """A clock with a `law` at a steady, positive `pace`, in ordinary time."""

    law: Law
    pace: float = 1.0

    def sf(self, t: Floats) -> Floats:
        return self.law.sf(t * self.pace)

    def pdf(self, low: Floats, high: Floats) -> Floats:
        """At the nodes of some panels. On a narrow one it is scaled to the true mass."""
        low, high = low * self.pace, high * self.pace
        found = np.nan_to_num(self.law.pdf(Panels.nodes_between(low, high)), posinf=0)
        if len(narrow := np.flatnonzero(high - low < _NARROW * high)):
            before, after = self.law.continuous_cdf(floats([low[narrow], high[narrow]]))
            mass = found[narrow] @ Panels.WEIGHTS * (high - low)[narrow]
            wrong = (np.abs(after - before - mass) > 4 * EPS) & (mass > 0)
            found[narrow[wrong]] *= (np.maximum(after - before, 0)[wrong] / mass[wrong])[:, None]
        return self.pace * found

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return self.law.atoms.times / self.pace, self.law.atoms.masses

    @property
    def has_density(self) -> bool:
        return bool(self.law.continuous_cdf(floats(np.finfo(float).max ** 0.5)) > 0)

    @property
    def corners(self) -> Floats:
        return self.law.corners / self.pace

    @property
    def scale(self) -> float:
        return (self.law.time_scale or 1.0) / self.pace

    def edges(self, rate: float, least: float = LOST) -> Floats:
        """From 0 to where the survival falls below the `least`, beside a chain with this `rate`."""
        law, own = self.law, _own_edges(self.law)
        fastest = self.pace / max(rate, 1 / self.scale)
        below = fastest * _FIRST_SHARE / np.append(1, _STEPS)
        early = law.continuous_cdf(below) > _FIRST_MASS * law.continuous_cdf(floats(fastest))
        first = below[min(int(early.sum()), len(_STEPS))]
        above = own[-1] * np.append(1, _STEPS)
        with np.errstate(over="ignore"):
            last = min(above[min(int((law.sf(above) > least).sum()), len(_STEPS))], law.support[1])
        gap = first * _STEPS
        edges = np.concatenate([own, gap[gap < own[own > 0].min(initial=np.inf) / 2], above])
        edges = edges[(edges > first) & (edges < last)]
        return np.unique(np.concatenate([[0, first, last], edges, law.corners])) / self.pace


@functools.lru_cache(maxsize=64)
def _own_edges(law: Law) -> Floats:
    """These find a narrow peak, which refinement alone could miss."""
    return Race((law,)).edges if law.support[1] > 0 else floats([0, 1])


def joined(edges: Iterable[Floats], corners: Floats) -> Floats:
    """Several meshes as one. An edge next to a corner, or next to another, gives way to it."""
    every = distinct_times(np.concatenate(list(edges)))
    nearest = np.abs(every[:, None] - _neighbours(corners, every)).min(axis=1)
    return np.union1d(every[nearest > _CLOSE * every], np.append(0, corners))


def lasting(misfits: Floats, mesh: Panels) -> Floats:
    """What `misfits` add to an integral. A narrow panel has its true mass, only misplaced."""
    return misfits * np.minimum((mesh.high - mesh.low) / (_NARROW * mesh.high), 1)


def _neighbours(corners: Floats, times: Floats) -> Floats:
    padded = np.concatenate([[-np.inf], np.sort(corners), [np.inf]])
    after = np.searchsorted(padded, times)
    return np.column_stack([padded[after - 1], padded[after]])
