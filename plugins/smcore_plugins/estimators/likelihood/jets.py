"""Functions that carry their derivatives, and the chain rule for them.

A *jet* is six rows: a function of x = log t − μ and τ = log s, and its derivatives by x, τ, xx, xτ
and ττ.
"""

import math

import numpy as np

from smcore.toolkit import Floats

Jet = tuple[Floats, ...]


def scaled(z: Floats, tau: float, value: Floats, slope: Floats, bend: Floats) -> Jet:
    """The jet of a function of z = x/s, from its own two derivatives."""
    rate, mixed = math.exp(-tau), slope + z * bend
    return value, slope * rate, -z * slope, bend * (rate * rate), mixed * -rate, z * mixed


def scaled_density(z: Floats, tau: float, value: Floats, slope: Floats, bend: Floats) -> Jet:
    """The same for a log density of z, which becomes one of x."""
    value, by_x, by_tau, *second = scaled(z, tau, value, slope, bend)
    return value - tau, by_x, by_tau - 1, *second


def log_difference(a: Jet, b: Jet) -> Jet:
    """The jet of log(A − B), from those of log A and log B."""
    gap = a[0] - b[0]
    return _combined(a, b, a[0] + np.log(-np.expm1(-gap)), -1 / np.expm1(gap))


def log_sum(a: Jet, b: Jet) -> Jet:
    """The jet of log(A + B), from those of log A and log B."""
    value = np.logaddexp(a[0], b[0])
    return _combined(a, b, value, np.exp(b[0] - value))


def _combined(a: Jet, b: Jet, value: Floats, share: Floats) -> Jet:
    """B makes up a `share` of the whole, which is negative in a difference."""
    by_x, by_tau, *second = (late - early for early, late in zip(a[1:], b[1:], strict=True))
    pairs = (by_x, by_x), (by_x, by_tau), (by_tau, by_tau)
    bends = (
        own + share * bend + (share * u) * ((1 - share) * v)
        for own, bend, (u, v) in zip(a[3:], second, pairs, strict=True)
    )
    return value, a[1] + share * by_x, a[2] + share * by_tau, *bends
