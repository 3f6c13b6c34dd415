"""The maximum of a likelihood, the check that it is one, and the curvature there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import optimize

from smcore.toolkit import Bools, Floats, checkpoint, floats
from smcore_plugins.estimators.inspections.parameters import Parameters

SETTLED = 1e-4
"""A gain in log-likelihood that is worth no more steps: a seventieth of a standard error."""
WILD = 3.0
"""A standard error of this size in a logarithm leaves a factor of 350 open."""
MOST_ITERATIONS = 1000
"""Ordinary fits take a few tens."""
_SLOPE = 1e-4
"""The quasi-Newton search stops at a gradient of this size."""
_NEWTON_STEPS, _HALVINGS = 6, 12
"""Newton's steps finish what the search left, each shortened until it gains."""
_POLISHED = 1e-7
"""A gain so small that Newton's step would change no digit that is shown."""
_STEP = 1e-4
"""For central differences of the gradient, whose relative error is then about 1e-8."""
_FLAT = 1e-6
"""A smaller curvature is raised to this, which gives a standard error of 1,000."""
_SADDLE = 1e-2
"""An upward curvature beyond this is not rounding on a ridge, but a way further up."""


class Likelihood(Protocol):
    parameters: Parameters

    def __call__(self, vector: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""

    def is_sound(self, vector: Floats) -> bool:
        """Whether no chance underflows, which would leave its look out of the gradient."""

    def occupancy(self, vector: Floats) -> Floats:
        """The chance of each state at the end of each step, given only the unit's first state."""


@dataclass(frozen=True, eq=False)
class Maximum:
    vector: Floats
    log_likelihood: float
    covariance: Floats
    """The inverse of the observed information."""
    gain: float
    """What Newton's next step promises, g′H⁻¹g/2; infinite where there is no maximum nearby."""

    @property
    def open(self) -> Bools:
        """Which parameters the data do not determine."""
        return np.asarray(self.covariance.diagonal() > WILD**2)


def maximise(likelihood: Likelihood, starts: Sequence[Floats]) -> Maximum:
    """Climb from the likeliest start, and from the others too if that leaves a doubt.

    A rate that has strayed to 0 or ∞ lies on a plateau, from which no gradient leads back.
    """
    parameters, best = likelihood.parameters, None
    for start in sorted(starts, key=lambda each: -likelihood(each)[0]):
        vector, height = _climb(likelihood, start)
        if best is None or height > best.log_likelihood + SETTLED:
            best = _polished(likelihood, vector)
        lost = parameters.split(floats(best.open))
        if best.gain < SETTLED and not (lost.log_time.any() or lost.log_shape.any()):
            break
    assert best is not None
    return best


def _climb(likelihood: Likelihood, start: Floats) -> tuple[Floats, float]:
    """By BFGS, on a likelihood that is level beyond the bounds.

    L-BFGS-B knows bounds, but wakes the threads of BLAS at each step, which can treble the time.
    The loss is scaled so that the first step, which is the gradient itself, has the length 1.
    """
    scale = max(math.hypot(*likelihood(start)[1]), 1.0)
    bounds = likelihood.parameters.bounds

    def loss(vector: Floats) -> tuple[float, Floats]:
        checkpoint()
        height, slope = likelihood(within := np.clip(vector, *bounds))
        return -height / scale, -slope * (within == vector) / scale

    options = {"maxiter": MOST_ITERATIONS, "gtol": _SLOPE / scale}
    with np.errstate(all="ignore"):  # A trial far out may overflow. The end is checked anyway.
        found = optimize.minimize(loss, start, jac=True, method="BFGS", options=options)
    if not np.isfinite([found.fun, *found.x]).all():
        return start, likelihood(start)[0]
    return np.clip(found.x, *bounds), -found.fun * scale


def _polished(likelihood: Likelihood, vector: Floats) -> Maximum:
    low, high = likelihood.parameters.bounds
    for _ in range(_NEWTON_STEPS):
        height, slope = likelihood(vector)
        held = ((vector <= low) & (slope < 0)) | ((vector >= high) & (slope > 0))
        information = _information(likelihood, vector)
        if not np.isfinite(information).all():
            return Maximum(vector, height, np.eye(len(vector)) / _FLAT, math.inf)
        information[held], information[:, held], slope[held] = 0, 0, 0
        curvatures, axes = np.linalg.eigh(information)
        covariance = (axes / np.maximum(np.abs(curvatures), _FLAT)) @ axes.T
        step = covariance @ slope
        gain = float(slope @ step) / 2
        if curvatures[0] < -_SADDLE:
            gain, step = math.inf, step + axes[:, 0] * math.copysign(1, slope @ axes[:, 0])
        found = Maximum(vector, height, covariance, gain)
        if gain < (SETTLED if found.open.any() else _POLISHED):
            break
        trials = (np.clip(vector + step / 2**k, low, high) for k in range(_HALVINGS))
        if (better := next((x for x in trials if likelihood(x)[0] > height), None)) is None:
            break
        vector = better
    return found


def _information(likelihood: Likelihood, vector: Floats) -> Floats:
    rows = []
    for step in _STEP * np.eye(len(vector)):
        checkpoint()
        rows.append((likelihood(vector - step)[1] - likelihood(vector + step)[1]) / (2 * _STEP))
    return (floats(rows) + floats(rows).T) / 2
