"""Find the sensors that follow wear, and the few directions in which they move together."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from smcore import InputError
from smcore.toolkit import Floats, floats
from smcore_plugins.estimators.sensors.lives import Lives, means_by
from smcore_plugins.estimators.sensors.standardising import narrowed, scaling_of
from smcore_plugins.kinds.hsmm.indices import Indices
from smcore_plugins.kinds.hsmm.scaling import Scaling

EDGES = floats([0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96, 1])
"""Parts of a life. They are shorter towards its end, where wear shows most."""
_BY_CHANCE = 0.01
"""How often a sensor that says nothing of wear is kept."""
_AS_A_CLOCK = 0.98
"""With more of its variance explained by age, a column only repeats the age."""
MOST_INDICES = 3
"""The filter's work grows as the cube of their number."""
_WORTH_AN_INDEX = 0.1
"""A further index must vary within lives by this share of the variance of the noise."""
_RIDGE = 1e-4
"""Added to the noise of a standard reading, so that twin or noiseless sensors stay invertible."""


@dataclass(frozen=True, eq=False)
class Projection:
    scaling: Scaling
    indices: Indices
    curve: Floats
    """The mean of the first index in each part of a life."""
    unused: dict[str, str]
    """The other sensors, each with the reason."""

    def standard(self, lives: Lives) -> tuple[Floats, int]:
        """The standard readings, and how many rows have a cell that is far outside."""
        names = lives.sensors + lives.conditions
        found, far = self.scaling.standard(lives.raw[:, [*map(names.index, self.scaling.columns)]])
        return found, int(far.any(axis=1).sum())

    def observations(self, lives: Lives) -> tuple[Floats, Floats]:
        standard, _ = self.standard(lives)
        for rows in lives.rows():
            standard[rows] = self.indices.centred(standard[rows], np.zeros((2, standard.shape[1])))
        return self.indices.observations(standard)


def projection_of(lives: Lives) -> Projection:
    scaling = scaling_of(lives)
    if (dead := np.isinf(scaling.scale[0])).all():
        raise InputError("no sensor varies, so there is nothing to learn from")
    standard, parts = scaling.standard(lives.raw)[0], len(EDGES) - 1
    part = np.searchsorted(EDGES[1:-1], lives.fractions, side="right")
    profiles = means_by(lives.owner * parts + part, len(lives) * parts, standard)
    profiles = profiles.reshape(len(lives), parts, -1)[lives.failed]
    profiles -= _mean(profiles, axis=1)[:, None]
    clocks = np.array([_counts_time(column, lives) for column in lives.raw.T[: len(dead)]])
    clocks &= not (clocks | dead).all()
    chance = np.where(dead | clocks, np.inf, _chance_of_trend(profiles))
    kept = np.flatnonzero(chance <= max(_BY_CHANCE, chance.min()))
    noise = _noise(standard[:, kept], lives)
    root = np.linalg.cholesky(noise)
    curves = np.linalg.solve(root, _mean(profiles[:, :, kept], axis=0).T).T
    own = np.linalg.solve(root, np.nan_to_num(profiles[:, :, kept]).reshape(-1, len(kept)).T).T
    axes = _axes(curves, own, float(np.mean(parts / lives.counts[lives.failed])))
    reasons = np.select([dead, clocks], ["constant or empty", "counts time"], "no sign of wear")
    unused = {name: str(reasons[j]) for j, name in enumerate(lives.sensors) if j not in kept}
    indices = Indices(root @ axes, noise)
    return Projection(narrowed(scaling, kept), indices, curves @ axes[:, 0], unused)


def _mean(values: Floats, axis: int) -> Floats:
    return np.nansum(values, axis) / np.maximum((~np.isnan(values)).sum(axis), 1)


def _counts_time(readings: Floats, lives: Lives) -> bool:
    """Whether it moves one way, and at one speed in every life, as an hour meter does."""
    seen = ~np.isnan(readings)
    owner, pairs = lives.owner[seen], np.column_stack([readings, lives.ages])[seen]
    steps = np.diff(pairs[:, 0])[np.diff(owner) == 0]
    if (steps > 0).any() == (steps < 0).any():
        return False
    values, ages = (pairs - means_by(owner, len(lives), pairs)[owner]).T
    values = values / np.abs(values).max()
    return bool((values @ ages) ** 2 > _AS_A_CLOCK * (values @ values) * (ages @ ages))


def _chance_of_trend(profiles: Floats) -> Floats:
    """By sensor, the p-value of the part of life that differs most, by Student and Bonferroni."""
    count, mean = (~np.isnan(profiles)).sum(axis=0), _mean(profiles, axis=0)
    degrees = np.maximum(count - 1, 1)
    error = np.sqrt(_mean((profiles - mean) ** 2, axis=0) / degrees + _RIDGE**2)
    chances = np.where(count > 1, 2 * special.stdtr(degrees, -np.abs(mean) / error), 1)
    return chances.min(axis=0) * len(chances)


def _noise(standard: Floats, lives: Lives) -> Floats:
    """The covariance of the noise, from the differences of successive readings."""
    steps = np.diff(standard, axis=0)[np.diff(lives.owner) == 0]
    seen, steps = (~np.isnan(steps)).astype(float), np.nan_to_num(steps)
    pairs = seen.T @ seen
    found = steps.T @ steps / np.maximum(2 * pairs, 1)
    for j in np.flatnonzero(np.diag(pairs) < len(lives)):  # Never read in two rows running.
        found[j, j] = np.mean(np.diff(standard[~np.isnan(standard[:, j]), j]) ** 2) / 2
    spread = np.sqrt(np.diag(found) + _RIDGE)
    sizes, axes = np.linalg.eigh(found / np.outer(spread, spread))
    sizes = np.maximum(sizes, max(-2 * sizes.min(), np.sqrt(_RIDGE)))
    return (axes * sizes) @ axes.T * np.outer(spread, spread) + _RIDGE * np.eye(len(found))


def _axes(curves: Floats, own: Floats, noise: float) -> Floats:
    """In whitened readings: the fleet's direction of wear, then those in which lives differ."""
    first = np.linalg.svd(curves, full_matrices=False)[2][0]
    first *= 1 if (curves[-1] - curves[0]) @ first >= 0 else -1
    rest = own - np.outer(own @ first, first)
    sizes, axes = np.linalg.eigh(rest.T @ rest / len(rest))
    more = min(MOST_INDICES - 1, int((sizes > 2 * noise + _WORTH_AN_INDEX).sum()))
    return np.column_stack([first, axes[:, ::-1][:, :more]])
