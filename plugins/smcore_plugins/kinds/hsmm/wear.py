"""The hidden process: stages passed in order, at a unit's own pace, and what each stage shows.

A unit draws a class of pace s, a standard score. Its stay in stage k is then gamma, with the mean
`means[k]·exp(spreads[k]·s)`. It fails on leaving the last stage, or suddenly from any. In stage k
its indices are `levels[k] + b + progress[k]·a` plus noise, where its own baseline b and amplitude a
are jointly normal, with the mean `effect_slopes·s` and the covariance `effects`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from smcore.toolkit import Floats, Ints

DEGREES = 10.0
"""Readings are weighed by Student's law, so that one spike cannot decide the stage."""
GATE = 25.0
"""A reading more than five standard deviations off moves the effects less, the further it is."""
MISFIT_MEMORY = 0.1
"""The misfit is a mean over about ten readings."""
_TAIL = 1e-3
"""Past the age that so few stays reach, the hazard is constant, and keeps the mean."""
_LEAST_HAZARD = 1e-6
"""No stay is too short to be possible, so that the readings can always overrule the laws."""
_MOST_AGES = 600
"""Over two lives. It bounds the work for a law with a very long tail."""
_WIDEST_SCORE = 3.0
"""Classes of pace span this many standard deviations on either side."""


class Lattice(NamedTuple):
    """Stays in whole steps. A block is a class and a stage, and has a cell for each age."""

    hazards: Floats
    """The chance that a stay ends with this step. A block's last cell holds all greater ages."""
    offsets: Ints
    """The first cell of each block, and then the number of cells."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Wear:
    step: float
    """The time to which stays are resolved."""
    classes: int
    means: Floats
    shapes: Floats
    spreads: Floats
    sudden_rate: float
    levels: Floats
    """Stages × indices."""
    progress: Floats
    variances: Floats
    """By stage, the noise in an index when every sensor is read."""
    effects: Floats
    effect_slopes: Floats
    worn_at_start: float = 0.0
    """The chance that a unit is not new at its first reading, but anywhere in its life."""

    @property
    def scores(self) -> Floats:
        return np.linspace(-1, 1, self.classes) * min(_WIDEST_SCORE, (self.classes - 1) / 2)

    @property
    def shares(self) -> Floats:
        density = np.exp(-(self.scores**2) / 2)
        return density / density.sum()

    @property
    def stays(self) -> Floats:
        """Classes × stages: the mean stay."""
        return self.means * np.exp(np.outer(self.scores, self.spreads))

    @cached_property
    def lattice(self) -> Lattice:
        """Each stay is rounded to the nearest whole step, and lasts at least one."""
        scale = (self.stays / self.shapes / self.step).ravel()
        shape = np.tile(self.shapes, self.classes)
        longest = scale * np.tile(special.gammainccinv(self.shapes, _TAIL), self.classes)
        spans = np.clip(np.ceil(longest), 2, _MOST_AGES).astype(np.intp)
        offsets = np.append(0, np.cumsum(spans))
        block = np.repeat(np.arange(len(spans)), spans)
        age = np.arange(offsets[-1]) - offsets[block]
        after = special.gammaincc(shape[block], (age + 1.5) / scale[block])
        before = np.where(age == 0, 1, np.roll(after, 1))
        lasting = np.divide(after, before, out=np.zeros(len(age)), where=before > 0)
        edge, reached = (spans - 0.5) / scale, before[offsets[1:] - 1]
        beyond = shape * special.gammaincc(shape + 1, edge) / np.maximum(reached, _LEAST_HAZARD**2)
        lasting[offsets[1:] - 1] = 1 - 1 / np.maximum(scale * (beyond - edge) + 0.5, 1)
        return Lattice(np.clip(1 - lasting, _LEAST_HAZARD, 1 - _LEAST_HAZARD), offsets)


def ticks_of(ages: Floats, step: float) -> Ints:
    """The step in which each age falls. One that is a whole step but for rounding begins it."""
    return np.floor(np.minimum(ages / step, 2.0**60) + 1e-6).astype(np.intp)
