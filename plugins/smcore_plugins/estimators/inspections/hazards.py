"""The logarithms of a law's density and survival function, with their derivatives.

Each takes y, the logarithm of a time less the law's own, and the shape k. It gives the value and
its derivatives by y and by log k. The density is that of y: divide it by the time.
"""

from __future__ import annotations

import functools
import math
from typing import TypeAlias

import numpy as np
from scipy import interpolate, special

from smcore.toolkit import Floats

Logs: TypeAlias = tuple[Floats, Floats, Floats]

LEAST_LOG = -700.0
"""A smaller logarithm is raised to this, since underflow is slow."""
_DEEPEST = 50.0
"""A cumulative hazard beyond e⁵⁰ leaves no chance at all, and must not overflow."""
_KNOTS = np.arange(-32.0, 6.45, 0.01)
"""The logarithms of x at which Q(k, x) is tabulated. At the last it is about to underflow."""
_STEP = 1e-4
"""In log k, for the derivative of Q, which has no closed form."""


def log_density(law: str, y: Floats, k: float) -> Logs:
    """Weibull: log k + ky − exp(ky). Gamma, by its mean: k log k + ky − k exp(y) − log Γ(k)."""
    if law == "gamma":
        grown = np.exp(np.minimum(y, _DEEPEST))
        core = k * (y - grown + math.log(k))
        return core - math.lgamma(k), k * (1 - grown), core + k * (1 - special.digamma(k))
    hazard = np.exp(np.minimum(power := k * y, _DEEPEST))
    return power - hazard + math.log(k), k * (1 - hazard), 1 + power * (1 - hazard)


def log_survival(law: str, y: Floats, k: float) -> Logs:
    """Weibull: −exp(ky). Gamma: log Q(k, k exp(y)), the regularised incomplete gamma function."""
    if law != "gamma":
        value = -np.exp(np.minimum(power := k * y, _DEEPEST))
        return value, k * value, power * value
    log_x = y + math.log(k)
    within = np.clip(log_x, _KNOTS[0], _KNOTS[-1])
    piece = np.minimum((within - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0]), len(_KNOTS) - 2)
    piece = piece.astype(np.intp)
    u, (table, by_shape) = within - _KNOTS[piece], _gamma_hazards(k)
    (a, b, c, d), (e, f, g, h) = (own.take(piece, axis=1) for own in (table, by_shape))
    slope, beyond = (3 * a * u + 2 * b) * u + c, log_x - within
    value = -np.exp(np.minimum(((a * u + b) * u + c) * u + d + slope * beyond, _DEEPEST))
    by_y, by_log_k = value * slope, value * (slope + ((e * u + f) * u + g) * u + h)
    if (early := beyond < 0).any():  # There 1 − Q is xᵏ/Γ(k + 1), to the last digit.
        lower = np.exp(k * log_x[early] - math.lgamma(k + 1))
        value[early], by_y[early] = np.log1p(-lower), -k * lower / (1 - lower)
        by_log_k[early] = by_y[early] * (1 + log_x[early] - special.digamma(k + 1))
    return value, by_y, by_log_k


@functools.lru_cache(maxsize=64)
def _gamma_hazards(k: float) -> tuple[Floats, Floats]:
    """Cubic pieces in log x of log(−log Q(k, x)), and of its derivative by log k.

    It is smooth, so the pieces are right to about 1e-9. They are many
    times quicker than the function itself at every node.
    """
    x = np.exp(_KNOTS)

    def log_hazard(k: float) -> Floats:
        lower = special.gammainc(k, x)
        series = k * _KNOTS - x - math.lgamma(k + 1) + x / (k + 1)  # Where P(k, x) underflows.
        with np.errstate(divide="ignore"):
            log_q = np.where(lower < 0.5, np.log1p(-lower), np.log(special.gammaincc(k, x)))
            return np.where(lower > 1e-290, np.log(-log_q), series)

    change = (log_hazard(k * math.exp(_STEP)) - log_hazard(k * math.exp(-_STEP))) / (2 * _STEP)
    pieces = interpolate.CubicSpline(_KNOTS, np.column_stack([log_hazard(k), change])).c
    return pieces[..., 0].copy(), pieces[..., 1].copy()
