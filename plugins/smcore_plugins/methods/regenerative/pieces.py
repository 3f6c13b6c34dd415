"""What passes through the channels as a period ages: in closed form, at atoms, or on panels.

A piece has *entries*, each for an `origin` (the state in which the period began) and a `channel`.
It gives their moments in the age, their Laplace transforms, and their values at given ages.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from smcore.toolkit import EPS, Bools, Complexes, Floats, Ints, Panels, checkpoint, floats
from smcore_plugins.methods.regenerative.filon import transformed
from smcore_plugins.methods.regenerative.mesh import LOST, lasting

ACCURACY = 1e-13
"""The error that one panel may add to an entry, relative to its integral so far."""
EARLY = 1e-11
"""Until an entry has reached this share of its whole integral, its error is relative to that."""
_NEGLIGIBLE = 1e-30
"""The share of every integral below which the last panels are left out."""
_SAFETY = 4.0
"""An interpolant may be off by a few times its last terms, at the ends of a panel."""
_UNDERFLOW = 745.0
"""exp(−x) is 0 beyond this."""


class Moments(NamedTuple):
    """∫ aᵐ of each entry over the age a, as entries × orders, and their relative error."""

    origin: Ints
    channel: Ints
    values: Floats
    error: float


class AtAges(NamedTuple):
    """Some sums of entries, each as ages × sums: the density, its integral, and their errors."""

    density: Floats
    integral: Floats
    density_error: Floats
    integral_error: Floats


@dataclass(frozen=True, eq=False)
class Piece(ABC):
    origin: Ints
    channel: Ints
    error: float
    """Relative to an entry's integral."""

    @property
    @abstractmethod
    def horizon(self) -> float:
        """The age after which nothing passes."""

    @property
    @abstractmethod
    def work(self) -> float:
        """The operations that one point of a transform takes."""

    @abstractmethod
    def moments(self, order: int) -> Moments: ...

    @abstractmethod
    def transform(self, s: Complexes, until: float) -> Complexes:
        """As entries × points. Ages beyond `until` may be left out."""

    @abstractmethod
    def at(self, entries: Ints, weights: Any, ages: Floats, nudged: Floats) -> AtAges:
        """Sums with these `weights` (sums × `entries`). A jump counts once `nudged` passes it."""


@dataclass(frozen=True, eq=False)
class Memoryless(Piece):
    """States without a general clock. The period is one stay, which ends at these `rates`."""

    rates: Floats

    @property
    def horizon(self) -> float:
        return _UNDERFLOW / self.rates.min() if self.rates.all() else np.inf

    @property
    def work(self) -> float:
        return len(self.rates)

    def moments(self, order: int) -> Moments:
        """An absorbing state is given no time."""
        means = np.divide(1, self.rates, out=np.zeros_like(self.rates), where=self.rates > 0)
        values = np.cumprod(means[:, None] * np.maximum(np.arange(order + 1), 1), axis=1)
        return Moments(self.origin, self.channel, values, self.error)

    def transform(self, s: Complexes, until: float) -> Complexes:
        return 1 / (s + self.rates[:, None])

    def at(self, entries: Ints, weights: Any, ages: Floats, nudged: Floats) -> AtAges:
        rates = self.rates[entries, None]
        spent = np.where(rates > 0, -np.expm1(-rates * ages) / np.where(rates > 0, rates, 1), ages)
        density, integral = (weights @ np.exp(-rates * ages)).T, (weights @ spent).T
        return AtAges(density, integral, _UNDERFLOW * EPS * density, 4 * EPS * integral)


@dataclass(frozen=True, eq=False)
class Atomic(Piece):
    """Firings at exact `ages`, in rising order, with their `masses` as entries × ages."""

    ages: Floats
    masses: Floats

    @property
    def horizon(self) -> float:
        return float(self.ages[-1])

    @property
    def work(self) -> float:
        return self.masses.size / 10 + len(self.masses) + 2 * len(self.ages)

    def moments(self, order: int) -> Moments:
        values = self.masses @ self.ages[:, None] ** np.arange(order + 1)
        return Moments(self.origin, self.channel, values, self.error)

    def transform(self, s: Complexes, until: float) -> Complexes:
        return self.masses @ np.exp(-np.outer(self.ages, s))

    def at(self, entries: Ints, weights: Any, ages: Floats, nudged: Floats) -> AtAges:
        sums = np.cumsum(np.pad(weights @ self.masses[entries], ((0, 0), (1, 0))), axis=1)
        integral = sums.T[np.searchsorted(self.ages, nudged, side="right")]
        none = np.zeros_like(integral)
        return AtAges(none, integral, none, none)


@dataclass(frozen=True, eq=False)
class Spread(Piece):
    """Entries with a density in the age, which is a polynomial on each of the `panels`."""

    panels: Panels
    left_out: Floats
    """For each entry, the most that its density reaches after the last panel."""

    @classmethod
    def of(cls, origin: Ints, channel: Ints, mesh: Panels, error: float) -> Spread:
        """That of a refined `mesh`, whose values have a relative `error`, without what is 0."""
        masses = np.maximum(mesh.weights.sum(axis=2), 0)
        entries = np.flatnonzero(masses.sum(axis=1) > LOST)
        masses = masses[entries]
        misfit = np.cumsum(lasting(_misfits(mesh)[entries], mesh), axis=1)
        error += float((misfit / (_so_far(masses) + LOST / ACCURACY)).max(initial=0))
        reach = masses * (mesh.high / mesh.high[-1]) ** 2
        matters = [each > _NEGLIGIBLE * each.sum(axis=1, keepdims=True) for each in (masses, reach)]
        count = int(np.flatnonzero(np.any(matters, axis=(0, 1))).max(initial=0)) + 1
        values = np.maximum(mesh.values[entries, :count], 0)
        panels = Panels(mesh.low[:count], mesh.high[:count], values)
        left_out = _SAFETY * np.abs(mesh.values[entries, count:]).max(axis=(1, 2), initial=0)
        return cls(origin[entries], channel[entries], error, panels, left_out)

    @staticmethod
    def unresolved(mesh: Panels) -> Bools:
        """The panels that must be split, unless the rounding of their ages is what shows."""
        rounding = 16 * EPS * mesh.high * np.ptp(mesh.values, axis=2)
        allowed = ACCURACY * _so_far(np.abs(mesh.weights.sum(axis=2))) + LOST + rounding
        return np.asarray((_misfits(mesh) > allowed).any(axis=0))

    @property
    def horizon(self) -> float:
        return float(self.panels.high[-1])

    @property
    def work(self) -> float:
        return self.panels.values.size / 100 + 10 * len(self.panels.low) + len(self.origin)

    def moments(self, order: int) -> Moments:
        powers = self.panels.nodes[..., None] ** np.arange(order + 1)
        values = np.tensordot(self.panels.weights, powers, 2)
        return Moments(self.origin, self.channel, values, self.error)

    @cached_property
    def _series(self) -> Floats:
        return self.panels.values @ Panels.TO_LEGENDRE

    def transform(self, s: Complexes, until: float) -> Complexes:
        count = int(np.searchsorted(self.panels.low, until))
        low, high = self.panels.low[:count], self.panels.high[:count]
        return transformed(low, high, self._series[:, :count], s)

    def at(self, entries: Ints, weights: Any, ages: Floats, nudged: Floats) -> AtAges:
        low, high = self.panels.low, self.panels.high
        own = self._series[entries]
        series = (weights @ own.reshape(len(own), -1)).reshape(-1, *own.shape[1:])
        checkpoint(1e5 + 100 * len(ages) * (len(series) + 4))
        width, panel = high - low, np.searchsorted(low, nudged, side="right") - 1
        share = np.clip((ages - low[panel]) / width[panel], 0, 1)
        basis = legendre.legvander(2 * share - 1, Panels.ORDER)
        rough = np.abs(series[..., -2:]).sum(axis=2) + 16 * EPS * np.abs(series).sum(axis=2)
        inside = nudged < high[-1]
        density = np.einsum("oam,am->oa", series[:, panel], basis[:, :-1]) * inside
        part = np.einsum("oam,am->oa", legendre.legint(series, lbnd=-1, axis=2)[:, panel], basis)
        before = np.cumsum(np.pad(series[..., 0] * width, ((0, 0), (1, 0))), axis=1)
        integral = (before[:, panel] + part * width[panel] / 2) * (ages > 0)
        passed = np.cumsum(lasting(rough * width, self.panels), axis=1)[:, panel]
        integral_error = (passed + (rough * width)[:, panel] * inside) * (ages > 0)
        beyond = (weights @ self.left_out[entries])[:, None]
        density_error = np.where(inside, _SAFETY * rough[:, panel], beyond)
        return AtAges(density.T, integral.T, density_error.T, integral_error.T)


def _misfits(mesh: Panels) -> Floats:
    return Panels.roughness(mesh.values) * (mesh.high - mesh.low)


def _so_far(masses: Floats) -> Floats:
    sums = np.cumsum(masses, axis=1)
    return floats(np.maximum(sums, EARLY * sums[:, -1:]))
