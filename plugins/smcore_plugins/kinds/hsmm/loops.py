"""The compiled filter: interacting multiple models (Blom and Bar-Shalom) over explicit durations.

Each block has a weight, the shares of its ages, and a normal law of the unit's own effects. A
reading updates that law as Kalman's filter does. Where paths meet in a block, their laws are merged
by their moments, which is the filter's one approximation.
"""

import math

import numpy as np

from smcore.toolkit import Floats, Ints, dot, jit
from smcore_plugins.kinds.hsmm.wear import DEGREES, GATE, MISFIT_MEMORY

_NEGLIGIBLE = 1e-20
"""A block with less weight is dropped. Far less than one reading can take away."""
_SETTLED = 20_000
"""Steps, or some eighty lives. A longer silence changes nothing more."""
LOG_LIKELIHOOD, MISFIT, WORST_MISFIT = range(3)


@jit("summing")
def _aged(ages: Floats, hazards: Floats, factor: float) -> tuple[float, float]:
    """Scale a block and age it by a step. Returns the mass that stays, and that which leaves."""
    stays = leaves = 0.0
    last = len(ages) - 1
    for a in range(last + 1):
        ending = ages[a] * factor * hazards[a]
        ages[a] = ages[a] * factor - ending
        leaves += ending
        stays += ages[a]
    ages[last - 1] += ages[last]
    for a in range(last):
        ages[last - a] = ages[last - a - 1]
    ages[0] = 0.0
    return stays, leaves


@jit("inner")
def _step(
    hazards: Floats,
    offsets: Ints,
    stages: int,
    weights: Floats,
    held: Floats,
    ages: Floats,
    means: Floats,
    covariances: Floats,
    least: float,
) -> float:
    """One step of time. Returns the mass that fails. `held` is the sum of each block's ages."""
    failed, size = 0.0, means.shape[1]
    for b in range(len(weights) - 1, -1, -1):
        if weights[b] == 0:
            continue
        first, end = offsets[b], offsets[b + 1]
        factor = weights[b] / held[b] if weights[b] > least else 0.0
        stays, leaves = _aged(ages[first:end], hazards[first:end], factor)
        weights[b] = held[b] = stays
        if b % stages == stages - 1:
            failed += leaves
        elif leaves > least:
            ages[end] = leaves
            weights[b + 1] = held[b + 1] = weights[b + 1] + leaves
            share = leaves / weights[b + 1]
            for i in range(size):
                gap = share * (1 - share) * (means[b, i] - means[b + 1, i])
                for j in range(size):
                    within = share * covariances[b, i, j] + (1 - share) * covariances[b + 1, i, j]
                    covariances[b + 1, i, j] = within + gap * (means[b, j] - means[b + 1, j])
            for i in range(size):
                means[b + 1, i] = share * means[b, i] + (1 - share) * means[b + 1, i]
    return failed


@jit("inner")
def _normalise(weights: Floats) -> float:
    total = 0.0
    for b in range(len(weights)):
        total += weights[b]
    for b in range(len(weights)):
        weights[b] /= total
    return total


@jit("inlined")
def _kalman(
    innovation: float,
    variance: float,
    design: Floats,
    level: Floats,
    progress: float,
    mean: Floats,
    covariance: Floats,
    spread: Floats,
) -> tuple[float, float]:
    """Update a block by one observation and its noise. Returns the innovation and its variance."""
    count = len(design)
    for p in range(2 * count):
        spread[p] = 0.0
    for j in range(count):
        innovation -= design[j] * (level[j] + mean[j] + progress * mean[count + j])
        for p in range(2 * count):
            spread[p] += design[j] * (covariance[j, p] + progress * covariance[count + j, p])
    for j in range(count):
        variance += design[j] * (spread[j] + progress * spread[count + j])
    for p in range(2 * count):
        gain = spread[p] / variance
        mean[p] += gain * innovation
        for q in range(2 * count):
            covariance[p, q] -= gain * spread[q]
    return innovation, variance


@jit("inner")
def _weigh(
    value: Floats,
    design: Floats,
    levels: Floats,
    progress: Floats,
    variances: Floats,
    weights: Floats,
    means: Floats,
    covariances: Floats,
    work: Floats,
) -> tuple[float, float]:
    """Take one reading. Returns the logarithm of its density, and its mean squared innovation.

    The rows of `design` that are zero come first.
    """
    count, seen, misfit = len(value), 0, 0.0
    for i in range(count):
        seen += dot(design[i], design[i]) > 0
    if seen == 0:
        return 0.0, -1.0
    for b in range(len(weights)):
        if weights[b] == 0:
            continue
        k, squares, volume = b % len(progress), 0.0, 1.0
        mean, covariance, spread = means[b], covariances[b], work[0]
        for p in range(2 * count):
            work[1, p] = mean[p]
        for i in range(count - seen, count):
            innovation, variance = _kalman(
                value[i], variances[k], design[i], levels[k], progress[k], mean, covariance, spread
            )
            squares += innovation * innovation / variance
            volume *= variance
        if squares > GATE:
            for p in range(2 * count):
                mean[p] = work[1, p] + (mean[p] - work[1, p]) * GATE / squares
        weights[b] *= (1 + squares / DEGREES) ** (-(DEGREES + seen) / 2) / math.sqrt(volume)
        misfit += weights[b] * min(squares, GATE * seen) / seen
    total = _normalise(weights)
    constant = math.lgamma((DEGREES + seen) / 2) - math.lgamma(DEGREES / 2)
    return math.log(total) + constant - seen / 2 * math.log(DEGREES * math.pi), misfit / total


@jit("inner")
def follow(
    steps: Ints,
    values: Floats,
    designs: Floats,
    hazards: Floats,
    offsets: Ints,
    levels: Floats,
    progress: Floats,
    variances: Floats,
    weights: Floats,
    held: Floats,
    ages: Floats,
    means: Floats,
    covariances: Floats,
    tallies: Floats,
    work: Floats,
    filtered: Floats,
) -> None:
    """Take readings of a running unit, each `steps` after the last. Adds to rows of `filtered`."""
    stages = len(progress)
    for row in range(len(steps)):
        for _ in range(min(steps[row], _SETTLED)):
            _step(hazards, offsets, stages, weights, held, ages, means, covariances, _NEGLIGIBLE)
            tallies[LOG_LIKELIHOOD] += np.log(_normalise(weights))
        value, design = values[row], designs[row]
        gain, misfit = _weigh(
            value, design, levels, progress, variances, weights, means, covariances, work
        )
        tallies[LOG_LIKELIHOOD] += gain
        if misfit >= 0:
            tallies[MISFIT] += MISFIT_MEMORY * (misfit - tallies[MISFIT])
            tallies[WORST_MISFIT] = max(tallies[WORST_MISFIT], tallies[MISFIT])
        if len(filtered):
            for b in range(len(weights)):
                filtered[row, b % stages] += weights[b]


@jit("inner")
def run_out(
    hazards: Floats,
    offsets: Ints,
    stages: int,
    weights: Floats,
    held: Floats,
    ages: Floats,
    no_means: Floats,
    no_covariances: Floats,
    least: float,
    failing: Floats,
) -> int:
    """Fill in the mass that wears out in each step, until little is left. Returns the steps."""
    for t in range(len(failing)):
        failing[t] = _step(
            hazards, offsets, stages, weights, held, ages, no_means, no_covariances, least
        )
        left = 0.0
        for b in range(len(weights)):
            left += weights[b]
        if left <= 100 * least:
            return t + 1
    return len(failing)
