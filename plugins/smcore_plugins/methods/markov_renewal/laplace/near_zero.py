"""The transforms of a race at tiny real s, from its laws' own functions and not their moments."""

import functools

import numpy as np
from numpy.polynomial import legendre

from smcore.laws import Race
from smcore.toolkit import EPS, Floats, floats
from smcore_plugins.methods.markov_renewal.final_value import NearZero

_ORDERS = 17, 24
"""A Gauss rule for each s, so that their gap shows its error. The race's own has 16 nodes."""
_ROUNDING = 16 * EPS
"""Of the laws' functions, and of a sum over the nodes."""

_gauss = functools.cache(legendre.leggauss)


def near_zero(race: Race, s: Floats) -> NearZero:
    rates = floats([law.constant_rate or 0 for law in race.laws])[:, None]
    if rates.all():
        moves = rates / (rates.sum() + s)
        return NearZero(moves, moves / rates.sum(), 0.0)
    found = floats([_integrated(race, *each) for each in zip(s, _ORDERS, strict=True)])
    moves, waits = found.transpose(1, 2, 0)
    missing = float(np.abs((moves + s * waits).sum(axis=0) - 1).max())
    return NearZero(moves, waits, missing + _ROUNDING + sum(law.error for law in race.laws))


def _integrated(race: Race, s: float, order: int) -> tuple[Floats, Floats]:
    edges, (nodes, weights) = race.edges if race.end else np.zeros(1), _gauss(order)
    half = np.diff(edges)[:, None] / 2
    t, dt = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    alive = floats([law.sf(t) for law in race.laws])
    if len(race.laws) == 1:  # The survival function is bounded, where a density may not be.
        waits = (alive * dt * np.exp(-s * t)).sum(axis=1)
        return 1 - s * waits, waits
    first = [law.pdf(t) * np.delete(alive, k, 0).prod(axis=0) for k, law in enumerate(race.laws)]
    t, mass = np.append(t, race.atoms.times), np.hstack([first * dt, race.atoms.weights[:-1]])
    return (mass * np.exp(-s * t)).sum(axis=1), (mass * -np.expm1(-s * t)).sum(axis=1) / s
