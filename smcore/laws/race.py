"""A race of independent laws: which ends first, and when.

The density of law j being first at t is q_j(t) = pdf_j(t) · Π sf_k(t) over the others.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smcore.core.arrays import EPS, Complexes, Floats, floats
from smcore.core.laws import Law
from smcore.laws import mesh
from smcore.numerics.arrays import SAME_TIME, distinct_times
from smcore.numerics.bromwich import BromwichLine
from smcore.numerics.panels import Panels

_BELOW = Panels.GRADING ** -np.arange(1.0, 13.0)
"""Graded edges under the first cut, down to 2e-6 of it, in case a law's mesh begins later."""
_ROUNDING = 64 * EPS
"""An allowance for the sums of a quadrature, which the identities may not reveal."""
_STILL_GROWING = 1e-12
"""A moment that gains this share in the last panel of a far mesh is taken not to exist."""
_CANCELLED = 0.1
"""Above this, 1 − Σ of the transforms loses at most one digit, so it is found by subtraction."""
_BRIEF_DAMPING, _BRIEF_TURNS = 0.5, 10
"""Bounds on s × mean. The first keeps the transform at γ above e^−½, by Jensen's inequality. The
second, in turns of the last point, keeps s from magnifying rounding by more than 63."""


class Outcomes(NamedTuple):
    """For each law, the chance that it is first and the moments of the time if it is."""

    probability: Floats
    mean: Floats
    variance: Floats
    error: float


class Quadrature(NamedTuple):
    """Point masses that stand for the race when a smooth function is integrated against it."""

    times: Floats
    weights: Floats
    """A row for each outcome, and a last one that integrates against the survival function."""


@dataclass(frozen=True)
class Race:
    """Competing risks: independent `laws` that start together, of which the first to end wins.

    A single law is a race too. No two may share an atom.

    >>> race = smcore.laws.Race((smcore.laws.Exponential(1), smcore.laws.Exponential(3)))
    >>> race.outcomes.probability.tolist()
    [0.25, 0.75]
    """

    laws: tuple[Law, ...]

    def sf(self, t: Floats) -> Floats:
        """The chance that no law has ended by t."""
        return mesh.survival(self.laws, t)

    def densities(self, t: Floats) -> Floats:
        """The density of each outcome, as outcomes × times."""
        return mesh.densities(self.laws, t, floats([law.pdf(t) for law in self.laws]))[:-1]

    @cached_property
    def end(self) -> float:
        """The latest time at which the race can finish."""
        return min(law.support[1] for law in self.laws)

    @cached_property
    def corners(self) -> Floats:
        """The corners of all its laws, up to its `end`."""
        corners = distinct_times(np.concatenate([law.corners for law in self.laws]))
        return corners[corners <= self.end]

    @cached_property
    def atoms(self) -> Quadrature:
        """The outcomes that come at an exact time."""
        times = np.concatenate([law.atoms.times for law in self.laws])
        weights = np.zeros((len(self.laws) + 1, len(times)))
        if not len(times):
            return Quadrature(times, weights)
        first = 0
        for index, law in enumerate(self.laws):
            own, masses = law.atoms
            if len(own):
                rivals = self.laws[:index] + self.laws[index + 1 :]
                weights[index, first : first + len(own)] = masses * mesh.survival(rivals, own)
                first += len(own)
        order = np.argsort(times)
        order = order[weights[:, order].any(axis=0)]
        return Quadrature(times[order], weights[:, order])

    @cached_property
    def panels(self) -> Panels:
        """A mesh that resolves the race, with the densities and the survival function on it."""
        if self.end == 0:
            return Panels(np.empty(0), np.empty(0), np.empty((len(self.laws) + 1, 0, 0)))
        edges = mesh.geometric(self.laws, self.end)
        return mesh.trimmed(mesh.resolve(self.laws, self.corners, edges))

    @cached_property
    def edges(self) -> Floats:
        """The edges of a mesh that resolves the race."""
        own = self.laws[0].edges if len(self.laws) == 1 else None
        return self.panels.edges if own is None else own

    @property
    def horizon(self) -> float:
        """The time after which nothing of weight happens."""
        return float(self.edges[-1]) if self.end else 0.0

    def continuous_part(self, cuts: Floats, until: float) -> Quadrature:
        """The race without its atoms, up to a time, on panels that also end at the `cuts`."""
        if self.end == 0:
            return Quadrature(np.empty(0), np.empty((len(self.laws) + 1, 0)))
        low, high = _cut(self.edges, cuts, until)
        return flat(Panels(low, high, mesh.on_panels(self.laws, low, high)))

    @cached_property
    def outcomes(self) -> Outcomes:
        """For each law, its chance of ending first, and the mean and variance of the time then."""
        rates = [law.constant_rate for law in self.laws]
        if len(self.laws) == 1:
            law = self.laws[0]
            return Outcomes(np.ones(1), floats([law.mean]), floats([law.variance]), law.error)
        if None in rates:
            return self.integrate()
        mean = np.full(len(rates), 1 / floats(rates).sum())
        return Outcomes(floats(rates) * mean, mean, mean * mean, 0.0)

    def integrate(self) -> Outcomes:
        """The outcomes by quadrature. The error is what two identities miss by."""
        times, weights = _join(flat(self.panels), self.atoms) if self.end else self.atoms
        probability, mean, variance, error = integrals(times, weights)
        if self.horizon > Panels.FARTHEST:
            far = times > self.panels.low[-1]
            given = weights[:-1, far] / np.where(probability > 0, probability, 1)[:, None]
            variance[given @ times[far] ** 2 > _STILL_GROWING * variance] = math.inf
            mean[given @ times[far] > _STILL_GROWING * mean] = math.inf
        own = sum(law.error for law in self.laws)
        return Outcomes(probability, mean, variance, float(error) + own)

    def transform(self, line: BromwichLine) -> Complexes:
        """The transform of each outcome, and last 1 − Σ of them, without cancellation.

        A race that outlasts the line's reach may be taken never to end.
        """
        s = line.points
        if (found := self.closed_transform(s)) is not None:
            return found
        if len(self.laws) == 1 and self._is_brief(line):
            low, high = _cut(self.edges, line.cuts(self.horizon), line.reach)
            alive = Panels(low, high, self.laws[0].sf(Panels.nodes_between(low, high))[None])
            waited = s * line.transform(*flat(alive))[0]
            return np.array([1 - waited, waited])
        times, weights = spread = self.continuous_part(line.cuts(self.horizon), line.reach)
        if len(self.atoms.times):
            within = self.atoms.times <= line.reach
            times, weights = _join(spread, Quadrature(*(x[..., within] for x in self.atoms)))
        waiting = float(weights[-1] @ np.exp(-line.damping * times))
        if line.damping * waiting > _CANCELLED:
            found = line.transform(times, weights[:-1])
            return np.concatenate([found, 1 - found.sum(axis=0, keepdims=True)])
        outlasting = self.sf(floats(line.reach))
        return complement(line.transform(times, weights), line, floats(waiting), outlasting)

    def _is_brief(self, line: BromwichLine) -> bool:
        """Whether the survival function alone gives both transforms to full precision."""
        if not 0 < self.horizon < line.reach:
            return False
        mean = self.laws[0].mean
        return (
            line.damping * mean < _BRIEF_DAMPING and line.count * mean < _BRIEF_TURNS * line.period
        )

    def closed_transform(self, s: Complexes) -> Complexes | None:
        """As `transform`, at any `s` with Re s > 0, or None if there is no closed form.

        Exponential rivals of total rate λ only move a law's transform from s to s + λ.
        """
        given = [law.constant_rate or 0 for law in self.laws]
        if len(general := [k for k, rate in enumerate(given) if not rate]) > 1:
            return None
        rates = floats(given)
        moved = s + sum(given)
        if len(general) == 0:
            found = np.append(rates, 1)[:, None] * (1 / moved)
            found[-1] *= s
            return found
        if (own := self.laws[general[0]].transform(moved)) is None:
            return None
        found = np.vstack([rates[:, None] * own.survival, s * own.survival])
        found[general[0]] = own.law
        return found

    @property
    def tie(self) -> float | None:
        """A time at which two of the laws may end together, if there is one."""
        times = np.sort(np.concatenate([law.atoms.times for law in self.laws]))
        tied = times[1:][np.diff(times) <= SAME_TIME * times[1:]]
        return float(tied[0]) if len(tied) else None


def _cut(edges: Floats, cuts: Floats, until: float) -> tuple[Floats, Floats]:
    """The ends of the panels up to a time, between the `edges` of a mesh and the `cuts`."""
    until = min(until, edges[-1])
    below = (min(until, cuts[0]) if len(cuts) else until) * _BELOW
    edges = np.minimum(np.sort(np.concatenate([edges, cuts, below[below < edges[1]]])), until)
    wide = edges[:-1] < edges[1:]
    return edges[:-1][wide], edges[1:][wide]


def integrals(times: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of `Outcomes` from those of a `Quadrature`, which may have an axis for races."""
    total, weights = weights[-1].sum(axis=-1), weights[:-1]
    probability = weights.sum(axis=-1)
    given = weights / np.where(probability > 0, probability, 1)[..., None]
    mean = given @ times
    variance = (given * (times - mean[..., None]) ** 2).sum(axis=-1)
    whole, lasting = probability.sum(axis=0), (probability * mean).sum(axis=0)
    error = abs(whole - 1) + abs(lasting / np.where(total > 0, total, 1) - (total > 0))
    return probability / whole, mean, variance, floats(error + _ROUNDING)


def complement(found: Complexes, line: BromwichLine, waiting: Floats, left: Floats) -> Complexes:
    """Turn the last transform, that of the survival function, into 1 − Σ of the others.

    `waiting` is its value at the first point, and `left` the survival at the line's reach.
    """
    s = line.points
    direct = s * found[-1] + left * np.exp(-line.reach * s)
    # Far up the line, s magnifies the rounding of the survival function's transform.
    found[-1] = np.where(np.abs(s) * waiting > 1, 1 - found[:-1].sum(axis=0), direct)
    return found


def flat(panels: Panels) -> Quadrature:
    return Quadrature(panels.nodes.ravel(), panels.weights.reshape(*panels.values.shape[:-2], -1))


def _join(spread: Quadrature, atoms: Quadrature) -> Quadrature:
    if not len(atoms.times):
        return spread
    position = np.searchsorted(spread.times, atoms.times)
    times = np.insert(spread.times, position, atoms.times)
    return Quadrature(times, np.insert(spread.weights, position, atoms.weights, axis=1))
