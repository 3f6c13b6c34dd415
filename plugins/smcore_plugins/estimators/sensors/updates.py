"""The M-step: the parameters of wear, from lives whose hidden parts have been drawn."""

from dataclasses import replace

import numpy as np

from smcore.toolkit import Floats
from smcore_plugins.estimators.sensors.steps import Sums
from smcore_plugins.kinds.hsmm import limits
from smcore_plugins.kinds.hsmm.wear import Wear

_SHAPES = 0.5, 100.0
"""A stay is never taken to be more certain than a tenth of its mean."""
_WIDEST_SPREAD = 1.5
"""The slowest class of pace is then 8,000 times as slow as the fastest."""
_POOLED = 10.0
"""A stage's own variance counts as much as the pooled one once it has so many observations."""
_LEAST_VARIANCE = 0.05
"""Of the noise between successive readings. It keeps a stage from collapsing on equal values."""
_BLOCK = 8
"""Steps over which noise is summed, to see how much of it persists."""
_SLIGHT = 1e-3
"""A weight that only settles what the readings leave open."""


def offsets(wear: Wear, effects: Floats) -> Floats:
    """Lives × stages × indices: what the lives' own effects add to the levels."""
    baseline, amplitude = np.hsplit(effects, 2)
    return baseline[:, None] + wear.progress[:, None] * amplitude[:, None]


def of_stays(wear: Wear, stays: Floats, scores: Floats, failures: int) -> Wear:
    """A regression of each stage's log-stays on the pace, and a gamma law for what is left."""
    logs, spread = np.log(stays), scores.std()
    pace = (scores - scores.mean()) / (spread or 1)
    slopes = pace @ logs / len(pace)
    errors = (logs - np.outer(pace, slopes)).var(axis=0) / failures
    common = np.average(slopes, weights=wear.means)
    apart = max(float(np.mean((slopes - common) ** 2 - errors)), 0.0)
    slopes = common + (slopes - common) * apart / np.maximum(apart + errors, _SLIGHT**2)
    own = stays * np.exp(-np.outer(pace, slopes))
    means = own.mean(axis=0)
    gap = np.maximum(np.log(means) - np.log(own).mean(axis=0), _SLIGHT)
    gap *= len(stays) / max(len(stays) - 2, 1)
    shapes = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka's approximation.
    means = np.minimum(means, limits.STEPS * wear.step / 2)
    slopes = np.clip(slopes, -_WIDEST_SPREAD, _WIDEST_SPREAD)
    return replace(wear, means=means, shapes=np.clip(shapes, *_SHAPES), spreads=slopes)


def of_levels(wear: Wear, sums: Sums, effects: Floats) -> Wear:
    own = np.einsum("ukij,ukj->ki", sums.information, offsets(wear, effects))
    pull = sums.scores.sum(axis=0) - own + _SLIGHT * wear.levels
    information = sums.information.sum(axis=0) + _SLIGHT * np.eye(wear.levels.shape[1])
    levels = np.linalg.solve(information, pull[:, :, None])[:, :, 0]
    rise = levels[:, 0] - levels[0, 0]
    return replace(wear, levels=levels, progress=rise / max(np.abs(rise).max(), 1.0))


def of_noise(wear: Wear, sums: Sums, shown: Floats, steps: Sums, shown_by_step: Floats) -> Wear:
    """Each stage's variance, raised by as much as the noise persists from reading to reading."""
    expected = np.einsum("ukij,ukj->uki", sums.information, shown)
    misfit = sums.squares[:, :, 0] + (shown * (expected - 2 * sums.scores)).sum(axis=2)
    misfit, counts = misfit.sum(axis=0), sums.squares[:, :, 1].sum(axis=0)
    pooled = max(misfit.sum() / max(counts.sum(), 1), _LEAST_VARIANCE)
    variances = np.maximum((misfit + _POOLED * pooled) / (counts + _POOLED), _LEAST_VARIANCE)
    left = steps.scores - np.einsum("tij,tj->ti", steps.information, shown_by_step)
    blocks = np.add.reduceat(left, np.arange(0, len(left), _BLOCK))
    lasting = (blocks**2).sum(axis=0) / (np.einsum("ukii->i", sums.information) + _SLIGHT)
    return replace(wear, variances=variances * max(lasting.max() / pooled, 1.0))


def of_effects(
    wear: Wear, means: Floats, covariances: Floats, scores: Floats
) -> tuple[Wear, Floats]:
    """The law of the lives' own effects. Their mean moves into the levels, and is returned."""
    count, centre = len(means), means.mean(axis=0)
    pace = (scores - scores.mean()) / (scores.std() or 1)
    slopes = pace @ (means - centre) / count
    errors = (means.var(axis=0) + np.einsum("uii->i", covariances) / count) / count
    slopes *= np.maximum(1 - errors / np.maximum(slopes**2, errors), 0)  # James and Stein.
    left = means - centre - np.outer(pace, slopes)
    effects = left.T @ left / max(count - 2, 1) + covariances.mean(axis=0)
    levels = wear.levels + offsets(wear, centre[None])[0]
    return replace(wear, levels=levels, effects=effects, effect_slopes=slopes), centre
