"""Many integrals at once, of functions whose values come with errors of their own."""

from collections.abc import Callable

import numpy as np

from smcore.toolkit import EPS, Floats, Ints, Panels, checkpoint

_RELATIVE, _NOISE = 1e-9, 4
"""A panel may be this rough beside its integral, or so many times the error that it inherits."""
_ROUNDS = 70
"""Halvings, which narrow a panel to 1e-21 of itself where a density is infinite at 0."""
_NARROWEST = 1024 * EPS
"""Relative. The outer nodes of a narrower panel would lie within a few roundings of its ends."""
_MOST_PANELS = 400
"""For each integral, in one round. A function so rough is noise, and halving would not end."""
_POINTS_AT_ONCE = 16_384
"""More spread the cost of a call, and fewer need less memory."""
_WORK_OF_A_CALL, _WORK_OF_A_POINT = 1e5, 100
"""Rough operations, for the allowance of work."""


def integrate(function: Callable[[Ints, Floats], Floats], edges: Floats) -> Floats:
    """Integrate over each row of rising edges, halving panels until they are smooth.

    `function` takes rows and points, and gives (values, errors) × points × anything. The values are
    not negative. The result is (values, errors) × rows × anything.
    """
    row, column = np.nonzero(np.diff(edges, axis=1))
    low, high = edges[row, column], edges[row, column + 1]
    if not len(row):
        return np.zeros_like(function(np.arange(len(edges)), edges[:, 0] + 1))
    totals = np.zeros(0)
    for round_ in range(_ROUNDS):
        value, inherited, rough = _on_panels(function, row, low, high)
        totals = totals if round_ else np.zeros((2, len(edges), *value.shape[1:]))
        whole = totals[0].copy()
        np.add.at(whole, row, value)
        unresolved = (rough > _RELATIVE * whole[row] + _NOISE * inherited).reshape(len(row), -1)
        can_halve = (high - low > _NARROWEST * high) & (round_ < _ROUNDS - 1)
        split = unresolved.any(axis=1) & can_halve
        split &= np.bincount(row[split], minlength=len(edges))[row] < _MOST_PANELS
        np.add.at(totals[0], row[~split], value[~split])
        np.add.at(totals[1], row[~split], (inherited + rough)[~split])
        if not split.any():
            break
        middle = (low + high)[split] / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
        row = np.tile(row[split], 2)
    return totals


def _on_panels(
    function: Callable[[Ints, Floats], Floats], row: Ints, low: Floats, high: Floats
) -> Floats:
    """Each panel's integral, the error that it inherits, and its roughness."""
    parts, step = [], _POINTS_AT_ONCE // Panels.ORDER
    for own in (slice(first, first + step) for first in range(0, len(row), step)):
        checkpoint(_WORK_OF_A_CALL + _WORK_OF_A_POINT * Panels.ORDER * len(row[own]))
        points = Panels.nodes_between(low[own], high[own]).ravel()
        found = function(np.repeat(row[own], Panels.ORDER), points)
        found = np.moveaxis(found.reshape(2, -1, Panels.ORDER, *found.shape[2:]), 2, -1)
        sums = np.concatenate([found @ Panels.WEIGHTS, Panels.roughness(found[:1])])
        parts.append(sums * (high - low)[own].reshape(-1, *[1] * (sums.ndim - 2)))
    return np.concatenate(parts, axis=1)


def times(
    a: Floats, b: Floats, multiply: Callable[[Floats, Floats], Floats] = np.multiply
) -> Floats:
    """The product of two arrays of (values, errors)."""
    return np.array([multiply(a[0], b[0]), multiply(a[1], b[0] + b[1]) + multiply(a[0], b[1])])
