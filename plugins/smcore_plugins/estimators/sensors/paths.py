"""The compiled E-step: filter each life forwards, and draw its stays backwards."""

import math
from typing import NamedTuple

import numpy as np

from smcore.toolkit import Floats, Ints, jit
from smcore_plugins.estimators.sensors.steps import Sums

_WORST_FIT = -20.0
"""One step's readings count against a stage by at most this much, in logarithms."""
_NEGLIGIBLE = 1e-60
"""A stage with less weight is dropped, which keeps sums clear of subnormal numbers."""


class Laws(NamedTuple):
    """The model, as it holds for one life with its pace and its own effects."""

    shown: Floats
    """Stages × indices."""
    variances: Floats
    log_variances: Floats
    hazards: Floats
    offsets: Ints
    """The first of each stage's `hazards`."""
    sudden: float
    """The chance of a sudden failure in a step, or infinite if the life did not fail."""


class Work(NamedTuple):
    """Room for the filter, which one life after another may use."""

    fits: Floats
    entries: Floats
    ages: Floats
    held: Floats

    @classmethod
    def of(cls, steps: int, stages: int, cells: int) -> "Work":
        fits, entries = np.empty((steps, stages)), np.empty((steps + 1, stages))
        return cls(fits, entries, np.empty(cells), np.empty(stages))


@jit("summing")
def _emit(sums: Sums, t: int, laws: Laws, fits: Floats) -> None:
    """The density of one step's readings in each stage, relative to the best."""
    best, shown = -math.inf, laws.shown
    for k in range(len(fits)):
        misfit = sums.squares[t, 0]
        for i in range(shown.shape[1]):
            misfit -= 2 * shown[k, i] * sums.scores[t, i]
            for j in range(shown.shape[1]):
                misfit += shown[k, i] * sums.information[t, i, j] * shown[k, j]
        fits[k] = -(misfit / laws.variances[k] + sums.squares[t, 1] * laws.log_variances[k]) / 2
        best = max(best, fits[k])
    for k in range(len(fits)):
        fits[k] = math.exp(max(fits[k] - best, _WORST_FIT))


@jit("summing")
def _forward(hazards: Floats, offsets: Ints, steps: int, work: Work) -> float:
    """Fill in the mass that enters each stage at each step, and scale `fits` as the filter is.

    Returns the share that wears out with the last step.
    """
    fits, entries, ages, held = work
    stages, leaves = len(held), 0.0
    for a in range(offsets[0], offsets[stages]):
        ages[a] = 0.0
    for k in range(stages):
        held[k] = entries[0, k] = 0.0
    ages[offsets[0]] = held[0] = entries[0, 0] = 1.0
    for t in range(steps):
        total = 0.0
        for k in range(stages):
            total += held[k] * fits[t, k]
        leaves = 0.0
        for k in range(stages):
            fits[t, k] *= (held[k] * fits[t, k] > _NEGLIGIBLE * total) / total
            enters, stays, leaves, factor = leaves, 0.0, 0.0, fits[t, k]
            own, ending = ages[offsets[k] : offsets[k + 1]], hazards[offsets[k] : offsets[k + 1]]
            if held[k] > 0:
                last = len(own) - 1
                for a in range(last + 1):
                    leaves += own[a] * factor * ending[a]
                    own[a] *= factor * (1 - ending[a])
                    stays += own[a]
                own[last - 1] += own[last]
                for a in range(last):
                    own[last - a] = own[last - a - 1]
            own[0] = entries[t + 1, k] = enters
            held[k] = stays + enters
    return leaves


@jit("inner")
def _began(
    hazards: Floats, work: Work, k: int, end: int, over: bool, mark: float
) -> tuple[int, float]:
    """Sum the ways to be in stage k up to `end`, latest entry first, until the sum passes `mark`.

    Returns that entry and the sum. With `over`, the stay ends there.
    """
    total, lasting, found = 0.0, 1.0, end - 1
    for t in range(end - 1, -1, -1):
        hazard = hazards[min(end - 1 - t, len(hazards) - 1)]
        lasting *= work.fits[t, k]
        weight = work.entries[t, k] * lasting
        if over:
            weight *= hazard
        if weight > 0:
            total, found = total + weight, t
        lasting *= 1 - hazard
        if total > mark or lasting == 0:
            break
    return found, total


@jit("inner")
def draw_stays(
    sums: Sums, first: int, steps: int, laws: Laws, uniforms: Floats, work: Work, bounds: Ints
) -> bool:
    """Fill in the step at which each stage of one life began. Returns whether it wore out.

    The life has so many `steps` of the `sums`, from the `first`.
    """
    hazards, offsets, stages = laws.hazards, laws.offsets, len(work.held)
    for t in range(steps):
        _emit(sums, first + t, laws, work.fits[t])
    worn = _forward(hazards, offsets, steps, work)
    worn_out, last = uniforms[stages] * (worn + laws.sudden) < worn, stages - 1
    if not worn_out:
        left = uniforms[stages + 1]
        for k in range(stages):
            own = hazards[offsets[k] : offsets[k + 1]]
            mass = _began(own, work, k, steps, worn_out, math.inf)[1]
            if mass > 0:
                last, left = k, left - mass
            if left < 0:
                break
    for k in range(last + 1, stages + 1):
        bounds[k] = steps
    for k in range(last, -1, -1):
        own, over = hazards[offsets[k] : offsets[k + 1]], worn_out or k < last
        total = _began(own, work, k, bounds[k + 1], over, math.inf)[1]
        bounds[k] = _began(own, work, k, bounds[k + 1], over, uniforms[k] * total)[0]
    return worn_out
