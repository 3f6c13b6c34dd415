"""Learn what the conditions do to each sensor, its spread, and the range of its readings."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from smcore import InputError
from smcore.toolkit import Floats, Ints, floats
from smcore_plugins.estimators.sensors.lives import Lives, means_by
from smcore_plugins.kinds.hsmm.scaling import SAME_LEVEL, Conditions, Scaling

_MOST_REGIMES = 40
"""With more, each has too few readings, and the conditions are taken to act smoothly."""
_BETWEEN_LIVES = 0.1
"""The weight of differences between lives, which are mostly the units' own baselines."""
_POOLED_LIVES = 5
"""A regime's own spread counts as much as the pooled one once so many lives have run in it."""
_SPIKE = 5
"""Rows in the running median that tells a spike from a level that was really reached."""
_MARGIN, _NOISE_MARGIN = 0.5, 6.0
"""Far outside is beyond the range by this share of its width, and so many deviations of noise."""
_CONSTANT = 1e-9
"""Relative to its size, a sensor that varies less than this is dead."""


def scaling_of(lives: Lives) -> Scaling:
    """For every sensor, dead or not. It is fitted again without any spikes, which would bias it."""
    readings, settings = np.hsplit(lives.raw, [len(lives.sensors)])
    conditions = _conditions(lives.conditions, settings)
    for name, stepped in zip(conditions.names, conditions.stepped, strict=True):
        if name in lives.words and not stepped:
            raise InputError(
                f"{name!r} has {len(lives.words[name])} different words, which make too many "
                f"regimes: the conditions may have about {_MOST_REGIMES} in all",
                "conditions",
            )
    first = _fitted(lives, conditions, readings)
    spikes = first.standard(lives.raw)[1][:, : len(lives.sensors)]
    return _fitted(lives, conditions, np.where(spikes, np.nan, readings)) if spikes.any() else first


def narrowed(scaling: Scaling, kept: Ints) -> Scaling:
    """With only some of its sensors."""
    keys = "centre", "scale", "slopes", "low", "high"
    arrays = {key: getattr(scaling, key)[..., kept] for key in keys}
    return replace(scaling, sensors=tuple(scaling.sensors[j] for j in kept), **arrays)


def _conditions(names: tuple[str, ...], settings: Floats) -> Conditions:
    settings = settings[~np.isnan(settings).any(axis=1)]
    low, high = settings.min(axis=0), settings.max(axis=0)
    high = np.where(high > low, high, low + np.maximum(np.abs(low), 1))
    levels, stepped = np.zeros(settings.shape, np.intp), np.zeros(len(names), bool)
    for j, column in enumerate(settings.T):
        values, near = np.unique(column), SAME_LEVEL * (high[j] - low[j])
        gaps = np.flatnonzero(np.diff(values) > near)
        firsts, lasts = values[np.append(0, gaps + 1)], values[np.append(gaps, -1)]
        stepped[j] = (lasts - firsts <= near).all()
        levels[:, j] = np.searchsorted(lasts, column)
    while True:
        regime = np.zeros(len(settings), np.intp)
        for column in levels.T[stepped]:
            regime = np.unique(regime * (column.max() + 1) + column, return_inverse=True)[1]
        if (count := int(regime.max()) + 1) <= _MOST_REGIMES:
            centres = means_by(regime, count, settings[:, stepped])
            return Conditions(names, low, high, stepped, centres)
        stepped[(levels.max(axis=0) * stepped).argmax()] = False


def _fitted(lives: Lives, conditions: Conditions, readings: Floats) -> Scaling:
    regime, terms, known = conditions.locate(lives.raw[:, len(lives.sensors) :])
    count, readings = len(conditions.regimes), np.where(known[:, None], readings, np.nan)
    design = np.hstack([np.eye(count)[regime], terms])
    effects = _regressed(lives, design, readings)
    left = readings - design @ effects
    middle = np.nan_to_num(means_by(np.zeros_like(regime), 1, left))
    left -= middle
    pooled = np.nan_to_num(means_by(np.zeros_like(regime), 1, left**2))
    dead = np.sqrt(pooled) <= _CONSTANT * np.fmax.reduce(np.abs(readings), initial=0)
    own = np.nan_to_num(means_by(regime, count, left**2))
    visits = np.bincount(np.unique(lives.owner * count + regime) % count, minlength=count)[:, None]
    scale = np.sqrt((visits * own + _POOLED_LIVES * pooled) / (visits + _POOLED_LIVES))
    scale = np.where(dead, np.inf, scale)
    low, high = floats([*map(_range, (left / scale[regime]).T)]).T
    centre, slopes = effects[:count] + middle, effects[count:]
    return Scaling(lives.sensors, conditions, centre, scale, slopes, low, high)


def _regressed(lives: Lives, design: Floats, readings: Floats) -> Floats:
    """Least squares mostly within lives, beside a trend that stands in for their wear."""
    found = np.zeros((design.shape[1], readings.shape[1]))
    if not lives.conditions:
        return found
    trend = (lives.fractions * lives.failed[lives.owner])[:, None] ** np.array([1, 3, 9])
    full, before = np.hstack([design, trend]), None
    for j, column in enumerate(readings.T):
        if not (seen := ~np.isnan(column)).any():
            continue
        if before is None or (seen != before).any():
            x, before = _within(lives, lives.owner[seen], full[seen]), seen
            inverse = np.linalg.pinv(x.T @ x, hermitian=True, rtol=1e-12)
        y = _within(lives, lives.owner[seen], column[seen, None])[:, 0]
        found[:, j] = (inverse @ (x.T @ y))[: len(found)]
    return found


def _within(lives: Lives, owner: Ints, values: Floats) -> Floats:
    return values - (1 - _BETWEEN_LIVES) * means_by(owner, len(lives), values)[owner]


def _range(standard: Floats) -> tuple[float, float]:
    if not len(values := standard[~np.isnan(standard)]):
        return 0.0, 0.0
    smooth = ndimage.median_filter(values, _SPIKE, mode="mirror")
    noise = np.quantile(np.abs(values - smooth), 0.9)
    margin = _MARGIN * np.ptp(smooth) + _NOISE_MARGIN * noise or 2 * np.ptp(values)
    return smooth.min() - margin, smooth.max() + margin
